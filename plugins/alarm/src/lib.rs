//! Alarms. Each is a sensor of its own, which reads 1 when it is raised and 0 when it is cleared.

#[cfg(test)]
mod tests;

use common::settings::span;
use common::{MINUTE, linear, state};
use freshet_sdk::SettingKind::{Number, Text};
use freshet_sdk::{
    Context, Manifest, Observation, Rejection, SECOND, Settings, Timestamp, Transform, manifest,
};
use serde::{Deserialize, Serialize};

const KEY: &str = "watch";
const TICK_SECONDS: u32 = 5;
const MOST_POINTS: usize = 1024;
/// 2026. A clock that reads earlier has not been set.
const CLOCK_SET: Timestamp = 1_767_225_600 * SECOND;
/// A reading further ahead of the gateway's clock would hide every true one until then.
const MOST_AHEAD: Timestamp = 60 * MINUTE;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    High,
    Low,
    Rise,
    Rain,
    Silence,
}

struct Rule {
    kind: Kind,
    /// For silence, in seconds.
    threshold: f64,
    hysteresis: f64,
    within: Timestamp,
}

#[derive(Default, Deserialize, Serialize)]
struct Watch {
    is_raised: bool,
    /// The time of the newest reading.
    newest: Option<Timestamp>,
    /// The gateway's time when it came, or when the watch began.
    heard: Option<Timestamp>,
    /// The readings or the falls of rain that are still within the rule's time.
    points: Vec<(Timestamp, f64)>,
}

impl Rule {
    fn read(settings: Settings) -> Result<Self, String> {
        let silence = span(settings, "silence")?.map(|span| (span / SECOND) as f64);
        let numbers = [
            (Kind::High, "above"),
            (Kind::Low, "below"),
            (Kind::Rise, "rise"),
            (Kind::Rain, "rain"),
        ]
        .map(|(kind, name)| (kind, settings.number(name)));
        let mut given = numbers
            .into_iter()
            .chain([(Kind::Silence, silence)])
            .filter_map(|(kind, threshold)| Some((kind, threshold?)));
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
        Ok(Self {
            kind,
            threshold,
            hysteresis,
            within: span(settings, "within")?.unwrap_or(60 * MINUTE),
        })
    }

    /// The alarm's observation, if this measure raises or clears it.
    fn judge(
        &self,
        watch: &mut Watch,
        measure: f64,
        time: Timestamp,
        context: &Context,
    ) -> Option<Observation> {
        let beyond =
            linear(measure, 1.0, -self.threshold) * if self.kind == Kind::Low { -1.0 } else { 1.0 };
        let is_raised = beyond >= if watch.is_raised { -self.hysteresis } else { 0.0 };
        if std::mem::replace(&mut watch.is_raised, is_raised) == is_raised {
            return None;
        }
        let what = ["high", "low", "rise", "intensity", "silence"][self.kind as usize];
        let name = context
            .settings()
            .text("name")
            .map_or_else(|| format!("{}_{what}", common::subject(context)), String::from);
        let alarm = Observation::new(format!("alarm_{name}"), time, u8::from(is_raised))
            .with_flags(["alarm", if is_raised { "raised" } else { "cleared" }]);
        Some(
            alarm
                .with_detail("sensor", common::subject(context))
                .with_detail("measure", measure)
                .with_detail("threshold", self.threshold),
        )
    }

    /// Outside a rating table only a bound is known. It counts where the true value, which is
    /// further out, could only agree with any change that the bound makes to the alarm.
    fn telling_bound(&self, watch: &Watch, reading: &Observation) -> Option<f64> {
        match (self.kind, watch.is_raised) {
            (Kind::High, false) | (Kind::Low, true) => detail(reading, "at_least"),
            (Kind::High, true) | (Kind::Low, false) => detail(reading, "at_most"),
            _ => None,
        }
    }

    /// The rise or the rain in the time up to `end`.
    fn change(&self, watch: &mut Watch, end: Timestamp) -> f64 {
        watch.points.retain(|(time, _)| {
            *time > end - self.within || self.kind == Kind::Rise && *time == end - self.within
        });
        let values = watch.points.iter().map(|(_, value)| *value);
        match (self.kind, watch.points.last()) {
            (Kind::Rise, Some((_, latest))) => {
                linear(*latest, 1.0, -values.fold(f64::MAX, f64::min))
            }
            _ => values.fold(0.0, |sum, value| linear(value, 1.0, sum)),
        }
    }
}

struct Alarm;

impl Transform for Alarm {
    fn describe() -> Manifest {
        common::with_subject(manifest!())
            .optional("above", Number, "Raised at this level or above")
            .optional("below", Number, "Raised at this level or below")
            .optional("rise", Number, "Raised when the level rises this much `within` a time")
            .optional(
                "rain",
                Number,
                "After the rain transform: raised when this much falls `within` a time",
            )
            .optional("silence", Text, "Raised when no good reading has come for this long")
            .optional("within", Text, "1h unless given")
            .optional(
                "hysteresis",
                Number,
                "How far back past its threshold it must go to be cleared",
            )
            .optional("name", Text, "What follows alarm_ in its sensor's name")
            .tick_every(TICK_SECONDS)
    }

    fn check(settings: Settings) -> Result<(), String> {
        Rule::read(settings).map(drop)
    }

    fn apply(context: &Context, reading: Observation) -> Result<Vec<Observation>, Rejection> {
        let rule = Rule::read(context.settings()).map_err(Rejection::Broken)?;
        let suffix = if rule.kind == Kind::Rain { "_increment" } else { "" };
        if reading.sensor != [common::subject(context), suffix].concat() {
            return Err(Rejection::NotMine(String::new()));
        }
        let (time, mut watch): (_, Watch) = (reading.time, state::load(KEY));
        let value = reading.value.as_number().or_else(|| rule.telling_bound(&watch, &reading));
        let value = value.ok_or(Rejection::NotMine(String::new()))?;
        let is_ahead = context.now >= CLOCK_SET && time > context.now + MOST_AHEAD;
        if !common::is_trusted(&reading) || is_ahead {
            return Ok(vec![reading]);
        }
        // A late reading says nothing of the present, though it may show where a rise began.
        let is_late = watch.newest.is_some_and(|newest| time < newest);
        let newest = *watch.newest.insert(watch.newest.map_or(time, |newest| newest.max(time)));
        watch.heard = Some(context.now);
        let measure = match rule.kind {
            Kind::High | Kind::Low => Some(value).filter(|_| !is_late),
            Kind::Silence => Some(0.0),
            Kind::Rise | Kind::Rain => {
                let point = (
                    time,
                    if rule.kind == Kind::Rain {
                        recent_part(&reading, value, rule.within)
                    } else {
                        value
                    },
                );
                if rule.kind == Kind::Rise {
                    watch.points.retain(|(then, _)| *then != time);
                }
                watch.points.insert(watch.points.partition_point(|(then, _)| *then <= time), point);
                watch.points.drain(..watch.points.len().saturating_sub(MOST_POINTS));
                Some(rule.change(&mut watch, newest))
            }
        };
        let when = if rule.kind == Kind::Silence { context.now } else { newest };
        let alarm = measure.and_then(|measure| rule.judge(&mut watch, measure, when, context));
        state::save(KEY, &watch);
        Ok([reading].into_iter().chain(alarm).collect())
    }

    fn tick(context: &Context) -> Vec<Observation> {
        let (Ok(rule), now) = (Rule::read(context.settings()), context.now) else {
            return Vec::new();
        };
        let mut watch: Watch = state::load(KEY);
        // A clock that has been set, or put back, has not measured a silence.
        let heard = watch
            .heard
            .filter(|&heard| heard <= now && (heard >= CLOCK_SET) == (now >= CLOCK_SET))
            .unwrap_or(now);
        let measure = match (rule.kind, watch.newest) {
            (Kind::Silence, _) if !watch.is_raised => ((now - heard) / SECOND) as f64,
            // A gauge says nothing when the rain stops.
            (Kind::Rain, Some(newest)) if watch.is_raised => {
                rule.change(&mut watch, newest + now - heard)
            }
            _ => return Vec::new(),
        };
        watch.heard = Some(heard);
        let alarm = rule.judge(&mut watch, measure, now, context);
        state::save(KEY, &watch);
        alarm.into_iter().collect()
    }
}

/// Of rain that fell over a longer time than the alarm's, its share.
fn recent_part(increment: &Observation, depth: f64, within: Timestamp) -> f64 {
    let seconds = detail(increment, "seconds");
    depth * seconds.map_or(1.0, |seconds| ((within / SECOND) as f64 / seconds.max(1.0)).min(1.0))
}

fn detail(reading: &Observation, name: &str) -> Option<f64> {
    reading.details.iter().find(|detail| detail.name == name)?.value.as_number()
}

freshet_sdk::export_transform!(Alarm);
