//! `freshet decode`: files through the pipeline, to standard output.

mod chunks;
mod outliers;
mod progress;

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Result;
use chunks::{Chunk, Chunks};
use clap::ValueEnum;
use freshet_argos::{DateOrder, Radix};
use freshet_config::{Config, text};
use freshet_encode::Encoding;
use freshet_model::text::counted;
use freshet_model::{Body, Finding, Message, flag};
use freshet_networks::radio::{RadioOptions, SigMf};
use freshet_networks::{Ending, Format, LocalTime, Options, Recording, argos};
use freshet_pipeline::{self, Library, Pipeline};
use freshet_runtime::clock;
use jiff::Timestamp;
use outliers::Outliers;
use progress::FileProgressBar;

use super::arguments::parse_time;
use crate::assembly;
use crate::terminal::{self, note};

/// The most complaints printed about one file. All are counted.
const MAX_COMPLAINTS: u64 = 100;
/// The most bytes in a SigMF description.
const MAX_DESCRIPTION: usize = 16 << 20;
const BAD_USAGE: u8 = 2;

#[derive(clap::Args)]
pub struct Decode {
    /// A configuration, for station names, plugins and their settings
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Which messages to print
    #[arg(long, value_enum, default_value_t = Emit::Observations)]
    emit: Emit,
    /// How to print them [default: table on a terminal, json otherwise]
    #[arg(long, value_parser = terminal::encodings())]
    output: Option<&'static Encoding>,
    /// What the files hold
    #[arg(long, value_enum, value_name = "NAME", default_value_t = Format::AUTO)]
    format: Format,
    /// When records that carry no time were received, or audio starts, as in 2026-06-08T21:15:00Z
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    received: Option<Timestamp>,
    /// A decoder for every station that has none, such as northstar
    #[arg(long, value_name = "NAME")]
    decoder: Option<String>,
    /// How an Argos listing prints its values: decimal or hex
    #[arg(long)]
    radix: Option<Radix>,
    /// How to read a date such as 03/04/2026 or 03-04-2026: day-first or month-first
    #[arg(long, value_name = "ORDER")]
    dates: Option<DateOrder>,
    /// The files; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    radio: RadioOptions,
}

#[derive(Clone, Copy, ValueEnum)]
enum Emit {
    Observations,
    Pdus,
    Frames,
    All,
}

impl Decode {
    pub fn run(self) -> Result<ExitCode> {
        let options = |file: &PathBuf| self.options(file, "", LocalTime::Assumed(0));
        if let Some(fault) = self.files_of_records().iter().find_map(|file| options(file).fault()) {
            note(format_args!("error: {fault}"));
            return Ok(ExitCode::from(BAD_USAGE));
        }
        let config = self.config.as_deref().map(Config::load).transpose()?.unwrap_or_default();
        let library = Library::open(&config)?;
        let mut pipeline = assembly::pipeline(&config, &library)?.for_recordings();
        library.problems().for_each(note);
        pipeline.warnings().for_each(|warning| note(format_args!("warning: {warning}")));
        let radix = self.radix.map(|radix| (argos::RADIX.into(), argos::radix_name(radix)));
        if let Err(error) =
            pipeline.set_fallback(self.decoder.as_deref(), radix.into_iter().collect())
        {
            note(format_args!("error: {error}"));
            return Ok(ExitCode::from(BAD_USAGE));
        }
        let mut run = Decoding {
            options: &self,
            site: config.site().unwrap_or_default(),
            local: self.received.map_or(LocalTime::Assumed(clock::now()), |time| {
                LocalTime::Given(time.as_microsecond())
            }),
            pipeline,
            printer: terminal::printer(self.output, &config)?,
            outliers: Outliers::default(),
            latest: i64::MIN,
            damaged: 0,
            skipped: 0,
        };
        let mut all_read = true;
        for file in self.files_of_records() {
            all_read &= run.file(&file)?;
        }
        run.finish()?;

        let passed_over = [(run.damaged, "damaged record"), (run.skipped, "other line")];
        let passed_over = passed_over
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|&(count, noun)| format!("; {} skipped", counted(count, noun)));
        note(format_args!("{}{}", run.pipeline.counts(), passed_over.collect::<String>()));
        Ok(if all_read { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }

    /// The files to read. Either half of a SigMF recording stands for its samples, and both for them once.
    fn files_of_records(&self) -> Vec<PathBuf> {
        let samples = |file: &PathBuf| match SigMf::of(file) {
            Some(pair) if pair.meta == *file => {
                Some(pair.data).filter(|data| !self.files.contains(data))
            }
            _ => Some(file.clone()),
        };
        self.files.iter().filter_map(samples).collect()
    }

    fn options(&self, path: &Path, site: &str, local: LocalTime) -> Options {
        // The file's name is put in afterwards, so that no id depends on it.
        let input = String::new();
        let radio = self.radio.clone();
        Options { format: self.format, site: site.into(), input, local, dates: self.dates, radio }
            .for_file(&path.to_string_lossy())
    }
}

struct Decoding<'a> {
    options: &'a Decode,
    site: &'a str,
    local: LocalTime,
    pipeline: Pipeline,
    printer: terminal::StdoutPrinter,
    outliers: Outliers,
    /// The latest time that the files have reached.
    latest: i64,
    damaged: u64,
    skipped: u64,
}

/// One file while it is read.
struct OpenFile {
    /// For complaints. It has the member's name too, in an archive.
    name: String,
    /// What its messages name as their input.
    input: String,
    complaints: u64,
    /// Why satellite messages were not decoded. A platform's messages all have the same reason.
    advice: HashSet<String>,
}

impl OpenFile {
    fn has_heard(&mut self, message: &Message) -> bool {
        let is_advice = |reason: &&String| {
            freshet_networks::all().get(&message.network).decoder_advice(message).as_ref()
                == Some(reason)
        };
        let advice = message.rejected.as_ref().filter(is_advice);
        advice.is_some_and(|advice| {
            self.advice.contains(advice)
                || self.complaints < MAX_COMPLAINTS && !self.advice.insert(advice.clone())
        })
    }

    fn complain(&mut self, complaint: impl std::fmt::Display) {
        self.complaints += 1;
        if self.complaints <= MAX_COMPLAINTS {
            note(format_args!("{}, {complaint}", self.name));
        }
    }
}

impl Decoding<'_> {
    /// Returns whether the file could be read and held something. An error is standard output's.
    fn file(&mut self, path: &Path) -> io::Result<bool> {
        let name = text::name_of(path);
        let mut reading = OpenFile {
            name: name.clone(),
            input: path.file_name().unwrap_or_default().to_string_lossy().into(),
            complaints: 0,
            advice: HashSet::new(),
        };
        let options = match self.options_for(path) {
            Ok(options) => options,
            Err(cause) => {
                note(format_args!("error: {cause}"));
                return Ok(false);
            }
        };
        let mut recording = Recording::new(options);
        let mut progress = FileProgressBar::new(path, &name);
        let mut failure = None;
        for chunk in Chunks::open(path).map(Some).chain([None]) {
            let mut next = Some(match chunk {
                Some(Ok(Chunk::Bytes(bytes))) => {
                    progress.advance(bytes.len());
                    recording.push(&bytes)
                }
                Some(Ok(Chunk::Pause)) => recording.pause(),
                Some(Err(error)) => {
                    failure = Some(format!("cannot be read: {error}"));
                    continue;
                }
                None => recording.end(),
            });
            while let Some(findings) = next {
                if !findings.is_empty() {
                    reading.name = recording.name_within(&name);
                    progress.aside(|| self.handle(findings, &mut reading))?;
                }
                next = recording.release();
            }
        }
        drop(progress);
        let Ending { findings, remarks, outcome } = recording.finish();
        reading.name.clone_from(&name);
        self.handle(findings, &mut reading)?;

        if reading.complaints > MAX_COMPLAINTS {
            note(format_args!("{name}: {} more like these", reading.complaints - MAX_COMPLAINTS));
        }
        remarks.iter().for_each(|remark| note(format_args!("{name}: {remark}")));
        let failure = failure.or(outcome.err());
        failure.iter().for_each(|failure| note(format_args!("error: {name} {failure}")));
        Ok(failure.is_none())
    }

    /// How to read a file, which a SigMF description beside it may say.
    fn options_for(&self, path: &Path) -> Result<Options, String> {
        let mut options = self.options.options(path, self.site, self.local);
        let Some(SigMf { meta, .. }) = SigMf::of(path) else { return Ok(options) };
        let name = text::name_of(&meta);
        let json = text::read_limited(&meta, MAX_DESCRIPTION)
            .map_err(|error| format!("{name} cannot be read: {error}"))?;
        options.radio.describe(
            SigMf::describe(&text::decode(&json)).map_err(|cause| format!("{name} {cause}"))?,
        );
        Ok(options)
    }

    /// Prints what was waiting to see whether more late readings would come.
    fn finish(&mut self) -> io::Result<()> {
        while self.pipeline.is_unsettled() {
            let mut messages = Vec::new();
            self.pipeline.finish(&mut messages).into_iter().for_each(note);
            self.pipeline.take_state_changes();
            self.print(messages)?;
        }
        terminal::finish(&mut self.printer)
    }

    fn print(&mut self, messages: impl IntoIterator<Item = Message>) -> io::Result<()> {
        let mut wanted = messages.into_iter().filter(|message| self.options.emit.includes(message));
        wanted.try_for_each(|message| self.printer.print(&message))
    }

    fn handle(&mut self, mut findings: Vec<Finding>, reading: &mut OpenFile) -> io::Result<()> {
        self.outliers.flag(&mut findings, clock::now());
        let mut messages = Vec::new();
        for finding in findings {
            match finding {
                Finding::Message(place, mut message) => {
                    if let Some(origin) = &mut message.provenance {
                        origin.input.clone_from(&reading.input);
                    }
                    // A recording is its own clock.
                    let is_outlier = message.has_flag(flag::TIME_SUSPECT) && self.latest > i64::MIN;
                    let now = if is_outlier { self.latest } else { message.time_micros };
                    self.latest = self.latest.max(now);
                    let failures = self.pipeline.tick(now, &mut messages);
                    self.pipeline.process(*message, now, &mut messages);
                    let news = messages.iter().filter(|message| !reading.has_heard(message));
                    let complaints: Vec<_> = news.flat_map(freshet_pipeline::complaints).collect();
                    for complaint in failures.into_iter().chain(complaints) {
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
            self.print(messages.drain(..))?;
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
