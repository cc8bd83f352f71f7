//! One run: gauges, one or two sites, a hub, and all that goes wrong between them.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use freshet_alert2::ind::{Reception, TimeTag};
use freshet_model::time::{SECOND, timestamp};
use freshet_model::{Body, Frame, Message};
use freshet_networks::alert2::Receiver;
use freshet_networks::{LocalTime, Origin};

use super::faults::{Faults, error_at};
use super::gauges::{Gauge, Kind, Signal, Transmission};
use super::node::Node;
use super::weather::{CALM_FROM, END};
use super::{MINUTE, Sabotage, chance, time_of};

/// The alarms' thresholds: millimetres in an hour, and hundredths of a foot.
pub const HEAVY_RAIN: i64 = 25;
pub const FLOOD: i64 = 900;
pub const FLOOD_OVER: i64 = 850;

/// Where the transforms are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Layout {
    /// Two sites pass on what they hear.
    AtHub,
    /// Two sites name and scale, and the hub has the whole of each chain.
    Split,
    /// One site has them, and the hub has none.
    AtSite,
    /// One site and the hub have the same stations.
    Shared,
}

pub struct Site {
    pub node: Node,
    pub faults: Faults,
    receiver: Receiver,
    ground_station: Origin,
    /// What is to be heard, by minute.
    on_the_way: BTreeMap<i64, Vec<Transmission>>,
}

pub struct World {
    pub layout: Layout,
    pub gauges: Vec<Gauge>,
    pub sites: Vec<Site>,
    pub hub: Node,
    pub hub_faults: Faults,
    /// For each gauge, the minutes whose true value some site has heard, and when it first did.
    pub heard: Vec<BTreeMap<i64, i64>>,
    /// The gateways that now have an extra alarm.
    has_extra: BTreeSet<&'static str>,
    random: Rng,
}

impl World {
    pub fn draw(seed: u64, sabotage: Sabotage) -> Self {
        let mut random = Rng::with_seed(seed);
        let layouts = [Layout::AtHub, Layout::Split, Layout::AtSite, Layout::Shared];
        let layout = random.choice(layouts).unwrap();
        let kinds = [Kind::Tipping, Kind::Legacy, Kind::Hourly, Kind::Stage];
        let gauges = kinds.map(|kind| Gauge::draw(kind, &mut random)).into();
        let count = if matches!(layout, Layout::AtHub | Layout::Split) { 2 } else { 1 };
        let site = |name| Site {
            node: Node::new(name, sections(layout, name, false), sabotage),
            faults: Faults::draw(&mut random),
            receiver: Receiver::new(name, "radio"),
            ground_station: Origin::new(name, "lrgs"),
            on_the_way: BTreeMap::new(),
        };
        let sites = ["east", "west"].into_iter().take(count).map(site).collect();
        Self {
            layout,
            gauges,
            sites,
            hub: Node::new("hub", sections(layout, "hub", false), sabotage),
            hub_faults: Faults { receiver_clock: None, ..Faults::draw(&mut random) },
            heard: vec![BTreeMap::new(); kinds.len()],
            has_extra: BTreeSet::new(),
            random,
        }
    }

    pub fn run(&mut self) {
        for minute in 0..=END {
            self.set_clocks(minute, 0);
            self.start_and_stop(minute);
            self.transmit(minute);
            self.receive(minute);
            self.carry(minute, 1);
        }
        // The last words need a moment to get through.
        self.carry(END, 20);
    }

    pub fn has_wrong_clock(&self) -> bool {
        self.sites
            .iter()
            .map(|site| &site.faults)
            .chain([&self.hub_faults])
            .any(Faults::has_wrong_clock)
    }

    fn nodes(&mut self) -> impl Iterator<Item = (&mut Node, &Faults)> {
        let sites = self.sites.iter_mut().map(|site| (&mut site.node, &site.faults));
        sites.chain([(&mut self.hub, &self.hub_faults)])
    }

    fn set_clocks(&mut self, minute: i64, second: i64) {
        let truth = time_of(minute) + second * SECOND;
        for (node, faults) in self.nodes() {
            node.set_clocks(truth + error_at(&faults.own_clock, minute) * MINUTE, truth);
        }
    }

    fn start_and_stop(&mut self, minute: i64) {
        let layout = self.layout;
        let mut has_extra = std::mem::take(&mut self.has_extra);
        for (node, faults) in self.nodes() {
            if faults.power_cuts.iter().any(|cut| cut.contains(&minute)) {
                node.kill();
            } else if !node.is_running() {
                node.start();
            }
            if faults.reloads.contains(&minute) {
                let adds = has_extra.insert(node.name) || !has_extra.remove(node.name);
                node.reload(sections(layout, node.name, adds));
            }
        }
        self.has_extra = has_extra;
    }

    /// The first and the last reports always get through, so that the true total can be known.
    fn transmit(&mut self, minute: i64) {
        let random = &mut self.random;
        let mut befalls = |rate: f64| (1..CALM_FROM).contains(&minute) && chance(random, rate);
        let fates: Vec<_> = (0..self.gauges.len() * self.sites.len())
            .map(|at| &self.sites[at % self.sites.len()].faults)
            .map(|faults| [faults.loss, faults.delays, faults.copies].map(&mut befalls))
            .collect();
        for (index, gauge) in self.gauges.iter().enumerate() {
            let Some(sent) = gauge.transmit(index, minute, random) else { continue };
            let longest_delay = match gauge.kind {
                Kind::Legacy => 2,
                Kind::Tipping | Kind::Stage => 20,
                Kind::Hourly => 140,
            };
            let fates = fates.chunks(self.sites.len()).nth(index).unwrap();
            for (site, &[is_lost, is_held, is_copied]) in self.sites.iter_mut().zip(fates) {
                let delay = if is_held { random.i64(1..=longest_delay) } else { 0 };
                for _ in 0..usize::from(!is_lost) + usize::from(is_copied) {
                    site.on_the_way.entry(minute + delay).or_default().push(sent.clone());
                }
            }
        }
    }

    fn receive(&mut self, minute: i64) {
        for site in &mut self.sites {
            let arrivals = site.on_the_way.remove(&minute).unwrap_or_default();
            let mut messages = Vec::new();
            for sent in arrivals.into_iter().filter(|_| site.node.is_running()) {
                for &true_minute in &sent.true_minutes {
                    self.heard[sent.gauge].entry(true_minute).or_insert(minute);
                }
                match sent.signal {
                    Signal::Radio(content) => {
                        let time = time_of(minute + error_at(&site.faults.receiver_clock, minute));
                        let reception = Reception {
                            time: TimeTag::Good(timestamp(time)),
                            ..Reception::default()
                        };
                        messages.extend(site.receiver.messages(
                            content,
                            reception,
                            LocalTime::Live(site.node.now()),
                        ));
                    }
                    Signal::Satellite(payload) => {
                        let mut message =
                            goes_message(&self.gauges[sent.gauge], sent.minute, payload);
                        site.ground_station.stamp(&mut message);
                        messages.push(message);
                    }
                }
            }
            site.node.hear(messages);
        }
    }

    /// Some seconds of the links' work, in which late readings also get to settle.
    fn carry(&mut self, minute: i64, first_second: i64) {
        for second in first_second..first_second + 6 {
            self.set_clocks(minute, second);
            let is_first = second == first_second;
            for (node, _) in self.nodes() {
                if node.is_unsettled() || is_first && minute % 5 == 0 {
                    node.housekeep();
                }
            }
            let is_busy = self.nodes().any(|(node, _)| node.is_unsettled());
            for site in
                self.sites.iter_mut().filter(|site| !site.faults.hub_outage.contains(&minute))
            {
                let is_slow = site.faults.is_link_slow && minute < CALM_FROM;
                let pages = if is_slow { usize::from(is_first) } else { usize::MAX };
                (0..pages).take_while(|_| self.hub.fetch(&mut site.node, 4000)).count();
            }
            if !is_busy && !self.hub.is_unsettled() {
                break;
            }
        }
        for (node, faults) in self.nodes() {
            let most = if faults.is_link_slow && minute < CALM_FROM { 64 } else { usize::MAX };
            node.publish(!faults.broker_outage.contains(&minute), most);
        }
    }
}

fn goes_message(gauge: &Gauge, minute: i64, payload: String) -> Message {
    let (network, station) = gauge.key();
    Message {
        network: network.into(),
        station: station.into(),
        time_micros: time_of(minute),
        body: Some(Body::Frame(Frame { payload: payload.into(), ..Frame::default() })),
        ..Message::default()
    }
}

/// A gateway's configuration, perhaps with an extra alarm in front of the others.
fn sections(layout: Layout, name: &str, has_extra: bool) -> String {
    let inputs = if name == "hub" { "inputs: {sites: {type: zenoh}}\n" } else { "" };
    let scale = "scale: {multiply: 0.01, unit: ft}";
    let extra = if has_extra { "alarm: {above: 4, name: extra}, " } else { "" };
    let (rain, stage) = match (layout, name) {
        (Layout::AtHub, "east" | "west") | (Layout::AtSite, "hub") => return inputs.into(),
        (Layout::Split, "east" | "west") => (String::new(), scale.to_owned()),
        _ => (
            format!("rain: {{per_tip: 1, unit: mm, totals: [1h]}}, alarm: {{rain: {HEAVY_RAIN}}}"),
            format!(
                "{scale}, validate: {{max: 30, spike: 3}}, {extra}alarm: {{above: 9, hysteresis: 0.5}}"
            ),
        ),
    };
    format!(
        "{inputs}stations:
  alert2/1: {{sensors: {{0: {{name: rain, transforms: [{rain}]}}}}}}
  alert/1234: {{sensors: {{value: {{name: rain, transforms: [{rain}]}}}}}}
  goes/CE2066DA: {{sensors: {{PC: {{name: rain, transforms: [{rain}]}}}}}}
  alert2/2: {{sensors: {{7: {{name: stage, transforms: [{stage}]}}}}}}
"
    )
}
