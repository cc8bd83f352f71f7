//! The figures of a change of an alarm, for people to read.

use std::time::Duration;

use freshet_model::text::duration;
use freshet_model::{Message, Value};
use serde::{Deserialize, Serialize};

/// What a change of an alarm says of its cause. A plugin need not say any of it.
#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
pub struct AlarmFigures {
    /// The sensor that it watches.
    pub sensor: Option<String>,
    /// Such as `above` or `rise`.
    pub condition: Option<String>,
    /// What was measured.
    pub measure: Option<f64>,
    /// What that was compared with.
    pub threshold: Option<f64>,
    /// The unit of both.
    pub unit: Option<String>,
    /// The time over which a rise or rain is measured.
    pub within_seconds: Option<f64>,
}

impl AlarmFigures {
    /// Such as `9.4 ft, threshold 9 ft`, or nothing if there is no measure.
    pub fn words(&self) -> Option<String> {
        let span =
            |seconds: f64| Some(duration(Duration::try_from_secs_f64(seconds).ok()?.as_secs()));
        let amount = |number: f64| {
            if self.condition.as_deref() == Some("silence") {
                return span(number);
            }
            let number = Value::number((number * 1e4).round() / 1e4)?;
            Some(self.unit.as_ref().map_or(number.to_string(), |unit| format!("{number} {unit}")))
        };
        let mut words = amount(self.measure?)?;
        words.extend(self.within_seconds.and_then(span).map(|span| format!(" in {span}")));
        words.extend(self.threshold.and_then(amount).map(|limit| format!(", threshold {limit}")));
        Some(words)
    }

    /// Those in a change's details.
    pub fn of(change: &Message) -> Self {
        let text = |name| change.text_detail(name).map(String::from);
        Self {
            sensor: text("sensor"),
            condition: text("condition"),
            measure: change.number_detail("measure"),
            threshold: change.number_detail("threshold"),
            unit: text("unit"),
            within_seconds: change.number_detail("within_seconds"),
        }
    }
}
