//! One account of each transmission, where several demodulators have each given theirs.
//!
//! An account is held until no demodulator can give another of the same transmission. So the result
//! does not depend on which was the quicker, and two that disagree are never both passed on.

use crate::{Cause, Found, Transmission};

pub(crate) struct Merger {
    /// Accounts that start within so many seconds of each other are of one transmission.
    tolerance: f64,
    /// What the demodulators have given, and has not been passed on.
    pub(crate) held: Vec<Transmission>,
}

impl Merger {
    pub(crate) fn new(tolerance: f64) -> Self {
        Self { tolerance, held: Vec::new() }
    }

    /// Passes on what is final, given that no further account can start before `settled`. Returns
    /// the time before which nothing that is still to be passed on can start.
    pub(crate) fn release(&mut self, settled: f64, released: &mut Vec<Transmission>) -> f64 {
        self.held.sort_by(|one, other| one.seconds.start.total_cmp(&other.seconds.start));
        while let Some(first) = self.held.first() {
            let limit = first.seconds.start + self.tolerance;
            if limit > settled {
                return first.seconds.start.min(settled);
            }
            let count = self.held.partition_point(|account| account.seconds.start <= limit);
            released.extend(self.held.drain(..count).reduce(better));
        }
        settled
    }
}

fn better(one: Transmission, other: Transmission) -> Transmission {
    let is_contested = match (&one.found, &other.found) {
        (Some(Found::Legacy(one)), Some(Found::Legacy(other))) => one != other,
        _ => false,
    };
    let best = if worth(&other) > worth(&one) { other } else { one };
    if !is_contested {
        return best;
    }
    // With no checksum, nothing says which of the two is right.
    Transmission { found: Some(Found::LostLegacy), cause: Some(Cause::Disturbed), ..best }
}

/// How much was read, and then how clearly.
fn worth(account: &Transmission) -> (usize, bool, f32) {
    let read = match &account.found {
        Some(Found::Frame { frame, .. }) => 1 + frame.pdus.len(),
        Some(Found::Legacy(_)) => 1,
        _ => 0,
    };
    (read, account.cause.is_none(), account.quality.snr_db)
}
