//! The DS, PRV/A and DIAG listings, which may be mixed, and buried in mail or a terminal's chatter.
//!
//! ```text
//! 09660 10783 3 3 K 3 1999-12-30 17:58:26 79.824 22.363 0.000 401649712     a DS pass
//!     1999-12-30 17:56:30 2 78 00 00                                        one of its messages
//! 080683 Date : 03.05.08 10:50:50 LC : 1 IQ : 50                            a DIAG record
//!     Lat1 : 78.246N Lon1 : 15.533E …
//! ```

use freshet_model::{Finding, Place};

use crate::cells::{self, DateOrder};
use crate::record::{Field, Fields, MAX_VALUES, Radix};

/// A satellite is in view for a quarter of an hour, and a platform sends about once a minute.
const MAX_MESSAGES: usize = 1000;
const VALUES_ON_LINE: usize = 4;
/// No two messages of one pass are further apart.
const MAX_PASS_SECONDS: u64 = 1800;
/// The labels that open the further lines of a DIAG record, in lower case.
const DIAG_LINES: [&str; 5] = ["lat1", "nb mes", "pass duration", "calcul freq", "altitude"];

#[derive(Default)]
pub(crate) struct Listing {
    /// From the last `Prog` line.
    program: String,
    pass: Option<Pass>,
    pub(crate) has_had_header: bool,
}

/// One pass of a satellite. It is held until it ends, because the figures of its location can come
/// last.
struct Pass {
    place: Place,
    fields: Fields,
    is_diag: bool,
    messages: Vec<ListedMessage>,
    /// Whether the next line may hold more values.
    is_in_message: bool,
    /// How many more lines its DS header promises.
    lines_left: usize,
    /// The most values that a further line of the message can hold.
    line_width: usize,
    has_had_solutions: bool,
}

struct ListedMessage {
    place: Place,
    time: String,
    compression: String,
    values: Vec<String>,
}

impl Listing {
    /// Returns whether the line belongs to a record.
    pub(crate) fn line(&mut self, place: Place, line: &str, found: &mut Vec<Finding>) -> bool {
        // Mail that has been answered or forwarded has its lines quoted.
        let line = line.trim_start_matches(['>', ' ', '\t']);
        // A terminal's prompt or pager may stand before a line.
        let line = line.trim_start_matches('/').trim_start_matches("--More--").trim_start();
        let words: Vec<&str> = line.split_whitespace().collect();
        if let Some(opened) = ds_header(&words)
            .map(|fields| (fields, false))
            .or_else(|| Some((Ok(diag_header(line)?), true)))
        {
            self.finish(found);
            self.has_had_header = true;
            match opened {
                (Ok(mut fields), is_diag) => {
                    let lines: Option<usize> = words.get(2).and_then(|lines| lines.parse().ok());
                    // DIAG's format fixes the order of its dates.
                    fields.dates = Some(DateOrder::DayFirst);
                    fields.set(Field::Program, if is_diag { &self.program } else { words[0] });
                    self.pass = Some(Pass {
                        place,
                        fields,
                        is_diag,
                        messages: Vec::new(),
                        is_in_message: false,
                        lines_left: lines.unwrap_or(0).saturating_sub(1),
                        line_width: usize::MAX,
                        has_had_solutions: false,
                    });
                }
                (Err(cause), _) => found.push(Finding::Damaged(place, cause.into())),
            }
            return true;
        }
        if self.pass.as_mut().is_some_and(|pass| pass.take(place, line, &words)) || words.is_empty()
        {
            return true;
        }
        self.finish(found);
        match words[..] {
            [label, program] if label.eq_ignore_ascii_case("prog") && is_digits(program, 1..=6) => {
                self.program = program.into()
            }
            [date, clock, compression, ..]
                if is_time(date, clock)
                    && is_digits(compression, 1..=3)
                    && words[3..].iter().all(|word| is_value(word)) =>
            {
                found.push(Finding::Damaged(
                    place,
                    "a message has no pass above it to say whose it is".into(),
                ));
            }
            [first, ..] if first.to_ascii_lowercase().starts_with(DIAG_LINES[0]) => {
                found.push(Finding::Damaged(
                    place,
                    "a location has no pass above it to say whose it is".into(),
                ));
            }
            _ => return false,
        }
        true
    }

    /// Ends the open pass.
    pub(crate) fn finish(&mut self, found: &mut Vec<Finding>) {
        let Some(pass) = self.pass.take() else { return };
        if pass.is_diag && !pass.has_had_solutions {
            found.push(Finding::Damaged(
                pass.place,
                "a DIAG record has no line with its location".into(),
            ));
        }
        let Pass { place, mut fields, messages, .. } = pass;
        fields.report_positions(place, found);
        fields.likely_radix = Radix::suggested_by(messages.iter().flat_map(|sent| &sent.values));
        for ListedMessage { place, time, compression, values } in messages {
            fields.forget_message();
            fields.set(Field::MessageTime, &time);
            fields.set(Field::Compression, &compression);
            fields.values = values;
            fields.report_frame(place, found);
        }
    }
}

impl Pass {
    /// Returns false for a line that is no part of it.
    fn take(&mut self, place: Place, line: &str, words: &[&str]) -> bool {
        let are_values = |words: &[&str]| words.iter().all(|word| is_value(word));
        let owned = |words: &[&str]| words.iter().map(|&word| word.to_owned()).collect::<Vec<_>>();
        match words {
            // Some mailers put an empty line after each.
            [] => return true,
            // The header of another pass, which is cut or of a form that is not known.
            [program, platform, ..]
                if self.fields.get(Field::Program) == Some(program)
                    && is_digits(platform, 4..=7) =>
            {
                return false;
            }
            [date, clock, compression, values @ ..] if !self.is_diag && is_time(date, clock) => {
                if !is_digits(compression, 1..=3)
                    || !are_values(values)
                    || values.len() > MAX_VALUES
                    || self.messages.len() == MAX_MESSAGES
                    || self.lines_left == 0 && self.is_far_from(&format!("{date} {clock}"))
                {
                    return false;
                }
                self.messages.push(ListedMessage {
                    place,
                    time: format!("{date} {clock}"),
                    compression: (*compression).into(),
                    values: owned(values),
                });
                self.is_in_message = values.len() >= VALUES_ON_LINE;
                self.line_width = values.len();
            }
            _ if are_values(words) => {
                if self.is_diag && self.messages.is_empty() {
                    let time = self.fields.get(Field::LocationTime).unwrap_or_default().into();
                    self.messages.push(ListedMessage {
                        place,
                        time,
                        compression: String::new(),
                        values: Vec::new(),
                    });
                } else if !self.is_in_message || words.len() > self.line_width {
                    return false;
                }
                let Some(sent) = self
                    .messages
                    .last_mut()
                    .filter(|sent| sent.values.len() + words.len() <= MAX_VALUES)
                else {
                    return false;
                };
                sent.values.extend(owned(words));
                self.is_in_message = words.len() >= VALUES_ON_LINE;
            }
            _ => {
                let lower = line.to_ascii_lowercase();
                let is_summary = words.get(1).is_some_and(|word| word.eq_ignore_ascii_case("msgs"));
                if !is_summary && !DIAG_LINES.iter().any(|label| lower.starts_with(label)) {
                    return false;
                }
                // A second pair is of a record whose first line is missing.
                if lower.starts_with(DIAG_LINES[0])
                    && std::mem::replace(&mut self.has_had_solutions, true)
                {
                    return false;
                }
                self.is_in_message = false;
                self.fields.set(Field::Messages, if is_summary { words[0] } else { "" });
                read_labels(&mut self.fields, line, self.is_diag);
            }
        }
        self.lines_left = self.lines_left.saturating_sub(1);
        true
    }

    /// Whether a message's time cannot be of this pass.
    fn is_far_from(&self, time: &str) -> bool {
        let first = self.messages.first().map(|sent| sent.time.as_str());
        let own = self.fields.get(Field::LocationTime).or(first);
        let second = |text: &str| cells::time(text, None).map(|time| time.as_second());
        let times = own.and_then(second).zip(second(time));
        times.is_some_and(|(own, other)| own.abs_diff(other) > MAX_PASS_SECONDS)
    }
}

/// None if the line is no header, and an error if it is a broken one.
fn ds_header(words: &[&str]) -> Option<Result<Fields, &'static str>> {
    let [program, platform, lines, sensors, satellite, location @ ..] = words else { return None };
    let is_program = is_digits(program, 3..=6) || program.eq_ignore_ascii_case("xxxxx");
    // A satellite may be printed as a digit. The line is then all figures, like one of values.
    let has_usual_widths =
        program.len() == 5 && platform.len() >= 5 && matches!(location.len(), 0 | 7);
    let is_satellite = satellite.len() <= 3
        && satellite.bytes().all(|byte| byte.is_ascii_alphanumeric())
        && (!is_digits(satellite, 1..=3) || has_usual_widths);
    if !(is_program
        && is_digits(platform, 4..=7)
        && is_digits(lines, 1..=4)
        && is_digits(sensors, 1..=3)
        && is_satellite)
    {
        return None;
    }
    let mut fields = Fields::default();
    fields.set(Field::Platform, platform);
    fields.set(Field::Satellite, satellite);
    match location {
        [] => {}
        [class, date, clock, figures @ ..] if figures.len() == 4 => {
            fields.set(Field::Class, class);
            fields.set(Field::LocationTime, &format!("{date} {clock}"));
            let names =
                [Field::Latitude, Field::Longitude, Field::AltitudeKilometres, Field::Frequency];
            names.into_iter().zip(figures).for_each(|(field, text)| fields.set(field, text));
        }
        _ => return Some(Err("a pass's header has neither 5 fields nor 12")),
    }
    Some(Ok(fields))
}

fn diag_header(line: &str) -> Option<Fields> {
    let (platform, rest) =
        line.split_once([' ', '\t']).filter(|(platform, _)| is_digits(platform, 4..=7))?;
    let (_, rest) =
        rest.split_once(':').filter(|(label, _)| label.trim().eq_ignore_ascii_case("date"))?;
    let mut fields = Fields::default();
    fields.set(Field::Platform, platform);
    fields.set(Field::LocationTime, &rest.split_whitespace().take(2).collect::<Vec<_>>().join(" "));
    read_labels(&mut fields, rest, true);
    Some(fields)
}

fn read_labels(fields: &mut Fields, line: &str, is_diag: bool) {
    let lower = line.to_ascii_lowercase();
    let words_after = |label: &str| {
        let rest = lower
            .match_indices(label)
            .find_map(|(at, _)| line[at + label.len()..].trim_start().strip_prefix(':'));
        rest.unwrap_or_default().split_whitespace()
    };
    let labels = [
        ("lc", Field::Class),
        ("iq", Field::Quality),
        ("lat1", Field::Latitude1),
        ("lon1", Field::Longitude1),
        ("lat2", Field::Latitude2),
        ("lon2", Field::Longitude2),
        ("nb mes", Field::Messages),
        ("nopc", Field::Nopc),
        ("altitude", Field::AltitudeMetres),
    ];
    // In PRV/A, the header says whether the pass is located.
    for (label, field) in labels
        .into_iter()
        .filter(|(_, field)| is_diag || ![Field::Latitude1, Field::Longitude1].contains(field))
    {
        let word = words_after(label).next().unwrap_or_default();
        let is_coordinate = (Field::Latitude1..=Field::Longitude2).contains(&field);
        // Without its hemisphere it has been cut.
        let word =
            if is_coordinate && word.ends_with(|last: char| last.is_ascii_digit() || last == '.') {
                "cut"
            } else {
                word
            };
        fields.set(
            field,
            if field == Field::AltitudeMetres { word.trim_end_matches('m') } else { word },
        );
    }
    // The megahertz stand apart from the rest, which may run on into its unit.
    let hertz: String = words_after("calcul freq").take(2).collect();
    fields.set(Field::Frequency, hertz.trim_end_matches(char::is_alphabetic));
}

fn is_digits(word: &str, length: std::ops::RangeInclusive<usize>) -> bool {
    length.contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_time(date: &str, clock: &str) -> bool {
    matches!(
        (date.as_bytes(), clock.as_bytes()),
        ([b'1' | b'2', _, _, _, b'-' | b'/', _, _, b'-' | b'/', _, _], [_, _, b':', ..])
    )
}

/// Decimal, upper-case hex, or a real such as `-.17000E+1`. A word like `FACE` is none of them.
fn is_value(word: &str) -> bool {
    let is_hex = word.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'A'..=b'F'));
    let has_digit = word.bytes().any(|byte| byte.is_ascii_digit());
    word.len() <= 24
        && (is_hex && (has_digit || matches!(word.len(), 2 | 8))
            || has_digit && word.parse::<f64>().is_ok()
            || word.bytes().all(|byte| byte == b'?'))
}
