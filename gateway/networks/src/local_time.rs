//! The time that a record is given when its receiver gives none that can be trusted.

/// What is known of the time apart from the receiver's word.
#[derive(Clone, Copy, Debug)]
pub enum LocalTime {
    /// The gateway's clock, as the bytes come in.
    Live(i64),
    /// The gateway's clock, to be used even when the receiver gives a time.
    Preferred(i64),
    /// The user's word for a whole recording.
    Given(i64),
    /// The time of reading a recording, for want of better.
    Assumed(i64),
}

impl LocalTime {
    /// The same kind of time, so many microseconds later.
    pub fn later_by(mut self, micros: i64) -> Self {
        let (Self::Live(time) | Self::Preferred(time) | Self::Given(time) | Self::Assumed(time)) =
            &mut self;
        *time += micros;
        self
    }
}
