//! Sound cards, through cpal and ALSA.

use anyhow::{Result, anyhow, bail};
use cpal::traits::{DeviceTrait, HostTrait};
use cpal::{
    BufferSize, Device, DeviceId, ErrorKind, SampleFormat, StreamConfig, SupportedBufferSize,
    SupportedStreamConfigRange,
};
use freshet_modem::RATES;
use freshet_modem::pcm::{Encoding, Layout, MOST_CHANNELS};

/// What every card can do, and ample for the modems.
pub const USUAL_RATE: u32 = 48_000;

/// The best first.
const FORMATS: [(SampleFormat, Encoding); 4] = [
    (SampleFormat::I16, Encoding::S16),
    (SampleFormat::I32, Encoding::S32),
    (SampleFormat::F32, Encoding::F32),
    (SampleFormat::U8, Encoding::U8),
];

/// ALSA prints its complaints on standard error, unless each thread tells it not to.
pub fn hush() {
    thread_local!(static HUSHED: bool = alsa::Output::local_error_handler().is_ok());
    HUSHED.with(|_| ());
}

/// Every device, with its ALSA name.
pub fn devices() -> Result<Vec<(String, Device)>> {
    hush();
    let named = |device: Device| Some((device.id().ok()?.id().to_owned(), device));
    Ok(cpal::default_host().devices()?.filter_map(named).collect())
}

/// The device with an ALSA name such as `hw:1` or `default`.
pub fn find(name: &str) -> Result<Device> {
    hush();
    let host = cpal::default_host();
    let found = host.device_by_id(&DeviceId::new(host.id(), name));
    let found = found.or_else(|| host.default_input_device().filter(|_| name == "default"));
    found.ok_or_else(|| {
        anyhow!("there is no such sound card; is it plugged in? `freshet devices` lists them")
    })
}

/// How a device is to be opened.
pub struct Choice {
    pub config: StreamConfig,
    pub format: SampleFormat,
    pub layout: Layout,
}

/// Of what a device offers, what is nearest to a rate and a number of channels. `period` is the
/// share of a second that it is asked to hand over at a time.
pub fn choose(
    offered: impl Iterator<Item = SupportedStreamConfigRange>,
    rate: Option<u32>,
    channels: u16,
    period: u32,
) -> Result<Choice> {
    let usable = |range: SupportedStreamConfigRange| {
        let rank = FORMATS.iter().position(|(format, _)| *format == range.sample_format())?;
        let nearest =
            rate.unwrap_or(USUAL_RATE).min(range.max_sample_rate()).max(range.min_sample_rate());
        let distance = (
            nearest.abs_diff(rate.unwrap_or(USUAL_RATE)),
            range.channels() < channels,
            range.channels().abs_diff(channels),
            rank,
        );
        (RATES.contains(&nearest) && range.channels() <= MOST_CHANNELS)
            .then_some((distance, nearest, range))
    };
    let Some(((.., rank), nearest, range)) =
        offered.filter_map(usable).min_by_key(|(distance, ..)| *distance)
    else {
        bail!("it offers no sample format that Freshet can use; try `plughw:` in place of `hw:`");
    };
    if let Some(rate) = rate.filter(|&rate| rate != nearest) {
        bail!("it cannot run at {rate} Hz; the nearest rate that it has is {nearest}");
    }
    let buffer_size = match *range.buffer_size() {
        SupportedBufferSize::Range { min, max }
            if (min..=max / 2).contains(&(nearest / period)) =>
        {
            BufferSize::Fixed(nearest / period)
        }
        _ => BufferSize::Default,
    };
    let (format, encoding) = FORMATS[rank];
    Ok(Choice {
        config: StreamConfig { channels: range.channels(), sample_rate: nearest, buffer_size },
        format,
        layout: Layout { rate: nearest, channels: range.channels(), encoding },
    })
}

/// An error, in words that say what to do.
pub fn explain(error: cpal::Error) -> anyhow::Error {
    match error.kind() {
        ErrorKind::DeviceNotAvailable => anyhow!("the sound card is not there; is it plugged in?"),
        ErrorKind::PermissionDenied => {
            anyhow!("permission denied; add this user to the audio group")
        }
        ErrorKind::DeviceBusy => anyhow!(
            "the sound card is in use; stop the other program, or if it is another input here, let one input hear both channels"
        ),
        _ => error.into(),
    }
}
