//! Giving each value of a message its time.

use std::collections::BTreeMap;

use common::{MINUTE, floor, goes};
use freshet_sdk::{Decoded, Observation, Packet, Timestamp, Value};

use super::stamp::Stamp;
use super::steps::{Order, Style};

/// What the message has said of the time of the fields that follow.
#[derive(Clone, Copy, Default)]
pub struct Dating {
    pub age: Timestamp,
    pub stamp: Stamp,
    /// How many times and ages have been read. Each starts every sensor's series afresh.
    pub count: u32,
}

/// A sensor's value. A damaged one has none, and still takes its place in time.
pub struct Sample<'a> {
    pub name: &'a str,
    pub style: &'a Style,
    pub value: Option<Value>,
    pub dating: Dating,
    pub is_unknown_word: bool,
}

/// `is_whole` is false of a message that could not be read to its end.
pub fn date(
    samples: Vec<Sample>,
    packet: &Packet,
    is_whole: bool,
    decoded: &mut Decoded,
) -> Result<(), String> {
    let mut lengths = BTreeMap::<_, i64>::new();
    samples.iter().for_each(|it| *lengths.entry((it.name, it.dating.count)).or_default() += 1);
    let mut positions = BTreeMap::<_, i64>::new();
    let mut numbers = BTreeMap::<_, u32>::new();
    for sample in samples {
        let Sample { name, style, dating, .. } = sample;
        let position =
            *positions.entry((name, dating.count)).and_modify(|it| *it += 1).or_default();
        let number = *numbers.entry(name).and_modify(|it| *it += 1).or_insert(1);
        let length = lengths[&(name, dating.count)];
        let interval = style.interval.map_or(0, |span| span.0);
        if interval == 0 && length > 1 {
            return Err(format!("{name} comes more than once, so it needs an `interval`"));
        }
        if sample.is_unknown_word {
            decoded.warnings.push(format!("value {number} of {name} is a word that is not known"));
        }
        // A time in the message is that of the first value after it. Any other is the newest's.
        let steps_back = match (style.order, dating.stamp.is_empty()) {
            (Some(Order::OldestFirst), false) => -position,
            // The ages would count from an end that is not there.
            (Some(Order::OldestFirst), true) if !is_whole && sample.value.is_some() => continue,
            (Some(Order::OldestFirst), true) => length - 1 - position,
            _ => position,
        };
        let start = start(&sample, packet)
            .ok_or(format!("the date of value {number} of {name} does not exist, or has no day"))?;
        let Some(value) = sample.value else {
            decoded.warnings.push(format!("value {number} of {name} is damaged"));
            continue;
        };
        let reading = Observation::new(name, start - steps_back * interval, value);
        decoded.observations.push(Observation { unit: style.unit.clone(), ..reading });
    }
    Ok(())
}

/// The time from which a sample's series is counted.
fn start(Sample { style, dating, .. }: &Sample, packet: &Packet) -> Option<Timestamp> {
    // A GOES logger works to the minute. An Argos tag measures as it sends.
    let usual_align = if packet.channel == goes::channel() { MINUTE } else { 1 };
    let time = if dating.stamp.is_empty() {
        floor(packet.time, style.align.map_or(usual_align, |span| span.0))
    } else {
        dating
            .stamp
            .time(packet.time, Timestamp::from(style.utc_offset_minutes.unwrap_or(0)) * MINUTE)?
    };
    Some(time - style.age.map_or(0, |span| span.0) - dating.age)
}
