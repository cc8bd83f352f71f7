//! How each alarm stands. Every change passes through here, whichever plugin or site made it.
//!
//! What holds:
//!
//! - An alarm is its station and its name.
//! - The changes that are passed on under that name never run back in time, unless a clock that
//!   was ahead has been put right. An older change becomes a record of the past.
//! - The last change that was passed on is the alarm's present state.
//! - A flood that one site has had announced leaves no record when another site reports it too.
//! - Where a hub and its sites have an alarm of one name, it is raised while either says so.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Bound, Range};

use freshet_model::time::SECOND;
use freshet_model::{Message, Provenance, Severity, StateEntry, flag};
use serde::{Deserialize, Serialize};

use crate::clocks::TOLERANCE;
use crate::figures::AlarmFigures;

/// The owner of the register in the journal's state.
pub(crate) const OWNER: &str = "alarm_register";
/// Past this many, alarms that are cleared are forgotten.
const MAX_ALARMS: usize = 200_000;
/// A hub remembers so many of the floods that it has announced of each alarm.
const MAX_FLOODS: usize = 8;
const SAME_REPORT: i64 = 10 * SECOND;

/// How one alarm stands.
#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
pub struct AlarmState {
    /// Its station's network.
    pub network: String,
    /// Its station's id.
    pub station: String,
    /// Its station's name, where that is configured.
    pub station_name: Option<String>,
    /// Its sensor.
    pub name: String,
    /// Whether its last change raised it.
    pub is_raised: bool,
    /// The time of its last change.
    pub since: i64,
    /// The severity that a change of it last stated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub severity: Option<Severity>,
    /// What its last change said that it had measured.
    #[serde(flatten)]
    pub figures: AlarmFigures,
    /// The last change was the start of a flood that is over, so its end is about to follow.
    is_recording: bool,
    /// The doubt of all alarms that this gateway's last change of it came after.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) stated_after: Option<i64>,
    own: Option<Opinion>,
    relayed: Option<Opinion>,
    /// At a hub, when each of the latest floods that were announced began and ended.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    floods: Vec<Range<i64>>,
    /// The site whose last change was the start of one of those, so that its next is the end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    repeating_site: Option<String>,
}

/// The latest change by this gateway's plugins, or by any of its sites.
#[derive(Clone, PartialEq, Deserialize, Serialize)]
pub(crate) struct Opinion {
    is_raised: bool,
    pub(crate) time: i64,
    revision: u64,
    /// The plugin, or the site.
    author: String,
    /// A hash of the alarm's settings, unless a site of the first release made the change.
    pub(crate) rule: Option<u32>,
    threshold: Option<f64>,
    /// The sensor that it watches, where it says.
    sensor: Option<String>,
    /// The site's journal, and how many readings of that sensor have since come from another.
    journal: u64,
    readings_since_lost: u32,
}

/// Who made a change.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Author {
    Own,
    Site,
}

/// What is to become of a change.
#[derive(Debug, PartialEq)]
pub(crate) enum Ruling {
    /// It is the present, as from this time.
    Present(i64),
    Past,
    /// It says nothing that has not been passed on.
    Copy,
}

#[derive(Default)]
pub(crate) struct Register {
    /// Each alarm, by its key.
    alarms: BTreeMap<String, AlarmState>,
    unsaved: BTreeSet<String>,
    /// When it was last found that far sides may have later changes than these.
    pub(crate) doubted_at: Option<i64>,
}

impl Register {
    pub(crate) fn get(&self, key: &str) -> Option<&AlarmState> {
        self.alarms.get(key)
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = &String> {
        self.alarms.keys()
    }

    pub(crate) fn raised(&self) -> impl Iterator<Item = (&String, &AlarmState)> {
        self.alarms.iter().filter(|(_, alarm)| alarm.is_raised)
    }

    pub(crate) fn rule(&mut self, change: &Message, author: Author, now: i64) -> Ruling {
        let key = change.key();
        if self.alarms.len() >= MAX_ALARMS && !self.alarms.contains_key(&key) {
            let cleared = self.alarms.extract_if(.., |_, alarm| !alarm.is_raised);
            self.unsaved.extend(cleared.take(MAX_ALARMS / 100).map(|(key, _)| key));
        }
        let alarm = self.alarms.entry(key.clone()).or_insert_with(|| AlarmState::of(change));
        self.unsaved.insert(key);
        alarm.station_name.clone_from(&change.station_name);
        alarm.severity = change.severity().or(alarm.severity);
        if author == Author::Own && !change.has_flag(flag::LATE) {
            alarm.stated_after = self.doubted_at;
        }
        let opinion = Opinion::of(change, author);
        // A time in the future came from a wrong clock, and must not hold back what follows it.
        let is_sound = |time: &i64| *time <= now.max(opinion.time).saturating_add(TOLERANCE);
        let floor = Some(alarm.since).filter(is_sound).unwrap_or(i64::MIN);
        let is_end_of_repeat = author == Author::Site
            && alarm.repeating_site.take_if(|site| *site == opinion.author).is_some()
            && !opinion.is_raised;
        let ruling = match author {
            Author::Own if change.has_flag(flag::LATE) => alarm.record(&opinion, floor),
            Author::Site if alarm.has_heard_later(&opinion, floor) => {
                if is_end_of_repeat {
                    Ruling::Copy
                } else {
                    alarm.hear_of_past(opinion)
                }
            }
            _ => alarm.hear(opinion, author, floor),
        };
        // A restatement has measured nothing, and leaves the figures of the change that it repeats.
        if matches!(ruling, Ruling::Present(_)) && !change.has_flag(flag::RESTATED) {
            alarm.figures = AlarmFigures::of(change);
        }
        ruling
    }

    /// Gives a raised alarm the severity that it has been configured with since.
    pub(crate) fn set_severity(&mut self, key: &str, severity: Severity) {
        let Some(alarm) = self.alarms.get_mut(key) else { return };
        if alarm.severity.replace(severity) != Some(severity) {
            self.unsaved.insert(key.into());
        }
    }

    /// Takes a change from an earlier release as how its alarm stands.
    pub(crate) fn adopt(&mut self, change: &Message, author: Author) {
        let mut alarm = AlarmState::of(change);
        match Opinion::of(change, author) {
            raised @ Opinion { is_raised: true, .. } => _ = alarm.hear(raised, author, i64::MIN),
            cleared => alarm.since = cleared.time,
        }
        self.unsaved.insert(change.key());
        self.alarms.insert(change.key(), alarm);
    }

    /// The alarms that this gateway has raised, each with the plugin that did.
    pub(crate) fn raised_here(&self) -> impl Iterator<Item = (&AlarmState, &str)> {
        self.alarms.values().filter_map(|alarm| {
            let own = alarm.own.as_ref().filter(|own| own.is_raised)?;
            Some((alarm, own.author.as_str()))
        })
    }

    /// A site's raising of an alarm that this gateway has not raised itself.
    pub(crate) fn raised_by_site_alone(&self, key: &str) -> Option<&Opinion> {
        let alarm = self.alarms.get(key)?;
        alarm.relayed.as_ref().filter(|site| site.is_raised && !alarm.is_raised_here())
    }

    /// Notes a reading from a site. Returns the names of the alarms on its sensor that the site
    /// raised with another journal, and has by now had the chance to raise again.
    pub(crate) fn forgotten(
        &mut self,
        prefix: &str,
        sensor: &str,
        origin: &Provenance,
    ) -> Vec<String> {
        let from_prefix =
            self.alarms.range_mut::<str, _>((Bound::Included(prefix), Bound::Unbounded));
        let is_forgotten = |alarm: &mut AlarmState| {
            let site = alarm.relayed.as_mut().filter(|site| {
                site.is_raised
                    && site.author == origin.site
                    && ![0, origin.journal].contains(&site.journal)
                    && site.sensor.as_deref() == Some(sensor)
            })?;
            site.readings_since_lost += 1;
            (site.readings_since_lost >= 2).then(|| alarm.name.clone())
        };
        let of_station = from_prefix.take_while(|(key, _)| key.starts_with(prefix));
        of_station.map(|(_, alarm)| alarm).filter_map(is_forgotten).collect()
    }

    /// Returns false if the stored value cannot be read.
    pub(crate) fn restore(&mut self, key: String, value: &[u8]) -> bool {
        serde_json::from_slice(value).map(|alarm| self.alarms.insert(key, alarm)).is_ok()
    }

    pub(crate) fn take_unsaved(&mut self) -> Vec<StateEntry> {
        let entry = |key: String| {
            let value = self.alarms.get(&key).and_then(|alarm| serde_json::to_vec(alarm).ok());
            StateEntry { owner: OWNER.into(), key, value }
        };
        std::mem::take(&mut self.unsaved).into_iter().map(entry).collect()
    }
}

impl AlarmState {
    /// Whether this gateway's own plugin has it raised, whatever its sites say.
    pub(crate) fn is_raised_here(&self) -> bool {
        self.own.as_ref().is_some_and(|own| own.is_raised)
    }

    fn of(change: &Message) -> Self {
        Self {
            network: change.network.clone(),
            station: change.station.clone(),
            station_name: change.station_name.clone(),
            name: change.observation().map(|body| body.sensor.clone()).unwrap_or_default(),
            since: i64::MIN,
            figures: AlarmFigures::of(change),
            ..Self::default()
        }
    }

    /// One end of a flood that is over. It goes under the alarm's name if it fits in after the
    /// last change, and leaves the alarm as it was.
    fn record(&mut self, change: &Opinion, floor: i64) -> Ruling {
        let fits = if change.is_raised {
            !self.is_raised && change.time > floor
        } else {
            self.is_recording
        };
        if !fits {
            return Ruling::Past;
        }
        self.is_recording = change.is_raised;
        self.change(change, floor)
    }

    /// A site's clock can be put back, and its data folder lost, but hardly both at once.
    fn has_heard_later(&self, change: &Opinion, floor: i64) -> bool {
        let Some(last) = &self.relayed else { return self.own.is_none() && change.time < floor };
        if last.author == change.author && last.revision > 0 && change.revision > 0 {
            return change.revision < last.revision && change.time <= last.time;
        }
        change.time < last.time && floor > i64::MIN
    }

    /// A site's change that is older than the last one.
    fn hear_of_past(&mut self, change: Opinion) -> Ruling {
        let is_known = self.floods.iter().any(|flood| flood.contains(&change.time));
        if !change.is_raised || !is_known {
            return Ruling::Past;
        }
        self.repeating_site = Some(change.author);
        Ruling::Copy
    }

    fn hear(&mut self, change: Opinion, author: Author, floor: i64) -> Ruling {
        let (mine, other) = match author {
            Author::Own => (&mut self.own, &mut self.relayed),
            Author::Site => (&mut self.relayed, &mut self.own),
        };
        let is_only_voice =
            other.is_none() && mine.as_ref().is_none_or(|last| last.author == change.author);
        // A hub hears all that a site does, so it can end that site's alarm if it is the same one.
        if let Some(site) = other.as_mut().filter(|_| author == Author::Own && !change.is_raised) {
            site.is_raised &= !site.has_rule_of(&change) || site.time > change.time;
        }
        *mine = Some(change.clone());
        let is_raised = change.is_raised || other.as_ref().is_some_and(|other| other.is_raised);
        if is_raised == self.is_raised && !is_only_voice || is_raised != change.is_raised {
            return Ruling::Copy;
        }
        self.is_recording = false;
        self.change(&change, floor)
    }

    fn change(&mut self, change: &Opinion, floor: i64) -> Ruling {
        if self.is_raised && !change.is_raised && self.relayed.is_some() {
            // Two sites can date one report a moment apart.
            self.floods.push(self.since.saturating_sub(SAME_REPORT)..change.time);
            self.floods.drain(..self.floods.len().saturating_sub(MAX_FLOODS));
        }
        self.is_raised = change.is_raised;
        self.since = if change.time < floor { floor + SECOND } else { change.time };
        Ruling::Present(self.since)
    }
}

/// A hash of the settings of the alarm that made a change.
pub(crate) fn rule_of(change: &Message) -> Option<u32> {
    Some(change.observation()?.treatment.as_ref()?.steps.last()?.settings)
}

impl Opinion {
    fn has_rule_of(&self, other: &Self) -> bool {
        match self.rule {
            Some(rule) => other.rule == Some(rule),
            None => self.threshold == other.threshold,
        }
    }

    fn of(change: &Message, author: Author) -> Self {
        let origin = change.provenance.clone().unwrap_or_default();
        let body = change.observation();
        Self {
            is_raised: change.has_flag(flag::RAISED),
            time: change.reckoned_micros(),
            revision: body.map_or(0, |body| body.revision),
            author: if author == Author::Own {
                origin.plugin.unwrap_or_default()
            } else {
                origin.site
            },
            rule: rule_of(change),
            sensor: body.and_then(|body| Some(body.details.get("sensor")?.to_string())),
            journal: origin.journal,
            readings_since_lost: 0,
            threshold: change.number_detail("threshold"),
        }
    }
}
