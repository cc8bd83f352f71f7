//! SigMF: a file of samples, and a file of JSON beside it that describes them.
//!
//! See the SigMF specification 1.2, "Global Object" and "Captures Array".

use std::path::{Path, PathBuf};

use freshet_model::text::printable;
use freshet_modem::pcm::Encoding;
use jiff::{SignedDuration, Timestamp};
use serde::Deserialize;

use super::description::Description;
use super::iq::IqEncoding;
use super::settings::{Frequency, IqRate};

const DATA: &str = "sigmf-data";
const META: &str = "sigmf-meta";
/// A later capture whose time is further than this from where the samples put it follows a gap.
const MAX_SLIP: SignedDuration = SignedDuration::from_secs(1);

/// The two files of one recording.
pub struct SigMf {
    /// The samples.
    pub data: PathBuf,
    /// Their description.
    pub meta: PathBuf,
}

#[derive(Deserialize)]
struct Meta {
    global: Global,
    #[serde(default)]
    captures: Vec<Capture>,
}

#[derive(Deserialize)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:sample_rate")]
    sample_rate: Option<f64>,
    #[serde(rename = "core:num_channels")]
    channels: Option<u64>,
    #[serde(rename = "core:dataset")]
    dataset: Option<String>,
    /// The index of the file's first sample.
    #[serde(rename = "core:offset", default)]
    offset: u64,
}

#[derive(Default, Deserialize)]
struct Capture {
    #[serde(rename = "core:sample_start", default)]
    sample_start: u64,
    /// The number of its first sample among all that the radio gave, recorded or not.
    #[serde(rename = "core:global_index")]
    global_index: Option<u64>,
    #[serde(rename = "core:frequency")]
    frequency: Option<f64>,
    #[serde(rename = "core:datetime")]
    datetime: Option<Timestamp>,
    #[serde(rename = "core:header_bytes", default)]
    header_bytes: u64,
}

impl SigMf {
    /// The recording that a file is one half of, if it is.
    pub fn of(path: &Path) -> Option<Self> {
        let is_half =
            path.extension().is_some_and(|extension| extension == DATA || extension == META);
        is_half.then(|| Self { data: path.with_extension(DATA), meta: path.with_extension(META) })
    }

    /// Reads the JSON. An error finishes the sentence "The file…".
    pub fn describe(json: &str) -> Result<Description, String> {
        let Meta { global, captures } =
            serde_json::from_str(json).map_err(|error| format!("is not SigMF: {error}"))?;
        if global.channels.is_some_and(|channels| channels != 1) {
            return Err(
                "describes several radios in one file (core:num_channels), which is not read"
                    .into(),
            );
        }
        if global.dataset.is_some() || captures.iter().any(|capture| capture.header_bytes > 0) {
            return Err("describes a file of another format (core:dataset or core:header_bytes); give that file itself".into());
        }
        let rate = |rate| {
            IqRate::new(rate)
                .map(|rate| rate.0)
                .ok_or(format!("gives a sample rate of {rate}, which cannot be read"))
        };
        let rate = global.sample_rate.map(rate).transpose()?;
        let start_by = |capture: &Capture| {
            let samples = capture.sample_start.saturating_sub(global.offset);
            let seconds = if samples == 0 { 0.0 } else { samples as f64 / f64::from(rate?) };
            capture.datetime?.checked_sub(SignedDuration::try_from_secs_f64(seconds).ok()?).ok()
        };
        let start = captures.iter().find_map(start_by);
        let centre = captures.iter().find_map(|capture| capture.frequency);
        let left_out = |capture: &Capture| {
            Some(i128::from(capture.global_index?) - i128::from(capture.sample_start))
        };
        let first_left_out = captures.first().and_then(left_out).unwrap_or(0);
        for (capture, number) in captures.iter().zip(1..) {
            let slip =
                start_by(capture).zip(start).map(|(own, first)| own.duration_since(first).abs());
            let has_gap = slip > Some(MAX_SLIP)
                || left_out(capture).is_some_and(|count| count != first_left_out);
            if has_gap || capture.frequency.is_some() && capture.frequency != centre {
                return Err(format!(
                    "has a gap or a change of frequency at capture {number}; split the recording there"
                ));
            }
        }
        Ok(Description {
            encoding: Some(encoding(&global.datatype)?),
            rate,
            centre: centre.and_then(Frequency::new),
            start,
        })
    }
}

fn encoding(datatype: &str) -> Result<IqEncoding, String> {
    match datatype {
        "cu8" | "cu8_le" => Ok(IqEncoding::Cu8),
        "ci8" | "ci8_le" => Ok(IqEncoding::Cs8),
        "ci16_le" => Ok(IqEncoding::CS16),
        "ci32_le" => Ok(IqEncoding::Pairs(Encoding::S32)),
        "cf32_le" => Ok(IqEncoding::CF32),
        "cf64_le" => Ok(IqEncoding::Pairs(Encoding::F64)),
        other => Err(format!(
            "has samples of the type `{}`; only cu8, ci8, ci16_le, ci32_le, cf32_le and cf64_le are read",
            printable(other)
        )),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use serde_json::{Value, json};

    use super::*;

    fn describe(global: &Value, captures: &Value) -> Result<Description, String> {
        SigMf::describe(&json!({"global": global, "captures": captures}).to_string())
    }

    fn capture(sample: u64, hertz: f64, second: u8) -> Value {
        json!({"core:sample_start": sample, "core:frequency": hertz, "core:datetime": format!("2026-03-04T05:06:{second:02}Z")})
    }

    #[test]
    fn captures_that_follow_on_are_one_recording_and_others_are_refused() {
        let global = json!({"core:datatype": "ci16_le", "core:sample_rate": 48000.0});
        let first = capture(48_000, 169.5e6, 1);
        let expected = Description {
            encoding: Some(IqEncoding::CS16),
            rate: Some(48_000),
            centre: Some(Frequency(169.5e6)),
            start: "2026-03-04T05:06:00Z".parse().ok(),
        };
        assert_eq!(describe(&global, &json!([first, capture(480_000, 169.5e6, 10)])), Ok(expected));
        let skipped = json!({"core:sample_start": 480_000, "core:global_index": 480_160});
        for second in [capture(480_000, 169.5e6, 30), capture(480_000, 171e6, 10), skipped] {
            assert!(
                describe(&global, &json!([first, second])).unwrap_err().contains("at capture 2")
            );
        }
    }

    #[test]
    fn samples_that_would_be_misread_are_refused_by_name() {
        for (global, words) in [
            (json!({"core:datatype": "ci16_be"}), "`ci16_be`"),
            (json!({"core:datatype": "rf32_le"}), "`rf32_le`"),
            (json!({"core:datatype": "cu8", "core:num_channels": 2}), "core:num_channels"),
            (json!({"core:datatype": "cu8", "core:sample_rate": 0}), "sample rate of 0"),
            (json!({}), "missing field `core:datatype` at line 1"),
        ] {
            let error = describe(&global, &json!([])).unwrap_err();
            assert!(error.contains(words), "{error}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn no_figure_puts_the_start_after_its_capture(rate in 8e3..2e7, sample: u64, offset: u64, hertz: f64) {
            let global = json!({"core:datatype": "cu8", "core:sample_rate": rate, "core:offset": offset});
            let found = describe(&global, &json!([capture(sample, hertz, 0)])).unwrap();
            prop_assert!(found.start <= "2026-03-04T05:06:00Z".parse().ok());
        }
    }
}
