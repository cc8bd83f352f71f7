//! A platform's GOES transport media, each with all that is needed to decode its messages.

use std::collections::BTreeMap;

use freshet_sdk::{SECOND, Timestamp};
use jiff::civil::DateTime;
use jiff::tz::Offset;
use roxmltree::{Document, ParsingOptions};

use crate::script::Script;
use crate::sensor::{self, Sensor};
use crate::xml::Element;

const MEDIUM_TYPES: [&str; 3] = ["goes", "goes-self-timed", "goes-random"];

pub struct Medium {
    address: String,
    channel: f64,
    /// The end of the platform record that it is in, in seconds.
    expiration: Option<i64>,
    /// Seconds that are added to a message's time.
    pub adjustment: i64,
    /// The name of the zone of the times in a message.
    pub zone: Option<String>,
    pub script: Script,
    pub sensors: BTreeMap<i32, Sensor>,
}

pub fn read(xml: &str) -> Result<Vec<Medium>, String> {
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(xml, options)
        .map_err(|error| format!("the XML cannot be read: {error}"))?;
    let root = Element(document.root_element());
    let mut media = Vec::new();
    for platform in root.children("Platform").chain(root.is("Platform").then_some(root)) {
        let is_goes = |medium: &Element| {
            MEDIUM_TYPES.contains(&&*medium.attribute("MediumType").to_lowercase())
        };
        for medium in platform.children("TransportMedium").filter(is_goes) {
            media.push(Medium::read(platform, medium)?);
        }
    }
    if media.is_empty() {
        return Err("the XML has no `Platform` with a GOES `TransportMedium`".into());
    }
    Ok(media)
}

/// The medium for a message's channel, in the record that was in force at its time.
pub fn choose<'a>(
    media: &'a [Medium],
    address: &str,
    channel: Option<f64>,
    time: Timestamp,
) -> Result<&'a Medium, String> {
    let own = || media.iter().filter(|medium| medium.address.eq_ignore_ascii_case(address));
    let end = |medium: &Medium| medium.expiration.unwrap_or(i64::MAX);
    own().next().ok_or(format!("the XML has no GOES medium with the id {address}"))?;
    let in_force = own().map(end).filter(|&end| end >= time / SECOND).min();
    let in_force = in_force.ok_or("its platform record had expired by then")?;
    let candidates: Vec<&Medium> = own().filter(|medium| end(medium) == in_force).collect();
    let found = match (channel, &candidates[..]) {
        (None, [only]) => Some(*only),
        _ => candidates.iter().copied().find(|medium| Some(medium.channel) == channel),
    };
    found.ok_or_else(|| {
        let known: Vec<_> = candidates.iter().map(|medium| medium.channel.to_string()).collect();
        let heard =
            channel.map_or("an unknown channel".into(), |channel| format!("channel {channel}"));
        format!(
            "it came on {heard}, and the platform has a script only for channel {}",
            known.join(" and ")
        )
    })
}

impl Medium {
    fn read(platform: Element, medium: Element) -> Result<Self, String> {
        let kind = medium.attribute("MediumType");
        let config =
            platform.child("PlatformConfig").ok_or("the platform has no `PlatformConfig`")?;
        let name =
            medium.child("DecodesScript").map_or("", |script| script.attribute("ScriptName"));
        let is_named = |script: &Element| script.attribute("ScriptName").eq_ignore_ascii_case(name);
        let script = config.children("DecodesScript").find(is_named);
        let script = script
            .ok_or(format!("the {kind} medium names the script `{name}`, which is not there"))?;
        sensor::refuse_seasons(platform.properties("PlatformProperty").map(|(name, _)| name))?;
        let statements =
            script.children("FormatStatement").map(|it| (it.attribute("Label"), it.text()));
        let is_ascending =
            script.text_of("DataOrder").is_some_and(|order| sensor::is_ascending(&order));
        Ok(Self {
            address: medium.attribute("MediumId").into(),
            channel: medium
                .number_of("ChannelNum")?
                .ok_or(format!("the {kind} medium has no `ChannelNum`"))?,
            expiration: platform.text_of("Expiration").map(|text| expiration(&text)).transpose()?,
            adjustment: crate::xml::whole_seconds(
                "TimeAdjustment",
                medium.number_of("TimeAdjustment")?,
            )?,
            zone: medium
                .text_of("TimeZone")
                .or_else(|| platform.child("Site")?.text_of("Timezone")),
            script: Script::parse(statements, is_ascending)
                .map_err(|cause| format!("script `{name}`, {cause}"))?,
            sensors: sensor::read_all(platform, config, medium, script)?,
        })
    }

    /// About how many bytes it takes.
    pub fn size(&self) -> usize {
        self.script.size() + self.sensors.len() * 4 * size_of::<Sensor>()
    }
}

fn expiration(text: &str) -> Result<i64, String> {
    let time = DateTime::strptime("%m/%d/%Y %H:%M:%S", text)
        .and_then(|time| Offset::UTC.to_timestamp(time));
    time.map(|time| time.as_second())
        .map_err(|_| format!("`Expiration` is {text:?}, which is not MM/dd/yyyy HH:mm:ss"))
}
