//! `freshet decode`: files through the pipeline, to standard output.

mod chunks;

use std::io::{self, BufWriter, StdoutLock};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Result;
use chunks::{Chunk, Chunks};
use clap::ValueEnum;
use freshet_alert2::ind::{Capture, CaptureFormat, Event, EventKind, Expect};
use freshet_alert2::mant::{PORT_CONCENTRATION, PORT_SELF_REPORT};
use freshet_model::{Body, Message, flag};
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

use crate::clock;
use crate::config::Config;
use crate::inputs::alert::{LocalTime, Receiver};
use crate::pipeline::{self, Pipeline};
use crate::print::{Printer, Style, counted, note};

/// The most complaints printed about one file. All are counted.
const MOST_COMPLAINTS: u64 = 100;

#[derive(clap::Args)]
pub struct Decode {
    /// A configuration, for station names, plugins and their settings
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Which messages to print
    #[arg(long, value_enum, default_value_t = Emit::Observations)]
    emit: Emit,
    /// How to print them [default: table on a terminal, json otherwise]
    #[arg(long, value_enum)]
    output: Option<Style>,
    /// What the files hold
    #[arg(long, value_enum, value_name = "NAME", default_value_t = Format::Auto)]
    format: Format,
    /// When records that carry no time were received, as in 2026-06-08T21:15:00Z
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    received: Option<Timestamp>,
    /// The files; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Emit {
    Observations,
    Pdus,
    Frames,
    All,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// Found from the content
    Auto,
    /// An ALERT2 receiver's text or binary output, or a hex dump of it
    Ind,
    /// Four-byte legacy ALERT messages, or a hex dump of them
    #[value(alias = "alert")]
    Legacy,
    /// An AirLink frame in hex on each line
    Airlink,
    /// One frame's MANT PDUs in hex on each line
    Mant,
    /// A self-report's payload in hex on each line
    SelfReport,
    /// A concentration PDU's payload in hex on each line
    Concentration,
}

impl From<Format> for CaptureFormat {
    fn from(format: Format) -> Self {
        match format {
            Format::Auto => Self::Stream(Expect::Anything),
            Format::Ind => Self::Stream(Expect::Ind),
            Format::Legacy => Self::Stream(Expect::Legacy),
            Format::Airlink => Self::AirLink,
            Format::Mant => Self::Mant,
            Format::SelfReport => Self::Payload(PORT_SELF_REPORT),
            Format::Concentration => Self::Payload(PORT_CONCENTRATION),
        }
    }
}

/// A time with no zone is UTC, as all of Freshet's are.
fn parse_time(text: &str) -> Result<Timestamp, &'static str> {
    let in_utc = || Offset::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok();
    text.parse().ok().or_else(in_utc).ok_or("write it as 2026-06-08T21:15:00Z")
}

impl Decode {
    pub fn run(self) -> Result<ExitCode> {
        let config = self.config.as_deref().map(Config::load).transpose()?.unwrap_or_default();
        let (pipeline, unusable) = Pipeline::new(&config)?;
        unusable.iter().for_each(|plugin| note(format_args!("{plugin:#}")));
        let mut run = Run {
            options: &self,
            site: config.site().unwrap_or_default(),
            local: self.received.map_or(LocalTime::Assumed(clock::now()), |time| {
                LocalTime::Given(time.as_microsecond())
            }),
            pipeline,
            printer: Printer::new(
                self.output.unwrap_or_else(Style::for_stdout),
                BufWriter::with_capacity(1 << 16, io::stdout().lock()),
            ),
            damaged: 0,
            skipped: 0,
        };
        let mut all_read = true;
        for file in &self.files {
            all_read &= run.file(file)?;
        }

        let passed_over = [(run.damaged, "damaged record"), (run.skipped, "other line")];
        let passed_over = passed_over
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|&(count, noun)| format!("; {} skipped", counted(count, noun)));
        note(format_args!("{}{}", run.pipeline.counts(), passed_over.collect::<String>()));
        Ok(if all_read { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }
}

struct Run<'a> {
    options: &'a Decode,
    site: &'a str,
    local: LocalTime,
    pipeline: Pipeline,
    printer: Printer<BufWriter<StdoutLock<'static>>>,
    damaged: u64,
    skipped: u64,
}

/// One file while it is read.
struct Reading {
    name: String,
    receiver: Receiver,
    recognised: bool,
    undated: bool,
    complaints: u64,
}

impl Reading {
    fn complain(&mut self, complaint: impl std::fmt::Display) {
        self.complaints += 1;
        if self.complaints <= MOST_COMPLAINTS {
            note(format_args!("{}, {complaint}", self.name));
        }
    }
}

impl Run<'_> {
    /// Returns whether the file could be read and held something. An error is standard output's.
    fn file(&mut self, path: &Path) -> io::Result<bool> {
        let name = if path == "-" { "standard input".into() } else { path.display().to_string() };
        let receiver =
            Receiver::new(self.site, &path.file_name().unwrap_or_default().to_string_lossy());
        let mut reading =
            Reading { name, receiver, recognised: false, undated: false, complaints: 0 };
        let mut capture = Capture::new(self.options.format.into());
        let mut failure = None;
        for chunk in Chunks::open(path) {
            match chunk {
                Ok(Chunk::Bytes(bytes)) => self.handle(capture.push(&bytes), &mut reading)?,
                Ok(Chunk::Pause) => self.handle(capture.pause(), &mut reading)?,
                Err(error) => failure = Some(format!("cannot be read: {error}")),
            }
        }
        self.handle(capture.finish(), &mut reading)?;

        let Reading { name, recognised, undated, complaints, .. } = reading;
        if complaints > MOST_COMPLAINTS {
            note(format_args!("{name}: {} more like these", complaints - MOST_COMPLAINTS));
        }
        if undated {
            note(format_args!(
                "{name}: some records carry no time, so they are dated now and flagged; give the real time with --received"
            ));
        }
        let failure = failure.or_else(|| (!recognised).then(|| "holds nothing that Freshet recognises; `freshet decode --help` lists the formats".into()));
        failure.iter().for_each(|failure| note(format_args!("error: {name} {failure}")));
        Ok(failure.is_none())
    }

    fn handle(&mut self, events: Vec<Event>, reading: &mut Reading) -> io::Result<()> {
        let mut messages = Vec::new();
        for Event { place, kind } in events {
            match kind {
                EventKind::Heard(content, reception) => {
                    reading.recognised = true;
                    for message in reading.receiver.messages(content, reception, self.local) {
                        reading.undated |=
                            reception.time.time().is_none() && message.has_flag(flag::CLOCK_UNSET);
                        // A recording is its own clock.
                        let now = message.time_micros;
                        self.pipeline.tick(now, &mut messages).into_iter().for_each(|failure| {
                            reading.complain(format_args!("{place}: {failure}"))
                        });
                        self.pipeline.process(message, now, &mut messages);
                    }
                }
                EventKind::Dialect(_) => reading.recognised = true,
                EventKind::Damaged(cause) => {
                    self.damaged += 1;
                    reading.complain(format_args!("{place}: {cause}"));
                }
                EventKind::Skipped => self.skipped += 1,
                EventKind::Status(_) | EventKind::Reply(_) => {}
            }
            for message in messages.drain(..) {
                pipeline::complaints(&message)
                    .for_each(|complaint| reading.complain(format_args!("{place}: {complaint}")));
                if self.options.emit.includes(&message) {
                    self.printer.print(&message)?;
                }
            }
        }
        // Nothing stores them here.
        self.pipeline.take_state_changes();
        self.printer.flush()
    }
}

impl Emit {
    fn includes(self, message: &Message) -> bool {
        matches!(
            (self, &message.body),
            (Self::All, _)
                | (Self::Frames, Some(Body::Frame(_)))
                | (Self::Pdus, Some(Body::Pdu(_)))
                | (Self::Observations, Some(Body::Observation(_)))
        )
    }
}
