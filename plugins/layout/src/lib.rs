//! A decoder with no code: the station's settings list the payload's fields.

mod cursor;
mod dating;
mod run;
mod stamp;
mod steps;
#[cfg(test)]
mod tests;

use common::goes::{self, Start};
use common::settings::cached;
use freshet_sdk::{Channel, Context, Decoded, Decoder, Manifest, Packet, Rejection, Settings};
use steps::Layout;

struct LayoutDecoder;

impl Decoder for LayoutDecoder {
    fn describe() -> Manifest {
        // The claim lets it be given pseudo-binary that came compacted.
        steps::declare(freshet_sdk::manifest!().claim(goes::channel()))
    }

    fn check(settings: Settings) -> Result<(), String> {
        Layout::read(settings).map(drop)
    }

    fn decode(context: &Context, packet: &Packet) -> Result<Decoded, Rejection> {
        if context.settings().json("fields").is_none()
            || packet.channel == Channel::Network("goes-binary".into())
        {
            return Err(Rejection::NotMine("it needs this station's `fields`".into()));
        }
        let layout = cached(context, Layout::read)?;
        let printed = packet.text("values");
        let payload = match printed {
            _ if layout.printed => printed.unwrap_or_default().as_bytes(),
            Some(_) if packet.payload.is_empty() => {
                return Err(Rejection::Broken("its bytes are not known; give the station's `radix`, or for wider values set `printed: true`".into()));
            }
            _ => match goes::start(packet) {
                Start::Known(body) => body,
                Start::Unknown { after, whole } if layout.is_anchored() => {
                    let read = |body| run::run(&layout, body, packet);
                    return read(after).or_else(|_| read(whole)).map_err(Rejection::Broken);
                }
                Start::Unknown { .. } => {
                    return Err(Rejection::Broken(
                        "its first byte is damaged, so the places of its fields are not known"
                            .into(),
                    ));
                }
            },
        };
        run::run(&layout, payload, packet).map_err(Rejection::Broken)
    }
}

freshet_sdk::export_decoder!(LayoutDecoder);
