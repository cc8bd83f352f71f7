//! Replies from NOAA's DADDS and the CLS API, one record at a time however large the whole.

use freshet_argos::cls;
use freshet_config::text::Lenient;
use freshet_goes::dadds;
use freshet_model::{Finding, Place};
use serde_json::Value;

use crate::reader::{Format, Reader};

/// The most bytes in a record, and in what surrounds the records.
const MAX_RECORD_SIZE: usize = 1 << 20;

pub(super) const FORMAT: Format =
    Format::new("json", "A reply from NOAA's DADDS or the CLS API", |_| Box::<Reply>::default())
        .with_aliases(&["dadds", "cls"])
        .recognised_by(|_, text| is_reply(text));

/// Whether some text is the start of such a reply.
fn is_reply(text: &str) -> bool {
    text.trim_start().starts_with(['[', '{'])
        && [dadds::KEY_PREFIX, cls::KEY, "\"contents\""].iter().any(|key| text.contains(key))
}

/// A record is an object in an array, and not within another record.
#[derive(Default)]
struct Reply {
    text: Lenient,
    newlines: u64,
    in_string: bool,
    is_escaped: bool,
    depth: usize,
    /// The whole without its records.
    envelope: String,
    record: Option<JsonRecord>,
    is_recognised: bool,
}

struct JsonRecord {
    place: Place,
    depth: usize,
    text: String,
}

impl Reply {
    fn take(&mut self, letter: char, found: &mut Vec<Finding>) {
        self.newlines += u64::from(letter == '\n');
        let is_syntax = !self.in_string;
        self.in_string ^= letter == '"' && !self.is_escaped;
        self.is_escaped = self.in_string && letter == '\\' && !self.is_escaped;
        if is_syntax && letter.is_whitespace() {
            return;
        }
        let place = Place::Line(self.newlines + 1);
        let in_array = self.envelope.ends_with('[');
        if is_syntax && self.record.is_none() && in_array {
            match letter {
                ',' => return,
                '{' => {
                    self.record = Some(JsonRecord { place, depth: self.depth, text: String::new() })
                }
                _ => {}
            }
        }
        let text = self.record.as_mut().map_or(&mut self.envelope, |record| &mut record.text);
        if text.len() <= MAX_RECORD_SIZE {
            text.push(letter);
        }
        match letter {
            '{' | '[' if is_syntax => self.depth += 1,
            '}' | ']' if is_syntax => {
                self.depth = self.depth.saturating_sub(1);
                if let Some(record) = self.record.take_if(|record| record.depth == self.depth) {
                    self.read(&record.text, record.place, true, found);
                } else if self.depth == 0 {
                    let envelope = std::mem::take(&mut self.envelope);
                    self.read(&envelope, place, false, found);
                }
            }
            _ => {}
        }
    }

    fn read(&mut self, text: &str, place: Place, is_record: bool, found: &mut Vec<Finding>) {
        let mut damaged = |cause: String| found.push(Finding::Damaged(place, cause));
        if text.len() > MAX_RECORD_SIZE {
            return damaged("a record is larger than 1 MiB".into());
        }
        let value: Value = match serde_json::from_str(text) {
            Ok(value) => value,
            Err(_) => return damaged("the JSON here is malformed".into()),
        };
        let mut keys = value.as_object().into_iter().flat_map(|object| object.keys());
        if keys.any(|key| key.starts_with(dadds::KEY_PREFIX)) {
            found.push(Finding::of(place, dadds::message(&value)));
        } else if value.get(cls::KEY).is_some() {
            cls::report(&value, place, found);
        } else if value["pageInfo"]["hasNextPage"] == true {
            found.push(Finding::Note(
                "the service cut this reply short: there is a next page to ask for".into(),
            ));
        } else if is_record {
            return damaged("a record names no platform".into());
        } else if value.get("contents").is_none() {
            return;
        }
        self.is_recognised = true;
    }
}

impl Reader for Reply {
    fn push(&mut self, bytes: &[u8], found: &mut Vec<Finding>) {
        self.text.push(bytes).chars().for_each(|letter| self.take(letter, found));
    }

    fn finish(self: Box<Self>, found: &mut Vec<Finding>) -> Result<(), String> {
        if self.depth > 0 {
            found.push(Finding::Damaged(
                Place::Line(self.newlines + 1),
                "the JSON is cut short".into(),
            ));
        }
        if self.depth == 0 && self.envelope.contains(char::is_alphanumeric) {
            let cause = "what comes after the JSON is not read; put it in a file of its own";
            found.push(Finding::Damaged(Place::Line(self.newlines + 1), cause.into()));
        }
        if self.is_recognised {
            Ok(())
        } else {
            Err("holds no record from DADDS or the CLS API".into())
        }
    }
}
