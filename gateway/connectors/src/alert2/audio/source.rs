//! Where live audio comes from: a sound card or a pipe.

use std::fmt;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use cpal::ErrorKind;
use cpal::traits::{DeviceTrait, StreamTrait};
use freshet_config::text;
use freshet_modem::pcm::Layout;
use freshet_runtime::clock;
use tokio::sync::mpsc;

use crate::alert2::sound;

/// A card hands over this share of a second at a time.
const PERIODS_IN_SECOND: u32 = 20;
/// The most pieces waiting for the modem: ten seconds from a card.
const QUEUE: usize = 200;
const READ_SIZE: usize = 1 << 14;
const OPEN_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) enum AudioSource {
    Card {
        name: String,
        rate: Option<u32>,
        channels: u16,
    },
    /// `-` is standard input.
    Pipe {
        path: PathBuf,
        layout: Layout,
    },
}

pub(super) enum Piece {
    Audio {
        bytes: Vec<u8>,
        /// When its last sample came in.
        arrived: i64,
    },
    /// Some audio is missing here.
    Overrun,
    Ended(anyhow::Error),
}

/// An open source.
pub(super) struct SampleFlow {
    pub(super) layout: Layout,
    pub(super) pieces: mpsc::Receiver<Piece>,
    /// Recording stops when this is dropped.
    _stream: Option<cpal::Stream>,
}

impl AudioSource {
    pub(super) fn open(&self) -> Result<SampleFlow> {
        let (sender, pieces) = mpsc::channel(QUEUE);
        let (layout, stream) = match self {
            Self::Card { name, rate, channels } => {
                let (layout, stream) = record(name, *rate, *channels, sender)?;
                (layout, Some(stream))
            }
            Self::Pipe { path, layout } => {
                // A recording would be taken for live traffic again at every start.
                let is_file = path != "-" && path.metadata()?.is_file();
                ensure!(
                    !is_file,
                    "it is a file and not a pipe; `mkfifo` makes a pipe, and `freshet decode` reads recordings"
                );
                let path = path.clone();
                // Opening a pipe waits for its writer, and a read cannot be cancelled.
                std::thread::Builder::new().name("audio pipe".into()).spawn(move || {
                    let cause = read_pipe(&path, &sender)
                        .err()
                        .map_or(anyhow!("its writer has gone"), Into::into);
                    sender.blocking_send(Piece::Ended(cause)).unwrap_or_default();
                })?;
                (*layout, None)
            }
        };
        Ok(SampleFlow { layout, pieces, _stream: stream })
    }
}

impl fmt::Display for AudioSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Card { name, .. } => f.write_str(name),
            Self::Pipe { path, .. } => f.write_str(&text::name_of(path)),
        }
    }
}

fn record(
    name: &str,
    rate: Option<u32>,
    channels: u16,
    pieces: mpsc::Sender<Piece>,
) -> Result<(Layout, cpal::Stream)> {
    let device = sound::find(name)?;
    let offered = device.supported_input_configs().map_err(sound::explain)?;
    let sound::Choice { config, format, layout } =
        sound::choose(offered, rate, channels, PERIODS_IN_SECOND)?;

    // Neither callback may wait, so what does not fit in the queue becomes an overrun.
    let errors = pieces.clone();
    let mut is_behind = false;
    let on_audio = move |data: &cpal::Data, _: &_| {
        sound::silence_alsa();
        is_behind = is_behind && pieces.try_send(Piece::Overrun).is_err()
            || pieces
                .try_send(Piece::Audio { bytes: data.bytes().into(), arrived: clock::now() })
                .is_err();
    };
    let on_error = move |error: cpal::Error| {
        sound::silence_alsa();
        let piece = match error.kind() {
            ErrorKind::Xrun => Piece::Overrun,
            ErrorKind::RealtimeDenied => return,
            _ => Piece::Ended(sound::explain(error)),
        };
        errors.try_send(piece).unwrap_or_default();
    };
    let stream =
        device.build_input_stream_raw(config, format, on_audio, on_error, Some(OPEN_TIMEOUT));
    let stream = stream.map_err(sound::explain)?;
    stream.play().map_err(sound::explain)?;
    Ok((layout, stream))
}

fn read_pipe(path: &Path, pieces: &mpsc::Sender<Piece>) -> io::Result<()> {
    let mut pipe = text::open(path)?;
    let mut buffer = vec![0; READ_SIZE];
    loop {
        let bytes = match pipe.read(&mut buffer) {
            Ok(0) => return Ok(()),
            Ok(count) => buffer[..count].into(),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            Err(error) => return Err(error),
        };
        if pieces.blocking_send(Piece::Audio { bytes, arrived: clock::now() }).is_err() {
            return Ok(());
        }
    }
}
