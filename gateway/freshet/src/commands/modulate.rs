//! `freshet modulate`: frames or legacy messages as a WAV file.

use std::io::{self, Cursor, Write};
use std::iter::repeat_n;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use freshet_alert2::airlink::{FecMode, Frame, MAX_PAYLOAD};
use freshet_alert2::ind::hex_bytes;
use freshet_alert2::legacy::{MAX_ID, MAX_VALUE, Message, Reading};
use freshet_config::text;
use freshet_model::text::counted;
use freshet_modem::alert2;
use freshet_modem::legacy::{self, Tones};
use freshet_networks::radio::settings::Rate;
use hound::{SampleFormat, WavSpec, WavWriter};

use crate::terminal::note;

const MAX_INPUT_SIZE: usize = 16 << 20;
const MAX_LEGACY_MESSAGES: usize = 100;
/// A WAV file cannot say that it is larger than 4 GiB.
const MAX_SAMPLES: usize = 2_000_000_000;
/// A pipe's WAV file is made in memory, because its header comes first and holds its length.
const MAX_PIPED_SAMPLES: usize = 100_000_000;

#[derive(clap::Args)]
pub struct Modulate {
    /// ALERT2's error-correction mode; 0 is the strongest and 2 the fastest
    #[arg(long, default_value = "0", value_parser = parse_mode)]
    mode: FecMode,
    /// Send legacy ALERT on these tones: us, australia or MARK/SPACE in hertz. Each line is then a
    /// burst: messages in hex, or readings such as 3067=1022
    #[arg(long, value_name = "TONES", conflicts_with = "mode")]
    legacy: Option<Tones>,
    /// The WAV file to write, where other commands take a format; - is standard output
    #[arg(short, long, visible_alias = "wav", value_name = "OUT.wav")]
    output: PathBuf,
    /// The sample rate, in hertz
    #[arg(long, value_name = "HZ", default_value = "48000")]
    rate: Rate,
    /// The peak level, in percent of full scale
    #[arg(long, value_name = "PERCENT", default_value_t = 50, value_parser = clap::value_parser!(u8).range(1..=100))]
    level: u8,
    /// The silence before and after each burst
    #[arg(long, value_name = "TIME", default_value = "250ms", value_parser = parse_gap)]
    gap: Duration,
    /// Turn the signal upside down, or swap the tones
    #[arg(long)]
    invert: bool,
    /// One frame's MANT PDUs in hex on each line; - is standard input
    #[arg(value_name = "FILE")]
    file: PathBuf,
}

fn parse_mode(text: &str) -> Result<FecMode, &'static str> {
    text.parse().ok().and_then(FecMode::from_number).ok_or("must be 0, 1 or 2")
}

fn parse_gap(text: &str) -> Result<Duration, &'static str> {
    humantime::parse_duration(text)
        .ok()
        .filter(|gap| gap.as_secs() < 600)
        .ok_or("write it as 250ms or 2s, under 10 minutes")
}

impl Modulate {
    pub fn run(self) -> Result<()> {
        let name = text::name_of(&self.file);
        let lines = text::read_limited(&self.file, MAX_INPUT_SIZE)
            .with_context(|| format!("cannot read {name}"))?;
        let mut bursts = Vec::new();
        let mut left_out = 0;
        for (line, number) in
            text::decode(&lines).replace("\r\n", "\n").split(['\n', '\r']).zip(1..)
        {
            let line = line.split('#').next().unwrap_or_default().trim();
            if line.is_empty() {
                continue;
            }
            match if self.legacy.is_some() { legacy_burst(line) } else { frame(line) } {
                Ok((bytes, doubt)) => {
                    doubt.iter().for_each(|doubt| {
                        note(format_args!("{name}, line {number}: sent as it is, though {doubt}"))
                    });
                    bursts.push(bytes);
                }
                Err(cause) => {
                    note(format_args!("{name}, line {number}: {cause}"));
                    left_out += 1;
                }
            }
        }
        ensure!(!bursts.is_empty(), "{name} holds nothing to send");

        let samples = if self.output == *"-" {
            let mut file = Cursor::new(Vec::new());
            let samples = self.write(&bursts, &mut file, MAX_PIPED_SAMPLES)?;
            io::stdout().write_all(file.get_ref())?;
            samples
        } else {
            let written = std::fs::File::create(&self.output).map_err(Into::into);
            let written =
                written.and_then(|file| self.write(&bursts, io::BufWriter::new(file), MAX_SAMPLES));
            written.with_context(|| format!("cannot write {}", self.output.display()))?
        };
        let seconds = samples as f64 / f64::from(self.rate.0);
        note(format_args!("{} in {seconds:.1} s of audio", counted(bursts.len() as u64, "burst")));
        ensure!(left_out == 0, "{} could not be sent", counted(left_out, "line"));
        Ok(())
    }

    /// Returns the number of samples.
    fn write(&self, bursts: &[Vec<u8>], file: impl Write + io::Seek, max: usize) -> Result<usize> {
        let spec = WavSpec {
            channels: 1,
            sample_rate: self.rate.0,
            bits_per_sample: 16,
            sample_format: SampleFormat::Int,
        };
        let mut writer = WavWriter::new(file, spec)?;
        let gap = repeat_n(0.0, usize::try_from((self.gap * self.rate.0).as_secs())?);
        let audio =
            bursts.iter().flat_map(|bytes| gap.clone().chain(self.audio(bytes))).chain(gap.clone());
        for sample in audio {
            ensure!(
                (writer.len() as usize) < max,
                "the audio would be more than {max} samples long"
            );
            writer.write_sample(cpal::Sample::to_sample::<i16>(
                sample * f32::from(self.level) / 100.0,
            ))?;
        }
        let samples = writer.len() as usize;
        writer.finalize()?;
        Ok(samples)
    }

    fn audio(&self, bytes: &[u8]) -> Vec<f32> {
        let rate = self.rate.0.into();
        match self.legacy {
            Some(tones) => legacy::Keying::new(if self.invert { tones.inverted() } else { tones })
                .modulate(bytes, rate),
            None => alert2::Keying { mode: self.mode, invert: self.invert, ..Default::default() }
                .modulate(bytes, rate),
        }
    }
}

/// What to send, and what a receiver would find wrong with it.
type Burst = Result<(Vec<u8>, Option<String>), String>;

fn frame(line: &str) -> Burst {
    let payload = hex_bytes(line).ok_or("the line is not all hex bytes")?;
    let too_long =
        || format!("a frame holds {MAX_PAYLOAD} bytes, and the line has {}", payload.len());
    let frame = Frame::from_payload(&payload).ok_or_else(too_long)?;
    Ok((frame.bytes, frame.faults.first().map(ToString::to_string)))
}

fn legacy_burst(line: &str) -> Burst {
    let reading = |word: &str| {
        let (id, value) = word.split_once('=')?;
        let reading = Reading { id: id.parse().ok()?, value: value.parse().ok()? };
        (reading.id <= MAX_ID && reading.value <= MAX_VALUE).then(|| Message::binary(reading).bytes)
    };
    // Two decimal numbers are a reading with the wrong mark between them, and may pass for hex.
    let is_pair = line.split_once([',', ';']).is_some_and(|(id, value)| {
        [id, value].iter().all(|number| number.trim().parse::<u16>().is_ok())
    });
    let bytes = if line.contains('=') || is_pair {
        let line = line.split('=').map(str::trim).collect::<Vec<_>>().join("=");
        let readings: Option<Vec<_>> =
            line.split([' ', '\t', ',']).filter(|word| !word.is_empty()).map(reading).collect();
        readings
            .ok_or(format!(
                "a reading is ID=VALUE, with an id up to {MAX_ID} and a value up to {MAX_VALUE}"
            ))?
            .concat()
    } else {
        hex_bytes(line).ok_or("the line is neither hex bytes nor readings such as 3067=1022")?
    };
    if bytes.len() > 4 * MAX_LEGACY_MESSAGES {
        return Err(format!("a burst holds up to {MAX_LEGACY_MESSAGES} messages"));
    }
    let is_sound = bytes.chunks(4).all(|message| Message::at_start_of(message).is_some());
    Ok((bytes, (!is_sound).then(|| "its bytes are not all legacy messages".into())))
}
