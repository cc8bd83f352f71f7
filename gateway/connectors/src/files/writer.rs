//! The `file` output: JSON lines, CSV or SHEF in a folder, in files that rotate.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use freshet_config::{Error, Expanded, List, Section, Size, Span};
use freshet_encode::{Encoder, Form, Printer, SHEF, Use};
use freshet_journal::Delivery;
use freshet_model::time::timestamp;
use freshet_runtime::health::{Counter, Profile};
use freshet_runtime::output::{Context, Output, Selection};
use freshet_runtime::{Backoff, block_on, clock};
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::encoding::{self, UNENCODABLE};

/// SHEF has a counter of its own, which monitors of the first release know.
const NO_SHEF_CODE: Counter =
    Counter::of_unsent("dropped_with_no_shef_code", "Messages that SHEF has no way to write.");
const BATCH: usize = 1000;
const MAX_WAIT: Duration = Duration::from_secs(10);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Config {
    #[serde(rename = "type")]
    _type: IgnoredAny,
    dir: Expanded,
    r#match: Option<List>,
    encoding: Option<String>,
    rotate: Option<Span>,
    max_size: Option<Size>,
    keep: Option<usize>,
}

struct RotatingFiles {
    path: PathBuf,
    selection: Selection,
    encoder: Encoder,
    extension: &'static str,
    period: i64,
    largest: u64,
    keep: usize,
}

/// The file that is being written.
struct Current {
    path: PathBuf,
    file: File,
    period: i64,
    length: u64,
    printer: Printer<Vec<u8>>,
}

pub fn configure(section: &Section) -> Result<Box<dyn Output>, Error> {
    let config: Config = section.read()?;
    let encoder = encoding::encoder(config.encoding.as_deref(), Use::File, section)?;
    let Form::Line { extension } = encoder.encoding.form else {
        return Err(section.at("encoding").error("it cannot be written to a file"));
    };
    let Span(period) = config.rotate.unwrap_or(Span::seconds(86_400));
    if period.as_secs() == 0 {
        return Err(section.at("rotate").error("must be at least 1s"));
    }
    Ok(Box::new(RotatingFiles {
        path: section.resolve(&config.dir),
        selection: Selection::new(config.r#match, &["observation/**"], section)?,
        encoder,
        extension,
        period: period.as_micros().try_into().unwrap_or(i64::MAX),
        largest: config.max_size.map_or(100 << 20, |size| size.0.max(1)),
        keep: config.keep.unwrap_or(400).max(1),
    }))
}

impl Output for RotatingFiles {
    fn profile(&self) -> Profile {
        Profile {
            counters: &[NO_SHEF_CODE, UNENCODABLE],
            stall_timeout: Some(freshet_runtime::output::STALL_TIMEOUT),
            advice: "check the disk or the share that `dir` is on",
        }
    }

    fn selection(&self) -> &Selection {
        &self.selection
    }

    fn run(self: Box<Self>, mut context: Context) -> anyhow::Result<()> {
        let mut backoff = Backoff::new(MAX_WAIT, &context.health);
        let mut current = None;
        block_on(async {
            loop {
                let is_last_round = context.stop.is_cancelled();
                let deliveries = context.feed.take(BATCH);
                if let Err(error) = self.write(&deliveries, &mut current, &context) {
                    if !backoff
                        .retry_after(
                            format_args!("cannot write in {}: {error}", self.path.display()),
                            &context.stop,
                        )
                        .await
                    {
                        return;
                    }
                    context.feed.rewind();
                } else if deliveries.is_empty() {
                    context.stop.run_until_cancelled(context.feed.more()).await;
                } else {
                    backoff.reset();
                    deliveries
                        .into_iter()
                        .for_each(|delivery| context.feed.settle(delivery.receipt));
                }
                if is_last_round {
                    return;
                }
            }
        })
    }
}

impl RotatingFiles {
    /// The messages are on the disk when this returns.
    fn write(
        &self,
        mut deliveries: &[Delivery],
        current: &mut Option<Current>,
        context: &Context,
    ) -> io::Result<()> {
        while !deliveries.is_empty() {
            let period = clock::now().div_euclid(self.period);
            // Another program may have collected the file.
            let is_there = |open: &Current| {
                let named = open.path.metadata().ok();
                let held = open.file.metadata().ok();
                named.zip(held).is_some_and(|(named, held)| {
                    named.ino() == held.ino() && held.len() == open.length
                })
            };
            let usable = current.take().filter(|open| {
                open.period == period && open.length < self.largest && is_there(open)
            });
            let mut open = usable.map_or_else(|| self.open(period, context), Ok)?;
            while let [delivery, rest @ ..] = deliveries
                && open.length + (open.printer.out.len() as u64) < self.largest
            {
                open.printer.print(&delivery.message)?;
                deliveries = rest;
            }
            let text = std::mem::take(&mut open.printer.out);
            open.file.write_all(&text)?;
            open.file.sync_data()?;
            open.length += text.len() as u64;
            let counter = if *self.encoder.encoding == SHEF { NO_SHEF_CODE } else { UNENCODABLE };
            context.health.count(counter.name, open.printer.take_left_out());
            open.printer.take_remarks().into_iter().for_each(|remark| context.health.warn(remark));
            *current = Some(open);
        }
        Ok(())
    }

    fn open(&self, period: i64, Context { site, name, .. }: &Context) -> io::Result<Current> {
        fs::create_dir_all(&self.path)?;
        let prefix = format!("{site}-{name}-");
        let start = timestamp(period * self.period).strftime("%Y%m%dT%H%M%SZ");
        let name = |part: u32| format!("{prefix}{start}-{part:04}.{}", self.extension);
        let mut own = self.own_files(&prefix)?;
        let of_period = own.iter().filter_map(|own| {
            own.strip_prefix(&format!("{prefix}{start}-"))?.split('.').next()?.parse().ok()
        });
        let last = of_period.max().unwrap_or(1);
        let is_full =
            self.path.join(name(last)).metadata().is_ok_and(|found| found.len() >= self.largest);
        let has_other_columns = self
            .encoder
            .encoding
            .heading
            .is_some_and(|heading| has_other_heading(&self.path.join(name(last)), &heading()));
        let name = name(last + u32::from(is_full || has_other_columns));

        let file =
            File::options().read(true).append(true).create(true).open(self.path.join(&name))?;
        let length = whole_lines(&file)?;
        file.set_len(length)?;
        File::open(&self.path)?.sync_all()?;
        own.retain(|own| *own != name);
        for old in &own[..own.len().saturating_sub(self.keep - 1)] {
            fs::remove_file(self.path.join(old))?;
        }
        let printer = Printer::lines(self.encoder.clone(), Vec::new(), length > 0);
        Ok(Current { path: self.path.join(name), file, period, length, printer })
    }

    /// Only files with exactly the names that this output gives, oldest first.
    fn own_files(&self, prefix: &str) -> io::Result<Vec<String>> {
        let is_own = |name: &String| {
            let middle =
                name.strip_prefix(prefix).and_then(|rest| rest.strip_suffix(self.extension));
            middle.is_some_and(|middle| {
                middle.len() >= 22 && middle.replace(|c: char| c.is_ascii_digit(), "") == "TZ-."
            })
        };
        let names = self
            .path
            .read_dir()?
            .flatten()
            .filter_map(|entry| entry.file_name().into_string().ok());
        let mut names: Vec<String> = names.filter(is_own).collect();
        names.sort();
        Ok(names)
    }
}

/// Whether a table was begun by a release that had other columns, so that rows cannot be added.
fn has_other_heading(path: &Path, heading: &str) -> bool {
    let mut start = Vec::new();
    let limit = heading.len() as u64 + 1;
    let is_read =
        File::open(path).and_then(|file| file.take(limit).read_to_end(&mut start)).is_ok();
    is_read && start.contains(&b'\n') && start.trim_ascii_end() != heading.as_bytes()
}

/// A file's length without a last line that a power cut or a full disk left unfinished.
fn whole_lines(file: &File) -> io::Result<u64> {
    let mut length = file.metadata()?.len();
    let mut byte = [0];
    while length > 0 && file.read_exact_at(&mut byte, length - 1).map(|()| byte != *b"\n")? {
        length -= 1;
    }
    Ok(length)
}
