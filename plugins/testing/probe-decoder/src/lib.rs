//! A decoder that does what its payload says, so that tests can drive the host to each limit.

use std::hint::black_box;

use freshet_sdk::host::{self, Level};
use freshet_sdk::{Channel, Context, Decoded, Decoder, Manifest, Observation, Packet, Position};
use freshet_sdk::{Rejection, SettingKind, Station, Value, manifest};

struct Probe;

impl Decoder for Probe {
    fn describe() -> Manifest {
        manifest!()
            .claim(Channel::MantPort(5))
            .claim(Channel::ReportType(9))
            .optional("label", SettingKind::Text, "the sensor that `settings` reports as")
            .optional("layout", SettingKind::Structured, "reported back by `settings`")
            .optional("table", SettingKind::File, "reported back by `settings`")
            .tick_every(60)
    }

    fn decode(context: &Context, packet: &Packet) -> Result<Decoded, Rejection> {
        let reading = |sensor: &str, value: Value| Observation::new(sensor, packet.time, value);
        let readings = match packet.payload.as_slice() {
            b"count" => vec![reading("count", count().into())],
            b"values" => vec![
                reading("nan", f64::NAN.into()),
                reading("a/#", "text".into()).with_detail("quality", 3),
                reading("bytes", vec![1, 2].into()),
                reading(
                    "position",
                    Position { lat: 1.5, lon: -2.0, altitude: None, class: None }.into(),
                ),
            ],
            b"settings" => {
                let settings = context.settings();
                let layout = reading(
                    settings.text("label").unwrap_or("none"),
                    settings.json("layout").unwrap_or("").into(),
                );
                vec![layout, reading("table", settings.file("table").unwrap_or_default().into())]
            }
            b"echo" => {
                let part = Packet::new(Channel::ReportType(9), *b"echo", packet.time);
                return Ok(Decoded { parts: vec![part], ..Decoded::default() });
            }
            b"slow" => {
                (0..200_000_000).for_each(|_| black_box(()));
                vec![reading("count", count().into())]
            }
            b"slow parts" => {
                let part = Packet::new(Channel::ReportType(9), *b"slow", packet.time);
                return Ok(Decoded { parts: vec![part; 4], ..Decoded::default() });
            }
            b"impostor" => {
                let of = |id: &str| Observation {
                    station: Some(Station { network: "alert2".into(), id: id.into() }),
                    ..reading("7", 99.into())
                };
                vec![of("1"), of("2"), reading("own", 1.into())]
            }
            b"epoch" => vec![Observation::new("epoch", 0, 1)],
            b"flood" => vec![reading("flood", Value::Missing); 20_000],
            b"million" => vec![reading("", Value::Missing); 1_000_000],
            b"never" => vec![Observation::new("never", i64::MAX, 1)],
            b"chatter" => {
                (0..1000).for_each(|_| host::log(Level::Info, "chatter"));
                Vec::new()
            }
            order => return Err(misbehave(order)),
        };
        Ok(readings.into())
    }

    fn tick(context: &Context) -> Vec<Observation> {
        vec![Observation::new("ticks", context.now, count())]
    }
}

freshet_sdk::export_decoder!(Probe);

/// Counts calls in the host's state.
fn count() -> u8 {
    let count = host::get_state("count").map_or(1, |stored| stored[0] + 1);
    host::set_state("count", Some(&[count]));
    count
}

/// Changes the state first, so that a test can see the change undone.
fn misbehave(order: &[u8]) -> Rejection {
    count();
    match order {
        b"broken" => return Rejection::Broken("as ordered".into()),
        b"trap" => std::process::abort(),
        b"loop" => loop {
            black_box(());
        },
        b"grow" => drop(black_box(Vec::<u8>::with_capacity(1 << 30))),
        b"recurse" => return Rejection::Broken(recurse(0).to_string()),
        b"dawdle" => {
            // Much work for the host, and little fuel.
            host::set_state("large", Some(&vec![0; 500_000]));
            loop {
                black_box(host::get_state("large"));
            }
        }
        b"hoard" => host::set_state("hoard", Some(&vec![0; 2 << 20])),
        _ => {}
    }
    Rejection::NotMine("no such order".into())
}

fn recurse(depth: u64) -> u64 {
    if black_box(depth) == u64::MAX { 0 } else { black_box(recurse(depth + 1)) ^ depth }
}
