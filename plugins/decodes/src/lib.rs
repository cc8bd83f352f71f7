//! GOES messages, decoded by the platform XML and the format language of OpenDCS.
//!
//! Where OpenDCS has a plain fault, this gives the right value or a warning. docs/decodes.md lists
//! each place.

mod clock;
mod cursor;
mod platform;
mod run;
mod script;
mod sensor;
mod series;
#[cfg(test)]
mod tests;
mod values;
mod xml;
mod zones;

use common::goes;
use common::missing::Missing;
use common::settings::cached_by_size;
use freshet_sdk::SettingKind::{Boolean, File, Text};
use freshet_sdk::{Context, Decoded, Decoder, Manifest, Packet, Rejection, Settings};
use platform::Medium;

/// A file is read again for each station that names it, so a whole database must be imported.
const MAX_FILE_SIZE: usize = 1 << 20;

struct Decodes;

impl Decoder for Decodes {
    fn describe() -> Manifest {
        Missing::declare(freshet_sdk::manifest!())
            .optional("xml", Text, "The platform's XML, as `freshet import decodes` prints it")
            .optional("file", File, "Or a file that has it")
            .optional(
                "nos_numbers",
                Boolean,
                "Give an NOS level as a number, with the rest as details",
            )
    }

    fn check(settings: Settings) -> Result<(), String> {
        Missing::read(settings)?;
        media(settings).map(drop)
    }

    fn decode(context: &Context, packet: &Packet) -> Result<Decoded, Rejection> {
        if packet.channel != goes::channel() {
            return Err(Rejection::NotMine("it reads only plain GOES messages".into()));
        }
        let media = cached_by_size(context, media, |media| media.iter().map(Medium::size).sum())?;
        let channel = packet.details.iter().find(|detail| detail.name == "channel");
        let channel = channel.and_then(|detail| detail.value.as_number());
        // Another decoder must not be left to guess at what this platform's own script refuses.
        let medium = platform::choose(&media, &context.station.id, channel, packet.time)
            .map_err(Rejection::Broken)?;
        let nos_numbers = context.settings().boolean("nos_numbers").unwrap_or(false);
        Missing::apply(context, run::run(medium, packet, nos_numbers).map_err(Rejection::Broken)?)
    }
}

fn media(settings: Settings) -> Result<Vec<Medium>, String> {
    match (settings.text("xml"), settings.file("file")) {
        (Some(xml), None) => platform::read(xml),
        (None, Some(file)) if file.len() > MAX_FILE_SIZE => {
            Err("the file is over 1 MiB; for a whole database, use `freshet import decodes`".into())
        }
        (None, Some(file)) => platform::read(&String::from_utf8_lossy(&file)),
        _ => Err("give either `xml` or `file`".into()),
    }
}

freshet_sdk::export_decoder!(Decodes);
