//! Sending through our own modem, a sound card and a radio.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use freshet_alert2::airlink::{FecMode, Frame};
use freshet_alert2::ind::control::Settings;
use freshet_alert2::ind::control::parameters::{AGC, CARRIER, FEC_MODE, INVERT, TAIL, TDMA};
use freshet_alert2::mant::Pdu;
use freshet_alert2::send::{Burst, Next};
use freshet_modem::alert2::Keying;
use freshet_runtime::Backoff;
use tokio::time::sleep_until;
use tracing::info;

use super::player::{Card, Player};
use super::ptt::{Ptt, PttLine};
use super::traffic::Traffic;
use crate::alert2::ind_clock;

const MAX_WAIT: Duration = Duration::from_secs(2);
/// How late a burst may be when there is no slot to keep.
const ALOHA_SLACK: Duration = Duration::from_secs(1);
/// The guard's limit is this much longer than the burst, so that it acts only if we do not.
const GUARD_MARGIN: Duration = Duration::from_millis(20);

const LATE_BURST: &str = "a burst was late or broken, because this computer or its sound card fell behind; look for a busy processor or a poor USB link";

pub(super) struct RadioTransmitter {
    pub(super) card: Card,
    pub(super) ptt: Option<PttLine>,
    /// The peak level, from 0 to 1.
    pub(super) level: f32,
}

impl RadioTransmitter {
    pub(super) async fn run(self, traffic: &mut Traffic) {
        let mut backoff = Backoff::new(MAX_WAIT, &traffic.health);
        while let Err(failure) = self.serve(traffic, &mut backoff).await {
            if !backoff.retry_after(format!("{failure:#}"), &traffic.stop).await {
                return;
            }
            traffic.drop_waiting();
        }
    }

    /// Returns without an error when the gateway stops. However it ends, the transmitter is let go.
    async fn serve(&self, traffic: &mut Traffic, backoff: &mut Backoff) -> Result<()> {
        let mut ptt = self.ptt.as_ref().map(Ptt::open).transpose().context("push-to-talk")?;
        let opening = Player::open(&self.card);
        let Some(player) = traffic.stop.run_until_cancelled(opening).await else { return Ok(()) };
        let player = player.with_context(|| format!("cannot open {}", self.card.name))?;
        info!(device = %self.card.name, "ready to transmit on {}", self.card.name);
        backoff.reset();
        loop {
            let now = traffic.take_in();
            traffic.resume();
            traffic.watch_clock(now, traffic.sender.settings.is(TDMA));
            let keying = keying(&traffic.sender.settings);
            let until =
                match traffic.sender.next(now, player.lead(), |length| keying.air_time(length)) {
                    Next::Wait(until) => until,
                    Next::Send(burst) => {
                        let outcome = traffic
                            .stop
                            .run_until_cancelled(self.transmit(&burst, keying, &player, &mut ptt))
                            .await;
                        let is_sent = matches!(outcome, Some(Ok(true)));
                        traffic.owes_alarms |= !is_sent;
                        traffic.health.count(
                            if is_sent { "pdus_on_the_air" } else { "pdus_in_failed_bursts" },
                            burst.pdus.len() as u64,
                        );
                        match outcome.transpose()? {
                            None => return Ok(()),
                            Some(false) => {
                                traffic.health.warn(LATE_BURST);
                                traffic.health.lost(LATE_BURST);
                            }
                            Some(true) => traffic.health.passed(),
                        }
                        continue;
                    }
                };
            tokio::select! {
                failure = player.failure() => return Err(failure.context(self.card.name.clone())),
                goes_on = traffic.wait(until) => if !goes_on { return Ok(()) },
            }
        }
    }

    /// Returns whether the burst went out whole.
    async fn transmit(
        &self,
        burst: &Burst,
        keying: Keying,
        player: &Player,
        ptt: &mut Option<Ptt>,
    ) -> Result<bool> {
        let payload: Vec<u8> = burst.pdus.iter().flat_map(Pdu::to_bytes).collect();
        let frame = Frame::from_payload(&payload).context("a burst is longer than a frame")?;
        let audio = keying
            .modulate(&frame.bytes, player.rate().into())
            .into_iter()
            .map(|sample| sample * self.level);
        let due = ind_clock::instant(burst.start);
        let slack = burst.slack.unwrap_or(ALOHA_SLACK);
        let Some(start) = player.play(audio.collect(), due, slack).await else { return Ok(false) };

        let underruns = player.underruns();
        let end = start + burst.length;
        sleep_until(start.into()).await;
        // Held up here, we would key the radio in someone else's slot.
        let Some(left) = end.checked_duration_since(Instant::now()) else { return Ok(false) };
        ptt.as_mut().map(|ptt| ptt.key(left + GUARD_MARGIN)).transpose().context("push-to-talk")?;
        sleep_until(end.into()).await;
        ptt.as_mut().map(Ptt::release).transpose().context("push-to-talk")?;
        Ok(player.underruns() == underruns)
    }
}

fn keying(settings: &Settings) -> Keying {
    let [carrier, tone, tail] = [CARRIER, AGC, TAIL].map(|parameter| settings.span(parameter));
    let mode = FecMode::from_number(settings.get(FEC_MODE)).unwrap_or_default();
    Keying { mode, carrier, tone, tail, invert: settings.is(INVERT) }
}
