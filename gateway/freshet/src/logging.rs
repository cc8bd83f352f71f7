//! The log, on standard error.

use std::fmt;
use std::io::IsTerminal;
use std::sync::Mutex;

use freshet_runtime::Throttle;
use tracing::field::{Field, Visit};
use tracing_subscriber::field::{RecordFields, VisitOutput};
use tracing_subscriber::filter::{DynFilterFn, FilterExt, LevelFilter, Targets};
use tracing_subscriber::fmt::FormatFields;
use tracing_subscriber::fmt::format::{DefaultVisitor, Writer};
use tracing_subscriber::prelude::*;

/// The most lines that all plugins together log in a minute.
const PLUGIN_LINES_IN_PERIOD: u32 = 60;

#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Json,
}

/// Starts logging at the level that `FRESHET_LOG` names, or else `info`.
pub fn start(format: Format) {
    let level = std::env::var("FRESHET_LOG")
        .ok()
        .and_then(|level| level.parse().ok())
        .unwrap_or(LevelFilter::INFO);
    // The libraries' own logs stay off: they repeat ours, and can quote credentials.
    let only_ours = Targets::new().with_target("freshet", level);
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    let lines = match format {
        Format::Text => {
            lines.fmt_fields(MessageOnly).with_ansi(std::io::stderr().is_terminal()).boxed()
        }
        Format::Json => lines.json().flatten_event(true).with_span_list(false).boxed(),
    };
    let plugins = Mutex::new(Throttle::default());
    let not_floods = DynFilterFn::new(move |line, _| {
        !line.target().starts_with("freshet_plugin_host")
            || plugins.lock().is_ok_and(|mut throttle| throttle.admits(PLUGIN_LINES_IN_PERIOD))
    });
    let lines = lines.with_filter(only_ours.and(not_floods));
    let subscriber =
        tracing_subscriber::registry().with(lines).with(freshet_connectors::zenoh::layer());
    // Not `init`, which would also pass on the `log` crate's records. Cranelift makes millions of
    // those, and turning each away took a third of the time of compiling a plugin in a debug build.
    let _ = tracing::subscriber::set_global_default(subscriber);
}

/// Leaves an event's fields out of a line of text, whose message says the same in a sentence. A part's
/// name is the `message` of its span, and so is shown too.
struct MessageOnly;

struct MessageVisitor<'a>(DefaultVisitor<'a>);

impl<'a> FormatFields<'a> for MessageOnly {
    fn format_fields<R: RecordFields>(&self, writer: Writer<'a>, fields: R) -> fmt::Result {
        let mut visitor = MessageVisitor(DefaultVisitor::new(writer, true));
        fields.record(&mut visitor);
        visitor.0.finish()
    }
}

impl Visit for MessageVisitor<'_> {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        if field.name() == "message" {
            self.0.record_debug(field, value);
        }
    }
}
