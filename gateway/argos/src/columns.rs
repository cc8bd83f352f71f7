//! What each service calls each field.

use crate::record::Field::{self, *};

/// Only a name's ASCII letters and digits count, in lower case, and not a unit in brackets. So
/// `Qualité loc.` is `qualitloc` in whatever encoding it was saved.
const NAMES: &[(Field, &[&str])] = &[
    (Platform, &["platformidno", "nid", "platformid", "deviceid", "deviceref"]),
    (Program, &["prgno", "nprg", "programnumber", "programref"]),
    (Satellite, &["sat", "satellite"]),
    (MessageTime, &["msgdate", "datemsg", "bestdate", "messagedate", "msgdatetime"]),
    (Compression, &["comp", "compression"]),
    (Raw, &["rawdata", "donnebrute", "donneebrute"]),
    (Bits, &["size", "bitlength"]),
    (FormatName, &["formatname", "nomduformat"]),
    (Sensors, &["sensors"]),
    (Level, &["bestlevel", "signallevel", "level"]),
    (
        LocationTime,
        &[
            "locdate",
            "datedeloc",
            "locationdate",
            "dopplerdate",
            "dopplerdateofposition",
            "dopplerdatetime",
        ],
    ),
    (Latitude, &["latitude", "dopplerlatitude", "dopplerloclat"]),
    (Longitude, &["longitude", "dopplerlongitude", "dopplerloclon"]),
    (Latitude1, &["latsol1", "lat1", "latitude1"]),
    (Longitude1, &["long1", "longitude1"]),
    (Latitude2, &["latsol2", "lat2", "latitude2"]),
    (Longitude2, &["long2", "longitude2"]),
    (
        Class,
        &[
            "locquality",
            "qualitloc",
            "qualiteloc",
            "locationclass",
            "dopplerclass",
            "locclass",
            "dopplerlocclass",
        ],
    ),
    (LocationType, &["locationtype"]),
    (AltitudeMetres, &["altitude", "doppleraltitude", "dopplerlocalt"]),
    (ErrorRadius, &["errorradius", "rayonderreur", "dopplererrorradius", "dopplerlocerrorradius"]),
    (SemiMajor, &["semimajoraxis", "demigrandaxe", "semimajor"]),
    (SemiMinor, &["semiminoraxis", "demipetitaxe", "semiminor"]),
    (Orientation, &["ellipseorientation", "angledellipse", "orientation"]),
    (Gdop, &["gdop", "hdop"]),
    (Nopc, &["nopc"]),
    (Quality, &["locidx", "index"]),
    (Messages, &["msg", "nbmessage", "dopplernbmsg", "numberofmessages"]),
    (Frequency, &["frequency", "frequence", "frquence", "dopplerdevicefrequency"]),
    (LocationId, &["dopplerpositionid", "dopplerlocid"]),
    (Revision, &["dopplerrevision"]),
    (GpsTime, &["gpsdateofposition", "gpslocdatetime"]),
    (GpsLatitude, &["gpslatitude", "gpsloclat"]),
    (GpsLongitude, &["gpslongitude", "gpsloclon"]),
    (GpsAltitude, &["gpsaltitude", "gpslocalt"]),
    (Speed, &["gpsspeed", "gpslocspeed"]),
    (Heading, &["gpsheading", "gpslocheading"]),
];

/// Marks the French export's decimal degrees, which have lost their sign.
pub(crate) const UNSIGNED: &str = "(degr";

pub(crate) fn plain(name: &str) -> String {
    let name = name.split(['(', '=']).next().unwrap_or_default();
    name.chars()
        .filter(char::is_ascii_alphanumeric)
        .map(|letter| letter.to_ascii_lowercase())
        .collect()
}

pub(crate) fn field(name: &str) -> Option<Field> {
    if name.contains(UNSIGNED) {
        return None;
    }
    let name = plain(name);
    NAMES.iter().find(|(_, names)| names.contains(&name.as_str())).map(|(field, _)| *field)
}
