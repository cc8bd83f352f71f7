//! Judging each reading's time, once, as it comes in.
//!
//! - A time ahead of a gateway clock that is set cannot be right by that clock, and is flagged
//!   `time_suspect`. A time in the past is trusted, since links buffer, unless a decoder has put it
//!   years before its reception.
//! - Nothing here can tell which of two clocks is wrong. So a reading keeps its time, and is given
//!   the detail `ahead_seconds`, by which transforms put it at the time that it came.
//! - Clocks that go on disagreeing are a problem for a person.

mod stalls;

use std::collections::BTreeMap;
use std::time::Duration;

use freshet_model::time::{SECOND, clock_is_set};
use freshet_model::{AHEAD_SECONDS, Provenance, Value, flag};
use stalls::Stalls;

use crate::draft::{Draft, Source, TICK};
use crate::network::Latency;

const MINUTE: i64 = 60 * SECOND;
/// Clocks that are closer than this agree.
pub const TOLERANCE: i64 = 5 * MINUTE;
/// So many reports in a row make a disagreement a problem.
pub(crate) const REPORTS_TO_TELL: u32 = 3;
/// A link that is catching up gains on the clock. A receiver that stays as far behind as it was,
/// to within the first of these and for as long as the second, has a slow clock.
const STEADY_WITHIN: i64 = MINUTE;
pub(crate) const STEADY_FOR: i64 = 5 * MINUTE;
/// A clock that has dated nothing for this long is no longer a problem.
const FORGOTTEN_AFTER: i64 = 1440 * MINUTE;
/// A tag can send what it measured years ago, but not this many.
const MAX_PLAUSIBLE: i64 = 5 * 366 * 1440 * MINUTE;
const MAX_CLOCKS: usize = 20_000;
/// Readings that are given the same time are kept this far apart, in the order that they came.
const SPACING: i64 = 1000;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum ClockId {
    /// Whatever dates the messages of an input.
    Input {
        site: String,
        input: String,
    },
    Station {
        network: String,
        station: String,
    },
}

#[derive(Clone, Copy)]
struct Disagreement {
    /// How far the clock was ahead when this began.
    ahead: i64,
    since: i64,
    latest: i64,
    /// The receive time of the latest report, since a report can have many readings.
    received: i64,
    reports: u32,
    /// Whether the disagreement may be no more than a link that buffers, until it has lasted.
    must_last: bool,
}

#[derive(Default)]
pub(crate) struct Clocks {
    disagreements: BTreeMap<ClockId, Disagreement>,
    pub(crate) stalls: Stalls,
    last_assumed: i64,
}

/// A reading's arrival.
pub(crate) struct Arrival<'a> {
    pub(crate) source: &'a Source,
    pub(crate) now: i64,
    /// Whether `now` is a running gateway's clock, and not a recording's.
    pub(crate) is_live: bool,
    /// How far ahead of `now` this station's times may be.
    pub(crate) tolerance: i64,
    pub(crate) latency: Latency,
}

impl Clocks {
    /// Flags a reading whose time is in doubt, and says where to put it. Returns whether the flag is new.
    pub(crate) fn judge(&mut self, draft: &mut Draft, arrival: &Arrival) -> bool {
        if is_implausible(draft, &arrival.source.provenance) {
            draft.add_flags([flag::TIME_SUSPECT]);
        }
        let was_flagged = draft.has_flag(flag::TIME_SUSPECT);
        let Some(mut assumed) = self.assumed_time(draft, arrival) else { return false };
        let time = draft.reading.time_micros;
        if assumed != time {
            if (self.last_assumed - SECOND..=self.last_assumed).contains(&assumed) {
                assumed = self.last_assumed + SPACING;
            }
            self.last_assumed = assumed;
        }
        let ahead = Value::number(time.saturating_sub(assumed) as f64 / SECOND as f64);
        draft.reading.observation.details.extend(ahead.map(|ahead| (AHEAD_SECONDS.into(), ahead)));
        !was_flagged && draft.has_flag(flag::TIME_SUSPECT)
    }

    /// A line for each clock that goes on disagreeing.
    pub(crate) fn problems(&self, now: i64) -> impl Iterator<Item = String> {
        let is_current = move |it: &Disagreement| (now - it.latest).abs() < FORGOTTEN_AFTER;
        // A site's ticks are too rare to show that its clock has been put right.
        let is_of_ticks =
            |clock: &ClockId| matches!(clock, ClockId::Input { input, .. } if input == TICK);
        let lasting = self
            .disagreements
            .iter()
            .filter(move |(clock, it)| it.is_proven() && is_current(it) && !is_of_ticks(clock));
        let disagreeing = lasting.map(|(clock, Disagreement { ahead, .. })| {
            let minutes = (ahead.unsigned_abs() + 30_000_000) / 60_000_000;
            let by = humantime::format_duration(Duration::from_secs(minutes * 60));
            let side = if *ahead > 0 { "ahead of" } else { "behind" };
            match clock {
                ClockId::Input { site, input } => {
                    format!("input {input} of {site} are {by} {side} this box's clock")
                }
                ClockId::Station { network, station } => {
                    format!("{network}/{station} are {by} {side} the clock that receives them")
                }
            }
        });
        let stalled =
            self.stalls.stations().filter(move |(_, at)| (now - at).abs() < FORGOTTEN_AFTER);
        let stalled = stalled.map(|(station, _)| format!("{station} have stopped or gone back"));
        disagreeing.chain(stalled).map(|what| {
            format!("the times from {what}; set whichever clock is wrong. Until then, totals and alarms go by when readings arrive")
        })
    }

    /// The time to put a reading at, if that is not simply its own or what a site has said.
    fn assumed_time(&mut self, draft: &mut Draft, arrival: &Arrival) -> Option<i64> {
        let &Arrival { source, now, tolerance, .. } = arrival;
        let is_forwarded = arrival.latency == Latency::StoreAndForward;
        let origin = &source.provenance;
        let time = draft.reading.time_micros;
        let received = origin.received_micros;
        let has_clock = arrival.is_live && clock_is_set(now);
        let is_fresh = has_clock && !source.has_waited;
        let is_flagged = draft.has_flag(flag::TIME_SUSPECT);
        let by_site = draft.reading.observation.ahead_micros().map(|ahead| time - ahead);

        // A platform's older samples are as wrong as its newest, though they are not ahead.
        let is_received_ahead = received > now + tolerance;
        let is_ahead = time > now + tolerance || is_received_ahead && is_forwarded;
        if has_clock && is_ahead {
            draft.add_flags([flag::TIME_SUSPECT]);
            let clock =
                if is_received_ahead { ClockId::input(origin) } else { ClockId::station(draft) };
            let ahead = time.max(received).saturating_sub(now);
            self.disagree(clock, ahead, arrival, false);
            return by_site.is_none_or(|then| then > now + tolerance).then_some(time - ahead);
        }
        // The sender and this gateway agree, so the clock between them is the wrong one.
        if is_flagged && is_fresh && (time - now).abs() <= TOLERANCE {
            let between = [Some(received), by_site].into_iter().flatten();
            let mut errors = between.map(|other| other.saturating_sub(time));
            if let Some(ahead) = errors.find(|ahead| ahead.saturating_abs() > TOLERANCE) {
                self.disagree(ClockId::input(origin), ahead, arrival, false);
            }
            return Some(time);
        }
        if is_flagged {
            let assumed = by_site.unwrap_or(received.min(now));
            let reports =
                self.disagree(ClockId::station(draft), time - assumed, arrival, false).reports;
            // One stamp from the past may be a report that was held up, and says nothing of now.
            return (by_site.is_none() && (assumed <= time || reports > 1)).then_some(assumed);
        }
        if !self.disagreements.is_empty() {
            self.disagreements.remove(&ClockId::station(draft));
        }
        if !is_fresh || is_forwarded || draft.has_flag(flag::ALARM) {
            if is_fresh && !self.disagreements.is_empty() && is_forwarded {
                self.disagreements.remove(&ClockId::input(origin));
            }
            return None;
        }
        let is_derived =
            draft.reading.observation.treatment.as_ref().is_some_and(|it| it.source_id.is_some());
        let is_plain = !is_derived && !draft.has_flag(flag::CORRECTED);
        let has_stalled =
            is_plain && self.stalls.has_stalled([&draft.network, &draft.station], time, now);
        let assumed =
            self.slowness(arrival).map(|behind| time + behind).or(has_stalled.then_some(now));
        assumed.filter(|_| by_site.is_none())
    }

    /// How far behind the clock is that gave a fresh reading its receive time, if it is known to be.
    fn slowness(&mut self, arrival: &Arrival) -> Option<i64> {
        let origin = &arrival.source.provenance;
        let behind = arrival.now.saturating_sub(origin.received_micros);
        if behind <= TOLERANCE {
            if !self.disagreements.is_empty() && behind >= -arrival.tolerance {
                self.disagreements.remove(&ClockId::input(origin));
            }
            return None;
        }
        // A site that has only just stored a message, and dated it itself, has not buffered it.
        let may_be_buffered = origin.receiver_clock || origin.via.is_empty();
        let disagreement = self.disagree(ClockId::input(origin), -behind, arrival, may_be_buffered);
        (!may_be_buffered || disagreement.is_proven()).then_some(behind)
    }

    fn disagree(
        &mut self,
        clock: ClockId,
        ahead: i64,
        arrival: &Arrival,
        must_last: bool,
    ) -> &Disagreement {
        let now = arrival.now;
        let received = arrival.source.provenance.received_micros;
        let fresh =
            Disagreement { ahead, since: now, latest: now, received, reports: 1, must_last };
        if self.disagreements.len() >= MAX_CLOCKS {
            self.disagreements.pop_last();
        }
        let known = self.disagreements.entry(clock).or_insert(fresh);
        let has_drifted = must_last && (known.ahead - ahead).abs() > STEADY_WITHIN;
        if has_drifted || (known.ahead > 0) != (ahead > 0) {
            *known = fresh;
        }
        known.reports = known.reports.saturating_add((known.received != received).into());
        known.must_last &= must_last;
        known.received = received;
        known.latest = now;
        known
    }
}

/// Whether a decoder has dated a reading years away from its reception.
fn is_implausible(draft: &Draft, origin: &Provenance) -> bool {
    let is_reception_dated =
        !draft.has_flag(flag::CLOCK_UNSET) && !draft.has_flag(flag::RECEIVER_CLOCK_UNSET);
    let distance =
        draft.reading.time_micros.saturating_sub(origin.received_micros).saturating_abs();
    draft.maker.is_some() && is_reception_dated && distance > MAX_PLAUSIBLE
}

impl Disagreement {
    fn is_proven(&self) -> bool {
        self.reports >= REPORTS_TO_TELL
            && (!self.must_last || self.latest - self.since >= STEADY_FOR)
    }
}

impl ClockId {
    fn input(origin: &Provenance) -> Self {
        Self::Input { site: origin.site.clone(), input: origin.input.clone() }
    }

    fn station(draft: &Draft) -> Self {
        Self::Station { network: draft.network.clone(), station: draft.station.clone() }
    }
}
