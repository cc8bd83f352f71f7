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
    (LocationType, &["locationtype", "loctype"]),
    (AltitudeMetres, &["altitude", "doppleraltitude", "dopplerlocalt"]),
    (ErrorRadius, &["errorradius", "rayonderreur", "dopplererrorradius", "dopplerlocerrorradius"]),
    (SemiMajor, &["semimajoraxis", "demigrandaxe", "semimajor", "errorsemimajoraxis"]),
    (SemiMinor, &["semiminoraxis", "demipetitaxe", "semiminor", "errorsemiminoraxis"]),
    (
        Orientation,
        &["ellipseorientation", "angledellipse", "orientation", "errorellipseorientation"],
    ),
    (Gdop, &["gdop", "hdop"]),
    (Nopc, &["nopc"]),
    (Quality, &["locidx", "index", "iq"]),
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

/// The zones that a heading can name and still be of UTC.
const UTC: [&str; 3] = ["utc", "gmt", "z"];
const UNITS: [&str; 7] = ["m", "km", "s", "bits", "hz", "mhz", "dbm"];

/// Whether a plain heading is of the French export's decimal degrees, which have lost their sign.
pub(crate) fn is_unsigned(heading: &str) -> bool {
    ["latitudedegr", "longitudedegr"].iter().any(|start| heading.starts_with(start))
        && heading.ends_with("cimal")
}

/// A heading's letters and digits, without its unit.
pub(crate) fn plain(name: &str) -> String {
    let whole = letters(name);
    if is_unsigned(&whole) { whole } else { letters(split_unit(name).0) }
}

fn letters(text: &str) -> String {
    // R makes a byte-order mark part of the first heading.
    let text = text.trim_start_matches("X.U.FEFF.");
    text.chars()
        .filter(char::is_ascii_alphanumeric)
        .map(|letter| letter.to_ascii_lowercase())
        .collect()
}

/// A heading and the unit in brackets after it. R turns `Size (bits)` into `Size..bits.`.
fn split_unit(name: &str) -> (&str, &str) {
    let name = name.split('=').next().unwrap_or_default();
    let is_unit = |text: &str| UTC.iter().chain(&UNITS).any(|unit| *unit == letters(text));
    let in_dots = || name.strip_suffix('.')?.rsplit_once("..").filter(|(_, unit)| is_unit(unit));
    name.split_once(['(', '[']).or_else(in_dots).unwrap_or((name, ""))
}

/// The field as a heading's unit makes it, or none if that is a unit or a zone that would be misread.
pub(crate) fn in_unit(field: Field, name: &str, is_in_kilometres: bool) -> Option<Field> {
    let unit = letters(split_unit(name).1);
    match (field, unit.as_str()) {
        (AltitudeMetres, "km") => Some(AltitudeKilometres),
        (AltitudeMetres, "") if is_in_kilometres => Some(AltitudeKilometres),
        (_, "") => Some(field),
        (AltitudeMetres | GpsAltitude | ErrorRadius | SemiMajor | SemiMinor, unit) => {
            (unit == "m" || unit.starts_with("met")).then_some(field)
        }
        (MessageTime | LocationTime | GpsTime, zone) => UTC.contains(&zone).then_some(field),
        _ => Some(field),
    }
}

pub(crate) fn field(name: &str) -> Option<Field> {
    plain_field(&plain(name))
}

pub(crate) fn plain_field(heading: &str) -> Option<Field> {
    NAMES.iter().find(|(_, names)| names.contains(&heading)).map(|(field, _)| *field)
}
