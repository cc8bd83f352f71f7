//! A gauge's settings, and what its network and its unit add to them.

use common::settings::Span;
use common::timeline;
use freshet_sdk::{Settings, Station, Timestamp};
use serde::Deserialize;

use super::rules::{Format, Limit, Rules};

const MAX_TOTALS: usize = 8;
/// An hour's rain, in millimetres, beyond which a count is doubted.
const DEFAULT_MAX_HOURLY_MM: f64 = 175.0;

#[derive(Deserialize)]
struct Given {
    per_tip: Option<f64>,
    unit: Option<String>,
    rollover: Option<f64>,
    max_hourly: Option<f64>,
    totals: Option<Vec<String>>,
}

pub struct Setup {
    pub per_tip: f64,
    pub unit: Option<String>,
    pub horizon: Timestamp,
    /// Each rolling total's name and window.
    pub totals: Vec<(String, Timestamp)>,
    rollover: Option<f64>,
    max_hourly: Option<f64>,
}

impl Setup {
    pub fn read(settings: Settings) -> Result<Self, String> {
        let Given { per_tip, unit, rollover, max_hourly, totals } =
            common::settings::parse(settings)?;
        if [per_tip, max_hourly].into_iter().flatten().any(|number| number <= 0.0)
            || rollover.is_some_and(|at| at < 0.0)
        {
            return Err(
                "`per_tip` and `max_hourly` must be more than 0, and `rollover` 0 or more".into()
            );
        }
        let window = |name: String| name.parse().map(|Span(span)| (name.replace(' ', ""), span));
        let names = totals.unwrap_or(vec!["1h".into(), "24h".into()]);
        let totals: Vec<_> = names.into_iter().map(window).collect::<Result<_, _>>()?;
        if totals.len() > MAX_TOTALS {
            return Err(format!("there can be {MAX_TOTALS} `totals`"));
        }
        let horizon = timeline::horizon(settings)?;
        Ok(Self { per_tip: per_tip.unwrap_or(1.0), unit, horizon, totals, rollover, max_hourly })
    }

    pub fn longest_window(&self) -> Timestamp {
        self.totals.iter().map(|(_, window)| *window).max().unwrap_or(0)
    }

    /// The rules for a station whose depths are in this unit.
    pub fn rules(&self, station: &Station, unit: Option<&str>) -> Rules {
        let max_hourly = match (self.max_hourly, millimetres_in(unit)) {
            (Some(depth), _) => Limit::Depth(depth),
            (None, Some(millimetres)) => Limit::Depth(DEFAULT_MAX_HOURLY_MM / millimetres),
            // Buckets hold a millimetre at most.
            (None, None) => Limit::Tips(DEFAULT_MAX_HOURLY_MM),
        };
        let format = match station.network.as_str() {
            "alert" => Format::Unchecked,
            "goes" | "argos" => Format::Sampled,
            _ => Format::Checked,
        };
        Rules { rollover: self.rollover, max_hourly, format }
    }
}

/// The millimetres in a unit of depth, if it is one that is known.
pub fn millimetres_in(unit: Option<&str>) -> Option<f64> {
    match unit?.trim().trim_end_matches('.').to_ascii_lowercase().as_str() {
        "in" | "inch" | "inches" | "\"" => Some(25.4),
        "m" => Some(1000.0),
        "cm" => Some(10.0),
        "mm" => Some(1.0),
        _ => None,
    }
}
