//! Listening to one open source, and watching its level.

use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};
use freshet_modem::level::Meter;
use freshet_modem::pcm::{self, Layout};
use freshet_networks::radio::RadioEvent;
use freshet_networks::radio::audio::{self, Radios, SILENT};
use freshet_runtime::Backoff;
use freshet_runtime::health::SILENCE;
use freshet_runtime::input::Context;
use tokio::time::timeout;
use tracing::info;

use super::AudioInput;
use super::source::{AudioSource, Piece, SampleFlow};
use crate::alert2::listener::pace::{Pace, Verdict, measured_rate};
use crate::alert2::listener::{Listener, OVERRUNS};

/// With no samples for this long, a pipe's squelch has closed.
const PIPE_PAUSE: Duration = Duration::from_secs(1);
/// With none for this long, a card has hung.
const CARD_PAUSE: Duration = Duration::from_secs(5);
/// The level is judged over so many seconds of audio.
const LEVEL_PERIOD: f64 = 1.0;
/// Clipping is over when there has been none for this long. Bursts may be minutes apart.
const CLIPPING_MEMORY: Duration = Duration::from_secs(900);

const RATE: &str = "rate";

pub(super) struct Session<'a> {
    audio: &'a AudioInput,
    context: &'a Context,
    listener: Listener,
    last_sound: Instant,
    last_clipping: Instant,
    has_told_level: bool,
}

/// Audio with no gap in it.
struct Stretch {
    radios: Radios,
    /// When its latest sample came in.
    arrived: i64,
    level_due: f64,
    began: Instant,
    pace: Pace,
}

impl<'a> Session<'a> {
    pub(super) fn new(audio: &'a AudioInput, context: &'a Context) -> Self {
        let listener = Listener::new(context, audio.keep.as_ref());
        let now = Instant::now();
        Self {
            audio,
            context,
            listener,
            last_sound: now,
            last_clipping: now,
            has_told_level: false,
        }
    }

    /// Returns without an error when the gateway stops.
    pub(super) async fn listen(
        &mut self,
        mut flow: SampleFlow,
        backoff: &mut Backoff,
    ) -> Result<()> {
        let is_card = matches!(self.audio.source, AudioSource::Card { .. });
        let mut decoder = pcm::Decoder::new(flow.layout);
        let mut stretch = None;
        self.has_told_level = false;
        let mut is_flowing = false;
        let health = &self.context.health;
        loop {
            let next = timeout(if is_card { CARD_PAUSE } else { PIPE_PAUSE }, flow.pieces.recv());
            let piece = self.context.stop.run_until_cancelled(next).await;
            if let Some(Ok(Some(Piece::Audio { bytes, arrived }))) = piece {
                if !std::mem::replace(&mut is_flowing, true) {
                    info!(source = %self.audio.source, rate = flow.layout.rate, "hearing {} at {} Hz", self.audio.source, flow.layout.rate);
                    backoff.reset();
                }
                let mut current = stretch.take().map_or_else(|| self.stretch(flow.layout), Ok)?;
                current.arrived = arrived;
                self.hear(&mut current, &decoder.push(&bytes)).await?;
                if !is_card {
                    self.watch_pace(&mut current, flow.layout.rate);
                }
                stretch = Some(current);
                continue;
            }
            // Bits from the two sides of a gap must not be joined.
            if let Some(Stretch { radios, arrived, .. }) = stretch.take() {
                let seconds = radios.seconds();
                self.submit(radios.finish(), seconds, arrived).await?;
            }
            match piece {
                None => return Ok(()),
                Some(Ok(Some(Piece::Ended(cause)))) => return Err(cause),
                Some(Ok(None)) => bail!("it has stopped"),
                Some(Ok(Some(_))) => {
                    health.count(OVERRUNS.name, 1);
                    health.warn("some audio was lost because this computer fell behind; look for a busy processor, a slow disk or a poor USB link");
                }
                Some(Err(_)) if is_card => bail!("the sound card has stopped giving audio"),
                Some(Err(_)) => self.watch_silence(),
            }
        }
    }

    fn stretch(&self, layout: Layout) -> Result<Stretch> {
        let radios = Radios::new(layout, &self.audio.tuning).map_err(|cause| anyhow!(cause))?;
        Ok(Stretch {
            radios,
            arrived: 0,
            level_due: LEVEL_PERIOD,
            began: Instant::now(),
            pace: Pace::default(),
        })
    }

    async fn hear(&mut self, stretch: &mut Stretch, samples: &[f32]) -> Result<()> {
        let hearings = stretch.radios.push(samples);
        let seconds = stretch.radios.seconds();
        if seconds >= stretch.level_due {
            stretch.level_due = seconds + LEVEL_PERIOD;
            self.watch_levels(&stretch.radios.take_levels());
        }
        self.submit(hearings, seconds, stretch.arrived).await
    }

    /// The audio reached `seconds` at the time `arrived`.
    async fn submit(
        &mut self,
        hearings: Vec<RadioEvent>,
        seconds: f64,
        arrived: i64,
    ) -> Result<()> {
        let messages = self.listener.take(hearings, seconds, arrived);
        if !self.context.inlet.submit(messages).await {
            bail!("the pipeline has stopped");
        }
        Ok(())
    }

    fn watch_levels(&mut self, levels: &[(u16, Meter)]) {
        let health = &self.context.health;
        health.show_levels(levels.iter().map(crate::alert2::audio::level::level_of).collect());
        if !std::mem::replace(&mut self.has_told_level, true) {
            for (channel, meter) in levels {
                if meter.is_silent() {
                    info!(
                        channel,
                        "channel {channel} is silent; if a radio should be there, {SILENT}"
                    );
                } else {
                    info!(
                        channel,
                        rms_dbfs = meter.rms_dbfs(),
                        peak_dbfs = meter.peak_dbfs(),
                        "channel {channel} is at {:.0} dBFS, with peaks of {:.0}",
                        meter.rms_dbfs(),
                        meter.peak_dbfs()
                    );
                }
            }
        }
        if let Some((channel, _)) = levels.iter().find(|(_, meter)| meter.clipping().is_some()) {
            self.last_clipping = Instant::now();
            health.set_problem("clipping", audio::clipping(*channel));
        } else if self.last_clipping.elapsed() >= CLIPPING_MEMORY
            && health.clear_problem("clipping")
        {
            info!("the audio has stopped clipping");
        }
        if levels.iter().any(|(_, meter)| !meter.is_silent()) {
            self.last_sound = Instant::now();
            if health.clear_problem(SILENCE) {
                info!("there is sound again");
            }
        }
        self.watch_silence();
    }

    /// Nothing in a pipe says what its rate is.
    fn watch_pace(&self, stretch: &mut Stretch, rate: u32) {
        let health = &self.context.health;
        let elapsed = stretch.began.elapsed();
        let seconds = stretch.radios.seconds();
        match stretch.pace.judge(elapsed, seconds) {
            Verdict::Wrong(ratio) if !health.has_problem(RATE) => {
                let measured = measured_rate(rate, ratio);
                health.set_problem(RATE, format_args!(
                    "the pipe gives about {measured} samples a second, and `rate` is {rate}; make `rate`, `channels` and `samples` match what writes to it"
                ));
            }
            Verdict::Right => drop(health.clear_problem(RATE)),
            // A pipe has no queue that could be dropped, so the count begins again.
            Verdict::Late(_) => stretch.pace = Pace::starting_at(elapsed, seconds),
            Verdict::Wrong(_) | Verdict::Undecided => {}
        }
    }

    fn watch_silence(&self) {
        if let Some(limit) = self.audio.silence.filter(|&limit| self.last_sound.elapsed() >= limit)
        {
            let limit = humantime::format_duration(limit);
            self.context.health.set_problem(
                SILENCE,
                format_args!("the audio has been silent for over {limit}; {SILENT}"),
            );
        }
    }
}
