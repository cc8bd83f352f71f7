//! A sensor: when it samples, and how a raw number becomes its value.

use std::collections::BTreeMap;

use freshet_sdk::{Observation, Value};

use crate::xml::{self, Element};

const DEFAULT_INTERVAL: i64 = 3600;
const SEASONS: [&str; 2] = ["ignoreseason", "processseason"];

type Properties = BTreeMap<String, String>;

pub struct Sensor {
    /// No other sensor of its platform has the same.
    pub name: String,
    pub timing: Timing,
    pub is_omitted: bool,
    /// Each data type's standard, in lower case, and its code.
    codes: Vec<(String, String)>,
    unit: Option<String>,
    converter: Converter,
    preoffset: f64,
    scale: f64,
    offset: f64,
    min: Option<Bound>,
    max: Option<Bound>,
}

/// All in seconds.
#[derive(Clone, Copy)]
pub struct Timing {
    /// Its interval, unless a message sets another. Only a sensor in mode F has one.
    pub interval: Option<i64>,
    /// A sensor in mode V never has an interval.
    pub is_variable: bool,
    /// How far after midnight its grid starts.
    pub phase: i64,
    pub is_ascending: bool,
    /// What is added to each time in the end.
    pub shift: i64,
}

enum Converter {
    /// The coefficients, from the highest power.
    Polynomial(Vec<f64>),
    Power([f64; 4]),
}

struct Bound {
    limit: f64,
    replacement: Option<f64>,
}

pub fn is_ascending(order: &str) -> bool {
    order.starts_with(['A', 'a'])
}

pub fn refuse_seasons(mut properties: impl Iterator<Item = String>) -> Result<(), String> {
    properties.find(|name| SEASONS.contains(&name.as_str())).map_or(Ok(()), |name| {
        Err(format!("the property `{name}` is not supported, since seasons are defined outside the XML; remove it"))
    })
}

fn order_in(properties: &Properties) -> Option<&String> {
    properties.get("dataorder").or(properties.get("timeorder"))
}

/// The sensors of a platform, by number, as one medium and its script have them.
pub fn read_all(
    platform: Element,
    config: Element,
    medium: Element,
    script: Element,
) -> Result<BTreeMap<i32, Sensor>, String> {
    let of_equipment = |owner: Element| {
        order_in(&owner.child("EquipmentModel")?.properties("EquipmentProperty").collect()).cloned()
    };
    let order = script
        .text_of("DataOrder")
        .or_else(|| of_equipment(medium))
        .or_else(|| of_equipment(config));
    let mut sensors = BTreeMap::<i32, Sensor>::new();
    for element in config.children("ConfigSensor") {
        let written = element.attribute("SensorNumber");
        let number = written.parse().map_err(|_| format!("{written:?} is not a `SensorNumber`"))?;
        let is_it = |other: &Element| other.attribute("SensorNumber").parse() == Ok(number);
        let own = platform.children("PlatformSensor").filter(is_it);
        let layers = [
            element.properties("ConfigSensorProperty").collect(),
            own.flat_map(|it| it.properties("PlatformSensorProperty")).collect(),
        ];
        let converter =
            script.children("ScriptSensor").find(is_it).and_then(|it| it.child("UnitConverter"));
        let mut sensor = Sensor::read(element, &layers, order.as_ref(), converter)
            .map_err(|cause| format!("sensor {number}: {cause}"))?;
        while sensors.values().any(|other| other.name == sensor.name) {
            sensor.name = format!("{}_{number}", sensor.name);
        }
        if sensors.insert(number, sensor).is_some() {
            return Err(format!("sensor {number} is given twice"));
        }
    }
    Ok(sensors)
}

impl Sensor {
    /// `layers` are the properties of the configuration's sensor, and then of the platform's.
    fn read(
        element: Element,
        layers: &[Properties; 2],
        order: Option<&String>,
        converter: Option<Element>,
    ) -> Result<Self, String> {
        refuse_seasons(layers.iter().flat_map(Properties::keys).cloned())?;
        let property = |names: &[&str]| {
            layers.iter().rev().find_map(|layer| names.iter().find_map(|name| layer.get(*name)))
        };
        let number =
            |names: &[&str]| property(names).map_or(Ok(None), |text| xml::number(names[0], text));
        let bound = |names: &[&str], absolute, replacement| -> Result<_, String> {
            let replacement = number(&[replacement])?;
            Ok(number(names)?
                .or(element.number_of(absolute)?)
                .map(|limit| Bound { limit, replacement }))
        };
        let mode = element.child("RecordingMode").map(|mode| mode.text().to_uppercase());
        let mode = mode.map_or('U', |mode| mode.chars().next().unwrap_or('F'));
        let interval = element.seconds_of("RecordingInterval")?.unwrap_or(DEFAULT_INTERVAL);
        let code =
            |it: Element| (it.attribute("Standard").to_lowercase(), it.attribute("Code").into());
        Ok(Self {
            name: element.text_of("SensorName").unwrap_or(element.attribute("SensorNumber").into()),
            timing: Timing {
                interval: Some(interval).filter(|&interval| mode == 'F' && interval > 0),
                is_variable: mode == 'V',
                phase: element
                    .seconds_of("TimeOfFirstSample")?
                    .unwrap_or(0)
                    .checked_rem(interval)
                    .unwrap_or(0),
                is_ascending: layers
                    .iter()
                    .rev()
                    .find_map(order_in)
                    .or(order)
                    .is_some_and(|it| is_ascending(it)),
                shift: xml::whole_seconds("TimeOffsetSec", number(&["timeoffsetsec"])?)?,
            },
            is_omitted: property(&["omit"])
                .is_some_and(|it| ["true", "yes", "on"].contains(&&*it.to_lowercase())),
            codes: element.children("DataType").map(code).collect(),
            unit: converter
                .map(|it| it.attribute("ToUnitsAbbr").to_owned())
                .filter(|it| !it.is_empty()),
            converter: Converter::read(converter)?,
            preoffset: number(&["preoffset"])?.unwrap_or(0.0),
            scale: number(&["scale"])?.unwrap_or(1.0),
            offset: number(&["offset"])?.unwrap_or(0.0),
            min: bound(&["min", "minimum"], "AbsoluteMin", "minreplacevalue")?,
            max: bound(&["max", "maximum"], "AbsoluteMax", "maxreplacevalue")?,
        })
    }

    /// Its codes in a standard, whose name is given in lower case.
    pub fn codes(&self, standard: &str) -> impl Iterator<Item = &str> {
        self.codes.iter().filter(move |(name, _)| name == standard).map(|(_, code)| code.as_str())
    }

    /// Names a raw sample, converts it, and holds it to the limits.
    pub fn finish(&self, mut reading: Observation) -> Observation {
        reading.sensor.clone_from(&self.name);
        reading.unit.clone_from(&self.unit);
        let Some(raw) = reading.value.as_number() else { return reading };
        let value = tidy((self.converter.apply(raw) + self.preoffset) * self.scale + self.offset);
        let below = self.min.as_ref().filter(|min| value < min.limit);
        let broken = below.or(self.max.as_ref().filter(|max| value > max.limit));
        let kept = broken.map_or(Some(value), |bound| bound.replacement);
        reading.value =
            kept.filter(|value| value.is_finite()).map_or(Value::Missing, Value::Number);
        match broken {
            Some(_) if value.is_finite() => {
                reading.with_flags(["out_of_range"]).with_detail("measured", value)
            }
            _ => reading,
        }
    }
}

/// Without the noise that sums in binary leave in the last places.
fn tidy(number: f64) -> f64 {
    if number.fract() == 0.0 { number } else { format!("{number:.11e}").parse().unwrap_or(number) }
}

impl Converter {
    fn read(element: Option<Element>) -> Result<Self, String> {
        let identity = Self::Polynomial(vec![1.0, 0.0]);
        let Some(element) = element else { return Ok(identity) };
        let coefficients = |defaults: &[f64]| -> Result<Vec<f64>, String> {
            let named = ["A", "B", "C", "D", "E", "F"].into_iter().zip(defaults);
            named.map(|(name, default)| Ok(element.number_of(name)?.unwrap_or(*default))).collect()
        };
        match element.text_of("Algorithm").unwrap_or("none".into()).to_lowercase().as_str() {
            "none" => Ok(identity),
            "linear" => coefficients(&[1.0, 0.0]).map(Self::Polynomial),
            "poly-5" => coefficients(&[0.0; 6]).map(Self::Polynomial),
            "usgs-standard" => {
                Ok(Self::Power(coefficients(&[1.0, 0.0, 1.0, 0.0])?.try_into().unwrap_or_default()))
            }
            other => Err(format!("the algorithm `{other}` is not supported")),
        }
    }

    fn apply(&self, raw: f64) -> f64 {
        match self {
            Self::Polynomial(coefficients) => {
                coefficients.iter().fold(0.0, |sum, next| sum * raw + next)
            }
            Self::Power([factor, shift, power, offset]) => {
                factor * (shift + raw).powf(*power) + offset
            }
        }
    }
}
