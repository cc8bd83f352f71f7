//! Sound cards, through cpal and ALSA.

use std::fs::File;
use std::io::Write;
use std::os::fd::AsRawFd;
use std::path::Path;
use std::sync::OnceLock;

use alsa::Direction;
use anyhow::{Result, anyhow, bail};
use cpal::traits::{DeviceTrait, HostTrait};
use cpal::{
    BufferSize, Device, DeviceId, ErrorKind, SampleFormat, StreamConfig, SupportedBufferSize,
    SupportedStreamConfigRange,
};
use freshet_modem::RATES;
use freshet_modem::pcm::{Encoding, Layout, MAX_CHANNELS};
use rustix::io::Errno;

/// What every card can do, and ample for the modems.
pub const DEFAULT_RATE: u32 = 48_000;

/// The best first.
const FORMATS: [(SampleFormat, Encoding); 4] = [
    (SampleFormat::I16, Encoding::S16),
    (SampleFormat::I32, Encoding::S32),
    (SampleFormat::F32, Encoding::F32),
    (SampleFormat::U8, Encoding::U8),
];

/// Where ALSA's own configuration is, unless the environment says otherwise.
const ALSA_CONF: &str = "/usr/share/alsa/alsa.conf";
const CONFIG_PATH: &str = "ALSA_CONFIG_PATH";

/// A file in memory, which ALSA reads after its own configuration.
static EXTRA_CONFIG: OnceLock<File> = OnceLock::new();

/// Lets [`find`] open any name that ALSA can. It must be called before a second thread is started.
///
/// cpal opens only what ALSA lists, which leaves out `hw:CARD=name` and a user's own devices on
/// many systems. ALSA can be told to list a name, but only by a configuration file.
#[expect(unsafe_code, reason = "only the environment can name another configuration file")]
pub fn prepare() {
    let is_usual = std::env::var_os("ALSA_CONFIG_DIR").is_none() && Path::new(ALSA_CONF).exists();
    let Some(own) = std::env::var(CONFIG_PATH).ok().or(is_usual.then(|| ALSA_CONF.into())) else {
        return;
    };
    let Ok(memory) = rustix::fs::memfd_create("alsa", rustix::fs::MemfdFlags::empty()) else {
        return;
    };
    let path = format!("/proc/self/fd/{}", memory.as_raw_fd());
    if Path::new(&path).exists() && EXTRA_CONFIG.set(memory.into()).is_ok() {
        // SAFETY: there is no other thread yet, so nothing else is reading the environment.
        unsafe { std::env::set_var(CONFIG_PATH, format!("{own}:{path}")) };
    }
}

/// Has ALSA list a name, if it knows a device by it.
fn have_listed(name: &str) -> Option<()> {
    let is_known = |direction| match alsa::PCM::new(name, direction, true) {
        Ok(_) => true,
        Err(error) => {
            [Errno::BUSY, Errno::ACCESS].contains(&Errno::from_raw_os_error(error.errno()))
        }
    };
    let mut file = EXTRA_CONFIG.get()?;
    [Direction::Capture, Direction::Playback].into_iter().any(is_known).then_some(())?;
    let quoted: String = name.bytes().map(|byte| format!("\\{byte:03o}")).collect();
    let key = xxhash_rust::xxh3::xxh3_64(name.as_bytes());
    file.write_all(format!("namehint.pcm.freshet{key} \"{quoted}\"\n").as_bytes()).ok()
}

/// ALSA prints its complaints on standard error, unless each thread tells it not to.
pub fn silence_alsa() {
    thread_local!(static HUSHED: bool = alsa::Output::local_error_handler().is_ok());
    HUSHED.with(|_| ());
}

/// Every device, with its ALSA name.
pub fn devices() -> Result<Vec<(String, Device)>> {
    silence_alsa();
    let named = |device: Device| Some((device.id().ok()?.id().to_owned(), device));
    Ok(cpal::default_host().devices()?.filter_map(named).collect())
}

/// The device with an ALSA name such as `hw:1` or `default`.
pub fn find(name: &str) -> Result<Device> {
    silence_alsa();
    let host = cpal::default_host();
    let found = host.device_by_id(&DeviceId::new(host.id(), name));
    let found = found.or_else(|| host.default_input_device().filter(|_| name == "default"));
    let listed =
        || devices().ok()?.into_iter().find(|(id, _)| id == name).map(|(_, device)| device);
    let found = found.or_else(listed).or_else(|| have_listed(name).and_then(|()| listed()));
    found.ok_or_else(|| {
        anyhow!("there is no such sound card, so it may be unplugged; `freshet devices` lists them")
    })
}

/// How a device is to be opened.
pub struct Choice {
    /// What to open the device with.
    pub config: StreamConfig,
    /// How the device gives samples.
    pub format: SampleFormat,
    /// How the device gives samples, as the modem takes that.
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
            rate.unwrap_or(DEFAULT_RATE).min(range.max_sample_rate()).max(range.min_sample_rate());
        let distance = (
            nearest.abs_diff(rate.unwrap_or(DEFAULT_RATE)),
            range.channels() < channels,
            range.channels().abs_diff(channels),
            rank,
        );
        (RATES.contains(&nearest) && range.channels() <= MAX_CHANNELS)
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
        ErrorKind::DeviceNotAvailable => {
            anyhow!("the sound card is not there, so it may be unplugged")
        }
        ErrorKind::PermissionDenied => {
            anyhow!("permission denied; add this user to the audio group")
        }
        ErrorKind::DeviceBusy => anyhow!(
            "the sound card is in use; stop the other program, or if it is another input here, let one input hear both channels"
        ),
        _ => error.into(),
    }
}
