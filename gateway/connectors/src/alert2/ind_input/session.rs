//! Reading one open port or connection.

use std::cell::{OnceCell, RefCell};
use std::time::Duration;

use freshet_alert2::ind::{Content, Event, EventKind, Reader, Reception, TimeTag, control};
use freshet_model::time::{SECOND, clock_is_set};
use freshet_networks::LocalTime;
use freshet_networks::alert2::{PAUSE, Receiver};
use freshet_runtime::clock;
use freshet_runtime::health::Health;
use freshet_runtime::input::{Context, Saved};
use freshet_runtime::link::{ConnectionHandler, LAST_LOOK, Stream};
use humantime::{FormattedDuration, format_duration};
use tokio::io::{AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tokio_util::sync::CancellationToken;
use tracing::{debug, info};

use super::logger::{CommandOutcome, Logger, LoggerConnection};
use super::{Settings, TimeSource};

const READ_SIZE: usize = 4096;
/// How long, at a stop, bytes that have already arrived are still read.
const LAST_READS: Duration = Duration::from_secs(1);
const REPLY_TIMEOUT: Duration = Duration::from_secs(5);
/// So many bytes with no record in them are worth a warning.
const GIBBERISH: usize = 2048;
/// So large a difference between the receiver's clock and ours is worth a warning.
const CLOCKS_APART: u64 = 300 * SECOND.unsigned_abs();

/// What an input keeps from one connection to the next.
pub(super) struct IndPort {
    settings: Settings,
    context: Context,
    stop_deadline: OnceCell<Instant>,
    ledger: RefCell<Ledger>,
    logger: Logger,
}

struct Ledger {
    receiver: Receiver,
    clocks_disagree: bool,
}

impl IndPort {
    pub(super) fn new(settings: Settings, context: Context) -> Self {
        let receiver = Receiver::new(&context.site, &context.name);
        let ledger = Ledger { receiver, clocks_disagree: false };
        let logger = Logger::new(&context);
        Self {
            settings,
            context,
            stop_deadline: OnceCell::new(),
            ledger: RefCell::new(ledger),
            logger,
        }
    }
}

impl ConnectionHandler for IndPort {
    fn health(&self) -> &Health {
        &self.context.health
    }

    fn stop(&self) -> &CancellationToken {
        &self.context.stop
    }

    /// Bytes that have already arrived are still read for a while.
    fn is_past_stopping(&self) -> bool {
        self.stop().is_cancelled()
            && Instant::now() >= *self.stop_deadline.get_or_init(|| Instant::now() + LAST_READS)
    }

    fn max_silence(&self) -> Option<Duration> {
        self.settings.silence
    }

    async fn handle(
        &self,
        mut stream: Box<dyn Stream>,
        proven: &mut dyn FnMut(),
    ) -> Option<String> {
        let mut reader = Reader::new(self.settings.options);
        let mut logger = LoggerConnection::default();
        let mut buffer = vec![0; READ_SIZE];
        let mut last_record = Instant::now();
        let mut unrecognised = 0;
        let mut in_burst = false;
        // A legacy message is settled only by the pause after it, but belongs to the time it came.
        let mut arrived = clock::now();
        let cause = loop {
            let events = tokio::select! {
                biased;
                read = stream.read(&mut buffer), if !self.is_past_stopping() => match read {
                    Ok(0) => break Some(freshet_runtime::link::CLOSED.to_owned()),
                    Err(error) => break Some(format!("the connection was lost: {error}")),
                    Ok(count) => {
                        arrived = clock::now();
                        in_burst = true;
                        unrecognised += count;
                        reader.push(&buffer[..count])
                    }
                },
                () = sleep(PAUSE), if in_burst && !self.is_past_stopping() => {
                    in_burst = false;
                    reader.pause()
                }
                () = self.last_look(), if !in_burst || self.is_past_stopping() => break None,
                silence = self.silence_since(last_record) => break Some(format!("nothing has been heard for {silence}; check that the receiver is on, and its cable")),
            };
            if events.iter().any(|event| {
                matches!(
                    event.kind,
                    EventKind::Heard(..)
                        | EventKind::Status(_)
                        | EventKind::Commands(..)
                        | EventKind::Reply(_)
                )
            }) {
                last_record = Instant::now();
                unrecognised = 0;
                proven();
            } else if unrecognised >= GIBBERISH && !in_burst {
                self.health().warn(format_args!(
                    "{} bytes held no record; check the baud rate and the receiver's output format",
                    std::mem::take(&mut unrecognised)
                ));
            }
            if let Err(cause) = self.handle(events, arrived, &mut logger, &mut stream).await {
                break Some(cause);
            }
        };
        // Nobody is left to answer, so a failure to do so is of no account.
        let _ =
            self.handle(reader.disconnect(), arrived, &mut logger, &mut tokio::io::sink()).await;
        cause
    }
}

impl IndPort {
    /// Returns once the gateway is stopping, and bytes that had arrived by then have shown.
    async fn last_look(&self) {
        self.stop().cancelled().await;
        sleep(LAST_LOOK).await;
    }

    async fn silence_since(&self, since: Instant) -> FormattedDuration {
        let Some(silence) = self.settings.silence else { return std::future::pending().await };
        sleep_until(since + silence).await;
        format_duration(silence)
    }

    async fn handle(
        &self,
        events: Vec<Event>,
        arrived: i64,
        logger: &mut LoggerConnection,
        stream: &mut (impl AsyncWrite + Unpin),
    ) -> Result<(), String> {
        let mut messages = Vec::new();
        let mut replies = Vec::new();
        let local = if self.settings.clock == TimeSource::Gateway {
            LocalTime::Preferred(arrived)
        } else {
            LocalTime::Live(arrived)
        };
        for Event { place, kind } in events {
            match kind {
                EventKind::Heard(content, reception) => {
                    let mut ledger = self.ledger.borrow_mut();
                    self.health().count("records", 1);
                    ledger.compare_clocks(reception.time, local, self.health());
                    messages.extend(ledger.receiver.messages(content, reception, local));
                }
                EventKind::Commands(api, commands) => {
                    let CommandOutcome { reports, answers } =
                        self.logger.obey(api, commands, logger, &self.context).await;
                    self.health().count("records", reports.len() as u64);
                    let receiver = &mut self.ledger.borrow_mut().receiver;
                    let reception = Reception { local: true, ..Reception::default() };
                    messages.extend(
                        reports
                            .into_iter()
                            .flat_map(|pdu| receiver.messages(Content::Pdu(pdu), reception, local)),
                    );
                    if !answers.is_empty() {
                        replies.extend(control::string(
                            api,
                            &answers,
                            self.settings.options.checksum,
                        ));
                    }
                }
                EventKind::Dialect(dialect) => info!(%dialect, "the receiver speaks {dialect}"),
                EventKind::Status(status) => debug!("the receiver's status is {status:?}"),
                EventKind::Damaged(cause) => {
                    self.health().count("damaged_records", 1);
                    self.health().warn(format_args!("{place}: {cause}"));
                }
                EventKind::Skipped => self.health().count("skipped_lines", 1),
                EventKind::Reply(reply) => replies.extend(reply),
            }
        }

        let inlet = &self.context.inlet;
        // An ACK lets the sender forget the string, so it waits for the journal.
        let accepted = if replies.is_empty() {
            inlet.submit(messages).await
        } else {
            inlet.save(messages, Vec::new()).await != Saved::Stopped
        };
        if !accepted {
            return Err("the pipeline has stopped".into());
        }
        match timeout(REPLY_TIMEOUT, stream.write_all(&replies)).await {
            Ok(written) => written.map_err(|error| format!("cannot answer the receiver: {error}")),
            Err(_) => Err("the receiver does not take its answers".into()),
        }
    }
}

impl Ledger {
    fn compare_clocks(&mut self, tag: TimeTag, local: LocalTime, health: &Health) {
        let (TimeTag::Good(theirs), LocalTime::Live(ours)) = (tag, local) else { return };
        let disagree = clock_is_set(ours) && theirs.as_microsecond().abs_diff(ours) > CLOCKS_APART;
        if disagree && !self.clocks_disagree {
            health.warn(format_args!("the receiver's clock reads {theirs:.0}, and its times are used; if it is wrong, set `clock: gateway`"));
        }
        self.clocks_disagree = disagree;
    }
}
