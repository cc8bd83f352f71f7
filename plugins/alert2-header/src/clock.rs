//! Turning a sender's stamps into times, and judging them.

use freshet_sdk::{Manifest, SECOND, SettingKind, Settings, Timestamp};

const MINUTE: Timestamp = 60 * SECOND;
const HALF_DAY: Timestamp = 720 * MINUTE;
/// A day after 2011-01-01, where an IND's clock starts when it has never been set.
const EARLIEST_PLAUSIBLE: Timestamp = 1_293_926_400 * SECOND;

/// A setting in minutes.
struct Minutes {
    name: &'static str,
    default: f64,
    lowest: i32,
    highest: i32,
    description: &'static str,
}

const MAX_AHEAD: Minutes = Minutes {
    name: "max_ahead_minutes",
    default: 5.0,
    lowest: 0,
    highest: 360,
    description: "a stamp further ahead of the receive time is flagged (default 5)",
};
const MAX_DELAY: Minutes = Minutes {
    name: "max_delay_minutes",
    default: 30.0,
    lowest: 0,
    highest: 360,
    description: "a stamp further behind the receive time is flagged (default 30)",
};
const UTC_OFFSET: Minutes = Minutes {
    name: "utc_offset_minutes",
    default: 0.0,
    lowest: -720,
    highest: 840,
    description: "for a sender that stamps in local time: its offset east of UTC (default 0)",
};
const SETTINGS: [Minutes; 3] = [MAX_AHEAD, MAX_DELAY, UTC_OFFSET];

impl Minutes {
    #[expect(clippy::cast_possible_truncation, reason = "`Clock::check` bounds it")]
    fn read(&self, settings: Settings) -> Timestamp {
        (settings.number(self.name).unwrap_or(self.default) * MINUTE as f64) as Timestamp
    }
}

/// A time, and whether to doubt it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    /// The best estimate.
    pub time: Timestamp,
    /// It rests on a stamp that is not plausible.
    pub suspect: bool,
}

impl Moment {
    /// An earlier time, as doubtful as this one.
    pub fn earlier(self, span: Timestamp) -> Self {
        Self { time: self.time.saturating_sub(span), ..self }
    }

    /// The same time, in doubt.
    pub fn doubted(self) -> Self {
        Self { suspect: true, ..self }
    }
}

/// What is expected of one station's clock.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    max_ahead: Timestamp,
    max_delay: Timestamp,
    utc_offset: Timestamp,
}

impl Clock {
    /// Adds the clock's settings to a manifest.
    pub fn declare(manifest: Manifest) -> Manifest {
        SETTINGS.iter().fold(manifest, |manifest, setting| {
            manifest.optional(setting.name, SettingKind::Number, setting.description)
        })
    }

    /// Says which of the clock's settings is out of range.
    pub fn check(settings: Settings) -> Result<(), String> {
        for Minutes { name, lowest, highest, .. } in SETTINGS {
            let range = f64::from(lowest)..=f64::from(highest);
            if settings.number(name).is_some_and(|minutes| !range.contains(&minutes)) {
                return Err(format!("{name} must be from {lowest} to {highest}"));
            }
        }
        Ok(())
    }

    /// The clock that a station's settings describe.
    pub fn new(settings: Settings) -> Self {
        Self {
            max_ahead: MAX_AHEAD.read(settings),
            max_delay: MAX_DELAY.read(settings),
            utc_offset: UTC_OFFSET.read(settings),
        }
    }

    /// The time nearest to `received` that a header's 12-hour stamp can mean.
    pub fn resolve_sent(&self, stamp: u64, received: Timestamp) -> Moment {
        match self.latest(stamp, received + HALF_DAY / 2) {
            Some(time) => Moment {
                time,
                suspect: !(-self.max_delay..=self.max_ahead).contains(&(time - received)),
            },
            None => Moment { time: received, suspect: true },
        }
    }

    /// The time of a 12-hour stamp on stored readings, which lies before they were sent.
    pub fn resolve_past(&self, stamp: u64, sent: Moment) -> Moment {
        self.latest(stamp, sent.time + self.max_ahead)
            .map_or(sent.doubted(), |time| Moment { time, ..sent })
    }

    /// The time of a 32-bit POSIX stamp on stored readings.
    pub fn resolve_posix(&self, seconds: u64, received: Timestamp) -> Moment {
        let time = seconds.cast_signed() * SECOND - self.utc_offset;
        let earliest = EARLIEST_PLAUSIBLE.min(received - self.max_delay);
        Moment { time, suspect: !(earliest..=received + self.max_ahead).contains(&time) }
    }

    /// The last time up to `limit` with this stamp, unless no time has it.
    fn latest(&self, stamp: u64, limit: Timestamp) -> Option<Timestamp> {
        let into_half_day = stamp.cast_signed() * SECOND;
        (into_half_day < HALF_DAY)
            .then(|| limit - (limit + self.utc_offset - into_half_day).rem_euclid(HALF_DAY))
    }
}

#[cfg(test)]
mod tests {
    use freshet_sdk::{Context, SettingValue};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// 2027-01-01T00:00:00Z.
    const NEW_YEAR: Timestamp = 1_798_761_600 * SECOND;

    fn clock() -> Clock {
        Clock::new(Settings::new(&[]))
    }

    fn resolve(stamp: u64, received_second: i64) -> (i64, bool) {
        let moment = clock().resolve_sent(stamp, NEW_YEAR + received_second * SECOND);
        ((moment.time - NEW_YEAR) / SECOND, moment.suspect)
    }

    #[test]
    fn a_stamp_crosses_year_end_and_noon_both_ways() {
        assert_eq!(resolve(43_195, 4), (-5, false));
        assert_eq!(resolve(2, -3), (2, false));
        assert_eq!(resolve(43_199, 43_210), (43_199, false));
        assert_eq!(resolve(1, 43_198), (43_201, false));
    }

    #[test]
    fn an_implausible_stamp_is_doubted() {
        assert_eq!(resolve(300, 0), (300, false));
        assert_eq!(resolve(301, 0), (301, true));
        assert_eq!(resolve(0, 1800), (0, false));
        assert_eq!(resolve(0, 1801), (0, true));
        assert_eq!(resolve(43_200, 77), (77, true));
    }

    #[test]
    fn a_posix_stamp_from_an_unset_clock_or_the_future_is_doubted() {
        let suspect = |seconds| clock().resolve_posix(seconds, NEW_YEAR).suspect;
        assert!(!suspect(1_798_000_000));
        assert!(suspect(5));
        assert!(suspect(1_293_840_060));
        assert!(suspect(1_798_765_200));
    }

    #[test]
    fn local_stamps_need_a_setting_in_range() {
        let offset = |minutes| {
            Context::new("alert2", "1")
                .with_setting("utc_offset_minutes", SettingValue::Number(minutes))
        };
        let moment = Clock::new(offset(600.0).settings()).resolve_sent(36_000, NEW_YEAR);
        assert_eq!(moment, Moment { time: NEW_YEAR, suspect: false });
        assert_eq!(
            Clock::check(offset(900.0).settings()).unwrap_err(),
            "utc_offset_minutes must be from -720 to 840"
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_plausible_stamp_gives_back_its_time(sent in 0..4_000_000_000i64, delay in -300..=1800i64) {
            let moment = clock().resolve_sent((sent % 43_200).cast_unsigned(), (sent + delay) * SECOND);
            prop_assert_eq!(moment, Moment { time: sent * SECOND, suspect: false });
        }
    }
}
