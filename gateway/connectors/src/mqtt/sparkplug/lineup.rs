//! What a node publishes next: its births, and then readings from the journal.
//!
//! A metric must be in a birth before it has data. So a reading of a new one waits for the next
//! birth, which gathers all the newcomers of a few seconds. Other readings go on meanwhile, unless
//! the order is the oldest first.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use freshet_journal::{Delivery, Filter};
use freshet_model::key;
use freshet_runtime::clock;
use freshet_runtime::output::Context;

use super::devices::{Devices, Standing};
use super::metrics::{device_id, metrics_of};
use super::payload::Metric;
use super::publication::{Kind, Packer, Publication, size_of};
use super::settings::Order;
use crate::encoding::UNENCODABLE;

/// A newcomer waits this long for others.
const GATHERING: Duration = Duration::from_secs(1);
/// Births for newcomers are this far apart, and further by the second figure for each device, since
/// each repeats them all. An alarm waits only for the first.
const MIN_SPACING: Duration = Duration::from_secs(2);
const SPACING_PER_DEVICE: Duration = Duration::from_millis(20);
const MAX_NEWCOMERS: usize = 10_000;

pub(super) struct Lineup {
    order: Order,
    filter: Filter,
    devices: Devices,
    /// At most the births, the newcomers and one batch.
    queue: VecDeque<Publication>,
    newcomers: Vec<Delivery>,
    /// When the newcomers are to be born.
    birth_due: Option<Instant>,
    last_birth: Instant,
    /// The most bytes of metrics, and of a device's id, in one message.
    pub(super) max_size: usize,
}

impl Lineup {
    pub(super) fn new(order: Order, filter: Filter) -> Self {
        Self {
            order,
            filter,
            devices: Devices::default(),
            queue: VecDeque::new(),
            newcomers: Vec::new(),
            birth_due: None,
            last_birth: Instant::now(),
            max_size: usize::MAX,
        }
    }

    pub(super) fn pop(&mut self) -> Option<Publication> {
        self.queue.pop_front()
    }

    pub(super) fn birth_due(&self) -> Option<Instant> {
        self.birth_due
    }

    /// Whether more may be taken from the journal before the next birth.
    pub(super) fn takes_more(&self) -> bool {
        match self.order {
            Order::OldestFirst => self.newcomers.is_empty(),
            Order::FreshFirst => self.newcomers.len() < MAX_NEWCOMERS,
        }
    }

    /// Drops all that waits, which the journal will give again.
    pub(super) fn clear(&mut self) {
        self.queue.clear();
        self.newcomers.clear();
        self.birth_due = None;
    }

    /// Lines up the node's birth with these metrics, every device's, and then the newcomers.
    pub(super) fn add_births(
        &mut self,
        of_node: Vec<Metric>,
        timestamp: u64,
        context: &mut Context,
    ) {
        if let Err(error) = self.learn_stations(context) {
            context.health.warn(format_args!("cannot read the stations from the journal: {error}"));
        }
        self.queue.push_back(Publication::new(Kind::NodeBirth, None, of_node));
        let birth = |(id, metrics): (&str, _)| {
            Publication::new(Kind::DeviceBirth, Some(id.into()), metrics)
        };
        self.queue.extend(self.devices.births(timestamp).map(birth));
        self.last_birth = Instant::now();
        self.birth_due = None;
        let newcomers = std::mem::take(&mut self.newcomers);
        self.add_readings(newcomers, context);
    }

    pub(super) fn add_readings(&mut self, deliveries: Vec<Delivery>, context: &mut Context) {
        let Context { feed, health, .. } = context;
        let mut packer = Packer::new(&mut self.queue, self.max_size / 2);
        let waiting_before = self.newcomers.len();
        for delivery in deliveries {
            let Delivery { message, receipt, .. } = &delivery;
            let Some(mut metrics) = metrics_of(message) else {
                health.count(UNENCODABLE.name, 1);
                feed.settle(delivery.receipt);
                continue;
            };
            let device = device_id(&message.network, &message.station);
            if size_of(&metrics) + device.len() > self.max_size {
                health.lost("it is too large; check `max_message_size` and the broker's limit");
                feed.set_aside(delivery, "it is too large for the broker or `max_message_size`");
                continue;
            }
            let is_behind_newcomer = self.order == Order::OldestFirst && !self.newcomers.is_empty();
            match self.devices.note(receipt.seq(), message, &metrics, clock::now()) {
                Standing::NoRoom => {
                    health.lost("the node has all the metrics that it may; narrow `match`");
                    feed.set_aside(delivery, "the node has no room for another metric");
                }
                standing if standing == Standing::Unborn || is_behind_newcomer => {
                    self.newcomers.push(delivery);
                }
                standing => {
                    let is_historical = (standing == Standing::Historical).then_some(true);
                    metrics.iter_mut().for_each(|metric| metric.is_historical = is_historical);
                    packer.add(device, metrics, delivery.receipt);
                }
            }
        }
        self.plan_birth(waiting_before);
    }

    /// Sets the time of the next birth, now that there may be newcomers past this many.
    fn plan_birth(&mut self, waiting_before: usize) {
        let fresh = &self.newcomers[waiting_before..];
        if fresh.is_empty() {
            return;
        }
        let is_urgent =
            !self.takes_more() || fresh.iter().any(|delivery| delivery.message.is_alarm_change());
        let devices = if is_urgent { 0 } else { self.devices.count() };
        let spacing = MIN_SPACING + SPACING_PER_DEVICE * devices.try_into().unwrap_or(u32::MAX);
        let due = (Instant::now() + GATHERING).max(self.last_birth + spacing);
        self.birth_due = Some(self.birth_due.map_or(due, |earlier| earlier.min(due)));
    }

    /// Takes each sensor's newest reading from the journal, so that a birth has the present in it
    /// and a backlog brings no newcomers.
    fn learn_stations(&mut self, context: &Context) -> Result<(), freshet_journal::Error> {
        let stations = context.registry.lock().stations.snapshot();
        let history = context.registry.history()?;
        for (name, station) in stations {
            let (network, id) = name.split_once('/').unwrap_or_default();
            let device = device_id(network, id);
            for sensor in &station.sensors {
                let seq = sensor.newest.seq;
                let is_wanted = (self.filter)(&key::of_sensor(network, id, &sensor.name));
                if !is_wanted || self.devices.holds(&device, &sensor.name, seq) {
                    continue;
                }
                let Some(message) = history.get(seq)? else { continue };
                let Some(metrics) = metrics_of(&message) else { continue };
                self.devices.note(seq, &message, &metrics, clock::now());
            }
        }
        Ok(())
    }
}
