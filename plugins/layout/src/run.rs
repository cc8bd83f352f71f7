//! Taking a layout's steps through one payload.

use common::goes::{self, PARITY_ERRORS, TRUNCATED};
use common::{MINUTE, floor, linear};
use freshet_sdk::{Decoded, Observation, Packet, Timestamp, Value};

use super::cursor::{Cursor, Fault};
use super::steps::{Layout, Order, Role, Step, Style};

/// A sensor's value. A damaged one has none, and still takes its place in time.
struct Sample<'a> {
    name: &'a str,
    style: &'a Style,
    value: Option<Value>,
    age: Timestamp,
    is_unknown_word: bool,
}

struct Run<'a> {
    cursor: Cursor<'a>,
    samples: Vec<Sample<'a>>,
    /// From the last field that gave an age.
    age: Timestamp,
    /// What parts the fields that were read last.
    separators: &'a str,
    /// Whether an unknown word is taken for a sensor's missing value.
    takes_words: bool,
}

/// Why and where reading stopped.
struct Stop {
    at: usize,
    words: String,
    is_mismatch: bool,
}

pub fn run(layout: &Layout, payload: &[u8], packet: &Packet) -> Result<Decoded, String> {
    // A word is first taken for a mismatch, since that is how a repeat ends and a choice is made.
    read(layout, payload, packet, false).or_else(|mismatch| {
        let has_number = |decoded: &Decoded| {
            decoded.observations.iter().any(|reading| reading.value.as_number().is_some())
        };
        read(layout, payload, packet, true).ok().filter(has_number).ok_or(mismatch)
    })
}

fn read(
    layout: &Layout,
    payload: &[u8],
    packet: &Packet,
    takes_words: bool,
) -> Result<Decoded, String> {
    let cursor = Cursor {
        payload,
        at: 0,
        bit: 0,
        has_parity_errors: packet.has_flag(PARITY_ERRORS),
        is_cut: packet.has_flag(TRUNCATED),
    };
    let mut run = Run { cursor, samples: Vec::new(), age: 0, separators: "", takes_words };
    let mut decoded = Decoded::default();
    let is_whole = match run.steps(&layout.steps).and_then(|()| run.end()) {
        Ok(()) => true,
        Err(stop) if stop.is_mismatch || run.samples.is_empty() => return Err(stop.words),
        Err(stop) => {
            decoded.warnings.push(stop.words);
            false
        }
    };

    // A GOES logger works to the minute. An Argos tag measures as it sends.
    let usual_align = if packet.channel == goes::channel() { MINUTE } else { 1 };
    let mut counts = std::collections::BTreeMap::new();
    run.samples.iter().for_each(|sample| counts.entry(sample.name).or_insert((0, 0)).1 += 1);
    for Sample { name, style, value, age, is_unknown_word } in run.samples {
        let (seen, all) = counts.entry(name).or_insert((0, 0));
        let is_reversed = style.order == Some(Order::OldestFirst);
        let index = if is_reversed { *all - 1 - *seen } else { *seen };
        *seen += 1;
        if is_unknown_word {
            decoded.warnings.push(format!("value {seen} of {name} is a word that is not known"));
        }
        let interval = style.interval.map_or(0, |span| span.0);
        if interval == 0 && *all > 1 {
            return Err(format!("{name} comes more than once, so it needs an `interval`"));
        }
        let newest = floor(packet.time, style.align.map_or(usual_align, |span| span.0))
            - style.age.map_or(0, |span| span.0)
            - age;
        match value {
            // Oldest first, the ages count from an end that is not there.
            Some(_) if is_reversed && !is_whole => {}
            Some(value) => decoded.observations.push(Observation {
                unit: style.unit.clone(),
                ..Observation::new(name, newest - index * interval, value)
            }),
            None => decoded.warnings.push(format!("value {seen} of {name} is damaged")),
        }
    }
    Ok(decoded)
}

impl<'a> Run<'a> {
    fn steps(&mut self, steps: &'a [Step]) -> Result<(), Stop> {
        steps.iter().try_for_each(|step| self.step(step))
    }

    fn step(&mut self, step: &'a Step) -> Result<(), Stop> {
        match step {
            Step::Skip(count) => {
                let count = count.unwrap_or(self.cursor.rest().len());
                self.cursor
                    .take(count)
                    .map(drop)
                    .map_err(|fault| self.stop(&format!("skipping {count}"), fault))
            }
            Step::Expect(text) => {
                self.expect(text).map_err(|fault| self.stop(&format!("expecting {text:?}"), fault))
            }
            Step::Find(text) => {
                let rest = self.cursor.rest();
                let found = (0..=rest.len()).find(|&at| rest[at..].starts_with(text.as_bytes()));
                self.cursor.at += found.ok_or_else(|| {
                    self.stop(&format!("looking for {text:?}"), self.cursor.ended())
                })? + text.len();
                Ok(())
            }
            Step::Repeat(Some(times), steps) => (0..*times).try_for_each(|_| self.steps(steps)),
            Step::Repeat(None, steps) => loop {
                let before = (self.cursor.at, self.cursor.bit);
                match self.attempt(steps) {
                    Err(stop) if !stop.is_mismatch => return Err(stop),
                    Ok(()) if (self.cursor.at, self.cursor.bit) != before => {}
                    _ => return Ok(()),
                }
            },
            Step::OneOf(choices) => {
                let mut furthest: Option<Stop> = None;
                for choice in choices {
                    match self.attempt(choice) {
                        Err(stop) if stop.is_mismatch => {
                            furthest = furthest.filter(|other| other.at >= stop.at).or(Some(stop))
                        }
                        outcome => return outcome,
                    }
                }
                furthest.map_or(Ok(()), Err)
            }
            Step::Field(role, style) => self.field(role, style),
        }
    }

    /// After a mismatch, all is as it was before.
    fn attempt(&mut self, steps: &'a [Step]) -> Result<(), Stop> {
        let before = (self.cursor, self.samples.len(), self.age);
        self.steps(steps).inspect_err(|stop| {
            if stop.is_mismatch {
                self.cursor = before.0;
                self.age = before.2;
                self.samples.truncate(before.1);
            }
        })
    }

    fn expect(&mut self, text: &str) -> Result<(), Fault> {
        if !self.cursor.rest().starts_with(text.as_bytes()) {
            self.cursor.skip_separators(self.separators);
        }
        let rest = self.cursor.rest();
        let has_parity_errors = self.cursor.has_parity_errors;
        if !rest
            .iter()
            .zip(text.bytes())
            .all(|(&heard, wanted)| heard == wanted || heard == b'$' && has_parity_errors)
        {
            return Err(Fault::Mismatch("it is not there".into()));
        }
        self.cursor.take(text.len()).map(drop)
    }

    #[expect(clippy::cast_possible_truncation, reason = "an age is checked to be small")]
    fn field(&mut self, role: &'a Role, style: &'a Style) -> Result<(), Stop> {
        self.separators = style.separators.as_deref().unwrap_or_default();
        let start = self.cursor;
        let read = self.cursor.field(style);
        let scaled = |value| match value {
            Value::Number(number) => {
                linear(number, style.scale.unwrap_or(1.0), style.offset.unwrap_or(0.0)).into()
            }
            other => other,
        };
        let fault = match (role, read) {
            (Role::Sensor(name), read @ (Ok(_) | Err(Fault::Damaged))) => {
                self.samples.push(Sample {
                    name,
                    style,
                    value: read.ok().map(scaled),
                    age: self.age,
                    is_unknown_word: false,
                });
                return Ok(());
            }
            (Role::Sensor(name), Err(Fault::Mismatch(_))) if self.takes_word(style) => {
                let value = Some(Value::Missing);
                self.samples.push(Sample {
                    name,
                    style,
                    value,
                    age: self.age,
                    is_unknown_word: true,
                });
                return Ok(());
            }
            (Role::Unused, Ok(_) | Err(Fault::Damaged)) => return Ok(()),
            (Role::Check(wanted), Ok(value)) if value == Value::Number(*wanted) => return Ok(()),
            (Role::Age, Ok(Value::Number(minutes))) if (0.0..1e6).contains(&minutes) => {
                self.age = minutes as i64 * MINUTE;
                return Ok(());
            }
            (_, Ok(value)) => {
                self.cursor = start;
                Fault::Mismatch(format!(
                    "it is {}",
                    value.as_number().map_or("not a number".into(), |number| number.to_string())
                ))
            }
            (_, Err(fault)) => fault,
        };
        let doing = match role {
            Role::Sensor(name) => format!(
                "reading value {} of {name}",
                1 + self.samples.iter().filter(|sample| sample.name == name).count()
            ),
            Role::Age => "reading the age".into(),
            Role::Check(wanted) => format!("expecting {wanted}"),
            Role::Unused => "reading an unused field".into(),
        };
        Err(self.stop(&doing, fault))
    }

    /// Passes over an unknown word. Two in a row may be one phrase, so the second is not taken.
    fn takes_word(&mut self, style: &Style) -> bool {
        let follows_word = self.samples.last().is_some_and(|last| last.is_unknown_word);
        self.takes_words && !follows_word && self.cursor.pass_word(style)
    }

    /// With something left over, the platform is not set up as the layout says.
    fn end(&mut self) -> Result<(), Stop> {
        self.cursor.skip_separators(self.separators);
        let rest = self.cursor.rest();
        if rest.iter().all(|&letter| letter == b'$' && self.cursor.has_parity_errors) {
            return Ok(());
        }
        let cause = format!(
            "{} characters are left over; if they do not matter, end with `- skip: rest`",
            rest.len()
        );
        Err(self.stop("after the last field", Fault::Mismatch(cause)))
    }

    fn stop(&self, doing: &str, fault: Fault) -> Stop {
        let (cause, is_mismatch) = match fault {
            Fault::Damaged => ("it is damaged".into(), false),
            Fault::Lost(cause) => (cause.into(), false),
            Fault::Mismatch(cause) => (cause, true),
        };
        Stop {
            at: self.cursor.at,
            words: format!("at {}, {doing}: {cause}", self.cursor.describe()),
            is_mismatch,
        }
    }
}
