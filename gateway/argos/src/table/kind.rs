//! Whose table a header is, and what its headings then mean.

use crate::columns;
use crate::record::Field;

/// The headings that a table of Wildlife Computers' has when it holds nothing but locations.
const LOCATION_HEADINGS: [&str; 9] =
    ["", "x", "deployid", "ptt", "instr", "date", "latitude", "longitude", "locationquality"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    ArgosWeb,
    /// The web service, or the CLS portal.
    Service,
    /// Wildlife Computers' `-All.csv`, which has ArgosWeb's old headings.
    WildlifeAll,
    /// Wildlife Computers' `-Locations.csv` and `-Argos.csv`.
    WildlifeLocations,
    /// Wildlife Computers' `-RawArgos.csv`.
    WildlifeRaw,
    Movebank,
}

impl Kind {
    /// The kind of a table with these plain headings. An error finishes the sentence "The file…".
    pub(super) fn of(headings: &[String]) -> Result<Self, &'static str> {
        let has = |name: &str| headings.iter().any(|heading| heading == name);
        if has("platformidno") || has("nid") {
            return Ok(if has("deployid") { Self::WildlifeAll } else { Self::ArgosWeb });
        }
        if has("ptt") && has("passdate") {
            return Ok(Self::WildlifeRaw);
        }
        if has("taglocalidentifier") && has("timestamp") {
            return Ok(Self::Movebank);
        }
        if !has("deployid") || !has("ptt") {
            return Ok(Self::Service);
        }
        // Their tables of dives, temperatures and corrupt messages repeat the nearest location
        // beside a time of their own. Only these two give the location's time.
        let is_locations = !has("locationquality") && (has("quality") || has("type"));
        let is_passes = has("recordtype") || has("msgcount");
        let is_bare = headings.iter().all(|heading| LOCATION_HEADINGS.contains(&heading.as_str()));
        if has("date") && has("latitude") && (is_locations || is_passes || is_bare) {
            return Ok(Self::WildlifeLocations);
        }
        Err(
            "is one of Wildlife Computers' tables of sensor data, which Freshet does not read; give it the download's -Locations.csv, -Argos.csv, -All.csv, -RawArgos.csv or .prv",
        )
    }

    pub(super) fn is_wildlife_computers(self) -> bool {
        matches!(self, Self::WildlifeAll | Self::WildlifeLocations | Self::WildlifeRaw)
    }

    /// The field under a plain heading.
    pub(super) fn field(self, heading: &str) -> Option<Field> {
        let own = match (self, heading) {
            (Self::WildlifeLocations | Self::WildlifeRaw, "ptt") => Field::Platform,
            (Self::WildlifeLocations, "date") => Field::LocationTime,
            (Self::WildlifeLocations, "type") => Field::Method,
            (Self::WildlifeLocations, "quality" | "locationquality") => Field::Class,
            (Self::WildlifeLocations, "msgcount") => Field::Messages,
            (Self::WildlifeRaw, "power") => Field::Level,
            (Self::WildlifeRaw, "prog") => Field::Program,
            (Self::WildlifeRaw, "class") => Field::Class,
            (Self::WildlifeRaw, "passdate") => Field::LocationTime,
            (Self::WildlifeRaw, "passtime") => Field::LocationClock,
            (Self::WildlifeRaw, "msgtime") => Field::MessageClock,
            (Self::Movebank, heading) => return movebank_field(heading),
            _ => return columns::plain_field(heading),
        };
        Some(own)
    }
}

fn movebank_field(heading: &str) -> Option<Field> {
    Some(match heading {
        "taglocalidentifier" => Field::Platform,
        "timestamp" => Field::LocationTime,
        "locationlat" => Field::Latitude,
        "locationlong" => Field::Longitude,
        "sensortype" => Field::Method,
        "visible" => Field::Visible,
        "argoslc" => Field::Class,
        "argoslon1" => Field::Longitude1,
        "argoslon2" => Field::Longitude2,
        "argosnbmes" => Field::Messages,
        "argossatid" => Field::Satellite,
        "argoscalculfreq" => Field::Frequency,
        _ => return columns::plain_field(heading.strip_prefix("argos")?),
    })
}
