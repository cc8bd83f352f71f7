//! A station's record as CSV, just as `freshet export` gives it.

use std::ops::ControlFlow;

use anyhow::Result;
use freshet_encode::{CSV, Encoder, Printer, ShefCodes};
use hyper::StatusCode;

use crate::answer::{Answer, TEXT, html};
use crate::sites::Site;
use crate::view::View;
use crate::window::Window;

/// The whole of it is held in memory.
const MAX_SIZE: usize = 16 << 20;

pub(super) fn station(view: &View) -> Result<Answer> {
    let Some(site) = Site::find(view, view.parameter("id")) else { return Ok(html(None, view)) };
    let times = match Window::of(view, &site) {
        Ok(window) => window.times,
        Err(cause) => return Ok((StatusCode::BAD_REQUEST, TEXT, format!("{cause}\n"))),
    };
    let history = view.registry.history()?;
    let prefixes = site.key_prefixes();
    let wanted = |key: &str| prefixes.iter().any(|it| key.starts_with(it));
    let mut printer = Printer::document(Encoder::new(&CSV, ShefCodes::default()), Vec::new());
    let mut is_whole = true;
    let left_out = history.search_record(&times, wanted, |message| {
        is_whole = printer.print(&message).is_ok() && printer.out.len() <= MAX_SIZE;
        if is_whole { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })?;
    let Some(left_out) = left_out.filter(|_| is_whole) else {
        let words =
            "that is too much for one download; choose a shorter time, or use `freshet export`\n";
        return Ok((StatusCode::BAD_REQUEST, TEXT, words.into()));
    };
    anyhow::ensure!(
        left_out.damaged == 0,
        "some of it is damaged; `freshet export` gives the rest"
    );
    if printer.out.is_empty() {
        printer
            .out
            .extend(CSV.heading.into_iter().flat_map(|heading| (heading() + "\n").into_bytes()));
    }
    Ok((StatusCode::OK, "text/csv; charset=utf-8", String::from_utf8(printer.out)?))
}
