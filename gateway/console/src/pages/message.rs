//! One message, with the PDU and the frame that it came from, and the sites that heard it.

use std::ops::ControlFlow;

use anyhow::Result;
use freshet_config::Map;
use freshet_journal::{History, Order};
use freshet_model::key::COPY;
use freshet_model::time::timestamp;
use freshet_model::{Message, Observation};
use freshet_pipeline::COPY_OF;
use maud::{Markup, html};

use super::parts::{station_of, value_of};
use super::{DATE_AND_TIME, View};

/// How far before a message its parent is looked for, and how far after it its copies.
const PARENT_REACH: u64 = 20_000;
const COPY_REACH: u64 = 500_000;
const MAX_LINKS: usize = 4;

pub fn message(view: &View) -> Result<Option<Markup>> {
    let history = view.registry.history()?;
    let Ok(seq) = view.parameter("seq").parse() else { return Ok(None) };
    let Some(message) = history.get(seq)? else { return Ok(None) };
    let copies = copies(&history, seq, &message)?;
    let ancestors = ancestors(&history, seq, &message)?;
    let content = html! {
        div.heading { h1 { (station_of(&message)) } }
        p.kind { (view.local(message.time_micros, DATE_AND_TIME)) ". The times below are as they are sent, in UTC." }
        (facts(&message))
        @if message.is_relayed() || !copies.is_empty() {
            h2 { "Heard by" }
            table {
                tr { th { "Site" } th { "Received" } th.number { "Signal" } }
                @for (origin, copy) in [&message].into_iter().chain(&copies).filter_map(|copy| Some((copy.provenance.as_ref()?, copy))) {
                    tr {
                        td { (origin.site) }
                        td { (view.local(origin.received_micros, "%F %T")) }
                        td.number { @if let Some((figure, unit)) = copy.signal() { (figure) " " small { (unit) @if let Some(last) = copy.path().and_then(<[u32]>::last) { " via " (last) } } } }
                    }
                }
            }
        }
        @for ancestor in &ancestors { (facts(ancestor)) }
    };
    Ok(Some(view.page("Traffic", 0, html! {}, content)))
}

fn facts(message: &Message) -> Markup {
    // In the order of the JSON, which has the important things first.
    let json: Map<String, serde_json::Value> =
        serde_json::from_slice(&message.to_json()).unwrap_or_default();
    let shown_elsewhere =
        ["kind", "value", "unit", "network", "station", "station_name", "flags", "payload"];
    let facts = json.iter().filter(|(name, _)| !shown_elsewhere.contains(&name.as_str()));
    let kind = match message.kind() {
        "pdu" => "PDU",
        "frame" => "Raw frame",
        _ => "Observation",
    };
    html! {
        article.card.message {
            h3 { (kind) span { @if message.observation().is_some() || !message.flags.is_empty() { (value_of(message)) } } }
            @if let Some(payload) = message.payload().filter(|payload| !payload.is_empty()) {
                pre { @for byte in payload { (format!("{byte:02X} ")) } }
                @if let Some(text) = str::from_utf8(payload).ok().filter(|text| !text.trim().contains(|c: char| c.is_control() && !c.is_whitespace())) { pre { (text) } }
            }
            dl { @for (name, fact) in facts { dt { (name.replace('_', " ")) } dd { (fact.as_str().map_or_else(|| fact.to_string(), String::from)) } } }
        }
    }
}

fn ancestors(history: &History, seq: u64, message: &Message) -> Result<Vec<Message>> {
    let parent_of = |message: &Message| message.provenance.as_ref()?.parent.clone();
    let mut ancestors = Vec::new();
    let mut sought = parent_of(message);
    let wanted = |key: &str, _| key.starts_with("pdu/") || key.starts_with("frame/");
    history.walk(
        seq.saturating_sub(PARENT_REACH)..seq,
        Order::NewestFirst,
        wanted,
        |_, earlier| {
            if sought.as_ref() == Some(&earlier.id) {
                sought = parent_of(&earlier);
                ancestors.push(earlier);
            }
            if sought.is_some() && ancestors.len() < MAX_LINKS {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        },
    )?;
    Ok(ancestors)
}

fn copies(history: &History, seq: u64, message: &Message) -> Result<Vec<Message>> {
    let Some(body) = message.observation() else { return Ok(Vec::new()) };
    let key = message.key();
    let station = key.split('/').skip(1).take(2).collect::<Vec<_>>().join("/");
    let prefix = format!("{COPY}/{station}/");
    let time = timestamp(message.time_micros).to_string();
    let mut copies = Vec::new();
    let sensor_of =
        |body: &Observation| body.sensor_id.clone().unwrap_or_else(|| body.sensor.clone());
    let is_copy = |other: &Observation| {
        sensor_of(other) == sensor_of(body)
            && other.details.get(COPY_OF).is_some_and(|of| of.to_string() == time)
    };
    history.walk(
        seq..seq.saturating_add(COPY_REACH),
        Order::OldestFirst,
        |key, _| key.starts_with(&prefix),
        |_, other| {
            copies.extend(other.observation().is_some_and(is_copy).then_some(other));
            ControlFlow::Continue(())
        },
    )?;
    Ok(copies)
}
