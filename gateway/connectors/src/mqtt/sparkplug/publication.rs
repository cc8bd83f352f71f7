//! What waits to be published, and the packing of readings into it.

use std::collections::{HashMap, VecDeque};

use freshet_journal::Receipt;
use prost::Message as _;

use super::flow::PROBE_BYTES;
use super::payload::Metric;

/// The most that a metric adds to a payload besides its own bytes.
const METRIC_OVERHEAD: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    NodeBirth,
    DeviceBirth,
    DeviceData,
}

/// A payload without its `seq` and its time, which it gets as it is sent.
pub(super) struct Publication {
    pub(super) kind: Kind,
    /// The device's id, unless it is the node's own.
    pub(super) device: Option<String>,
    pub(super) metrics: Vec<Metric>,
    pub(super) receipts: Vec<Receipt>,
    size: usize,
    /// The time of its last metric that is not historical.
    last_present: Option<u64>,
}

impl Publication {
    pub(super) fn new(kind: Kind, device: Option<String>, metrics: Vec<Metric>) -> Self {
        Self { kind, device, metrics, receipts: Vec::new(), size: 0, last_present: None }
    }
}

/// The bytes that some metrics take in a payload.
pub(super) fn size_of(metrics: &[Metric]) -> usize {
    metrics.iter().map(|metric| metric.encoded_len() + METRIC_OVERHEAD).sum()
}

/// Packs readings into few publications, and keeps each device's in their order.
pub(super) struct Packer<'a> {
    queue: &'a mut VecDeque<Publication>,
    /// Where each device's last publication is in the queue.
    open: HashMap<String, usize>,
    max_size: usize,
}

impl<'a> Packer<'a> {
    pub(super) fn new(queue: &'a mut VecDeque<Publication>, max_size: usize) -> Self {
        Self { queue, open: HashMap::new(), max_size: max_size.min(PROBE_BYTES) }
    }

    /// Adds the metrics of one reading.
    pub(super) fn add(&mut self, device: String, metrics: Vec<Metric>, receipt: Receipt) {
        let size = size_of(&metrics);
        let present = metrics.first().filter(|it| !it.is_historical()).map(Metric::timestamp);
        // Within a payload, what is not historical must be in order of time.
        let fits = |index: &usize| {
            let open = &self.queue[*index];
            open.size + size <= self.max_size && (present.is_none() || present >= open.last_present)
        };
        let index = self.open.get(&device).copied().filter(fits).unwrap_or_else(|| {
            self.open.insert(device.clone(), self.queue.len());
            self.queue.push_back(Publication::new(Kind::DeviceData, Some(device), Vec::new()));
            self.queue.len() - 1
        });
        let publication = &mut self.queue[index];
        publication.metrics.extend(metrics);
        publication.receipts.push(receipt);
        publication.size += size;
        publication.last_present = present.or(publication.last_present);
    }
}
