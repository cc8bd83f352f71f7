//! A platform's XML, cut down to what decoding needs.
//!
//! Only what is listed here is copied, so a password cannot be, wherever it stands.

use super::element::Element;

const MEDIUM_TYPES: [&str; 3] = ["goes", "goes-self-timed", "goes-random"];
/// The properties that bear on a reading, seasons among them so that the decoder can refuse them.
const PROPERTIES: [&str; 15] = [
    "DataOrder",
    "TimeOrder",
    "TimeOffsetSec",
    "preoffset",
    "scale",
    "offset",
    "min",
    "minimum",
    "max",
    "maximum",
    "minReplaceValue",
    "maxReplaceValue",
    "omit",
    "ignoreSeason",
    "processSeason",
];
/// Each element that has more than text, with its attributes and its children.
const SCHEMA: [(&str, &[&str], &[&str]); 14] = [
    ("Site", &[], &["Timezone"]),
    ("PlatformProperty", &["PropertyName"], &[]),
    ("PlatformSensor", &["SensorNumber"], &["PlatformSensorProperty"]),
    ("PlatformSensorProperty", &["PropertyName"], &[]),
    (
        "TransportMedium",
        &["MediumType", "MediumId"],
        &["DecodesScript", "ChannelNum", "TimeAdjustment", "TimeZone", "EquipmentModel"],
    ),
    ("EquipmentModel", &[], &["EquipmentProperty"]),
    ("EquipmentProperty", &["PropertyName"], &[]),
    (
        "ConfigSensor",
        &["SensorNumber"],
        &[
            "SensorName",
            "DataType",
            "RecordingMode",
            "RecordingInterval",
            "TimeOfFirstSample",
            "AbsoluteMin",
            "AbsoluteMax",
            "ConfigSensorProperty",
        ],
    ),
    ("DataType", &["Standard", "Code"], &[]),
    ("ConfigSensorProperty", &["PropertyName"], &[]),
    ("DecodesScript", &["ScriptName"], &["DataOrder", "FormatStatement", "ScriptSensor"]),
    ("FormatStatement", &["Label"], &[]),
    ("ScriptSensor", &["SensorNumber"], &["UnitConverter"]),
    ("UnitConverter", &["ToUnitsAbbr"], &["Algorithm", "A", "B", "C", "D", "E", "F"]),
];
/// What says nothing unless it has some of its children.
const HOLDERS: [&str; 3] = ["Site", "PlatformSensor", "EquipmentModel"];

pub(super) fn goes_media(platform: Element) -> impl Iterator<Item = Element> {
    let is_goes = |medium: &Element| MEDIUM_TYPES.iter().any(|kind| medium.has("MediumType", kind));
    platform.children("TransportMedium").filter(is_goes)
}

/// The scripts that some media use.
pub(super) fn scripts<'a>(platform: Element<'a>, media: &[Element<'a>]) -> Vec<Element<'a>> {
    let named: Vec<_> = media.iter().flat_map(|medium| medium.children("DecodesScript")).collect();
    let mut scripts = platform.at(&["PlatformConfig", "DecodesScript"]);
    scripts.retain(|script| {
        named.iter().any(|it| script.has("ScriptName", it.attribute("ScriptName")))
    });
    scripts
}

/// The lines of a platform that has only these media.
pub(super) fn of(platform: Element, media: &[Element]) -> Vec<String> {
    let copies = |path: &[&'static str]| {
        let name = path.last().copied().unwrap_or_default();
        platform.at(path).into_iter().filter_map(move |element| copy(element, name))
    };
    let mut lines = vec!["<Platform>".to_owned()];
    for name in ["Expiration", "Site", "PlatformProperty", "PlatformSensor"] {
        lines.extend(copies(&[name]));
    }
    lines.extend(media.iter().filter_map(|medium| copy(*medium, "TransportMedium")));
    lines.push("<PlatformConfig>".into());
    for name in ["EquipmentModel", "ConfigSensor"] {
        lines.extend(copies(&["PlatformConfig", name]));
    }
    let scripts = scripts(platform, media).into_iter().filter_map(|it| copy(it, "DecodesScript"));
    lines.extend(scripts.map(|it| {
        it.replace("<FormatStatement", "\n  <FormatStatement")
            .replace("<ScriptSensor", "\n  <ScriptSensor")
    }));
    lines.push("</PlatformConfig></Platform>".into());
    lines
}

fn copy(element: Element, name: &str) -> Option<String> {
    if name.ends_with("Property") && !PROPERTIES.iter().any(|it| element.has("PropertyName", it)) {
        return None;
    }
    let (attributes, children) =
        SCHEMA.iter().find(|(it, ..)| *it == name).map_or((&[][..], &[][..]), |it| (it.1, it.2));
    let attribute = |name: &&str| {
        format!(" {name}=\"{}\"", escaped(element.attribute(name)).replace('"', "&quot;"))
    };
    let attributes: String = attributes.iter().map(attribute).collect();
    let copies = children
        .iter()
        .flat_map(|name| element.children(name).filter_map(|child| copy(child, name)));
    let content: String =
        if children.is_empty() { escaped(&element.text()) } else { copies.collect() };
    if content.is_empty() {
        return (!HOLDERS.contains(&name)).then(|| format!("<{name}{attributes}/>"));
    }
    Some(format!("<{name}{attributes}>{content}</{name}>"))
}

/// Text on one line, in which YAML's own reader finds no bracket to count.
fn escaped(text: &str) -> String {
    let escape = |letter: char| match letter {
        '&' => "&amp;".into(),
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        ' '..='~' if !"[{".contains(letter) => letter.to_string(),
        _ => format!("&#{};", u32::from(letter)),
    };
    text.chars().map(escape).collect()
}
