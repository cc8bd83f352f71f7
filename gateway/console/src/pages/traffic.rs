//! The newest messages.

use std::ops::ControlFlow;

use anyhow::Result;
use freshet_journal::Order;
use freshet_model::key::COPY;
use freshet_model::time::timestamp;
use freshet_runtime::status::StatusRegistry;
use maud::{Markup, html};

use super::{Query, page, search_box, station_of, value_of};

const MAX_SHOWN: usize = 60;
const MAX_SEARCHED: u64 = 200_000;

pub fn traffic(registry: &StatusRegistry, query: &Query) -> Result<Option<Markup>> {
    let find = query.get("find").map_or("", |find| find.trim());
    let history = registry.history()?;
    let mut messages = Vec::new();
    let end = history.span()?.end;
    let wanted = |key: &str, _| !key.starts_with(COPY) && key.contains(find);
    history.walk(
        end.saturating_sub(MAX_SEARCHED)..end,
        Order::NewestFirst,
        wanted,
        |seq, message| {
            messages.push((seq, message));
            if messages.len() < MAX_SHOWN {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        },
    )?;
    let content = html! {
        @if messages.is_empty() { p.empty { "Nothing yet." } }
        @else {
            table.traffic {
                tr { th { "Time" } th { "Station" } th { "What" } th { "Value" } }
                @for (seq, message) in &messages {
                    tr.minor[message.observation().is_none()] {
                        td { time title=(timestamp(message.time_micros)) { (timestamp(message.time_micros).strftime("%T")) } }
                        td { (station_of(message)) }
                        td { a href={ "/message?seq=" (seq) } { (message.observation().map_or(message.kind(), |body| &body.sensor)) } }
                        td { (value_of(message)) }
                    }
                }
            }
        }
    };
    Ok(Some(page(
        registry,
        "Traffic",
        2,
        search_box(find, "Part of a key, as in alert2/734"),
        content,
    )))
}
