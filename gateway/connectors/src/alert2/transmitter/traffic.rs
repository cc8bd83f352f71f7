//! From the journal's messages to what the sender takes.

use std::collections::HashMap;
use std::time::Duration;

use freshet_alert2::duplicates::LegacyFilter;
use freshet_alert2::ind::control::Settings;
use freshet_alert2::send::{Clock, Fate, Now, Quantity, Report, Sender};
use freshet_model::flag::{self, doubts};
use freshet_model::time::timestamp;
use freshet_model::{Message, ValueKind};
use freshet_networks::alert::legacy_reading;
use freshet_networks::alert2::mant_pdu;
use freshet_runtime::health::Health;
use freshet_runtime::output::{Context, Feed};
use tokio::sync::watch;
use tokio::time::sleep_until;
use tokio_util::sync::CancellationToken;

use crate::alert2::ind_clock;
use crate::alert2::software_ind::SoftwareInd;

const BATCH: usize = 256;
/// How often the clock is judged when nothing else is happening.
const CLOCK_CHECK: Duration = Duration::from_secs(60);

/// What the output is for.
pub(super) struct Roles {
    pub(super) repeats: bool,
    /// The address and the sensor id under which each observation's key is sent.
    pub(super) reports: HashMap<String, (u16, u8)>,
}

pub(super) struct Traffic {
    pub(super) sender: Sender,
    pub(super) health: Health,
    pub(super) stop: CancellationToken,
    pub(super) ind: SoftwareInd,
    changes: watch::Receiver<Settings>,
    roles: Roles,
    feed: Feed,
    max_age: Duration,
    /// A legacy message may be matched both as a frame and as an observation.
    concentrated: LegacyFilter,
    /// The last change of each alarm that is among the reports, by key.
    alarms: HashMap<String, Message>,
    /// Whether a change of an alarm may have been lost on its way to the air.
    pub(super) owes_alarms: bool,
}

impl Traffic {
    pub(super) fn new(
        sender: Sender,
        roles: Roles,
        ind: SoftwareInd,
        max_age: Duration,
        context: Context,
    ) -> Self {
        let Context { feed, health, stop, .. } = context;
        let changes = ind.current.subscribe();
        let concentrated = LegacyFilter::new(Duration::ZERO);
        Self {
            sender,
            health,
            stop,
            ind,
            changes,
            roles,
            feed,
            max_age,
            concentrated,
            alarms: HashMap::new(),
            owes_alarms: false,
        }
    }

    /// Gives the sender whatever is new, and returns the time. A message is settled at once: after
    /// a restart it would be too late to send.
    pub(super) fn take_in(&mut self) -> Now {
        self.sender.settings = self.changes.borrow_and_update().clone();
        loop {
            let deliveries = self.feed.take(BATCH);
            let now = self.ind.now();
            if deliveries.is_empty() {
                self.count_fates();
                return now;
            }
            for delivery in deliveries {
                if let Err(counter) = self.offer(&delivery.key, &delivery.message, now) {
                    self.health.count(counter, 1);
                }
                self.feed.settle(delivery.receipt);
            }
        }
    }

    /// Once there is a transmitter again, says how each alarm stands that it may not have sent.
    pub(super) fn resume(&mut self) {
        if !std::mem::take(&mut self.owes_alarms) {
            return;
        }
        let now = self.ind.now();
        for (key, change) in self.alarms.clone() {
            let is_taken = self.report_present(&key, &change, now).is_ok();
            self.health.count("alarms_repeated", is_taken.into());
        }
    }

    /// Sends how an alarm stands now, however long ago it changed.
    fn report_present(
        &mut self,
        key: &str,
        change: &Message,
        now: Now,
    ) -> Result<(), &'static str> {
        let &(source, sensor) = self.roles.reports.get(key).ok_or("dropped_as_unsendable")?;
        let quantity = quantity(change).ok_or("dropped_as_unsendable")?;
        let time = Some(now.utc).filter(|_| now.clock != Clock::Unset);
        self.sender.report(Report { source, sensor, time, quantity, test: false }, now);
        Ok(())
    }

    /// Waits for news, or for an uptime. Returns false if the gateway is stopping.
    pub(super) async fn wait(&mut self, until: Option<Duration>) -> bool {
        self.count_fates();
        let latest = std::time::Instant::now() + CLOCK_CHECK;
        tokio::select! {
            () = self.stop.cancelled() => {}
            () = self.feed.more() => {}
            _ = self.changes.changed() => {}
            () = sleep_until(until.map_or(latest, ind_clock::instant).min(latest).into()) => {}
        }
        !self.stop.is_cancelled()
    }

    /// Drops all that has come so far, since there is no way to send it.
    pub(super) fn drop_waiting(&mut self) {
        self.take_in();
        self.sender.drop_waiting();
        self.owes_alarms = true;
        self.count_fates();
    }

    /// Shows a clock that is not good enough for stamps or, with `keeps_slot`, for a slot.
    pub(super) fn watch_clock(&self, now: Now, keeps_slot: bool) {
        let slots =
            if keeps_slot { ", and bursts go at random times and not in their slot" } else { "" };
        let set_problem = match now.clock {
            Clock::Unset => format!("the clock is not set, so nothing is stamped{slots}"),
            Clock::Stale => format!(
                "nothing keeps the clock right, so nothing is stamped{slots}; run chrony with `rtcsync`, or set `clock: trusted`"
            ),
            Clock::Network if keeps_slot => format!(
                "the clock may be wrong by more than the slot's padding{slots}; give it a GPS and chrony"
            ),
            Clock::Network | Clock::Good => {
                self.health.clear_problem("clock");
                return;
            }
        };
        self.health.set_problem("clock", set_problem);
    }

    /// An error is the name of the counter for why it is not sent.
    fn offer(&mut self, key: &str, message: &Message, now: Now) -> Result<(), &'static str> {
        let age = Duration::try_from(now.utc.duration_since(timestamp(message.received_micros())))
            .unwrap_or_default();
        let is_live =
            !message.has_any_flag(&[flag::BACKLOG, flag::REPLAYED, flag::RECORDED, flag::LATE]);
        // The end of a stretch that is over also says how its alarm stands.
        let is_present = !message.has_flag(flag::LATE)
            || !message.has_flag(flag::RAISED) && !message.has_flag(flag::BACKLOG);
        if message.is_alarm_change() && is_present && self.roles.reports.contains_key(key) {
            self.alarms.insert(key.into(), message.clone());
            if !is_live || age > self.max_age {
                return self.report_present(key, message, now);
            }
        }
        if !is_live {
            return Err("dropped_as_not_live");
        }
        // On the air, nothing could say that it is doubtful.
        if message.has_any_flag(doubts::NOT_FOR_THE_AIR) {
            self.health.lost("its value or its time is in doubt; check the clocks and the gauges");
            return Err("dropped_as_suspect");
        }
        if age > self.max_age {
            let age = humantime::format_duration(Duration::from_secs(age.as_secs()));
            self.health.warn(format_args!("{key} is not sent, since it was received {age} ago; if it was not, a clock is wrong"));
            self.health.lost("it is older than `max_age`; set the receiver's clock and this box's, or give the input `clock: gateway`");
            return Err("dropped_as_too_old");
        }
        let heard = now.at(now.uptime.saturating_sub(age));
        if let Some(&(source, sensor)) = self.roles.reports.get(key) {
            let time = Some(timestamp(message.time_micros))
                .filter(|_| !message.has_flag(flag::CLOCK_UNSET));
            let quantity = quantity(message).ok_or("dropped_as_unsendable")?;
            self.sender.report(
                Report { source, sensor, time, quantity, test: message.has_flag(flag::TEST) },
                heard,
            );
        } else if let Some(pdu) = mant_pdu(message) {
            if message.has_flag(flag::LOCAL) {
                self.sender.send_own(pdu, heard)
            } else {
                self.sender.hear(pdu, heard, self.roles.repeats)
            }
        } else {
            let reading = legacy_reading(message).ok_or("dropped_as_unsendable")?;
            let content = [reading.id, reading.value].map(u16::to_be_bytes);
            if message.has_flag(flag::DUPLICATE)
                || self
                    .concentrated
                    .is_duplicate(content.as_flattened(), timestamp(message.time_micros))
            {
                return Err("not_repeated_as_just_sent");
            }
            self.sender.concentrate(reading, heard);
        }
        Ok(())
    }

    fn count_fates(&mut self) {
        for fate in self.sender.take_fates() {
            self.owes_alarms |= matches!(fate, Fate::TooOld);
            let (counter, warning) = match fate {
                Fate::Sent => ("taken_to_send", None),
                Fate::HopLimit => ("not_repeated_at_hop_limit", None),
                Fate::Echo => ("not_repeated_as_echo", None),
                Fate::Listed => ("not_repeated_as_listed", None),
                Fate::JustSent => ("not_repeated_as_just_sent", None),
                Fate::ForUs => ("addressed_to_us", None),
                Fate::Acknowledged => ("acknowledged_datagrams", None),
                Fate::TooOld => (
                    "dropped_as_too_old",
                    Some("waited longer than `max_age`; check the slot and the clock"),
                ),
                Fate::TooLong => (
                    "dropped_as_too_long",
                    Some("does not fit in a slot or a burst; give it a longer one"),
                ),
                Fate::QueueFull => (
                    "dropped_from_full_queue",
                    Some("was the oldest in a full queue; give the repeater a longer slot"),
                ),
                Fate::LinkDown => (
                    "dropped_with_no_transmitter",
                    Some("came while there was no transmitter; check its link"),
                ),
                Fate::Unacknowledged => (
                    "unacknowledged_datagrams",
                    Some("was never acknowledged; check the radio path"),
                ),
            };
            self.health.count(counter, 1);
            if let Some(warning) = warning {
                self.health.warn(format_args!("gave up a message that {warning}"));
                self.health.lost(format_args!("it {warning}"));
            }
        }
    }
}

fn quantity(message: &Message) -> Option<Quantity> {
    match message.observation()?.value.as_ref()?.kind.as_ref()? {
        ValueKind::Number(number) => Quantity::number(*number),
        ValueKind::LargeNegative(number) => Quantity::whole((*number).into()),
        ValueKind::LargePositive(number) => Quantity::whole((*number).into()),
        ValueKind::Text(text) => Quantity::text(text),
        ValueKind::Bytes(_) | ValueKind::Position(_) => None,
    }
}
