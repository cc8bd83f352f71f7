//! What a person has to be told about sensors and their transforms, since no message would say it.

use std::collections::{BTreeMap, BTreeSet};

use freshet_model::StateEntry;
use freshet_model::flag::{self, doubts};
use freshet_model::time::SECOND;
use freshet_plugin_host::Watch;

use crate::draft::Draft;
use crate::stations::{ANY_STATION, Stations};

/// The owner, in the journal's state, of the configured sensors that have been heard.
pub(crate) const OWNER: &str = "heard";
const HOUR: i64 = 3600 * SECOND;
/// So many readings in a row that an alarm cannot use are a problem.
const READINGS_TO_TELL: u32 = 3;
/// A test is expected to end within this.
const MAX_TEST_DURATION: i64 = HOUR;
/// State that was lost is a problem for this long, or until a reload.
const LOSS_SHOWN_FOR: i64 = 24 * HOUR;
/// Why a derived sensor has no readings, in words that follow "which".
const NOT_IN_FORCE: &str = "no step makes, because of its `from` or its `until`";
/// The most entries of each kind.
const MAX_ENTRIES: usize = 20_000;

#[derive(Default)]
pub(crate) struct Concerns {
    /// The sensors whose readings alarms cannot use, by `network/station/sensor`.
    ignored: BTreeMap<String, Ignored>,
    /// What could not be read, and when.
    lost_state: BTreeMap<String, i64>,
    /// What cannot work as it is configured.
    warnings: Vec<String>,
    /// The steps that a hub leaves out, by the sensor and the site that it came from.
    left_out: BTreeMap<String, Vec<String>>,
    /// Configured sensors, as `network/station/id`.
    pub(crate) unheard: BTreeSet<String>,
    heard: BTreeSet<String>,
}

/// A run of readings that a sensor's alarms could not use.
struct Ignored {
    readings: u32,
    first_time: i64,
    /// Why, once that has gone on for long enough to be a problem.
    reason: Option<String>,
}

impl Concerns {
    pub(crate) fn new(stations: &Stations, warnings: Vec<String>) -> Self {
        let unheard = stations.configured_sensors().collect();
        Self { unheard, warnings, ..Self::default() }
    }

    /// Takes over what still applies from before a reload.
    pub(crate) fn take_over(&mut self, earlier: Self, stations: &Stations) {
        self.unheard.retain(|sensor| !earlier.heard.contains(sensor));
        self.heard = earlier.heard;
        self.ignored = earlier.ignored;
        self.ignored.retain(|key, _| {
            let [network, station, sensor] = key.splitn(3, '/').collect::<Vec<_>>()[..] else {
                return false;
            };
            let mut steps = stations.transforms(network, station);
            steps.any(|step| step.watch.as_ref().is_some_and(|watch| watch.source == sensor))
        });
    }

    pub(crate) fn restore_heard(&mut self, sensor: String) {
        self.unheard.remove(&sensor);
        self.heard.insert(sensor);
    }

    /// Notes a reading of a sensor with this id. What has to be stored goes to `unsaved`.
    pub(crate) fn hear(
        &mut self,
        [network, station, id]: [&str; 3],
        unsaved: &mut Vec<StateEntry>,
    ) {
        if self.unheard.is_empty() {
            return;
        }
        for key in [station, ANY_STATION].map(|station| [network, station, id].join("/")) {
            if self.unheard.remove(&key) {
                self.heard.insert(key.clone());
                unsaved.push(StateEntry { owner: OWNER.into(), key, value: Some(Vec::new()) });
            }
        }
    }

    /// Notes what has come out of a chain that has an alarm on one of its sensors.
    /// `passed_over` is the reading that went in, if some step was not in force for its time.
    pub(crate) fn watch(
        &mut self,
        watch: &Watch,
        drafts: &[Draft],
        passed_over: Option<&Draft>,
        has_waited: bool,
    ) {
        let readings = || drafts.iter().filter(|it| it.reading.observation.sensor == watch.source);
        let has_derived_input = watch.input != watch.source
            && drafts.iter().any(|draft| draft.reading.observation.sensor == watch.input);
        let key = |draft: &Draft| [&draft.network, &draft.station, &*watch.source].join("/");
        if has_derived_input || readings().any(|reading| why_unusable(reading).is_none()) {
            if let Some(any) = drafts.first().filter(|_| !self.ignored.is_empty()) {
                self.ignored.remove(&key(any));
            }
            return;
        }
        let is_news = |draft: &&Draft| {
            !has_waited && !draft.has_any_flag(&[flag::CORRECTED, flag::MAINTENANCE])
        };
        let unmade = passed_over.filter(|_| readings().next().is_none());
        let Some(reading) = readings().chain(unmade).rfind(is_news) else { return };
        let time = reading.reading.time_micros;
        let Some(run) = self.lengthen_run(key(reading), time) else { return };
        let is_excused = reading.has_flag(flag::TEST) && time - run.first_time < MAX_TEST_DURATION;
        if run.readings >= READINGS_TO_TELL && !is_excused {
            run.reason = unmade.map(|_| NOT_IN_FORCE.into()).or_else(|| why_unusable(reading));
        }
    }

    /// Notes a message that could not be decoded, and so has kept a reading from a sensor's alarms.
    pub(crate) fn miss(&mut self, sensor: String, time: i64) {
        if let Some(run) =
            self.lengthen_run(sensor, time).filter(|run| run.readings >= READINGS_TO_TELL)
        {
            run.reason = Some("come in messages that cannot be decoded".into());
        }
    }

    fn lengthen_run(&mut self, sensor: String, time: i64) -> Option<&mut Ignored> {
        if self.ignored.len() >= MAX_ENTRIES && !self.ignored.contains_key(&sensor) {
            return None;
        }
        let fresh = Ignored { readings: 0, first_time: time, reason: None };
        let run = self.ignored.entry(sensor).or_insert(fresh);
        run.readings = run.readings.saturating_add(1);
        Some(run)
    }

    pub(crate) fn lose_state(&mut self, what: String, now: i64) {
        if self.lost_state.len() < MAX_ENTRIES {
            self.lost_state.insert(what, now);
        }
    }

    /// Replaces what is said of the steps that are left out for a sensor from a site.
    pub(crate) fn leave_out(
        &mut self,
        [network, station, id, site]: [&str; 4],
        reasons: &[String],
    ) {
        if reasons.is_empty() && self.left_out.is_empty() {
            return;
        }
        let subject = format!("{network}/{station}/{id} from {site}");
        self.left_out.remove(&subject);
        if !reasons.is_empty() && self.left_out.len() < MAX_ENTRIES {
            let lines = reasons.iter().map(|reason| format!("{subject} {reason}")).collect();
            self.left_out.insert(subject, lines);
        }
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = &String> {
        self.warnings.iter().chain(self.left_out.values().flatten())
    }

    pub(crate) fn problems(&self, now: i64) -> impl Iterator<Item = String> {
        let ignored = self.ignored.iter().filter_map(|(sensor, run)| {
            Some(format!(
                "the alarms of {sensor} are ignoring its readings, which {}; check the sensor and its settings",
                run.reason.as_ref()?
            ))
        });
        let recent = self.lost_state.iter().filter(move |(_, at)| now - **at < LOSS_SHOWN_FOR);
        let lost = recent.map(|(what, _)| {
            format!("the saved state of {what} cannot be read, so it has begun again; check its totals and alarms, and reload to end this problem")
        });
        ignored.chain(lost)
    }
}

/// What keeps a reading from feeding an alarm, in words that follow "which".
fn why_unusable(draft: &Draft) -> Option<String> {
    let observation = &draft.reading.observation;
    let has_no_time = draft.has_flag(flag::TIME_SUSPECT) && observation.ahead_micros().is_none();
    if has_no_time || draft.has_any_flag(doubts::IGNORED_BY_ALARMS) {
        return Some(format!("are flagged {}", draft.reading.flags.join(", ")));
    }
    let has_number = observation.value.as_ref().is_some_and(|value| value.as_number().is_some());
    let has_bound = ["at_least", "at_most"].iter().any(|it| observation.details.contains_key(*it));
    (!has_number && !has_bound).then(|| "are missing or are not numbers".into())
}
