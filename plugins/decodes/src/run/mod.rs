//! Taking a script through one message.

mod fields;
mod functions;
mod nos;
mod times;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use freshet_sdk::{Decoded, Observation, Packet, SECOND, Value};
use jiff::tz::TimeZone;

use crate::clock::Clock;
use crate::cursor::{Cursor, Ended};
use crate::platform::Medium;
use crate::script::{Action, Operation, Pattern};
use crate::series::Series;
use crate::zones;

/// A statement that is entered again at the same place, within so many entries, is in a loop.
const ENTRIES_REMEMBERED: usize = 50;
/// This stops the loops which that rule misses. A real script takes a few for each byte.
const MAX_OPERATIONS: u32 = 300_000;
/// A count of this or more is how a script says "to the end".
const OPEN_COUNT: usize = 50;
const MAX_SAMPLES: usize = 10_000;
const MAX_WARNINGS: usize = 8;

/// Why the operations of a statement are not all carried out.
enum Break {
    /// To the statement at this position.
    Jump(usize),
    Ended,
    /// A time or a label cannot be read, which the statement `ERROR` may deal with.
    Unreadable(String),
    Failed(String),
}

impl From<Ended> for Break {
    fn from(_: Ended) -> Self {
        Self::Ended
    }
}

struct Run<'a> {
    medium: &'a Medium,
    cursor: Cursor<'a>,
    series: Series,
    /// The statement's label, the operation's text, and where in the message it began.
    doing: (&'a str, &'a str, Cursor<'a>),
    operations_left: u32,
    warnings: Vec<String>,
    /// The sensors that have had a blank field, which took no place in time.
    had_blank: BTreeSet<i32>,
    /// What `replaceValueWith` has asked for.
    replacements: BTreeMap<&'a str, &'a str>,
    /// Whether hours are after noon, once a field has said.
    is_afternoon: Option<bool>,
    /// Whether the last date or time field was a date.
    is_after_date: bool,
    /// The name of the clock's zone, if there is no such zone.
    unknown_zone: Option<String>,
    nos_numbers: bool,
    /// Whether the feed says that the end of the message may be missing.
    is_truncated: bool,
}

pub fn run(medium: &Medium, packet: &Packet, nos_numbers: bool) -> Result<Decoded, String> {
    let header = packet.time.div_euclid(SECOND);
    let zone = medium.zone.as_deref().map_or(Some(TimeZone::UTC), zones::named);
    let cursor = Cursor::new(&packet.payload);
    let mut run = Run {
        medium,
        cursor,
        unknown_zone: medium.zone.clone().filter(|_| zone.is_none()),
        series: Series::new(Clock::new(zone.unwrap_or(TimeZone::UTC)), header + medium.adjustment),
        doing: ("", "", cursor),
        operations_left: MAX_OPERATIONS,
        warnings: Vec::new(),
        had_blank: BTreeSet::new(),
        replacements: BTreeMap::new(),
        is_afternoon: None,
        is_after_date: false,
        nos_numbers,
        is_truncated: packet.has_flag(common::goes::TRUNCATED),
    };
    run.statements().map_err(|cause| run.placed(&cause))?;
    run.finish(header)
}

impl<'a> Run<'a> {
    fn statements(&mut self) -> Result<(), String> {
        let script = &self.medium.script;
        let mut entries = VecDeque::new();
        let mut next = 0;
        loop {
            if entries.contains(&(next, self.cursor.at)) {
                return Err(
                    "the script is in a loop, since it has come back to the same place".into()
                );
            }
            entries.push_front((next, self.cursor.at));
            entries.truncate(ENTRIES_REMEMBERED);
            let statement = &script.statements[next];
            self.doing.0 = &statement.label;
            next = match self.operations(&statement.operations) {
                Ok(()) | Err(Break::Ended) => return Ok(()),
                Err(Break::Jump(position)) => position,
                Err(Break::Unreadable(cause)) => script.find("ERROR").ok_or(cause)?,
                Err(Break::Failed(cause)) => return Err(cause),
            };
        }
    }

    fn finish(mut self, header: i64) -> Result<Decoded, String> {
        if self.series.count() == 0 {
            self.warn("the script has ended here, with no reading");
        }
        if let Some(zone) = self.unknown_zone.filter(|_| self.series.has_local_times()) {
            self.warnings.push(format!("the time zone {zone:?} is not known, so its times are taken to be UTC, as OpenDCS takes them"));
        }
        if self.series.has_doubtful_order {
            self.warnings.push("its times go against the `DataOrder`, so they are taken to be a day apart, as OpenDCS takes them".into());
        }
        let samples = self.series.finish(header, self.medium.adjustment)?;
        let finished = samples.into_iter().filter_map(|(number, reading)| {
            Some(
                self.medium
                    .sensors
                    .get(&number)
                    .filter(|sensor| !sensor.is_omitted)?
                    .finish(reading),
            )
        });
        Ok(Decoded { warnings: self.warnings, ..Decoded::from(finished.collect::<Vec<_>>()) })
    }

    fn operations(&mut self, operations: &'a [Operation]) -> Result<(), Break> {
        for operation in operations {
            self.doing.1 = &operation.text;
            self.begin()?;
            self.act(&operation.action)?;
        }
        Ok(())
    }

    /// Counts an operation, or one repeat of it, and notes where it starts.
    fn begin(&mut self) -> Result<(), Break> {
        self.doing.2 = self.cursor;
        let left = self.operations_left.checked_sub(1);
        self.operations_left = left.ok_or_else(|| {
            Break::Failed("the script is in a loop, since it does not come to an end".into())
        })?;
        if self.series.count() > MAX_SAMPLES {
            return Err(Break::Failed(format!("it has given over {MAX_SAMPLES} samples")));
        }
        Ok(())
    }

    fn repeat(
        &mut self,
        count: usize,
        mut once: impl FnMut(&mut Self) -> Result<(), Break>,
    ) -> Result<(), Break> {
        let mut begun = 0;
        let outcome = (0..count).try_for_each(|_| {
            begun += 1;
            self.begin().and_then(|()| once(self))
        });
        // A last round may end on the delimiter that it skips.
        let is_short = begun < count || self.doing.1.to_lowercase().contains("f(");
        if matches!(outcome, Err(Break::Ended))
            && is_short
            && (2..OPEN_COUNT).contains(&count)
            && self.series.counts_from_its_end()
        {
            self.warn("the message has fewer values than the script, and the oldest come first, so their times may be too late");
        }
        outcome
    }

    fn act(&mut self, action: &'a Action) -> Result<(), Break> {
        match action {
            Action::Skip(count) => self.cursor.skip(*count)?,
            Action::Column(column) => self.cursor.go_to_column(*column)?,
            Action::LinesDown(count) => self.repeat(*count, |run| Ok(run.cursor.next_line()?))?,
            Action::LinesUp(count) => {
                (0..self.cursor.at.min(*count)).for_each(|_| self.cursor.previous_line())
            }
            Action::SkipSpace => drop(self.cursor.take_while(|byte| b" \t\r\n".contains(&byte))),
            Action::Group(count, operations) => {
                self.repeat(*count, |run| run.operations(operations))?
            }
            Action::Jump(label) => return Err(self.jump(label)),
            Action::Check(pattern, label) => self.scan(0, pattern, label)?,
            Action::Scan(reach, pattern, label) => self.scan(*reach, pattern, label)?,
            Action::Truncate(step) => {
                let sent = self.series.sent;
                self.series.truncated.get_or_insert(sent - sent.rem_euclid(*step));
                self.series.clock.truncate(*step);
            }
            Action::Field(count, field) => self.repeat(*count, |run| run.field(field))?,
            Action::Function(function) => self.call(function)?,
        }
        Ok(())
    }

    fn jump(&self, label: &str) -> Break {
        let unknown = || Break::Failed(format!("no statement has the label `{label}`"));
        self.medium.script.find(label).map_or_else(unknown, Break::Jump)
    }

    /// With no reach, it looks only where the cursor is.
    fn scan(&mut self, reach: usize, pattern: &Pattern, label: &str) -> Result<(), Break> {
        for _ in 0..reach.max(1) {
            let rest = self.cursor.rest()?;
            if pattern.starts(rest) {
                return Ok(());
            }
            if reach == 0 || rest[0] == b'\n' {
                break;
            }
            self.cursor.take(1)?;
        }
        Err(self.jump(label))
    }

    /// Adds a sample at the time that is next for its sensor.
    fn add(&mut self, sensor: i32, value: Value) {
        self.add_at(sensor, Observation::new("", 0, value), None);
    }

    /// A sample of a sensor that is not configured is dropped.
    fn add_at(&mut self, number: i32, reading: Observation, time: Option<i64>) {
        let Some(sensor) = self.medium.sensors.get(&number) else { return };
        if self.had_blank.remove(&number) && sensor.timing.interval.is_some() {
            self.warn("a blank field before this one has taken no place in time, as in OpenDCS; type Z would keep its place");
        }
        self.series.add(number, sensor.timing, reading, time);
    }

    fn warn(&mut self, words: &str) {
        if self.warnings.len() < MAX_WARNINGS {
            self.warnings.push(self.placed(words));
        }
    }

    fn placed(&self, words: &str) -> String {
        let (label, operation, cursor) = &self.doing;
        format!("statement `{label}`, `{operation}`, at {}: {words}", cursor.describe())
    }
}
