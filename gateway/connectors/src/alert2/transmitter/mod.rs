//! The `alert2` output: a repeater, a concentrator and an originator, through a hardware IND or our
//! own modem.

mod config;
mod counters;
mod hardware;
mod player;
pub mod ptt;
mod radio;
mod traffic;

use std::sync::Arc;

pub use config::{configure, range};
use freshet_alert2::send::{Limits, Sender};
use freshet_runtime::health::Profile;
use freshet_runtime::output::{Context, Output, Selection};
use freshet_runtime::{Resource, block_on};
use traffic::{Roles, Traffic};

use crate::alert2::software_ind::SoftwareInd;

struct Alert2Output {
    selection: Selection,
    ind: SoftwareInd,
    limits: Limits,
    roles: Roles,
    transmitter: Transmitter,
}

enum Transmitter {
    Hardware(hardware::Hardware),
    Radio(radio::RadioTransmitter),
}

impl Output for Alert2Output {
    fn profile(&self) -> Profile {
        // A message is settled when it is taken, so none waits, and it is judged by what it drops.
        Profile { counters: counters::ALL, ..Profile::default() }
    }

    fn selection(&self) -> &Selection {
        &self.selection
    }

    fn resource(&self) -> Option<Resource> {
        Some(Arc::new(self.ind.clone()))
    }

    fn run(self: Box<Self>, context: Context) -> anyhow::Result<()> {
        let Self { ind, limits, roles, transmitter, .. } = *self;
        let has_own_modem = matches!(transmitter, Transmitter::Radio(_));
        let sender = Sender::new(ind.configured.clone(), limits, has_own_modem, fastrand::u64(..));
        let mut traffic = Traffic::new(sender, roles, ind, limits.max_age, context);
        block_on(async {
            match transmitter {
                Transmitter::Hardware(hardware) => hardware.run(&mut traffic).await,
                Transmitter::Radio(radio) => radio.run(&mut traffic).await,
            }
            traffic.drop_waiting();
        })
    }
}
