//! A sound card that plays silence, and bursts at set moments. Kept running, it knows its latency.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use cpal::traits::{DeviceTrait, StreamTrait};
use cpal::{ErrorKind, FromSample, OutputCallbackInfo, SampleFormat, SizedSample, StreamConfig};
use tokio::sync::{Notify, oneshot};
use tokio::time::{sleep, timeout, timeout_at};

use crate::alert2::sound;

/// The card is given this share of a second at a time.
const PERIODS_IN_SECOND: u32 = 20;
/// For the modem to make a burst, and for a busy computer to get round to it.
const MARGIN: Duration = Duration::from_millis(150);
/// Its latency is steady after so many periods.
const WARM_UP: u32 = 8;
/// A card that takes no audio for this long has hung.
const STALL_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) struct Card {
    pub(super) name: String,
    pub(super) rate: Option<u32>,
    /// Counted from 1. None is all of them.
    pub(super) channel: Option<u16>,
    /// Delay that the card does not know of.
    pub(super) latency: Duration,
}

pub(super) struct Player {
    shared: Arc<Shared>,
    rate: u32,
    _stream: cpal::Stream,
}

#[derive(Default)]
struct Shared {
    state: Mutex<PlayerState>,
    /// Told when the card has warmed up or failed.
    changed: Notify,
}

#[derive(Default)]
struct PlayerState {
    periods: u32,
    underruns: u32,
    /// From handing over a period to the end of its sound.
    latency: Duration,
    booked: Option<Booking>,
    playing: std::vec::IntoIter<f32>,
    failure: Option<anyhow::Error>,
}

struct Booking {
    audio: Vec<f32>,
    due: Instant,
    slack: Duration,
    /// Told when its first sample will be heard. Dropped if it is too late.
    started: oneshot::Sender<Instant>,
}

impl Player {
    pub(super) async fn open(card: &Card) -> Result<Self> {
        let device = sound::find(&card.name)?;
        let offered = device.supported_output_configs().map_err(sound::explain)?;
        let sound::Choice { config, format, layout } =
            sound::choose(offered, card.rate, card.channel.unwrap_or(0).max(2), PERIODS_IN_SECOND)?;
        anyhow::ensure!(
            card.channel <= Some(layout.channels),
            "it has only {} channels",
            layout.channels
        );
        let shared = Arc::<Shared>::default();
        let build = match format {
            SampleFormat::I16 => build::<i16>,
            SampleFormat::I32 => build::<i32>,
            SampleFormat::U8 => build::<u8>,
            _ => build::<f32>,
        };
        let stream = build(&device, config, card, &shared).map_err(sound::explain)?;
        stream.play().map_err(sound::explain)?;
        timeout(STALL_TIMEOUT, shared.changed.notified())
            .await
            .map_err(|_| anyhow!("it takes no audio"))?;
        let failure = shared.lock().failure.take();
        failure.map_or(Ok(Self { shared, rate: layout.rate, _stream: stream }), Err)
    }

    pub(super) fn rate(&self) -> u32 {
        self.rate
    }

    /// How long before its time a burst must be given to [`Self::play`].
    pub(super) fn lead(&self) -> Duration {
        self.shared.lock().latency + MARGIN
    }

    pub(super) fn underruns(&self) -> u32 {
        self.shared.lock().underruns
    }

    /// Books a burst, and returns the moment that it will start. Gives none, and plays nothing, if
    /// that would be more than `slack` after it is due.
    pub(super) async fn play(
        &self,
        audio: Vec<f32>,
        due: Instant,
        slack: Duration,
    ) -> Option<Instant> {
        let (started, start) = oneshot::channel();
        self.shared.lock().booked = Some(Booking { audio, due, slack, started });
        timeout_at((due + slack + MARGIN).into(), start).await.ok()?.ok()
    }

    /// Returns when the card has failed.
    pub(super) async fn failure(&self) -> anyhow::Error {
        loop {
            let periods = self.shared.lock().periods;
            tokio::select! {
                () = self.shared.changed.notified() => {}
                () = sleep(STALL_TIMEOUT) => if self.shared.lock().periods == periods {
                    return anyhow!("the sound card has stopped taking audio");
                },
            }
            if let Some(failure) = self.shared.lock().failure.take() {
                return failure;
            }
        }
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, PlayerState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl PlayerState {
    /// The next period's samples, given when the first of them will be heard.
    fn period(&mut self, heard: Instant, length: usize, rate: u32) -> impl Iterator<Item = f32> {
        let sample_time = |samples: usize| heard + Duration::from_secs(samples as u64) / rate;
        self.periods = self.periods.wrapping_add(1);
        // The greatest of late, forgotten slowly.
        self.latency = (self.latency * 63 / 64)
            .max(sample_time(length).saturating_duration_since(Instant::now()));
        let mut silence = 0;
        if let Some(Booking { audio, due, slack, started }) =
            self.booked.take_if(|booking| booking.due < sample_time(length))
        {
            silence = (0..length).take_while(|&samples| sample_time(samples) < due).count();
            if heard <= due + slack && started.send(sample_time(silence)).is_ok() {
                self.playing = audio.into_iter();
            }
        }
        std::iter::repeat_n(0.0, silence).chain(&mut self.playing).chain(std::iter::repeat(0.0))
    }
}

fn build<T: SizedSample + FromSample<f32>>(
    device: &cpal::Device,
    config: StreamConfig,
    card: &Card,
    shared: &Arc<Shared>,
) -> Result<cpal::Stream, cpal::Error> {
    let channels = usize::from(config.channels);
    let rate = config.sample_rate;
    let only = card.channel;
    let unknown_latency = card.latency;
    let filling = Arc::clone(shared);
    let failing = Arc::clone(shared);
    let fill = move |buffer: &mut [T], info: &OutputCallbackInfo| {
        sound::silence_alsa();
        let latency =
            info.timestamp().playback.saturating_duration_since(info.timestamp().callback);
        let mut state = filling.lock();
        let samples =
            state.period(Instant::now() + latency + unknown_latency, buffer.len() / channels, rate);
        for (round, sample) in buffer.chunks_mut(channels).zip(samples) {
            for (slot, channel) in round.iter_mut().zip(1..) {
                *slot = T::from_sample(if only.is_none_or(|only| only == channel) {
                    sample
                } else {
                    0.0
                });
            }
        }
        if state.periods == WARM_UP {
            filling.changed.notify_one();
        }
    };
    let on_error = move |error: cpal::Error| match error.kind() {
        ErrorKind::RealtimeDenied => {}
        ErrorKind::Xrun => {
            // The rest of a broken burst would only run on past its time.
            let mut state = failing.lock();
            state.underruns = state.underruns.wrapping_add(1);
            state.playing = Default::default();
        }
        _ => {
            sound::silence_alsa();
            failing.lock().failure = Some(sound::explain(error));
            failing.changed.notify_one();
        }
    };
    device.build_output_stream(config, fill, on_error, Some(STALL_TIMEOUT))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_starts_at_the_sample_that_is_heard_when_it_is_due_or_not_at_all() {
        let zero = Instant::now();
        let millis = Duration::from_millis;
        let play = |heard: &[u64]| {
            let (started, mut start) = oneshot::channel();
            let booked = Some(Booking {
                audio: vec![1.0; 3],
                due: zero + millis(106),
                slack: millis(5),
                started,
            });
            let mut state = PlayerState { booked, ..PlayerState::default() };
            let mut period =
                |&at| state.period(zero + millis(at), 4, 1000).take(4).collect::<Vec<_>>();
            (
                heard.iter().flat_map(&mut period).collect::<Vec<_>>(),
                start.try_recv().ok().map(|start| start - zero),
            )
        };
        assert_eq!(
            play(&[100, 104, 108]),
            (vec![0., 0., 0., 0., 0., 0., 1., 1., 1., 0., 0., 0.], Some(millis(106)))
        );
        assert_eq!(play(&[110]), (vec![1., 1., 1., 0.], Some(millis(110))));
        assert_eq!(play(&[112]), (vec![0.; 4], None));
    }
}
