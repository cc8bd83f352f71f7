//! GeoJSON: a point for each position as it comes, and at the end a line for each platform.

use std::collections::BTreeMap;
use std::io::{self, Write};

use freshet_model::time::timestamp;
use freshet_model::{Message, flag};
use serde_json::{Value, json};

use crate::encoding::{Document, Encoding, Form, LeftOut};

/// By itself a position is a feature, and a file of them has one on each line.
pub(crate) const GEOJSON: Encoding = Encoding {
    document: Some(|| Box::<Tracks>::default()),
    ..Encoding::new(
        "geojson",
        "Each position, and each platform's track",
        "application/geo+json",
        Form::Line { extension: "geojsonl" },
        |message, _| point(message).map(String::into_bytes).ok_or(LeftOut::Unsayable),
    )
};

const OPENING: &str = r#"{"type":"FeatureCollection","features":["#;
/// The lines are drawn through at most this many positions, which take 24 MB.
const MAX_POSITIONS: usize = 1_000_000;
/// So many locations that may yet be revised are held, which take about 100 MB.
const MAX_REVISABLE: usize = 100_000;

/// Each time, and its longitude and latitude.
type Track = Vec<(i64, [f64; 2])>;

#[derive(Default)]
struct Tracks {
    /// Each platform's track, by network and station.
    tracks: BTreeMap<(String, String), Track>,
    /// The highest revision of each numbered location, by station and number.
    revisable: BTreeMap<(String, String), Message>,
    points: usize,
    has_forgotten_revisions: bool,
}

impl Document for Tracks {
    fn add(&mut self, out: &mut dyn Write, message: &Message) -> io::Result<bool> {
        let id = message
            .position()
            .and(message.observation())
            .and_then(|body| body.details.get("location_id"));
        let Some(id) = id else { return self.write_point(out, message) };
        if self.revisable.len() == MAX_REVISABLE {
            self.has_forgotten_revisions = true;
            self.write_revisable(out)?;
        }
        let key = (message.station.clone(), id.to_string());
        if self.revisable.get(&key).is_none_or(|held| revision(held) <= revision(message)) {
            self.revisable.insert(key, message.clone());
        }
        Ok(true)
    }

    fn finish(mut self: Box<Self>, out: &mut dyn Write) -> io::Result<Vec<String>> {
        self.write_revisable(out)?;
        let mut remarks = Vec::new();
        if self.has_forgotten_revisions {
            remarks.push(format!(
                "a revision more than {MAX_REVISABLE} locations later may not replace its own"
            ));
        }
        if self.points > MAX_POSITIONS {
            remarks.push(format!("the tracks join only the first {MAX_POSITIONS} positions"));
        }
        for ((network, station), mut track) in std::mem::take(&mut self.tracks) {
            // Of two positions for one time, the later is the revision.
            track.reverse();
            track.sort_by_key(|(time, _)| *time);
            track.dedup_by_key(|(time, _)| *time);
            let [(start, _), .., (end, _)] = track[..] else { continue };
            let properties = json!({"network": network, "station": station, "start": timestamp(start), "end": timestamp(end)});
            let track = match &cut_at_antimeridian(track.iter().map(|(_, at)| *at))[..] {
                [line] => feature("LineString", line, &properties),
                lines => feature("MultiLineString", &lines, &properties),
            };
            self.write_feature(out, &track)?;
        }
        let opening = if self.points == 0 { OPENING } else { "" };
        writeln!(out, "{opening}\n]}}")?;
        Ok(remarks)
    }
}

impl Tracks {
    fn write_revisable(&mut self, out: &mut dyn Write) -> io::Result<()> {
        let mut held: Vec<Message> = std::mem::take(&mut self.revisable).into_values().collect();
        held.sort_by_key(|message| message.time_micros);
        held.iter().try_for_each(|message| self.write_point(out, message).map(drop))
    }

    fn write_point(&mut self, out: &mut dyn Write, message: &Message) -> io::Result<bool> {
        let Some((at, point)) = message.position().zip(point(message)) else { return Ok(false) };
        self.write_feature(out, &point)?;
        // Class Z is a location that the service rejected.
        let is_doubted = at.class.as_deref() == Some("Z") || message.has_flag(flag::SUSPECT);
        if !is_doubted && self.points <= MAX_POSITIONS {
            let track =
                self.tracks.entry((message.network.clone(), message.station.clone())).or_default();
            track.push((message.time_micros, [at.lon, at.lat]));
        }
        Ok(true)
    }

    fn write_feature(&mut self, out: &mut dyn Write, feature: &str) -> io::Result<()> {
        let before = if self.points == 0 { OPENING } else { "," };
        self.points += 1;
        write!(out, "{before}\n{feature}")
    }
}

/// The feature of a message that is a position.
fn point(message: &Message) -> Option<String> {
    let at = message.position()?;
    let body = message.observation()?;
    let mut properties = json!(body.details);
    let facts = [
        ("id", json!(message.id)),
        ("network", json!(message.network)),
        ("station", json!(message.station)),
        ("station_name", json!(message.station_name)),
        ("time", json!(timestamp(message.time_micros))),
        ("class", json!(at.class)),
        ("altitude", json!(at.altitude)),
        ("suspect", json!(message.has_flag(flag::SUSPECT).then_some(true))),
    ];
    facts
        .into_iter()
        .filter(|(_, fact)| !fact.is_null())
        .for_each(|(name, fact)| properties[name] = fact);
    Some(feature("Point", &[at.lon, at.lat], &properties))
}

fn feature(kind: &str, coordinates: &impl serde::Serialize, properties: &Value) -> String {
    let coordinates = serde_json::to_string(coordinates).unwrap_or_default();
    let geometry = format!(r#"{{"type":"{kind}","coordinates":{coordinates}}}"#);
    format!(r#"{{"type":"Feature","properties":{properties},"geometry":{geometry}}}"#)
}

fn revision(message: &Message) -> Option<f64> {
    message.observation()?.details.get("revision")?.as_number()
}

/// A map would otherwise draw a seal in the Bering Sea round the world.
fn cut_at_antimeridian(track: impl Iterator<Item = [f64; 2]>) -> Vec<Vec<[f64; 2]>> {
    let mut lines = Vec::new();
    let mut line = Vec::<[f64; 2]>::new();
    for [lon, lat] in track {
        if let Some(&[last_lon, last_lat]) =
            line.last().filter(|last| (lon - last[0]).abs() > 180.0)
        {
            let edge = 180f64.copysign(last_lon);
            let share = (edge - last_lon) / (lon + 2.0 * edge - last_lon);
            let crossing =
                last_lat + (lat - last_lat) * if share.is_finite() { share } else { 0.0 };
            line.push([edge, crossing]);
            lines.push(std::mem::replace(&mut line, vec![[-edge, crossing]]));
        }
        line.push([lon, lat]);
    }
    lines.push(line);
    lines
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_track_is_cut_where_it_crosses_the_antimeridian() {
        assert_eq!(
            super::cut_at_antimeridian([[179.0, 50.0], [-177.0, 54.0], [-176.0, 54.0]].into_iter()),
            [
                vec![[179.0, 50.0], [180.0, 51.0]],
                vec![[-180.0, 51.0], [-177.0, 54.0], [-176.0, 54.0]]
            ]
        );
    }
}
