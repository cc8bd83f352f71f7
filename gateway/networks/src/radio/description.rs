//! What is known of a file of I/Q samples, and what the usual tools put in its name.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

use super::iq::IqEncoding;
use super::settings::{Frequency, IqRate, scaled};

/// A figure in `M` with no unit is a sample rate up to this, and a frequency above it.
const MAX_BARE_RATE: f64 = 20e6;

/// What is known of some I/Q samples.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Description {
    /// How they are written.
    pub encoding: Option<IqEncoding>,
    /// Samples a second.
    pub rate: Option<u32>,
    /// The frequency that the radio was tuned to.
    pub centre: Option<Frequency>,
    /// The time of the first.
    pub start: Option<Timestamp>,
}

impl Description {
    /// What a file's name says, as rtl_433, Gqrx, SDR# and SDR++ write it. Also gives whether the
    /// name shows the file to be of I/Q samples at all.
    pub(crate) fn from_name(name: &str) -> (Self, bool) {
        let name = name.rsplit('/').next().unwrap_or(name).to_ascii_lowercase();
        let name = name.strip_suffix(".gz").unwrap_or(&name);
        let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
        let words: Vec<&str> = stem.split(['_', '-', ' ']).collect();
        if let (Some(description), "raw") = (Self::of_gqrx(&words), extension) {
            return (description, true);
        }
        let encoding = match extension {
            "cu8" | "iq8" => Some(IqEncoding::Cu8),
            "cs8" => Some(IqEncoding::Cs8),
            "cs16" => Some(IqEncoding::CS16),
            "cf32" | "fc32" | "cfile" => Some(IqEncoding::CF32),
            _ => None,
        };
        let is_baseband = extension == "wav"
            && (words.last() == Some(&"iq") || words.first() == Some(&"baseband"));
        let description = Self {
            encoding,
            rate: only(words.iter().filter_map(|word| rate(word))),
            centre: only(words.iter().filter_map(|word| frequency(word))),
            start: None,
        };
        (
            description,
            encoding.is_some() || is_baseband || ["iq", "sigmf-data"].contains(&extension),
        )
    }

    /// Gqrx writes `gqrx_DATE_TIME_FREQUENCY_RATE_fc`, with the time in UTC.
    fn of_gqrx(words: &[&str]) -> Option<Self> {
        let ["gqrx", date, time, centre, rate, "fc"] = words else { return None };
        let start = DateTime::strptime("%Y%m%d %H%M%S", format!("{date} {time}")).ok();
        Some(Self {
            encoding: Some(IqEncoding::CF32),
            rate: rate.parse().ok().and_then(IqRate::new).map(|rate| rate.0),
            centre: centre.parse().ok(),
            start: start.and_then(|start| Offset::UTC.to_timestamp(start).ok()),
        })
    }

    /// This, with what it leaves open taken from another.
    pub(crate) fn or(self, other: Self) -> Self {
        Self {
            encoding: self.encoding.or(other.encoding),
            rate: self.rate.or(other.rate),
            centre: self.centre.or(other.centre),
            start: self.start.or(other.start),
        }
    }
}

fn rate(word: &str) -> Option<u32> {
    let bare = scaled(word, "").filter(|&rate| word.ends_with(['k', 'm']) && rate <= MAX_BARE_RATE);
    Some(IqRate::new(scaled(word, "sps").or(bare)?)?.0)
}

fn frequency(word: &str) -> Option<Frequency> {
    let bare =
        scaled(word, "").filter(|&hertz| word.ends_with(['k', 'm', 'g']) && hertz > MAX_BARE_RATE);
    Frequency::new(scaled(word, "Hz").or(bare)?)
}

/// A name that gives two different figures gives none.
fn only<T: PartialEq>(mut figures: impl Iterator<Item = T>) -> Option<T> {
    figures.next().filter(|first| figures.all(|other| other == *first))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn the_usual_tools_names_give_their_settings() {
        let cases = [
            ("dir/g001_169.5M_240k.cu8", Some(IqEncoding::Cu8), Some(240_000), Some(169.5e6)),
            (
                "x_171.025MHz_2.4Msps.CS16.gz",
                Some(IqEncoding::CS16),
                Some(2_400_000),
                Some(171.025e6),
            ),
            ("ridge-169.5M-1.2M.cs8", Some(IqEncoding::Cs8), Some(1_200_000), Some(169.5e6)),
            (
                "gqrx_20260304_050600_169500000_1800000_fc.raw",
                Some(IqEncoding::CF32),
                Some(1_800_000),
                Some(169.5e6),
            ),
            ("SDRSharp_20260304_050600Z_169500kHz_IQ.wav", None, None, Some(169.5e6)),
            ("gauge_734_240000.cf32", Some(IqEncoding::CF32), None, None),
            ("240k_250k.iq", None, None, None),
        ];
        for (name, encoding, rate, centre) in cases {
            let (found, is_iq) = Description::from_name(name);
            let expected =
                Description { encoding, rate, centre: centre.map(Frequency), start: found.start };
            assert_eq!((found, is_iq), (expected, true), "{name}");
        }
        assert_eq!(Description::from_name(cases[3].0).0.start, "2026-03-04T05:06:00Z".parse().ok());
        assert!(!Description::from_name("audio_48k.raw").1 && !Description::from_name("iq.log").1);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn any_name_gives_only_figures_that_can_be_used(name in "(gqrx|[0-9.]{1,9}|k|M|e|Hz|sps|inf|_|-|é|fc|.raw|.cu8){0,14}") {
            let (found, _) = Description::from_name(&name);
            prop_assert!(found.rate.is_none_or(|rate| (8000..=20_000_000).contains(&rate)));
            prop_assert!(found.centre.is_none_or(|centre| (1e6..=4e9).contains(&centre.0)));
        }
    }
}
