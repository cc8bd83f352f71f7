//! Holding what a broker was sent against the true weather.
//!
//! Some things must always be right, and a seed fails if one is not. Others cannot always be: a
//! reset can look just like a roll-over, and a flood can pass while nothing is heard. Those fail a
//! seed only where the reports that were heard leave no doubt. Otherwise they are counted.

use std::collections::{BTreeMap, BTreeSet};

use freshet_model::{Message, flag};

use super::gauges::{Gauge, Kind};
use super::node::Node;
use super::time_of;
use super::weather::END;
use super::world::{FLOOD, FLOOD_OVER, HEAVY_RAIN, Layout, World};

/// How many of each thing were judged, or went wrong, by its name.
pub type Tally = BTreeMap<&'static str, u64>;

#[derive(Default)]
pub struct Findings {
    pub failures: Vec<String>,
    pub tally: Tally,
}

/// One gauge, as one gateway's subscriber knows it.
struct View<'a> {
    world: &'a World,
    node: &'a Node,
    gauge: &'a Gauge,
    /// When the true value of each minute was first heard.
    heard: &'a BTreeMap<i64, i64>,
    findings: &'a mut Findings,
}

pub fn judge(world: &World) -> Findings {
    let mut findings = Findings::default();
    let has_transforms = matches!(world.layout, Layout::AtSite | Layout::Shared);
    let site = world.sites.first().map(|site| &site.node).filter(|_| has_transforms);
    for node in site.into_iter().chain([&world.hub]) {
        for (gauge, heard) in world.gauges.iter().zip(&world.heard) {
            let mut view = View { world, node, gauge, heard, findings: &mut findings };
            view.judge_present();
            view.judge_storm();
            if gauge.kind != Kind::Stage {
                view.judge_totals();
            }
        }
    }
    findings
}

impl<'a> View<'a> {
    fn fail(&mut self, what: impl std::fmt::Display) {
        let line = format!("{}, {:?} gauge: {what}", self.node.name, self.gauge.kind);
        self.findings.failures.push(line);
    }

    /// Each gauge is counted once, at the hub.
    fn count(&mut self, name: &'static str, is_so: bool) {
        *self.findings.tally.entry(name).or_default() +=
            u64::from(is_so && self.node.name == "hub");
    }

    fn key(&self, sensor: &str) -> String {
        let (network, station) = self.gauge.key();
        format!("observation/{network}/{station}/{sensor}")
    }

    fn sent(&self, sensor: &str) -> Vec<&'a Message> {
        let is_it = |message: &&Message| {
            message.station == self.gauge.key().1
                && message.observation().is_some_and(|body| body.sensor == sensor)
        };
        self.node.broker.stream.iter().filter(is_it).collect()
    }

    fn alarm(&self) -> &'static str {
        if self.gauge.kind == Kind::Stage { "alarm_stage_high" } else { "alarm_rain_intensity" }
    }

    /// The true measure of the gauge's alarm at a minute, as a share of its threshold.
    fn measure(&self, minute: i64) -> f64 {
        match self.gauge.kind {
            Kind::Stage => self.gauge.truth.at(minute) as f64 / FLOOD as f64,
            _ => self.gauge.truth.in_hour(minute) as f64 / HEAVY_RAIN as f64,
        }
    }

    /// Whether every report that was heard was true, and had the right time.
    fn is_beyond_doubt(&self) -> bool {
        !self.world.has_wrong_clock()
            && self.gauge.error_rate == 0.0
            && self.gauge.reset_at.is_none()
    }

    /// The stream, the retained message and the status all end on the true state.
    fn judge_present(&mut self) {
        let station = format!("{}/{}", self.gauge.key().0, self.gauge.key().1);
        let status = self.node.status();
        for name in [self.alarm(), "alarm_extra"] {
            let is_raised = |change: &Message| change.has_flag(flag::RAISED);
            let changes = self.sent(name);
            let in_stream = changes.last().is_some_and(|change| is_raised(change));
            let retained = self.node.broker.retained.get(&self.key(name)).is_some_and(is_raised);
            let shown =
                status.alarms.iter().any(|alarm| alarm.station == station && alarm.name == name);
            if in_stream != shown || retained != shown {
                self.fail(format!("{name} is {in_stream} in the stream, {retained} retained and {shown} in the status"));
            }
            let clear_below =
                if self.gauge.kind == Kind::Stage { FLOOD_OVER as f64 / FLOOD as f64 } else { 0.7 };
            let is_wrong_at = |minute| match shown {
                true => self.measure(minute) < clear_below,
                false => self.measure(minute) >= 1.05,
            };
            // A stage that has just moved by more than `spike` waits for the next report.
            let before = self.heard.range(..END).next_back().map_or(END, |(minute, _)| *minute);
            let step = self.gauge.truth.at(END) - self.gauge.truth.at(before);
            let may_wait = self.gauge.kind == Kind::Stage && step.abs() > 300;
            let is_wrong = is_wrong_at(END) && (!may_wait || is_wrong_at(before));
            if name == self.alarm() && is_wrong {
                self.fail(format!(
                    "{name} ends as {shown} at {:.2} of its threshold",
                    self.measure(END)
                ));
            }
            // A kill makes a gateway send some messages again, with the same ids.
            let mut ids = BTreeSet::new();
            let times: Vec<i64> =
                changes.iter().filter(|it| ids.insert(&it.id)).map(|it| it.time_micros).collect();
            if !times.is_sorted() && !self.world.has_wrong_clock() {
                self.fail(format!("the changes of {name} run back in time"));
            }
        }
        let reading = if self.gauge.kind == Kind::Stage { "stage" } else { "rain" };
        let retained = self.node.broker.retained.get(&self.key(reading));
        if retained.is_none_or(|message| message.time_micros != time_of(END)) {
            self.fail(format!("the retained {reading} is not the newest"));
        }
        let stage = retained.and_then(Message::number).filter(|_| self.gauge.kind == Kind::Stage);
        if stage.is_some_and(|feet| (feet * 100.0 - self.gauge.truth.at(END) as f64).abs() > 0.01) {
            self.fail(format!("the last stage is {stage:?}"));
        }
    }

    /// A storm leaves a record, and nothing else does.
    fn judge_storm(&mut self) {
        let records =
            [self.sent(self.alarm()), self.sent(&format!("{}_past", self.alarm()))].concat();
        let was_raised = records.iter().any(|change| change.number() == Some(1.0));
        let peak = (0..=END).map(|minute| self.measure(minute)).fold(0.0, f64::max);
        self.count("storms", peak >= 1.1);
        self.count("missed alarms", peak >= 1.1 && !was_raised);
        self.count("calms", peak <= 0.9);
        self.count("false alarms", peak <= 0.9 && was_raised);
        if !self.is_beyond_doubt() {
            return;
        }
        // The rain of a roll-over that a gap has hidden is not known, and the total says so.
        let has_gap =
            self.sent("rain_total").last().is_some_and(|total| total.has_flag("estimated"));
        if !was_raised && !has_gap && self.heard_of_storm() {
            self.fail("the reports that were heard show a storm, and no alarm was raised");
        }
        // Rain in a silence is spread evenly over it, which can be out by half.
        let calm_below = if self.gauge.kind == Kind::Stage { 1.0 } else { 0.5 };
        if was_raised && peak < calm_below {
            self.fail(format!("an alarm was raised at {peak:.2} of its threshold"));
        }
        if self.gauge.kind == Kind::Stage {
            self.judge_announcements();
        }
    }

    fn heard_of_storm(&self) -> bool {
        let truth = &self.gauge.truth;
        let minutes: Vec<i64> = self.heard.keys().copied().collect();
        if self.gauge.kind == Kind::Stage {
            return minutes
                .windows(2)
                .any(|pair| pair.iter().all(|&minute| truth.at(minute) >= FLOOD));
        }
        // A legacy report is dated when it is heard, which can be two minutes late.
        let is_heavy = |(&end, _): (&i64, _)| {
            let start = self.heard.range(end - 56..).next().map_or(end, |(start, _)| *start);
            truth.at(end) - truth.at(start) >= HEAVY_RAIN
        };
        self.heard.iter().any(is_heavy)
    }

    /// A flood is not announced as the present by a hub whose site knew that it was over.
    fn judge_announcements(&mut self) {
        let is_quick = self.world.sites.iter().all(|site| !site.faults.is_link_slow);
        if !is_quick || self.world.sites.len() > 1 {
            return;
        }
        let changes = self.sent(self.alarm());
        for pair in changes.windows(2).filter(|pair| pair[0].has_flag(flag::RAISED)) {
            // Both waited in one backlog, so the end was known when the start was sent.
            let did_both_wait = pair.iter().all(|change| change.has_flag(flag::BACKLOG));
            let outage = &self.world.sites[0].faults.hub_outage;
            let is_in_outage = |change: &&Message| {
                (time_of(outage.start)..time_of(outage.end - 25)).contains(&change.time_micros)
            };
            let is_over = did_both_wait && self.node.name == "hub" && pair.iter().all(is_in_outage);
            if is_over && !pair[0].has_flag(flag::LATE) {
                self.fail("a flood that was over was announced as the present");
            }
        }
    }

    /// The last totals that were sent for the end of the run are the true ones.
    fn judge_totals(&mut self) {
        let last =
            |sensor| self.sent(sensor).into_iter().rfind(|it| it.time_micros == time_of(END));
        let is_estimated = last("rain_total").is_some_and(|total| total.has_flag("estimated"));
        let numbers =
            ["rain_total", "rain_1h"].map(|sensor| last(sensor).and_then(Message::number));
        let [Some(total), Some(hour)] = numbers else {
            return self.fail("no totals were sent for the last report");
        };
        let truth = &self.gauge.truth;
        let fallen = truth.at(END) as f64;
        let hidden = self.gauge.reset_at.map_or(0, |reset| {
            let before = self.heard.range(..reset).next_back().map_or(0, |(minute, _)| *minute);
            let after = self.heard.range(reset..).next().map_or(END, |(minute, _)| *minute);
            truth.at(after) - truth.at(before)
        });
        let is_high = total > fallen;
        let is_low = total < fallen - hidden as f64;
        self.count("totals", true);
        self.count("totals too high", is_high);
        self.count("totals too low", is_low);
        // A gap can hide a roll-over, and the total must then say so.
        if (is_high || is_low && !is_estimated) && self.is_beyond_doubt() {
            self.fail(format!("the total is {total} for a true {fallen}"));
        }
        // A tip can fall on either side of the start of the hour.
        if (hour - truth.in_hour(END) as f64).abs() > 2.0 {
            self.fail(format!("the last hour has {hour} for a true {}", truth.in_hour(END)));
        }
        let mut increments = BTreeMap::new();
        for increment in self.sent("rain_increment") {
            increments.insert(increment.time_micros, increment.number().unwrap_or(0.0));
        }
        let sum: f64 = increments.values().sum();
        if sum != total && !self.world.has_wrong_clock() {
            self.fail(format!("the increments add up to {sum} and the total is {total}"));
        }
    }
}
