//! Rain from a gauge's running count: what has fallen since the last report, in all, and in each of
//! the last hours.

mod gauge;
mod report;
mod rules;
mod settings;
#[cfg(test)]
mod tests;
mod totals;
mod upgrade;

use common::rainfall::INCREMENT;
use common::settings::cached;
use common::state::{STATE_LOST, Unreadable};
use common::timeline::{Admission, declare_horizon};
use common::{LATE, MORE, TOO_LATE};
use freshet_sdk::SettingKind::{Number, Structured, Text};
use freshet_sdk::{
    Context, Limit, Manifest, Observation, Plan, Plot, Rejection, Settings, Style, Timestamp,
    Transform, flag, manifest,
};
use gauge::{Gauge, Outcome};
use report::{Kind, Origin, Report};
use settings::Setup;
use totals::Writer;

/// The gateway also ticks a sensor soon after a late report, which is when there is work to do.
const TICK_SECONDS: u32 = 3600;
/// How the name ends of the sensor that gives all the rain since the gauge was first heard.
const TOTAL: &str = "_total";

struct Rain;

impl Transform for Rain {
    fn describe() -> Manifest {
        let manifest = manifest!()
            .optional("per_tip", Number, "The depth of one count; 1 unless given")
            .optional("unit", Text, "The unit of depth; the sensor's unless given")
            .optional(
                "rollover",
                Number,
                "The count at which the gauge is back at 0, or 0 for never; found by itself unless given",
            )
            .optional(
                "max_hourly",
                Number,
                "More rain than this in an hour is doubted; 175 mm unless given",
            )
            .optional("totals", Structured, "The rolling totals; [1h, 24h] unless given");
        declare_horizon(manifest).tick_every(TICK_SECONDS)
    }

    fn check(settings: Settings) -> Result<(), String> {
        Setup::read(settings).map(drop)
    }

    fn apply(context: &Context, mut reading: Observation) -> Result<Vec<Observation>, Rejection> {
        let setup = cached(context, Setup::read)?;
        let count = common::number_of(&reading, common::subject(context))?;
        reading.replace_value(count * setup.per_tip);
        reading.unit = setup.unit.clone().or(reading.unit);
        if !common::is_sound(&reading) {
            return Ok(vec![reading]);
        }
        let origin = if reading.has_flag(flag::TEST) { Origin::Test } else { Origin::Gauge };
        let report = Report::new(count, setup.per_tip, origin);
        let derived = Gauge::open(&setup)
            .and_then(|gauge| take(gauge, report, reading.clone(), &setup, context))
            .or_else(|Unreadable| {
                let gauge = Gauge::start_again(reading.time)?;
                take(gauge, report, reading.with_flags([STATE_LOST]), &setup, context)
            });
        Ok(derived?)
    }

    /// Sends the totals that late reports have changed. Unreadable state waits for a report.
    fn tick(context: &Context) -> Vec<Observation> {
        let Ok(setup) = cached(context, Setup::read) else { return Vec::new() };
        if !Gauge::has_stale_totals() {
            return Vec::new();
        }
        let Ok(mut gauge) = Gauge::open(&setup) else { return Vec::new() };
        let sensor = common::subject(context);
        let totals = Writer { gauge: &mut gauge, setup: &setup, sensor }.stale_totals();
        gauge.save(&setup).map(|()| totals).unwrap_or_default()
    }

    fn plan_step(context: &Context, _: &[Limit]) -> Option<Plan> {
        let setup = cached(context, Setup::read).ok()?;
        let sensor = common::subject(context);
        let rolling = setup.totals.iter().map(|(name, _)| format!("{sensor}_{name}"));
        let running = [INCREMENT, TOTAL].map(|suffix| format!("{sensor}{suffix}"));
        let makes = running.into_iter().chain(rolling).collect();
        Some(Plan { makes, converts: true, ..common::plan(context).limiting(Limit::none(sensor)) })
    }

    /// A total that starts with a replay is not the gauge's.
    fn styles() -> Vec<Style> {
        vec![Style::new(INCREMENT, Plot::Bars), Style::new(TOTAL, Plot::Line).not_replayed()]
    }

    fn next_tick(context: &Context) -> Option<Timestamp> {
        Gauge::has_stale_totals().then_some(context.now)
    }
}

/// The reading with its flags, and then all that is derived from it or changed by it.
fn take(
    mut gauge: Gauge,
    report: Report,
    reading: Observation,
    setup: &Setup,
    context: &Context,
) -> Result<Vec<Observation>, Unreadable> {
    let arrival = match gauge.reports.admit(&reading, context.now, setup.horizon) {
        Admission::Admitted(arrival) if !gauge.is_before_upgrade(arrival.time) => arrival,
        Admission::Admitted(arrival) => {
            return Ok(vec![reading.with_flags(arrival.is_late.then_some(LATE))]);
        }
        Admission::TooLate => return Ok(vec![reading.with_flags([LATE, TOO_LATE])]),
        Admission::Outranked => return Ok(vec![reading]),
    };
    gauge.set_unit(reading.unit.as_deref());
    let rules = setup.rules(&context.station, reading.unit.as_deref());
    let Some(outcome) = gauge.report(&arrival, report, &rules) else { return Ok(vec![reading]) };

    let mut writer = Writer { gauge: &mut gauge, setup, sensor: common::subject(context) };
    let has_more = reading.has_flag(MORE);
    let flags = flags_of(&outcome, arrival.is_assumed).iter().copied();
    let mut observations = vec![reading.with_flags(flags.chain(arrival.is_late.then_some(LATE)))];
    observations.extend(outcome.changes.iter().map(|change| writer.increment(change)));
    // Each report of a backlog changes the same totals, so they wait for the tick at its end.
    if !has_more {
        let totals = if arrival.is_late { writer.newest_totals() } else { writer.stale_totals() };
        observations.extend(totals);
    }
    gauge.save(setup)?;
    Ok(observations)
}

fn flags_of(outcome: &Outcome, is_assumed: bool) -> &'static [&'static str] {
    match outcome.kind {
        Kind::Doubted if is_assumed => &[],
        Kind::Doubted => &[flag::SUSPECT, "jump"],
        Kind::Restarted | Kind::CameBack => &["reset"],
        Kind::Rose if outcome.confirms_restart => &["reset"],
        Kind::RolledOver => &["rollover"],
        Kind::Baseline | Kind::Rose => &[],
    }
}

freshet_sdk::export_transform!(Rain);
