//! An alarm's condition, and how it is measured on a timeline of readings.

use common::rainfall::{Fall, INCREMENT};
use common::settings::span;
use common::timeline::{self, Entry, Timeline};
use common::{MINUTE, linear};
use freshet_sdk::{Context, SECOND, Settings, Timestamp};
use serde::Serialize;

use super::sample::{Precision, Sample};

const DEFAULT_WITHIN: Timestamp = 60 * MINUTE;
const SEVERITIES: [&str; 5] = ["info", "warning", "minor", "major", "critical"];
const DEFAULT_SEVERITY: &str = "major";

#[derive(Clone, Copy, PartialEq, Serialize)]
pub enum Kind {
    High,
    Low,
    Rise,
    Rain,
    Silence,
}

impl Kind {
    /// The setting that gives such an alarm its threshold.
    pub fn setting(self) -> &'static str {
        match self {
            Self::High => "above",
            Self::Low => "below",
            Self::Rise => "rise",
            Self::Rain => "rain",
            Self::Silence => "silence",
        }
    }

    /// How the name of such an alarm ends, unless it is given one.
    pub fn suffix(self) -> &'static str {
        match self {
            Self::High => "_high",
            Self::Low => "_low",
            Self::Rise => "_rise",
            Self::Rain => "_intensity",
            Self::Silence => "_silence",
        }
    }
}

pub struct Rule {
    pub kind: Kind,
    /// For silence, in seconds.
    pub threshold: f64,
    /// The same in the unit of a [`Timestamp`], and 0 for another kind.
    pub silence: Timestamp,
    pub hysteresis: f64,
    pub within: Timestamp,
    pub horizon: Timestamp,
    pub severity: &'static str,
}

impl Rule {
    pub fn read(settings: Settings) -> Result<Self, String> {
        let silence = span(settings, "silence")?.map(|span| span / SECOND);
        let conditions = [
            (Kind::High, settings.number("above")),
            (Kind::Low, settings.number("below")),
            (Kind::Rise, settings.number("rise")),
            (Kind::Rain, settings.number("rain")),
            (Kind::Silence, silence.map(|seconds| seconds as f64)),
        ];
        let mut given = conditions.into_iter().filter_map(|(kind, limit)| Some((kind, limit?)));
        let (Some((kind, threshold)), None) = (given.next(), given.next()) else {
            return Err("give exactly one of `above`, `below`, `rise`, `rain` and `silence`; for more, list `alarm` again".into());
        };
        let is_change = matches!(kind, Kind::Rise | Kind::Rain);
        let hysteresis =
            settings.number("hysteresis").unwrap_or(if is_change { threshold / 4.0 } else { 0.0 });
        if hysteresis < 0.0 || is_change && hysteresis >= threshold {
            return Err(
                "`hysteresis` cannot be negative, and must be less than a `rise` or a `rain`"
                    .into(),
            );
        }
        let within = span(settings, "within")?.unwrap_or(DEFAULT_WITHIN);
        let given = settings.text("severity").unwrap_or(DEFAULT_SEVERITY);
        let Some(severity) = SEVERITIES.into_iter().find(|&known| known == given) else {
            return Err(format!("`severity` must be one of {}", SEVERITIES.join(", ")));
        };
        let horizon = timeline::horizon(settings)?;
        let silence = silence.unwrap_or(0) * SECOND;
        Ok(Self { kind, threshold, silence, hysteresis, within, horizon, severity })
    }

    /// The alarm's own sensor.
    pub fn name(&self, context: &Context) -> String {
        if let Some(name) = context.settings().text("name") {
            return format!("alarm_{name}");
        }
        format!("alarm_{}{}", common::subject(context), self.kind.suffix())
    }

    /// What follows the subject's name in that of the sensor whose readings the alarm goes by.
    pub fn input_suffix(&self) -> &'static str {
        if self.kind == Kind::Rain { INCREMENT } else { "" }
    }

    /// For how long after its time a reading is part of the measure.
    pub fn reach(&self) -> Timestamp {
        if matches!(self.kind, Kind::Rise | Kind::Rain) { self.within } else { 0 }
    }

    /// Whether the alarm stands at this measure, given whether it stood before.
    pub fn holds(&self, measure: f64, was_raised: bool) -> bool {
        let sign = if self.kind == Kind::Low { -1.0 } else { 1.0 };
        let beyond = linear(measure, 1.0, -self.threshold) * sign;
        beyond >= if was_raised { -self.hysteresis } else { 0.0 }
    }

    /// Whether the alarm stands after the reading at a position.
    pub fn judge(&self, samples: &Timeline<Sample>, position: usize, was_raised: bool) -> bool {
        let Some(this) = samples.get(position) else { return was_raised };
        let is_raised = self.holds(self.measure(samples, position), was_raised);
        // Outside a rating table only a bound is known, and the truth is further out.
        match (this.record.precision, self.kind) {
            (Precision::AtLeast, Kind::High) | (Precision::AtMost, Kind::Low) => {
                return is_raised || was_raised;
            }
            (Precision::AtLeast | Precision::AtMost, _) => return is_raised && was_raised,
            _ => {}
        }
        // One reading with a wrong time may be an old one, and must not turn an alarm off.
        let is_alone = || samples.before(position).next().is_none_or(|last| !last.is_assumed);
        is_raised || was_raised && this.is_assumed && is_alone()
    }

    /// The level, the rise or the rain at a position.
    pub fn measure(&self, samples: &Timeline<Sample>, position: usize) -> f64 {
        let Some(this) = samples.get(position) else { return 0.0 };
        match self.kind {
            Kind::Rise => self.rise(samples, position, this),
            Kind::Rain => self.rain(samples, position, this.time),
            Kind::High | Kind::Low | Kind::Silence => this.record.value,
        }
    }

    /// The rain in the window up to `end`, by the increments up to a position.
    pub fn rain(&self, samples: &Timeline<Sample>, position: usize, end: Timestamp) -> f64 {
        let start = end - self.within;
        let mut sum = 0.0;
        let mut counted_from = Timestamp::MAX;
        let increments = samples.before(position + 1).take_while(|entry| entry.time > start);
        for Entry { time, record, .. } in increments {
            let from = time - record.gap;
            // Two sites that hear one gauge give increments that overlap.
            let fresh = match counted_from {
                counted if counted >= time => 1.0,
                counted if counted <= from || record.precision == Precision::OneTip => continue,
                counted => (counted - from) as f64 / record.gap as f64,
            };
            let fall =
                Fall { from, until: time, is_one_tip: record.precision == Precision::OneTip };
            let before_window = 1.0 - fall.share_after(start, self.within).unwrap_or(1.0);
            sum += record.value * (fresh - before_window).max(0.0);
            counted_from = counted_from.min(from);
        }
        (sum * 1e6).round() / 1e6
    }

    /// How far a reading is above the lowest level of its window.
    fn rise(&self, samples: &Timeline<Sample>, position: usize, this: Entry<Sample>) -> f64 {
        let start = this.time - self.within;
        let mut lowest = this.record.value;
        let mut later = this;
        for earlier in samples.before(position) {
            if earlier.time >= start {
                lowest = lowest.min(earlier.record.value);
                later = earlier;
                continue;
            }
            // Reports that are meant to come once in a window drift a little further apart.
            let is_nearly_inside = later == this && start - earlier.time <= self.within / 10;
            let share = (start - earlier.time) as f64 / (later.time - earlier.time) as f64;
            let climb = later.record.value - earlier.record.value;
            let at_start =
                earlier.record.value + if is_nearly_inside { 0.0 } else { climb * share };
            lowest = lowest.min(at_start);
            break;
        }
        linear(this.record.value, 1.0, -lowest)
    }
}
