//! One station's readings over some time, boiled down to what a plot can show.

use std::collections::{BTreeMap, HashSet};
use std::ops::{ControlFlow, Range};

use freshet_journal::{History, Order};
use freshet_model::Message;
use freshet_model::flag::{self, doubts};
use freshet_plugin_host::{Plot, Styles};

/// A line keeps the lowest and the highest reading of each of this many steps.
const STEPS: i64 = 400;
/// Rain is summed in this many.
pub(super) const BARS: i64 = 48;
const MAX_SENSORS: usize = 64;
const MAX_ALARMS: usize = 1000;
const MAX_CORRECTIONS: usize = 200_000;

type Point = (i64, f64);

#[derive(Default)]
pub(super) struct Series {
    /// Depths that fell between reports, and not levels.
    pub(super) is_rain: bool,
    steps: BTreeMap<i64, [Point; 2]>,
    /// Each bar's sum, by its start.
    pub(super) bars: BTreeMap<i64, f64>,
    /// One for each step that has any.
    pub(super) doubted: BTreeMap<i64, Point>,
    /// When each alarm on it was raised or cleared.
    alarms: BTreeMap<(String, i64), bool>,
    pub(super) thresholds: Vec<f64>,
    /// How long its station can be silent before it is overdue.
    pub(super) allowed_silence: i64,
}

/// Each sensor's series. `prefix` is the start of the keys of the station's observations.
pub(super) fn gather(
    history: &History,
    prefix: &str,
    times: &Range<i64>,
    styles: &Styles,
) -> anyhow::Result<BTreeMap<String, Series>> {
    let mut all = BTreeMap::<String, Series>::new();
    let wanted = |key: &str| key.starts_with(prefix);
    let mut corrected = HashSet::new();
    history.search(times, Order::NewestFirst, wanted, |_, message| {
        let slot = (message.key(), message.time_micros);
        if corrected.contains(&slot) {
            return ControlFlow::Continue(());
        }
        if message.is_correction() && corrected.len() < MAX_CORRECTIONS {
            corrected.insert(slot);
        }
        let subject = message.observation().map(|body| match body.details.get("sensor") {
            Some(watched) if message.has_any_flag(&[flag::ALARM, flag::PAST]) => {
                watched.to_string()
            }
            _ => body.sensor.clone(),
        });
        if let Some((sensor, value)) = subject
            .zip(message.number())
            .filter(|(sensor, _)| all.len() < MAX_SENSORS || all.contains_key(sensor))
        {
            all.entry(sensor).or_default().add(&message, value, styles.of(&message).plot, times);
        }
        ControlFlow::Continue(())
    })?;
    Ok(all)
}

impl Series {
    fn add(&mut self, message: &Message, value: f64, plot: Plot, times: &Range<i64>) {
        let Some(body) = message.observation() else { return };
        let time = message.time_micros;
        let span = times.end - times.start;
        let step = time.div_euclid(span / STEPS);
        if message.has_any_flag(&[flag::ALARM, flag::PAST]) {
            if self.alarms.len() < MAX_ALARMS {
                let is_raised =
                    message.has_flag(flag::RAISED) || message.has_flag(flag::PAST) && value > 0.0;
                self.alarms.entry((body.sensor.clone(), time)).or_insert(is_raised);
                let is_level = plot == Plot::Threshold;
                let threshold =
                    body.details.get("threshold").and_then(|threshold| threshold.as_number());
                self.thresholds.extend(
                    threshold.filter(|threshold| is_level && !self.thresholds.contains(threshold)),
                );
            }
        } else if message.has_any_flag(doubts::OFF_THE_LINE) {
            self.doubted.insert(step, (time, value));
        } else if plot == Plot::Bars {
            // A replay gives again what may have been counted live.
            let depth = if message.has_flag(flag::REPLAYED) { 0.0 } else { value };
            self.is_rain = true;
            *self.bars.entry((time - 1) - (time - 1).rem_euclid(span / BARS)).or_default() += depth;
        } else {
            let [low, high] = self.steps.entry(step).or_insert([(time, value); 2]);
            *low = if value < low.1 { (time, value) } else { *low };
            *high = if value >= high.1 { (time, value) } else { *high };
        }
    }

    pub(super) fn line(&self) -> Vec<Point> {
        let mut points: Vec<Point> = self.steps.values().flatten().copied().collect();
        points.sort_by_key(|(time, _)| *time);
        points.dedup();
        points
    }

    /// A longer gap between two points is an outage, through which no line may be drawn. A sensor
    /// may report less often than its station, and a long plot leaves points out.
    pub(super) fn longest_joined_gap(&self, line: &[Point], times: &Range<i64>) -> i64 {
        let mut gaps: Vec<i64> = line.windows(2).map(|pair| pair[1].0 - pair[0].0).collect();
        gaps.sort_unstable();
        let usual = gaps.get(gaps.len().saturating_sub(1) / 2).copied().unwrap_or(0);
        (3 * usual.max((times.end - times.start) / STEPS)).max(self.allowed_silence)
    }

    /// The stretches of `times` in which an alarm stood.
    pub(super) fn alarmed(&self, times: &Range<i64>) -> Vec<Range<i64>> {
        let changes: Vec<_> = self.alarms.iter().collect();
        let stretch = |(at, ((name, time), is_raised)): (usize, &(&(String, i64), &bool))| {
            let time_of = |at: usize| {
                changes.get(at).filter(|((other, _), _)| other == name).map(|((_, time), _)| *time)
            };
            if **is_raised {
                Some(*time..time_of(at + 1).unwrap_or(times.end))
            } else {
                at.checked_sub(1).and_then(time_of).is_none().then_some(times.start..*time)
            }
        };
        changes.iter().enumerate().filter_map(stretch).collect()
    }
}
