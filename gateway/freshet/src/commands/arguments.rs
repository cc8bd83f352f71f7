//! The times and the keys that several commands take.

use std::ops::Range;

use anyhow::{Result, anyhow, ensure};
use freshet_config::Config;
use freshet_model::key::observation_prefix;
use freshet_runtime::output::Selection;
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

pub(super) fn parse_time(text: &str) -> Result<Timestamp, &'static str> {
    time_from(text, Timestamp::now()).ok_or(
        "write it as 2026-06-08, as 2026-06-08T21:15:00Z, as yesterday, or as 7d for so long ago",
    )
}

/// The microseconds that `--from` and `--to` take in. An end that is not given is open.
pub(super) fn between(from: Option<Timestamp>, to: Option<Timestamp>) -> Range<i64> {
    from.map_or(i64::MIN, Timestamp::as_microsecond)..to.map_or(i64::MAX, Timestamp::as_microsecond)
}

/// A time with no zone is UTC, as all of Freshet's data is.
fn time_from(text: &str, now: Timestamp) -> Option<Timestamp> {
    let today = Offset::UTC.to_datetime(now).date();
    let in_utc = |time: DateTime| Offset::UTC.to_timestamp(time).ok();
    let ago = || now.checked_sub(humantime::parse_duration(text).ok()?).ok();
    match text {
        "today" => in_utc(today.into()),
        "yesterday" => in_utc(today.yesterday().ok()?.into()),
        _ => text.parse().ok().or_else(|| in_utc(text.parse().ok()?)).or_else(ago),
    }
}

/// A key expression, or for short a station's observations: `alert2/734`, `alert2/734/stage`, or
/// `734` for that id on any network.
pub(super) fn parse_key(text: &str) -> Result<Selection, String> {
    let networks = freshet_networks::all();
    let Some((first, rest)) = text.split_once('/') else {
        let on_each = networks.iter().filter_map(|network| {
            Some(observation_prefix(network.name(), &network.parse_station(text).ok()?))
        });
        let starts: Vec<_> = on_each.collect();
        return if starts.is_empty() {
            Selection::parse(text)
        } else {
            Ok(Selection::of_stations(&starts))
        };
    };
    let Some(network) = networks.find(first) else { return Selection::parse(text) };
    let (id, sensor) = rest.split_once('/').unwrap_or((rest, "*"));
    if id == "*" {
        return Selection::parse(&format!("observation/{first}/*/{sensor}"));
    }
    let id = network.parse_station(id).map_err(|form| format!("a station of {first} is {form}"))?;
    Selection::parse(&(observation_prefix(first, &id) + sensor))
}

/// The stations that some words stand for, as `network/id`: those with that name or place, or else
/// the one with that id. An id with no network must be a configured station's.
pub(super) fn find_stations(words: &str, config: &Config) -> Result<Vec<String>> {
    let called = stations_called(words, config);
    if !called.is_empty() {
        return Ok(called);
    }
    let networks = freshet_networks::all();
    if let Some((network, id)) = words.split_once('/') {
        let is_known =
            networks.find(network).is_some() || config.station_networks().any(|it| it == network);
        ensure!(is_known, "there is no network `{network}`; {}", networks.suggestion(network));
        ensure!(id != "*", "give one station, or one place");
        return Ok(vec![
            canonical(words).map_err(|form| anyhow!("a station of {network} is {form}"))?,
        ]);
    }
    let on_each = networks.iter().flat_map(|it| canonical(&format!("{}/{words}", it.name())));
    let configured: Vec<String> = config.stations().flat_map(|(key, _)| canonical(key)).collect();
    let found: Vec<String> = on_each.filter(|key| configured.contains(key)).collect();
    ensure!(
        found.len() == 1,
        "no one station is called `{words}`; give its network and its id, as in alert2/734"
    );
    Ok(found)
}

/// The observations of the stations with a name or a place, or else what [`parse_key`] gives.
pub(super) fn select(words: &str, config: &Config) -> Result<Selection> {
    let called = stations_called(words, config);
    if called.is_empty() {
        let is_like_a_name = !words.contains(['/', '*']);
        let not_a_name =
            "no station has that name or place; give the whole of it, or an id such as alert2/734";
        return parse_key(&with_sensors_name(words, config).unwrap_or(words.into())).map_err(
            |cause| anyhow!("`{words}`: {}", if is_like_a_name { not_a_name } else { &cause }),
        );
    }
    let ids = called.iter().filter_map(|key| key.split_once('/'));
    let starts: Vec<_> = ids.map(|(network, id)| observation_prefix(network, id)).collect();
    Ok(Selection::of_stations(&starts))
}

/// `alert2/734/stage` for `alert2/734/7`, since a sensor that has a name is recorded under it.
fn with_sensors_name(words: &str, config: &Config) -> Option<String> {
    let (station, id) = words.rsplit_once('/')?;
    let (network, _) = station.split_once('/')?;
    let sensor_of = |wanted: String| {
        let (_, entry) =
            config.stations().find(|(key, _)| canonical(key).unwrap_or((*key).into()) == wanted)?;
        entry.sensors.iter().find(|(sensor, _)| sensor == id)
    };
    let (_, sensor) = canonical(station)
        .ok()
        .and_then(sensor_of)
        .or_else(|| sensor_of(format!("{network}/*")))?;
    let mut named = format!("{station}/");
    freshet_model::key::push_level(&mut named, sensor.name.as_ref()?);
    Some(named)
}

fn stations_called(words: &str, config: &Config) -> Vec<String> {
    let called = config.stations().filter(|(_, station)| station.is_called(words));
    called.flat_map(|(key, _)| canonical(key)).collect()
}

/// A station as messages give it. An error is the form that its id must have.
fn canonical(key: &str) -> Result<String, String> {
    let (network, id) = key.split_once('/').unwrap_or_default();
    Ok(format!("{network}/{}", freshet_networks::all().get(network).parse_station(id)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_can_be_given_from_now() {
        let now = "2026-06-08T21:15:00Z".parse().unwrap();
        let read = |text| time_from(text, now).map(|time| time.to_string());
        assert_eq!(read("7d").unwrap(), "2026-06-01T21:15:00Z");
        assert_eq!(read("yesterday").unwrap(), "2026-06-07T00:00:00Z");
        assert_eq!(read("2026-06-02").unwrap(), "2026-06-02T00:00:00Z");
        assert_eq!(read("2026-06-02T00:00-06:00").unwrap(), "2026-06-02T06:00:00Z");
        assert_eq!(["7", "6/2/2026", "99999999y"].map(read), [None, None, None]);
    }

    #[test]
    fn a_station_can_stand_for_its_observations() {
        let takes = |text, key| parse_key(text).unwrap().filter()(key);
        for text in ["734", "alert2/0734", "alert2/734/stage", "alert2/*/stage", "**"] {
            assert!(takes(text, "observation/alert2/734/stage"), "{text}");
        }
        assert!(takes("goes/ce12ab34", "observation/goes/CE12AB34/HG"));
        assert!(!takes("alert2/734", "observation/alert2/7340/stage"));
        assert!(!takes("alert2/734/rain", "observation/alert2/734/stage"));
        assert!(parse_key("alert2/mill").is_err() && parse_key("observaton/**").is_err());
    }
}
