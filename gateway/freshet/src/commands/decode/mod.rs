//! `freshet decode`: files through the pipeline, to standard output.

mod chunks;
mod progress;

use std::io::{self, BufWriter, StdoutLock};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Result;
use chunks::{Chunk, Chunks};
use clap::ValueEnum;
use freshet_model::{Body, Message};
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

use progress::Progress;

use crate::config::Config;
use crate::inputs::alert::LocalTime;
use crate::pipeline::{self, Pipeline};
use crate::print::{Printer, Style, counted, note};
use crate::recording::{self, AudioOptions, Finding, Format, Recording};
use crate::{clock, text};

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
    /// When records that carry no time were received, or audio starts, as in 2026-06-08T21:15:00Z
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    received: Option<Timestamp>,
    /// The files; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    audio: AudioOptions,
}

#[derive(Clone, Copy, ValueEnum)]
enum Emit {
    Observations,
    Pdus,
    Frames,
    All,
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
        let mut reading = Reading { name: text::name_of(path), complaints: 0 };
        let Decode { format, audio, .. } = self.options;
        let mut recording = Recording::new(recording::Options {
            format: if *format == Format::Auto && audio.raw_layout().is_some() {
                Format::Pcm
            } else {
                *format
            },
            site: self.site.into(),
            input: path.file_name().unwrap_or_default().to_string_lossy().into(),
            local: self.local,
            audio: audio.clone(),
        });
        let (mut progress, mut failure) = (Progress::new(path, &reading.name), None);
        for chunk in Chunks::open(path) {
            let findings = match chunk {
                Ok(Chunk::Bytes(bytes)) => {
                    progress.advance(bytes.len());
                    recording.push(&bytes)
                }
                Ok(Chunk::Pause) => recording.pause(),
                Err(error) => {
                    failure = Some(format!("cannot be read: {error}"));
                    break;
                }
            };
            if !findings.is_empty() {
                progress.aside(|| self.handle(findings, &mut reading))?;
            }
        }
        drop(progress);
        let (findings, outcome) = recording.finish();
        self.handle(findings, &mut reading)?;

        let Reading { name, complaints } = reading;
        if complaints > MOST_COMPLAINTS {
            note(format_args!("{name}: {} more like these", complaints - MOST_COMPLAINTS));
        }
        let failure = failure.or(outcome.err());
        failure.iter().for_each(|failure| note(format_args!("error: {name} {failure}")));
        Ok(failure.is_none())
    }

    fn handle(&mut self, findings: Vec<Finding>, reading: &mut Reading) -> io::Result<()> {
        let mut messages = Vec::new();
        for finding in findings {
            match finding {
                Finding::Message(place, message) => {
                    // A recording is its own clock.
                    let now = message.time_micros;
                    let failures = self.pipeline.tick(now, &mut messages);
                    self.pipeline.process(*message, now, &mut messages);
                    for complaint in
                        failures.into_iter().chain(messages.iter().flat_map(pipeline::complaints))
                    {
                        reading.complain(format_args!("{place}: {complaint}"));
                    }
                }
                Finding::Damaged(place, cause) => {
                    self.damaged += 1;
                    reading.complain(format_args!("{place}: {cause}"));
                }
                Finding::Skipped => self.skipped += 1,
                Finding::Note(words) => note(format_args!("{}: {words}", reading.name)),
            }
            for message in messages.drain(..).filter(|message| self.options.emit.includes(message))
            {
                self.printer.print(&message)?;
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
