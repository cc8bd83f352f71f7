//! Taking over the state of version 1.0, which kept a total and the falls of its longest window.

use common::state::{self, Unreadable};
use common::timeline::{Entry, Sums, Timeline};
use freshet_sdk::{Timestamp, host};
use serde::Deserialize;

use super::report::{Kind, Origin, Report, Verdict, billionths};
use super::settings::Setup;

pub const KEY: &str = "gauge";

#[derive(Clone, Copy, Deserialize)]
struct Count {
    time: Timestamp,
    count: f64,
}

#[derive(Deserialize)]
struct Fall {
    from: Count,
    until: Timestamp,
    tips: f64,
}

#[derive(Deserialize)]
struct Gauge {
    latest: Option<Count>,
    doubted: Option<Count>,
    left: Option<f64>,
    _last_tips: f64,
    began: Timestamp,
    _gap: Timestamp,
    _highest: f64,
    total: f64,
    falls: Vec<Fall>,
}

/// Moves any such state into an empty timeline. Returns whether there was any.
pub fn take_over(reports: &mut Timeline<Report>, setup: &Setup) -> Result<bool, Unreadable> {
    let Some(old) = state::read::<Gauge>(KEY)? else { return Ok(false) };
    host::set_state(KEY, None);
    let Some(latest) = old.latest.filter(|_| reports.is_empty()) else { return Ok(false) };
    let mut add = |time: Timestamp, count: f64, origin: Origin, verdict: Verdict| {
        let record = Report { verdict, ..Report::new(count, setup.per_tip, origin) };
        reports.insert(reports.position_after(time), Entry { time, is_assumed: false, record });
    };

    let baseline = Verdict { kind: Kind::Baseline, ..Verdict::default() };
    let known_from = old.began.max(latest.time - setup.longest_window()).min(latest.time);
    let first_count = old.falls.first().map_or(latest.count, |fall| fall.from.count);
    add(known_from, first_count, Origin::Upgrade, baseline);
    for &Fall { from, until, tips } in &old.falls {
        let rose = Verdict { kind: Kind::Rose, tips, gap: until - from.time, ..baseline };
        add(until.min(latest.time), from.count + tips, Origin::Upgrade, rose);
    }
    add(latest.time, latest.count, Origin::Upgrade, Verdict { left: old.left, ..baseline });
    if let Some(doubted) = old.doubted.filter(|doubted| doubted.time > latest.time) {
        add(doubted.time, doubted.count, Origin::Gauge, Verdict::default());
    }

    let in_falls = reports.sums_before(reports.len()).amount;
    let amount = billionths(old.total * setup.per_tip) - in_falls;
    reports.set_opening_sums(Sums { amount, marks: 0 });
    Ok(true)
}
