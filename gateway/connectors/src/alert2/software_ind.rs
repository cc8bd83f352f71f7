//! The parameters that an `alert2` output sends by, and that a data logger on an `ind` input may change.

use freshet_alert2::ind::control::Settings;
use freshet_alert2::ind::control::parameters::PADDING;
use freshet_alert2::send::Now;
use tokio::sync::watch;

use crate::alert2::ind_clock::{self, Judge};

/// A handle to them.
#[derive(Clone, Default)]
pub struct SoftwareInd {
    /// What the configuration says, and so what a reset goes back to.
    pub configured: Settings,
    pub current: watch::Sender<Settings>,
    judge: Judge,
}

impl SoftwareInd {
    pub fn new(configured: Settings, judge: Judge) -> Self {
        Self { current: watch::Sender::new(configured.clone()), configured, judge }
    }

    /// A clock is good enough for a slot if its error fits in the slot's padding.
    pub fn now(&self) -> Now {
        ind_clock::judged(self.judge, self.current.borrow().span(PADDING))
    }
}
