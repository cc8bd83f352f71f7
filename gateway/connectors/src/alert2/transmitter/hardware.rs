//! Sending through a hardware IND.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use freshet_alert2::ind::control::parameters::*;
use freshet_alert2::ind::control::{self, Api, Command, Settings};
use freshet_alert2::ind::{EventKind, Expect, NAK, Options, Reader, TimeTag, forward};
use freshet_alert2::send::{Clock, Handover, Now};
use freshet_runtime::link::{Link, Outlet};

use super::traffic::Traffic;

/// What the IND is told before each PDU of ours, as far as they have been given.
const HEADER_PARAMETERS: [&Parameter; 8] =
    [ADDRESS, DESTINATION, ADD_PATH, ADD_DESTINATION, HOP_LIMIT, RELIABLE, RETRY_DELAY, RETRIES];

const REFUSED: &str = "the IND refused a string; check `checksum` and the cable";

pub(super) struct Hardware {
    pub(super) link: Link,
    pub(super) api: Api,
    pub(super) checksum: bool,
}

impl Hardware {
    pub(super) async fn run(self, traffic: &mut Traffic) {
        let Self { link, api, checksum } = self;
        let replies = RefCell::new(Reader::new(Options {
            expect: Expect::Ind,
            takes_commands: true,
            ..Options::default()
        }));
        let health = traffic.health.clone();
        let was_refused = Rc::new(Cell::new(false));
        let refusal = Rc::clone(&was_refused);
        let on_reply = move |bytes: &[u8]| {
            let is_nak = |command: &Command| matches!(command, Command::Other((NAK, _)));
            for event in replies.borrow_mut().push(bytes) {
                if matches!(event.kind, EventKind::Commands(_, commands) if commands.iter().any(is_nak))
                {
                    health.count("refused_by_the_ind", 1);
                    health.warn(REFUSED);
                    health.lost(REFUSED);
                    refusal.set(true);
                }
            }
        };
        let (outlet, task) = Outlet::open(link, &traffic.health, on_reply);
        loop {
            if !outlet.is_connected() {
                traffic.drop_waiting();
            }
            let now = traffic.take_in();
            if outlet.is_connected() {
                traffic.resume();
            }
            let (handovers, due) = traffic.sender.hand_over(now);
            for handover in handovers {
                let string = control::string(
                    api,
                    &commands(handover, api, &traffic.sender.settings, now),
                    checksum,
                );
                let is_sent =
                    traffic.stop.run_until_cancelled(outlet.send(&string)).await == Some(true);
                traffic.owes_alarms |= !is_sent;
                // An IND says nothing of a string that it takes, so that shows only at the next.
                if is_sent && !was_refused.replace(false) {
                    traffic.health.passed();
                }
                traffic
                    .health
                    .count(if is_sent { "strings_to_the_ind" } else { "strings_lost" }, 1);
            }
            let is_down = !outlet.is_connected();
            let goes_on = tokio::select! {
                goes_on = traffic.wait(due) => goes_on,
                () = outlet.connected(), if is_down => true,
            };
            if !goes_on {
                return outlet.close(task).await;
            }
        }
    }
}

fn commands(handover: Handover, api: Api, settings: &Settings, now: Now) -> Vec<Command> {
    match handover {
        Handover::Forward(pdu, received) => {
            let time = match now.clock {
                Clock::Good | Clock::Network => TimeTag::Good(received),
                Clock::Stale => TimeTag::Unlocked(received),
                Clock::Unset => TimeTag::Absent,
            };
            vec![forward(api, &pdu, time, settings.get(ADDRESS))]
        }
        Handover::Own(pdu) => {
            let mut borrowed = settings.clone();
            let is_borrowed = pdu.source != settings.get::<u16>(ADDRESS)
                && borrowed.set(ADDRESS, pdu.source.into()).is_ok();
            let mut commands = vec![
                borrowed.as_command(api, &HEADER_PARAMETERS),
                Command::Send(pdu.port, pdu.payload),
            ];
            // The IND also puts its address in the paths of what it repeats.
            commands.extend(is_borrowed.then(|| settings.as_command(api, &[ADDRESS])));
            commands
        }
    }
}
