//! Listening to an rtl_tcp server, and watching its pace and its level.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use freshet_modem::level::Meter;
use freshet_networks::radio::RadioEvent;
use freshet_networks::radio::iq::{Band, Channels, IqDecoder, IqEncoding};
use freshet_runtime::clock;
use freshet_runtime::health::Health;
use freshet_runtime::input::Context;
use freshet_runtime::link::{ConnectionHandler, Stream};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tracing::info;

use super::SdrInput;
use super::rtl_tcp::{self, GREETING_LENGTH};
use crate::alert2::audio::level::level_of;
use crate::alert2::listener::pace::{Pace, Verdict, measured_rate};
use crate::alert2::listener::{Listener, OVERRUNS};

/// The server itself gives up on a dongle after this long.
const MAX_PAUSE: Duration = Duration::from_secs(5);
const READ_SIZE: usize = 1 << 16;
/// The level is judged over so many seconds of samples.
const LEVEL_PERIOD: f64 = 1.0;
/// For so many seconds, the samples may be from before the dongle was set.
const SETTLING: f64 = 1.0;
/// Overload is over when there has been none for this long. Bursts may be minutes apart.
const OVERLOAD_MEMORY: Duration = Duration::from_secs(900);
/// Under one step of the converter, its own rounding hides weak signals.
const MIN_NOISE_DBFS: f32 = -42.0;

const OVERLOAD: &str = "overload";
const RATE: &str = "rate";
const FLAT: &str = "flat";
const INTERFERENCE: &str = "interference";

pub(super) struct Session {
    input: SdrInput,
    context: Context,
    listener: RefCell<Listener>,
    last_overload: Cell<Instant>,
}

/// Samples with no gap in them.
struct Stretch {
    channels: Channels,
    /// When the latest came in.
    arrived: i64,
}

impl Session {
    pub(super) fn new(input: SdrInput, context: Context) -> Self {
        let listener = Listener::new(&context, input.keep.as_ref()).into();
        Self { input, context, listener, last_overload: Instant::now().into() }
    }

    /// Reads the greeting, and sets the dongle. Gives the name of its tuner.
    async fn greet(&self, stream: &mut dyn Stream) -> Result<&'static str, String> {
        let mut greeting = [0; GREETING_LENGTH];
        let read = timeout(MAX_PAUSE, stream.read_exact(&mut greeting)).await;
        read.map_err(
            |_| "it sent no greeting; rtl_tcp serves one client at a time, so stop any other",
        )?
        .map_err(lost)?;
        let tuner =
            rtl_tcp::tuner(&greeting).ok_or("it is not an rtl_tcp server; check the port")?;
        stream.write_all(&self.input.dongle.commands()).await.map_err(lost)?;
        Ok(tuner)
    }

    /// Returns without an error when the gateway stops.
    async fn listen(
        &self,
        stream: &mut dyn Stream,
        stretch: &mut Stretch,
        proven: &mut dyn FnMut(),
    ) -> Result<(), String> {
        let Some(tuner) = self.stop().run_until_cancelled(self.greet(stream)).await.transpose()?
        else {
            return Ok(());
        };
        let began = Instant::now();
        let mut decoder = IqDecoder::new(IqEncoding::Cu8);
        let mut pace = Pace::default();
        let mut buffer = vec![0; READ_SIZE];
        let mut level_due = SETTLING;
        let mut levels_taken = 0;
        while let Some(read) =
            self.stop().run_until_cancelled(timeout(MAX_PAUSE, stream.read(&mut buffer))).await
        {
            let count = read
                .map_err(
                    |_| "the samples have stopped; check the dongle, its USB cable and its power",
                )?
                .map_err(lost)?;
            if count == 0 {
                return Err("the connection was closed; check that rtl_tcp is running and still has its dongle".into());
            }
            stretch.arrived = clock::now();
            let events = stretch.channels.push(&decoder.push(&buffer[..count]));
            let seconds = stretch.channels.seconds();
            self.submit(events, seconds, stretch.arrived).await;
            self.watch_pace(pace.judge(began.elapsed(), seconds))?;
            if seconds < level_due {
                continue;
            }
            level_due = seconds + LEVEL_PERIOD;
            let meter = stretch.channels.take_level();
            levels_taken += 1;
            match levels_taken {
                1 => proven(),
                2 => self.introduce(tuner, &meter),
                _ => {}
            }
            if levels_taken > 1 {
                self.watch_level(meter);
                self.watch_interference(&stretch.channels);
            }
        }
        Ok(())
    }

    async fn submit(&self, events: Vec<RadioEvent>, seconds: f64, arrived: i64) {
        let messages = self.listener.borrow_mut().take(events, seconds, arrived);
        self.context.inlet.submit(messages).await;
    }

    fn introduce(&self, tuner: &str, meter: &Meter) {
        let rtl_tcp::Settings { rate, centre, .. } = self.input.dongle;
        let rms_dbfs = meter.rms_dbfs();
        info!(
            tuner,
            rate,
            centre_hz = centre.0,
            rms_dbfs,
            "the dongle ({tuner} tuner) was asked for {centre} at {rate} samples a second, and its level is {rms_dbfs:.0} dBFS"
        );
        if rms_dbfs < MIN_NOISE_DBFS {
            self.health().warn("the dongle's noise is under one step of its converter, so weak signals are lost; raise `gain`, and check the antenna");
        }
    }

    fn watch_level(&self, meter: Meter) {
        self.health().show_levels(vec![level_of(&(1, meter))]);
        if meter.is_silent() {
            self.health().set_problem(FLAT, "the dongle's samples have not even noise in them; raise `gain`, or plug it in again and restart rtl_tcp");
        } else {
            self.health().clear_problem(FLAT);
        }
        if let Some(share) = meter.clipping() {
            self.last_overload.set(Instant::now());
            let percent = 100.0 * share;
            if !self.health().has_problem(OVERLOAD) {
                self.health().set_problem(OVERLOAD, format_args!(
                    "the dongle is overloaded, with {percent:.0}% of its samples clipping at full scale; lower `gain`, or fit a filter or an attenuator"
                ));
            }
        } else if self.last_overload.get().elapsed() >= OVERLOAD_MEMORY
            && self.health().clear_problem(OVERLOAD)
        {
            info!("the dongle is no longer overloaded");
        }
    }

    fn watch_interference(&self, channels: &Channels) {
        let Some(index) = channels.jammed() else {
            self.health().clear_problem(INTERFERENCE);
            return;
        };
        let frequency = self.input.frequencies[index];
        self.health().set_problem(INTERFERENCE, format_args!(
            "there is a steady signal on {frequency}, which hides weaker bursts; look for a stuck transmitter, or for electronics near the antenna"
        ));
    }

    fn watch_pace(&self, verdict: Verdict) -> Result<(), String> {
        match verdict {
            Verdict::Undecided => {}
            Verdict::Right => {
                if self.health().clear_problem(RATE) {
                    info!("the samples come at the right rate again");
                }
            }
            Verdict::Wrong(ratio) => self.complain_of_rate(ratio),
            Verdict::Late(ratio) => {
                self.complain_of_rate(ratio);
                self.health().count(OVERRUNS.name, 1);
                return Err("the samples fell too far behind to be dated, so those that waited were dropped".into());
            }
        }
        Ok(())
    }

    fn complain_of_rate(&self, ratio: f64) {
        if self.health().has_problem(RATE) {
            return;
        }
        let asked = self.input.dongle.rate;
        let measured = measured_rate(asked, ratio);
        let slow = if ratio < 1.0 { ", or the link or this computer is too slow" } else { "" };
        self.health().set_problem(RATE, format_args!(
            "the sample rate is about {measured} a second, and {asked} was asked for; the server keeps a rate of its own{slow}. Set `rate` to the server's"
        ));
    }
}

impl ConnectionHandler for Session {
    fn health(&self) -> &Health {
        &self.context.health
    }

    fn stop(&self) -> &CancellationToken {
        &self.context.stop
    }

    async fn handle(
        &self,
        mut stream: Box<dyn Stream>,
        proven: &mut dyn FnMut(),
    ) -> Option<String> {
        let SdrInput { frequencies, dongle, listen, keep, .. } = &self.input;
        let offsets = frequencies.iter().map(|frequency| frequency.0 - dongle.centre.0).collect();
        let band = Band { rate: dongle.rate, centre: Some(dongle.centre), offsets };
        let mut stretch = Stretch {
            channels: Channels::new(&band, listen, keep.is_some()),
            arrived: clock::now(),
        };
        let outcome = self.listen(&mut *stream, &mut stretch, proven).await;
        drop(stream);
        let seconds = stretch.channels.seconds();
        self.submit(stretch.channels.finish(), seconds, stretch.arrived).await;
        outcome.err()
    }
}

fn lost(error: std::io::Error) -> String {
    format!("the connection was lost: {error}")
}
