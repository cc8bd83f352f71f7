//! The newest messages.

use std::ops::ControlFlow;

use anyhow::Result;
use freshet_journal::Order;
use freshet_model::key::COPY;
use maud::{Markup, html};

use super::parts::{search_box, spaced, station_of, value_of};
use super::{DATE_AND_TIME, View};

const MAX_SHOWN: usize = 60;
const MAX_SEARCHED: u64 = 200_000;

pub fn traffic(view: &View) -> Result<Option<Markup>> {
    let find = view.parameter("find");
    let history = view.registry.history()?;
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
                        td { time title=(view.local(message.time_micros, DATE_AND_TIME)) { (view.local(message.time_micros, "%T")) } }
                        td { (station_of(message)) }
                        td { a href={ "/message?seq=" (seq) } { (spaced(message.observation().map_or(message.kind(), |body| &body.sensor))) } }
                        td { (value_of(message)) }
                    }
                }
            }
        }
    };
    Ok(Some(view.page("Traffic", 2, search_box(view, "Part of a key, as in alert2/734"), content)))
}
