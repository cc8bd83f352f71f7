//! The last transmissions that could not be read, as files that a technician can hear and send on.

use std::collections::VecDeque;
use std::fs;
use std::io::{self, Cursor};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use freshet_config::{Error, Expanded, Section, Size};
use freshet_model::time::timestamp;
use freshet_modem::iq::{self, CHANNEL_RATE};
use freshet_networks::radio::{Clip, RadioEvent};
use freshet_runtime::health::Health;
use freshet_runtime::input::Context;
use hound::{SampleFormat, WavSpec, WavWriter};

const DEFAULT_MAX_SIZE: u64 = 20 << 20;
/// Interference that never stops must not wear out the card.
const MAX_IN_HOUR: u32 = 600;
const HOUR: Duration = Duration::from_secs(3600);
/// A clip is brought up to this share of full scale.
const PEAK: f32 = 0.9;
const TIME_FORMAT: &str = "%Y%m%dT%H%M%S%.3fZ";
const TIME_SHAPE: &str = "00000000T000000.000Z";
const TOPIC: &str = "keep_unread";

#[derive(Clone)]
pub(in crate::alert2) struct KeepSettings {
    dir: PathBuf,
    max_size: u64,
}

impl KeepSettings {
    /// Reads an input's `keep_unread` and `max_kept`.
    pub(in crate::alert2) fn new(
        dir: Option<Expanded>,
        max_size: Option<Size>,
        section: &Section,
    ) -> Result<Option<Self>, Error> {
        if dir.is_none() && max_size.is_some() {
            return Err(section.at("max_kept").error("needs a folder in `keep_unread`"));
        }
        let max_size = max_size.map_or(DEFAULT_MAX_SIZE, |size| size.0);
        Ok(dir.map(|dir| Self { dir: section.resolve(&dir), max_size }))
    }
}

pub(super) struct Keeper {
    settings: KeepSettings,
    input: String,
    health: Health,
    /// This input's files and their sizes, the oldest first. The order does not rest on the clock
    /// for those written since the start.
    files: VecDeque<(PathBuf, u64)>,
    hour_began: Instant,
    kept_in_hour: u32,
}

impl Keeper {
    pub(super) fn new(settings: KeepSettings, context: &Context) -> Self {
        let mut keeper = Self {
            settings,
            input: context.name.clone(),
            health: context.health.clone(),
            files: VecDeque::new(),
            hour_began: Instant::now(),
            kept_in_hour: 0,
        };
        let opened = keeper.find_files().and_then(|()| keeper.make_room(0));
        keeper.judge(opened);
        keeper
    }

    /// Gives the path of the file to listen to, if one was written.
    pub(super) fn keep(&mut self, event: &RadioEvent, ended: i64) -> Option<String> {
        if self.hour_began.elapsed() >= HOUR {
            self.hour_began = Instant::now();
            self.kept_in_hour = 0;
        }
        if self.kept_in_hour >= MAX_IN_HOUR {
            return None;
        }
        let files = self.judge(self.files_of(event, ended))?;
        let size = files.iter().map(|(_, bytes)| bytes.len() as u64).sum();
        if size > self.settings.max_size {
            self.health.warn_once("a transmission was too long to keep; raise `max_kept`".into());
            return None;
        }
        self.kept_in_hour += 1;
        let written = self.make_room(size).and_then(|()| self.write(&files));
        self.judge(written)?;
        self.health.clear_problem(TOPIC);
        files.first().map(|(path, _)| path.display().to_string())
    }

    /// The audio, and for a dongle its samples too, under a name from which `decode` takes the rate.
    fn files_of(&self, event: &RadioEvent, ended: i64) -> io::Result<Vec<(PathBuf, Vec<u8>)>> {
        let radio = match (event.frequency, event.channel) {
            (Some(frequency), _) => format!("_{}MHz", frequency.0 / 1e6),
            (None, Some(channel)) => format!("_channel{channel}"),
            (None, None) => String::new(),
        };
        // No input has `@` in its name, so inputs can share a folder and tell their own files.
        let stem = format!("{}@{}{radio}", self.input, timestamp(ended).strftime(TIME_FORMAT));
        let path = |ending: &str| self.settings.dir.join(format!("{stem}{ending}"));
        match &event.clip {
            None => Ok(Vec::new()),
            Some(Clip::Audio(audio, rate)) => Ok(vec![(path(".wav"), wav(audio, *rate)?)]),
            Some(Clip::Iq(samples)) => {
                let offset = event.transmission.carrier.map_or(0.0, |carrier| carrier.offset_hz);
                let parts: Vec<f32> =
                    samples.iter().flat_map(|sample| [sample.re, sample.im]).collect();
                Ok(vec![
                    (path(".wav"), wav(&iq::audio(samples, offset), CHANNEL_RATE)?),
                    (
                        path(&format!("_{CHANNEL_RATE}sps.cs16")),
                        words(&parts).flat_map(i16::to_le_bytes).collect(),
                    ),
                ])
            }
        }
    }

    fn find_files(&mut self) -> io::Result<()> {
        fs::create_dir_all(&self.settings.dir)?;
        let mut found = Vec::new();
        for entry in fs::read_dir(&self.settings.dir)? {
            let entry = entry?;
            let name = entry.file_name().to_string_lossy().into_owned();
            if stem_of(&name, &self.input).is_some() {
                let metadata = entry.metadata()?;
                found.push((metadata.modified()?, entry.path(), metadata.len()));
            }
        }
        found.sort();
        self.files = found.into_iter().map(|(_, path, size)| (path, size)).collect();
        Ok(())
    }

    fn make_room(&mut self, wanted: u64) -> io::Result<()> {
        let mut held: u64 = self.files.iter().map(|(_, size)| size).sum();
        let mut last_stem = None;
        while let Some((path, size)) = self.files.front() {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let stem = stem_of(&name, &self.input).map(String::from);
            // The two files of one burst go together.
            if held + wanted <= self.settings.max_size && stem != last_stem {
                break;
            }
            last_stem = stem;
            match fs::remove_file(path) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
                _ => held -= size,
            }
            self.files.pop_front();
        }
        Ok(())
    }

    fn write(&mut self, files: &[(PathBuf, Vec<u8>)]) -> io::Result<()> {
        fs::create_dir_all(&self.settings.dir)?;
        for (path, bytes) in files {
            // It is listed first, so that what a full disk leaves of it is deleted in its turn.
            self.files.retain(|(earlier, _)| earlier != path);
            self.files.push_back((path.clone(), bytes.len() as u64));
            fs::write(path, bytes)?;
        }
        Ok(())
    }

    fn judge<T>(&self, result: io::Result<T>) -> Option<T> {
        let dir = self.settings.dir.display();
        let complain = |error: &io::Error| {
            self.health.set_problem(TOPIC, format_args!("cannot keep unread transmissions in {dir}: {error}; check `keep_unread` and the disk"));
        };
        result.inspect_err(complain).ok()
    }
}

/// What the files of one burst have in common, if a name is exactly one that an input gives them.
/// A copy that someone has renamed is theirs.
fn stem_of<'a>(name: &'a str, input: &str) -> Option<&'a str> {
    let of_samples = || name.strip_suffix(&format!("_{CHANNEL_RATE}sps.cs16"));
    let stem = name.strip_suffix(".wav").or_else(of_samples)?;
    let rest = stem.strip_prefix(input)?.strip_prefix('@')?;
    let (time, radio) = rest.split_once('_').unwrap_or((rest, "channel1"));
    let figure = radio.strip_prefix("channel").or_else(|| radio.strip_suffix("MHz"))?;
    let is_time = time.replace(|it: char| it.is_ascii_digit(), "0") == TIME_SHAPE;
    (is_time && figure.parse::<f64>().is_ok()).then_some(stem)
}

fn wav(audio: &[f32], sample_rate: u32) -> io::Result<Vec<u8>> {
    let spec =
        WavSpec { channels: 1, sample_rate, bits_per_sample: 16, sample_format: SampleFormat::Int };
    let mut file = Cursor::new(Vec::new());
    let mut writer = WavWriter::new(&mut file, spec).map_err(io::Error::other)?;
    words(audio).try_for_each(|word| writer.write_sample(word)).map_err(io::Error::other)?;
    writer.finalize().map_err(io::Error::other)?;
    Ok(file.into_inner())
}

/// Samples in 16 bits, at a level that can be heard.
#[allow(clippy::cast_possible_truncation, reason = "the gain keeps them in range")]
fn words(samples: &[f32]) -> impl Iterator<Item = i16> {
    let peak = samples.iter().fold(f32::MIN_POSITIVE, |peak, sample| sample.abs().max(peak));
    samples.iter().map(move |sample| (sample / peak * PEAK * f32::from(i16::MAX)).round() as i16)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_names_that_an_input_gives_are_its_own() {
        let is_own = |rest: &str| stem_of(&format!("d@20260608T211503.120Z{rest}"), "d").is_some();
        let samples = format!("_169.5MHz_{CHANNEL_RATE}sps.cs16");
        assert!([".wav", "_channel2.wav", &samples].into_iter().all(is_own));
        assert!(![" (1).wav", "_169.5MHz SEND THIS.wav", "_good.wav"].into_iter().any(is_own));
        assert_eq!(stem_of("d@notes.wav", "d"), None);
    }
}
