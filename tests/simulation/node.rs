//! One gateway on a virtual clock: the real engine, journal and plugins, with its inputs, its broker
//! and its link to a hub worked by hand.

use std::collections::HashMap;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use freshet_config::{Config, JournalLimits};
use freshet_connectors::mqtt::{Publication, Retained};
use freshet_connectors::zenoh::{Hop, Pages};
use freshet_journal::{Limits, StateEntry};
use freshet_model::{JournalCursor, JournalPage, Message};
use freshet_pipeline::{Library, Options, Pipeline};
use freshet_runtime::gateway::{Engine, Moment, Store};
use freshet_runtime::health::{Health, Profile};
use freshet_runtime::output::{self, Feed};
use freshet_runtime::status::{Status, StatusRegistry};
use prost::Message as _;
use tempfile::TempDir;
use tokio::sync::watch;

use super::Sabotage;

/// So small that an hour's backlog makes a site send its newest messages first.
const FRESH: u64 = 6;
const CURSORS: &str = "input/sites";

pub struct Node {
    pub name: &'static str,
    pub broker: Broker,
    folder: TempDir,
    sections: String,
    /// Its time of day and the true time, in microseconds.
    clocks: Arc<[AtomicI64; 2]>,
    sabotage: Sabotage,
    running: Option<Running>,
}

/// What a subscriber has been sent, and what the broker retains by key.
#[derive(Default)]
pub struct Broker {
    pub stream: Vec<Message>,
    pub retained: HashMap<String, Message>,
}

struct Running {
    engine: Engine,
    registry: StatusRegistry,
    to_broker: Feed,
    retained: Retained,
    was_connected: bool,
    to_hub: Feed,
    pages: Pages,
    /// On a hub, the cursor for each site that has been fetched from since the start.
    cursors: HashMap<&'static str, JournalCursor>,
}

impl Running {
    fn accept(&mut self, heard: Vec<Message>, state: Vec<StateEntry>) {
        let mut messages = Vec::new();
        self.engine.process(heard, &mut messages);
        assert!(self.engine.commit(messages, state));
    }
}

impl Node {
    pub fn new(name: &'static str, sections: String, sabotage: Sabotage) -> Self {
        // Syncing a real disk would take most of the time, and prove nothing here.
        let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
        let broker = Broker::default();
        Self { name, broker, folder, sections, clocks: Arc::default(), sabotage, running: None }
    }

    pub fn is_running(&self) -> bool {
        self.running.is_some()
    }

    pub fn set_clocks(&self, own: i64, truth: i64) {
        self.clocks[0].store(own, Ordering::Relaxed);
        self.clocks[1].store(truth, Ordering::Relaxed);
    }

    pub fn now(&self) -> i64 {
        self.clocks[0].load(Ordering::Relaxed)
    }

    pub fn start(&mut self) {
        let JournalLimits { size, age } = Config::default().journal_limits().unwrap();
        let limits = Limits { size, age };
        let store = Store::open(
            self.name,
            self.folder.path(),
            limits,
            self.now(),
            StatusRegistry::new_health(),
        )
        .unwrap();
        let mut pipeline = self.pipeline();
        if self.sabotage != Sabotage::StateIsForgotten {
            store.recall(&mut pipeline, self.now());
        }
        let Store { mut journal, registry } = store;
        let commits = watch::Sender::new(());
        let mut feed = |name| {
            let cursor = journal.cursor(name, Arc::new(|key| key.starts_with("observation/")));
            let health = Health::new(Profile::default(), output::COUNTERS);
            Feed::new(cursor.unwrap(), journal.id(), commits.subscribe(), health)
        };
        let to_broker = feed("cloud");
        let to_hub = feed("mesh");
        let clocks = Arc::clone(&self.clocks);
        let started = clocks[1].load(Ordering::Relaxed);
        let clock = move || {
            let [now, truth] = [0, 1].map(|clock| clocks[clock].load(Ordering::Relaxed));
            Moment { now, uptime: Duration::from_micros((truth - started).cast_unsigned()) }
        };
        let mut engine = Engine::new(pipeline, journal, registry.clone(), commits, Box::new(clock));
        engine.housekeep();
        let retained = Retained::new(to_broker.settled_end());
        let pages = Pages::new(true).with_fresh(FRESH);
        self.running = Some(Running {
            engine,
            registry,
            to_broker,
            retained,
            was_connected: false,
            to_hub,
            pages,
            cursors: HashMap::new(),
        });
    }

    pub fn kill(&mut self) {
        self.running = None;
    }

    pub fn reload(&mut self, sections: String) {
        self.sections = sections;
        let pipeline = self.pipeline();
        if let Some(running) = &mut self.running {
            running.engine.replace_pipeline(pipeline);
        }
    }

    pub fn hear(&mut self, messages: Vec<Message>) {
        if let Some(running) = self.running.as_mut().filter(|_| !messages.is_empty()) {
            running.accept(messages, Vec::new());
        }
    }

    pub fn housekeep(&mut self) {
        self.running.iter_mut().for_each(|running| running.engine.housekeep());
    }

    pub fn is_unsettled(&self) -> bool {
        self.running.as_ref().is_some_and(|running| running.engine.is_unsettled())
    }

    /// Fetches one page from a site. Returns whether there may be more.
    pub fn fetch(&mut self, site: &mut Self, page_size: u32) -> bool {
        let Some(hub) = &mut self.running else { return false };
        let Some(served) = &mut site.running else { return false };
        let stored = || {
            let all = hub.engine.journal.state_of(CURSORS);
            let saved = all.into_iter().find(|entry| entry.key == site.name)?;
            JournalCursor::decode(&saved.value?[..]).ok()
        };
        let known = hub.cursors.get(site.name).cloned().or_else(stored);
        let asked = JournalCursor { page_size, ..known.unwrap_or_default() };
        let reply = served.pages.answer(&asked, &mut served.to_hub).unwrap().encode_to_vec();
        let mut page = JournalPage::decode(&reply[..]).unwrap();
        assert_eq!(page.missed, 0);
        let messages = Hop { site: site.name, hub: self.name }.relay(&asked, &mut page);
        let next = page.next.unwrap();
        hub.cursors.insert(site.name, next.clone());
        if !messages.is_empty() || next.has_caught_up != asked.has_caught_up {
            let value = Some(next.encode_to_vec());
            let cursor = StateEntry { owner: CURSORS.into(), key: site.name.into(), value };
            hub.accept(messages, vec![cursor]);
        }
        next.have != asked.have
    }

    /// Sends up to `most` messages to the broker, or none if it cannot be reached.
    pub fn publish(&mut self, is_connected: bool, most: usize) {
        let now = self.now();
        let Some(running) = &mut self.running else { return };
        if std::mem::replace(&mut running.was_connected, is_connected) != is_connected {
            running.to_broker.rewind();
        }
        let end = self.broker.stream.len().saturating_add(most);
        while is_connected && self.broker.stream.len() < end {
            let deliveries = running.to_broker.take(64);
            if deliveries.is_empty() {
                return;
            }
            for delivery in deliveries {
                let message = &delivery.message;
                let seq = delivery.receipt.seq();
                let publication =
                    Publication { message, seq, topic: &delivery.key, has_topic_alone: true };
                let stations = &running.registry.lock().stations;
                if running.retained.should_retain(&publication, stations, now)
                    || self.sabotage == Sabotage::LastSentIsRetained
                {
                    self.broker.retained.insert(delivery.key, message.clone());
                }
                self.broker.stream.push(delivery.message);
                running.to_broker.settle(delivery.receipt);
            }
        }
    }

    pub fn status(&self) -> Status {
        self.running.as_ref().unwrap().registry.status()
    }

    fn pipeline(&self) -> Pipeline {
        fn library(sections: &str) -> Library {
            Library::open(&Config::parse("simulation", sections).unwrap()).unwrap()
        }
        static STANDARD: LazyLock<Library> = LazyLock::new(|| library(""));
        static RELEASED: LazyLock<Library> = LazyLock::new(|| {
            library(concat!(
                "plugins_dir: ",
                env!("CARGO_MANIFEST_DIR"),
                "/../../tests/frozen/transforms"
            ))
        });
        let text = format!("site: {}\n{}", self.name, self.sections);
        let config = Config::parse("simulation", &text).unwrap();
        let is_hub = freshet_connectors::configured(&config).any(|connector| connector.relays);
        let library = if self.sabotage == Sabotage::OldTransforms { &RELEASED } else { &STANDARD };
        Pipeline::new(&config, library, Options { networks: freshet_networks::all(), is_hub })
            .unwrap()
    }
}
