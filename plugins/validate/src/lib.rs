//! Quality control. A reading that fails a test keeps its value, and is flagged `suspect` and with
//! the test's name.

use common::settings::span;
use common::{MINUTE, state};
use freshet_sdk::SettingKind::{Number, Text};
use freshet_sdk::{
    Context, Manifest, Observation, Rejection, Settings, Timestamp, Transform, flag, manifest,
};
use serde::{Deserialize, Serialize};

const KEY: &str = "history";
/// Enough to judge a late reading by its neighbours.
const MOST_KEPT: usize = 16;
/// A damaged copy comes this soon after its original, so it cannot confirm a step.
const SAME_REPORT: Timestamp = MINUTE / 6;

type Point = (Timestamp, f64);

#[derive(Default, Deserialize, Serialize)]
struct History {
    /// In order of time.
    good: Vec<Point>,
    /// The last reading, if it was a spike. A second like it makes the two a step.
    spike: Option<Point>,
    /// Where the latest run of equal readings began.
    flat_from: Option<Point>,
}

struct Validate;

impl Transform for Validate {
    fn describe() -> Manifest {
        common::with_subject(manifest!())
            .optional("min", Number, "The lowest that can be right")
            .optional("max", Number, "The highest")
            .optional("max_rate", Number, "The fastest change, for an hour")
            .optional(
                "spike",
                Number,
                "A change of more than this is doubted unless the reading before was as far off, the same way",
            )
            .optional("flat", Text, "A value that stays the same for this long is doubted")
            .optional("flat_tolerance", Number, "What still counts as the same")
    }

    fn check(settings: Settings) -> Result<(), String> {
        let has_test =
            ["min", "max", "max_rate", "spike"].iter().any(|name| settings.number(name).is_some());
        match (settings.number("min"), settings.number("max"), span(settings, "flat")?) {
            (Some(min), Some(max), _) if min > max => Err("`min` is more than `max`".into()),
            (.., None) if !has_test => {
                Err("give at least one of `min`, `max`, `max_rate`, `spike` and `flat`".into())
            }
            _ if ["max_rate", "spike", "flat_tolerance"]
                .iter()
                .any(|name| settings.number(name).is_some_and(|limit| limit < 0.0)) =>
            {
                Err("`max_rate`, `spike` and `flat_tolerance` cannot be negative".into())
            }
            _ => Ok(()),
        }
    }

    fn apply(context: &Context, reading: Observation) -> Result<Vec<Observation>, Rejection> {
        let (settings, value) =
            (context.settings(), common::number_of(&reading, common::subject(context))?);
        let in_range = settings.number("min").is_none_or(|min| value >= min)
            && settings.number("max").is_none_or(|max| value <= max);
        let needs_history = settings.number("max_rate").or(settings.number("spike")).is_some()
            || settings.text("flat").is_some();
        let failed = if !in_range {
            Some("out_of_range")
        } else if needs_history && common::is_trusted(&reading) {
            let mut history: History = state::load(KEY);
            let failed = history.judge((reading.time, value), settings);
            state::save(KEY, &history);
            failed
        } else {
            None
        };
        Ok(vec![reading.with_flags(failed.into_iter().flat_map(|test| [flag::SUSPECT, test]))])
    }
}

impl History {
    fn judge(&mut self, (time, value): Point, settings: Settings) -> Option<&'static str> {
        let is_newest = self.good.last().is_none_or(|last| time >= last.0);
        let distance = |other: f64| common::linear(value, 1.0, -other).abs();
        let others = self.good.iter().filter(|point| point.0 != time);
        if let Some(&(then, known)) = others
            .min_by_key(|point| point.0.abs_diff(time))
            .filter(|_| !self.good.contains(&(time, value)))
        {
            let hours =
                then.abs_diff(time).max(MINUTE.unsigned_abs()) as f64 / (60 * MINUTE) as f64;
            if settings.number("max_rate").is_some_and(|rate| distance(known) > rate * hours) {
                return Some("too_fast");
            }
            // A second reading that is as far off, and on the same side, shows a real step or rise.
            let confirms = |(when, other): Point| {
                time > when + SAME_REPORT && (other > known) == (value > known)
            };
            if settings.number("spike").is_some_and(|limit| distance(known) > limit)
                && !self.spike.is_some_and(confirms)
            {
                self.spike = if is_newest { Some((time, value)) } else { self.spike };
                return Some("spike");
            }
            // While it goes on moving so fast, each reading is confirmed by the one before.
            if is_newest {
                self.spike = self
                    .spike
                    .filter(|_| {
                        settings.number("spike").is_some_and(|limit| distance(known) > limit)
                    })
                    .map(|_| (time, if value > known { f64::MAX } else { f64::MIN }));
            }
        }
        self.good.retain(|point| point.0 != time);
        self.good.insert(self.good.partition_point(|point| point.0 < time), (time, value));
        self.good.drain(..self.good.len().saturating_sub(MOST_KEPT));

        let is_same =
            |from: &Point| distance(from.1) <= settings.number("flat_tolerance").unwrap_or(0.0);
        if is_newest {
            self.flat_from = self.flat_from.filter(is_same).or(Some((time, value)));
        }
        let (limit, from) = (span(settings, "flat").ok()??, self.flat_from.filter(is_same)?);
        (time - from.0 >= limit).then_some("flat")
    }
}

freshet_sdk::export_transform!(Validate);

#[cfg(test)]
mod tests {
    use common::testing::apply;
    use serde_json::{Value, json};

    use super::*;

    /// The test that each reading fails, or a dot.
    fn verdicts(settings: &Value, readings: &[(i64, f64)]) -> String {
        freshet_sdk::host::set_state(KEY, None);
        let verdict = |&(minute, value): &(i64, f64)| {
            apply::<Validate>(settings, minute, value)
                .split("+suspect+")
                .nth(1)
                .unwrap_or(".")
                .to_owned()
        };
        readings.iter().map(verdict).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn each_test_flags_what_it_is_for() {
        assert_eq!(
            verdicts(&json!({"min": 0, "max": 10}), &[(0, 0.0), (1, 10.0), (2, 10.1), (3, -1.0)]),
            ". . out_of_range out_of_range"
        );
        assert_eq!(
            verdicts(
                &json!({"max_rate": 2}),
                &[(0, 1.0), (30, 2.0), (45, 5.0), (60, 2.5), (240, 8.0)]
            ),
            ". . too_fast . ."
        );
        assert_eq!(
            verdicts(
                &json!({"flat": "1h"}),
                &[(0, 1.0), (30, 1.0), (60, 1.0), (20, 1.0), (90, 1.1)]
            ),
            ". . flat . ."
        );
    }

    #[test]
    fn a_spike_is_doubted_and_a_flood_only_at_its_start() {
        let spike = json!({"spike": 1});
        assert_eq!(
            verdicts(&spike, &[(0, 1.0), (15, 9.0), (15, 9.0), (30, 1.1), (45, 9.0)]),
            ". spike spike . spike"
        );
        assert_eq!(
            verdicts(&spike, &[(0, 1.0), (15, 3.0), (30, 5.0), (45, 7.0), (60, 7.1), (75, 9.0)]),
            ". spike . . . spike"
        );
    }

    #[test]
    fn a_late_reading_is_judged_by_its_neighbours() {
        assert_eq!(
            verdicts(
                &json!({"max_rate": 2}),
                &[(0, 1.0), (300, 9.0), (15, 1.2), (20, 9.0), (315, 9.1)]
            ),
            ". . . too_fast ."
        );
    }
}
