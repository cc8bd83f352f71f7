//! Answering any Zenoh client: the latest observation of each key, or the messages of a time.

use std::ops::{ControlFlow, Range};

use freshet_encode::Encoder;
use freshet_journal::{Filter, Order};
use freshet_model::text::counted;
use freshet_model::{Message, key};
use freshet_runtime::clock;
use freshet_runtime::status::StatusRegistry;
use jiff::Timestamp;
use zenoh::Wait;
use zenoh::key_expr::keyexpr;
use zenoh::query::{Parameters, Query};

const DEFAULT_LIMIT: usize = 10_000;
const MAX_LIMIT: usize = 1_000_000;

pub(super) struct QueryResponder {
    pub(super) registry: StatusRegistry,
    /// An output answers only with what it would send.
    pub(super) filter: Filter,
    pub(super) encoder: Encoder,
}

impl QueryResponder {
    pub(super) fn answer(&self, query: &Query) {
        if let Err(error) = self.reply(query) {
            // The client may have gone.
            let _ = query.reply_err(error.to_string()).wait();
        }
    }

    fn reply(&self, query: &Query) -> anyhow::Result<()> {
        let prefix = format!("freshet/{}/", self.registry.site);
        // Most queries name a station, and its start rules out the other stations' keys quickly.
        let start = query.key_expr().as_str().split(['*', '$']).next();
        let start = start.and_then(|it| it.trim_end_matches('/').strip_prefix(&prefix));
        let is_asked = |key: &str| {
            key.starts_with(start.unwrap_or_default())
                && (self.filter)(key)
                && keyexpr::new(&[&prefix, key].concat())
                    .is_ok_and(|key| query.key_expr().intersects(key))
        };
        let limit =
            query.parameters().get("limit").map_or(Ok(DEFAULT_LIMIT), str::parse)?.min(MAX_LIMIT);
        let history = self.registry.history()?;
        let mut count = 0;
        let mut send = |_, message: Message| {
            let Ok(payload) = self.encoder.encode(&message) else {
                return ControlFlow::Continue(());
            };
            count += 1;
            let reply = || query.reply([prefix.as_str(), &message.key()].concat(), payload);
            let is_sent =
                count <= limit && reply().encoding(self.encoder.encoding.media_type).wait().is_ok();
            if is_sent { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        let mut damaged = 0;
        if let Some(times) = times(query.parameters(), clock::now()).map_err(anyhow::Error::msg)? {
            damaged = history.search(&times, Order::OldestFirst, is_asked, send)?;
        } else {
            for stretch in self.latest(is_asked) {
                damaged +=
                    history.walk(stretch, Order::OldestFirst, |key, _| is_asked(key), &mut send)?;
            }
        }
        anyhow::ensure!(
            damaged == 0,
            "{} in the journal could not be read",
            counted(damaged, "damaged message")
        );
        anyhow::ensure!(
            count <= limit,
            "there are more than {limit} messages; ask for less, or give a higher `limit`"
        );
        Ok(())
    }

    fn latest(&self, is_asked: impl Fn(&str) -> bool) -> Vec<Range<u64>> {
        let stations = self.registry.lock().stations.snapshot();
        let mut stretches = Vec::new();
        for (name, station) in stations {
            let (network, id) = name.split_once('/').unwrap_or_default();
            for sensor in &station.sensors {
                let key = key::of_sensor(network, id, &sensor.name);
                let seq = sensor.newest.seq;
                stretches.extend(is_asked(&key).then_some(seq..seq + 1));
            }
        }
        stretches
    }
}

/// Zenoh's own `_time=[start..end]`, where each is a time, `now(-2h)` or left out. A bracket that
/// faces away leaves its time out.
fn times(parameters: &Parameters, now: i64) -> Result<Option<Range<i64>>, String> {
    let Some(given) = parameters.get("_time") else { return Ok(None) };
    let moment = |text: &str, open: i64| {
        if text.is_empty() {
            return Some(open);
        }
        match text.strip_prefix("now(").and_then(|rest| rest.strip_suffix(')')) {
            Some("") => Some(now),
            Some(offset) => now.checked_add(micros(offset)?),
            None => text.parse::<Timestamp>().ok().map(Timestamp::as_microsecond),
        }
    };
    let range = || {
        let inner = given.strip_prefix(['[', ']'])?.strip_suffix(['[', ']'])?;
        let (start, end) = inner.split_once("..")?;
        let start = moment(start, i64::MIN)?.saturating_add(given.starts_with(']').into());
        Some(start..moment(end, i64::MAX)?.saturating_add(given.ends_with(']').into()))
    };
    range().map(Some).ok_or(
        "write `_time` as [2026-06-08T00:00:00Z..2026-06-09T00:00:00Z] or [now(-2h)..]".into(),
    )
}

/// A signed length of time. Zenoh writes `u` for microseconds.
fn micros(text: &str) -> Option<i64> {
    let span = text.trim_start_matches('-');
    let span = span.strip_suffix('u').map_or(span.into(), |number| format!("{number}us"));
    let micros = i64::try_from(humantime::parse_duration(&span).ok()?.as_micros()).ok()?;
    Some(if text.starts_with('-') { -micros } else { micros })
}

#[cfg(test)]
mod tests {
    use freshet_model::time::SECOND;

    use super::*;

    #[test]
    fn a_time_range_is_read_as_zenoh_writes_it() {
        let read = |text: &str| {
            times(&Parameters::from(format!("_time={text}")), 9 * SECOND).ok().flatten()
        };
        assert_eq!(read("[1970-01-01T00:00:01Z..now()["), Some(SECOND..9 * SECOND));
        assert_eq!(read("]now(-2s)..now(1s)]"), Some(7 * SECOND + 1..10 * SECOND + 1));
        assert_eq!(read("[now(-5u)..now()["), Some(9 * SECOND - 5..9 * SECOND));
        assert_eq!(
            [read("[..]"), read("yesterday"), read("[")],
            [Some(i64::MIN..i64::MAX), None, None]
        );
    }
}
