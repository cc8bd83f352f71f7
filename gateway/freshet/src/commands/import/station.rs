//! One address's entry under `stations`, from the platform records that have it.

use std::fmt::Write;

use freshet_encode::ShefCodes;

use super::digest;
use super::element::Element;

const MAX_NAME_LENGTH: usize = 80;

#[derive(Default)]
pub(super) struct Station {
    /// The lines of its name, position and codes, and of its sensors.
    description: Option<(String, String)>,
    /// The lines of each record's XML.
    xml: Vec<String>,
    /// Each medium's channel and expiration.
    claims: Vec<[Option<String>; 2]>,
}

fn claim(platform: Element, medium: Element) -> [Option<String>; 2] {
    [medium.text_at(&["ChannelNum"]), platform.text_at(&["Expiration"])]
}

impl Station {
    /// Whether it already has a medium for the same messages.
    pub(super) fn has(&self, platform: Element, medium: Element) -> bool {
        self.claims.contains(&claim(platform, medium))
    }

    pub(super) fn add(&mut self, platform: Element, media: &[Element]) {
        self.claims.extend(media.iter().map(|medium| claim(platform, *medium)));
        self.xml.extend(digest::of(platform, media));
        if self.description.is_none() || platform.text_at(&["Expiration"]).is_none() {
            self.description = Some((heading(platform), sensors(platform, media)));
        }
    }

    pub(super) fn entry(&self, address: &str, decoder: &str) -> String {
        let (heading, sensors) = self.description.clone().unwrap_or_default();
        let xml = format!("<Database>\n{}\n</Database>", self.xml.join("\n"))
            .replace('\n', "\n          ");
        let sensors = if sensors.is_empty() { sensors } else { format!("    sensors:\n{sensors}") };
        format!(
            "  goes/{address}:\n{heading}{sensors}    decoder:\n      {decoder}:\n        xml: |\n          {xml}\n"
        )
    }
}

/// Text in double quotes, as YAML reads it back.
fn quoted(text: &str) -> String {
    let escape = |letter: char| match letter {
        '"' | '\\' => format!("\\{letter}"),
        _ if letter.is_control() || letter.is_whitespace() && letter != ' ' => {
            format!("\\u{:04X}", u32::from(letter))
        }
        _ => letter.into(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

pub(super) fn name_of(platform: Element) -> Option<String> {
    let public = platform
        .at(&["Site", "SiteProperty"])
        .into_iter()
        .find(|it| it.has("PropertyName", "PUBLIC_NAME"));
    let paths: [&[&str]; 3] = [&["Site", "Description"], &["Description"], &["Site", "SiteName"]];
    let others = paths.into_iter().filter_map(|path| platform.text_at(path));
    let name = public.map(Element::text).into_iter().chain(others).find(|name| !name.is_empty())?;
    Some(name.lines().next()?.trim().chars().take(MAX_NAME_LENGTH).collect())
}

fn heading(platform: Element) -> String {
    let mut lines = String::new();
    lines.extend(name_of(platform).map(|name| format!("    name: {}\n", quoted(&name))));
    lines.extend(shef_id(platform).map(|id| format!("    shef: {}\n", quoted(&id))));
    lines.extend(position(platform).map(|[lat, lon]| format!("    lat: {lat}\n    lon: {lon}\n")));
    lines
}

/// The site's Handbook 5 id, or a local name that has that form. Any other might be another site's.
fn shef_id(platform: Element) -> Option<String> {
    let names = platform.at(&["Site", "SiteName"]);
    let of_type =
        |kind: &str| names.iter().find(|name| name.has("NameType", kind)).map(|name| name.text());
    let has_the_form = |name: &String| matches!(name.as_bytes(), [start @ .., b'0'..=b'9'] if start.len() == 4 && start.iter().all(u8::is_ascii_uppercase));
    of_type("NWSHB5")
        .or_else(|| of_type("local").filter(has_the_form))
        .filter(|id| ShefCodes::is_id(id))
}

fn written_position(platform: Element) -> [Option<String>; 2] {
    ["Latitude", "Longitude"].map(|name| platform.text_at(&["Site", name]))
}

/// 0, 0 stands for none.
fn position(platform: Element) -> Option<[f64; 2]> {
    let [lat, lon] = written_position(platform);
    Some([degrees(&lat?, ['N', 'S'], 90.0)?, degrees(&lon?, ['E', 'W'], 180.0)?])
        .filter(|it| *it != [0.0; 2])
}

/// Decimal degrees, or degrees, minutes and seconds such as `N 42°16'22"`. The second side is below 0.
fn degrees(text: &str, sides: [char; 2], max: f64) -> Option<f64> {
    let text = text.to_uppercase();
    let numbers =
        text.split(|it: char| !it.is_ascii_digit() && it != '.').filter(|it| !it.is_empty());
    let numbers: Vec<f64> = numbers.map(|it| it.parse().ok()).collect::<Option<_>>()?;
    let (whole, parts) = numbers.split_first()?;
    let has_other_letter =
        text.contains(|it: char| it == ',' || it.is_ascii_alphabetic() && !sides.contains(&it));
    if has_other_letter || parts.len() > 2 || parts.iter().any(|part| *part >= 60.0) {
        return None;
    }
    let size =
        whole + parts.iter().zip([60.0, 3600.0]).map(|(part, each)| part / each).sum::<f64>();
    let sign = if text.starts_with('-') || text.contains(sides[1]) { -1.0 } else { 1.0 };
    (size <= max).then(|| sign * (size * 1e6).round() / 1e6)
}

/// A sensor's property, which the platform's own sensor overrides.
fn property(platform: Element, sensor: Element, name: &str) -> Option<String> {
    let own = platform
        .children("PlatformSensor")
        .filter(|it| it.has("SensorNumber", sensor.attribute("SensorNumber")));
    let mut all = own
        .flat_map(|it| it.children("PlatformSensorProperty"))
        .chain(sensor.children("ConfigSensorProperty"));
    all.find(|it| it.has("PropertyName", name) && !it.text().is_empty()).map(Element::text)
}

/// Each sensor under the name that the decoder gives its readings.
fn sensors(platform: Element, media: &[Element]) -> String {
    let scripts = digest::scripts(platform, media);
    let mut names = Vec::new();
    let mut codes = Vec::new();
    let mut lines = String::new();
    for sensor in platform.at(&["PlatformConfig", "ConfigSensor"]) {
        let number = sensor.attribute("SensorNumber");
        let mut name = sensor.text_at(&["SensorName"]).unwrap_or(number.into());
        while names.contains(&name) {
            name = format!("{name}_{number}");
        }
        names.push(name.clone());
        if property(platform, sensor, "omit")
            .is_some_and(|it| ["true", "yes", "on"].contains(&&*it.to_lowercase()))
        {
            continue;
        }
        let uses = scripts.iter().flat_map(|script| script.children("ScriptSensor"));
        let mut converters = uses
            .filter(|it| it.has("SensorNumber", number))
            .flat_map(|it| it.children("UnitConverter"));
        let unit =
            converters.next().map(|it| it.attribute("ToUnitsAbbr")).filter(|unit| !unit.is_empty());
        let code = sensor
            .children("DataType")
            .find(|it| it.has("Standard", "SHEF-PE"))
            .map(|it| it.attribute("Code"));
        // Two sensors with one code would overwrite each other at the far side.
        let code = code.filter(|code| ShefCodes::is_code(code) && !codes.contains(code));
        codes.extend(code);
        let keys = [("unit", unit), ("shef", code)].into_iter();
        let keys: String =
            keys.filter_map(|(key, value)| Some(format!("{key}: {}, ", quoted(value?)))).collect();
        // Writing to a string cannot fail.
        let _ = writeln!(lines, "      {}: {{{keys}transforms: []}}", quoted(&name));
    }
    lines
}

/// What OpenDCS does for a platform besides decoding it, which an import does not carry over.
pub(super) fn cautions(platform: Element) -> Vec<String> {
    let mut cautions = Vec::new();
    for sensor in platform.at(&["PlatformConfig", "ConfigSensor"]) {
        let number = sensor.attribute("SensorNumber");
        let ratings = ["RdbFile", "TabFile", "AreaFile"]
            .into_iter()
            .filter(|name| property(platform, sensor, name).is_some());
        cautions.extend(ratings.map(|name| {
            format!(
                "sensor {number} has `{name}`, which is not applied; give it a `rating` transform"
            )
        }));
    }
    let elsewhere = platform
        .children("PlatformSensor")
        .filter(|it| it.0.children().map(Element).any(|it| it.is("Site") || it.is("SiteName")));
    cautions.extend(elsewhere.map(|it| {
        format!(
            "sensor {} has a site of its own, and its readings stay with this station",
            it.attribute("SensorNumber")
        )
    }));
    let statements = platform.at(&["PlatformConfig", "DecodesScript", "FormatStatement"]);
    if statements.iter().any(|it| it.text().to_lowercase().contains("nos6min")) {
        cautions.push("its levels are text, as OpenDCS gives them; for alarms, put `nos_numbers: true` beside `xml`".into());
    }
    let is_given = |text: &String| {
        text.parse::<f64>().map_or(true, |number| number != 0.0 && number < f64::MAX)
    };
    if position(platform).is_none() && written_position(platform).iter().flatten().any(is_given) {
        cautions.push("its position cannot be read, and is left out".into());
    }
    cautions
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_position_is_read_in_its_usual_forms_and_not_guessed() {
        let read = |text| degrees(text, ['E', 'W'], 180.0);
        assert_eq!(
            ["W 91°03'36\"", "-91.06", "91 03 36 w", "-91:03.6"].map(read),
            [Some(-91.06); 4]
        );
        assert_eq!(
            ["0910336", "N 91", "91,06", "91 75", "1.7976931348623157E308", ""].map(read),
            [None; 6]
        );
    }
}
