//! Taking a layout's steps through one payload.

use common::goes::{PARITY_ERRORS, TRUNCATED};
use common::{MINUTE, linear};
use freshet_sdk::{Decoded, Packet, Value};

use super::cursor::{Cursor, Fault};
use super::dating::{self, Dating, Sample};
use super::steps::{Layout, Order, Role, Step, Style, Word};

struct Run<'a> {
    cursor: Cursor<'a>,
    samples: Vec<Sample<'a>>,
    /// Each sensor's and each kept field's values, for later fields to `add`.
    numbers: Vec<(&'a str, Option<Value>)>,
    dating: Dating,
    /// Whether a round of a repeat has given no reading, and a later round has given one.
    has_passed_over_a_round: bool,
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
    let mut run = Run {
        cursor,
        samples: Vec::new(),
        numbers: Vec::new(),
        dating: Dating::default(),
        has_passed_over_a_round: false,
        separators: "",
        takes_words,
    };
    let mut decoded = Decoded::default();
    let is_whole = match run.steps(&layout.steps).and_then(|()| run.end()) {
        Ok(()) => true,
        Err(stop) if stop.is_mismatch || run.samples.is_empty() => return Err(stop.words),
        Err(stop) => {
            decoded.warnings.push(stop.words);
            false
        }
    };

    if run.has_passed_over_a_round {
        decoded.warnings.push("a repeat has passed over something with no reading, so later times may be wrong; see `words` and `missing`".into());
    }
    dating::date(run.samples, packet, is_whole, &mut decoded)?;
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
            Step::Repeat(times, steps) => self.repeat(*times, steps),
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

    /// So many times or, with none given, as often as it fits.
    fn repeat(&mut self, times: Option<usize>, steps: &'a [Step]) -> Result<(), Stop> {
        let first = self.samples.len();
        let mut is_after_empty_round = false;
        for _ in 0..times.unwrap_or(usize::MAX) {
            let place = (self.cursor.at, self.cursor.bit);
            let count = self.samples.len();
            let times_read = self.dating.count;
            match if times.is_some() { self.steps(steps) } else { self.attempt(steps) } {
                Err(stop) if times.is_some() || !stop.is_mismatch => return Err(stop),
                Ok(()) if (self.cursor.at, self.cursor.bit) != place => {}
                _ => return Ok(()),
            }
            let has_read = self.samples.len() > count;
            self.has_passed_over_a_round |=
                is_after_empty_round && has_read && self.dating.count == times_read;
            is_after_empty_round = !has_read && count > first && self.dating.count == times_read;
        }
        Ok(())
    }

    /// After a mismatch, all is as it was before.
    fn attempt(&mut self, steps: &'a [Step]) -> Result<(), Stop> {
        let Self { cursor, dating, has_passed_over_a_round, .. } = *self;
        let lengths = [self.samples.len(), self.numbers.len()];
        self.steps(steps).inspect_err(|stop| {
            if stop.is_mismatch {
                self.cursor = cursor;
                self.dating = dating;
                self.numbers.truncate(lengths[1]);
                self.has_passed_over_a_round = has_passed_over_a_round;
                self.samples.truncate(lengths[0]);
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

    fn field(&mut self, role: &'a Role, style: &'a Style) -> Result<(), Stop> {
        self.separators = style.separators.as_deref().unwrap_or_default();
        if matches!(role, Role::Sensor(_)) {
            self.dating.stamp.settle(style.order == Some(Order::OldestFirst));
        }
        let start = self.cursor;
        let is_a_value = matches!(role, Role::Sensor(_) | Role::Kept(_));
        let named = if is_a_value { self.cursor.named_reading(style) } else { None };
        let read = named.map_or_else(|| self.cursor.field(style), |reading| Ok(reading.into()));
        let fault = match (role, read) {
            (Role::Sensor(name) | Role::Kept(name), read @ (Ok(_) | Err(Fault::Damaged))) => {
                let value = read
                    .ok()
                    .and_then(|it| if named.is_some() { Some(it) } else { self.scaled(it, style) });
                self.numbers.push((name, value.clone()));
                if matches!(role, Role::Sensor(_)) {
                    self.samples.push(Sample {
                        name,
                        style,
                        value,
                        dating: self.dating,
                        is_unknown_word: false,
                    });
                }
                return Ok(());
            }
            (Role::Sensor(name), Err(Fault::Mismatch(_))) if self.takes_word(style) => {
                let value = Some(Value::Missing);
                self.numbers.push((name, value.clone()));
                self.samples.push(Sample {
                    name,
                    style,
                    value,
                    dating: self.dating,
                    is_unknown_word: true,
                });
                return Ok(());
            }
            (Role::Unused, Ok(_) | Err(Fault::Damaged)) => return Ok(()),
            (Role::Check(wanted), Ok(value)) if value == Value::Number(*wanted) => return Ok(()),
            (_, Ok(value)) if self.take_time(role, &value).is_some() => return Ok(()),
            (_, Ok(value)) => {
                self.cursor = start;
                Fault::Mismatch(match value {
                    Value::Text(text) => format!("it is {text:?}"),
                    Value::Number(number) => format!("it is {number}"),
                    _ => "it is not a number".into(),
                })
            }
            (_, Err(fault)) => fault,
        };
        let doing = match role {
            Role::Sensor(name) => format!(
                "reading value {} of {name}",
                1 + self.samples.iter().filter(|sample| sample.name == name).count()
            ),
            Role::Kept(name) => format!("reading {name}"),
            Role::Age => "reading the age".into(),
            Role::Part(_) => "reading a part of the time".into(),
            Role::Stamp(formats) => format!("reading a time as {}", formats.join(" or ")),
            Role::Check(wanted) => format!("expecting {wanted}"),
            Role::Unused => "reading an unused field".into(),
        };
        Err(self.stop(&doing, fault))
    }

    /// A field's reading. It is missing if the field that is added to it is, and nothing if that is damaged.
    fn scaled(&self, value: Value, style: &Style) -> Option<Value> {
        let Value::Number(number) = value else { return Some(value) };
        let own = linear(number, style.scale.unwrap_or(1.0), style.offset.unwrap_or(0.0));
        let Some(other) = style.add.as_ref().map(Word::text) else { return Some(own.into()) };
        let added = self
            .numbers
            .iter()
            .rfind(|(name, _)| *name == other)
            .map_or(Some(&Value::Missing), |(_, it)| it.as_ref())?;
        Some(added.as_number().map_or(Value::Missing, |added| linear(own, 1.0, added).into()))
    }

    /// Takes a field as the time or the age of those that follow, if it is for that and can be.
    #[expect(clippy::cast_possible_truncation, reason = "an age is checked to be small")]
    fn take_time(&mut self, role: &Role, value: &Value) -> Option<()> {
        let Dating { age, stamp, count } = &mut self.dating;
        match (role, value) {
            (Role::Age, Value::Number(minutes)) if (0.0..1e6).contains(minutes) => {
                *age = *minutes as i64 * MINUTE
            }
            (Role::Part(part), Value::Number(number)) => {
                (*stamp, *age) = (stamp.with(*part, *number)?, 0)
            }
            (Role::Stamp(formats), Value::Text(text)) => {
                (*stamp, *age) =
                    (formats.iter().find_map(|format| stamp.with_text(text, format))?, 0);
            }
            _ => return None,
        }
        *count += 1;
        Some(())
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
