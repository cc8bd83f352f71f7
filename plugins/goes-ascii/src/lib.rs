//! Self-describing ASCII: blocks of `:LABEL age #interval value value…`, the newest value first,
//! with the age and the interval in minutes.

use common::goes::{self, PARITY_ERRORS, TRUNCATED};
use common::missing::Missing;
use common::{MINUTE, floor};
use freshet_sdk::{
    Context, Decoded, Decoder, Manifest, Observation, Packet, Rejection, SettingKind, Settings,
    Value, manifest,
};

/// What a receiver puts for a character whose parity was wrong.
const BAD: char = '$';
const MAX_LABEL_LENGTH: usize = 32;
/// What loggers commonly send for no value, unless the station says otherwise.
const DEFAULT_MISSING: [f64; 2] = [-9999.0, -99_999.0];

struct Ascii;

impl Decoder for Ascii {
    fn describe() -> Manifest {
        Missing::declare(manifest!().claim(goes::channel())).optional(
            "oldest_first",
            SettingKind::Boolean,
            "Whether each block starts with its oldest value",
        )
    }

    fn check(settings: Settings) -> Result<(), String> {
        Missing::read(settings).map(drop)
    }

    fn decode(context: &Context, packet: &Packet) -> Result<Decoded, Rejection> {
        // The flag byte may be any character, and a damaged one may have been the first colon.
        let blocks = str::from_utf8(&packet.payload).ok().and_then(|text| text.split_once(':'));
        let is_start = |lead: &str| {
            lead.get(1..).unwrap_or_default().trim().is_empty()
                || lead.trim_start_matches([' ', '"']).starts_with(BAD) && lead.contains('#')
        };
        let Some((lead, blocks)) =
            blocks.filter(|(lead, _)| is_start(lead) && packet.channel == goes::channel())
        else {
            return Err(Rejection::NotMine("it does not start with a colon".into()));
        };
        let missing = Missing::read(context.settings()).map_err(Rejection::Broken)?;
        let rules = Rules {
            missing: missing.unwrap_or_else(|| Missing::of(&DEFAULT_MISSING)),
            oldest_first: context.settings().boolean("oldest_first") == Some(true),
            is_damaged: packet.has_flag(PARITY_ERRORS),
        };
        let mut decoded = Decoded::default();
        decoded.warnings.extend(lead.contains('#').then(|| "its first block is damaged".into()));
        let mut has_damaged_value = false;
        let mut blocks = split_blocks(blocks).into_iter().zip(1..).peekable();
        while let Some((text, number)) = blocks.next() {
            let is_cut = blocks.peek().is_none() && packet.has_flag(TRUNCATED);
            match Block::parse(text, number, is_cut, &rules) {
                Ok(block) => {
                    has_damaged_value |= block.values.contains(&None);
                    block.read(packet, &mut decoded);
                }
                Err(cause) => decoded.warnings.push(format!("block {number} {cause}")),
            }
        }
        if has_damaged_value {
            goes::doubt(packet, &mut decoded.observations);
        }
        match decoded.warnings.first().filter(|_| decoded.observations.is_empty()) {
            Some(warning) => Err(Rejection::Broken(warning.clone())),
            None => Ok(decoded),
        }
    }
}

/// At each colon but those in a time of day.
fn split_blocks(text: &str) -> Vec<&str> {
    let is_in_time = |at: usize| {
        let next = text[at + 1..].split(':').next().unwrap_or_default().trim_end();
        text[..at].ends_with(|last: char| last.is_ascii_digit())
            && next.len() == 2
            && minutes(next).is_some()
    };
    let ends =
        text.match_indices(':').map(|(at, _)| at).filter(|&at| !is_in_time(at)).chain([text.len()]);
    ends.scan(0, |start, end| Some(&text[std::mem::replace(start, end + 1)..end])).collect()
}

/// How one message's blocks are read.
struct Rules {
    missing: Missing,
    oldest_first: bool,
    is_damaged: bool,
}

struct Block {
    label: String,
    /// In minutes.
    age: i64,
    interval: i64,
    /// The newest first. None is a damaged one, which keeps its place.
    values: Vec<Option<Value>>,
    /// Why its end is left out.
    complaint: Option<&'static str>,
    has_unknown_word: bool,
}

impl Block {
    fn parse(text: &str, number: u32, is_cut: bool, rules: &Rules) -> Result<Self, &'static str> {
        // The last word may have lost some digits.
        let text = if is_cut {
            text.trim_end_matches(|letter: char| !letter.is_whitespace())
        } else {
            text
        };
        let mut block = match text.split_once('#') {
            Some((head, series)) => Self::series(head, series, rules)?,
            None => Self::single(text)?,
        };
        if block.label.contains(BAD)
            || block.label.len() > MAX_LABEL_LENGTH
            || block.label.contains(char::is_control)
        {
            return Err("has a damaged label");
        }
        if block.label.is_empty() {
            block.label = format!("block{number}");
        }
        for value in block.values.iter_mut().flatten() {
            let is_marker = match &*value {
                Value::Number(number) => rules.missing.has_number(*number),
                Value::Text(word) => rules.missing.has_word(word),
                _ => false,
            };
            if is_marker {
                *value = Value::Missing;
            }
        }
        let cut = if rules.is_damaged { "may be cut short" } else { "is cut short" };
        block.complaint = block.complaint.or(is_cut.then_some(cut));
        if rules.oldest_first {
            // The ages count from the end, so the end must be known.
            block.complaint.map_or(Ok(()), Err)?;
            block.values.reverse();
        }
        Ok(block)
    }

    fn series(head: &str, series: &str, rules: &Rules) -> Result<Self, &'static str> {
        let (label, age) =
            head.trim().rsplit_once(char::is_whitespace).unwrap_or(("", head.trim()));
        let words = words(series);
        let (interval, words) = words.split_first().ok_or("has no interval")?;
        let (age, interval) =
            minutes(age).zip(minutes(interval)).ok_or("has no age or no interval")?;
        if interval == 0 && words.len() > 1 {
            return Err("has several values and an interval of 0");
        }
        let longest_sound = words
            .iter()
            .filter(|word| !word.contains(BAD))
            .map(|word| word.len())
            .max()
            .unwrap_or(0);
        // A bad character may have been a space, a colon or a `#`. Then later values are not where they seem.
        let is_one_value = |word: &str| {
            word.len() <= longest_sound
                && !series.contains('#')
                && word.chars().all(|letter| letter.is_ascii_digit() || "$.+-".contains(letter))
        };
        let known =
            |word: &str| value(word).or(rules.missing.has_word(word).then_some(Value::Missing));
        // Two different words in a row may be one phrase, and one with two points is two values.
        let is_lone_word = |at: usize| {
            let is_apart =
                words.get(at + 1).is_none_or(|next| *next == words[at] || known(next).is_some());
            is_apart
                && !rules.is_damaged
                && !series.contains('#')
                && words[at].matches('.').count() < 2
        };
        let read = |(at, word): (usize, &&str)| match known(word) {
            Some(value) => Some(Some(value)),
            None if word.contains(BAD) => is_one_value(word).then_some(None),
            None => is_lone_word(at).then_some(Some(Value::Missing)),
        };
        let values: Vec<_> = words.iter().enumerate().map_while(read).collect();
        let has_unknown_word = words[..values.len()].iter().any(|word| known(word).is_none());
        let complaint = (values.len() < words.len())
            .then_some("has something that is no value, and the rest of it is left out");
        Ok(Self { label: label.trim().into(), age, interval, values, complaint, has_unknown_word })
    }

    /// `:BL 13.05`, `:VB 0 12.2` or `:NAME 05LL027`.
    fn single(text: &str) -> Result<Self, &'static str> {
        let (label, rest) =
            text.split_at(text.find([' ', '\t', '\r', '\n', '+', ',']).unwrap_or(text.len()));
        let (label, rest) = label
            .split_once('-')
            .filter(|(_, digits)| rest.trim().is_empty() && value(digits).is_some())
            .map_or((label, rest), |(name, _)| text.split_at(name.len()));
        if text.contains(BAD) {
            return Err("is damaged");
        }
        let (age, value) = match words(rest)[..] {
            [] => return Err("has no value"),
            [only] => (0, value(only).unwrap_or(only.into())),
            [age, only] if minutes(age).is_some() && value(only).is_some() => {
                (minutes(age).unwrap_or(0), value(only).unwrap_or(only.into()))
            }
            [first, second, ..] if value(first).is_some() && value(second).is_some() => {
                return Err("has several values and no interval");
            }
            _ => (0, rest.trim().into()),
        };
        Ok(Self {
            label: label.into(),
            age,
            interval: 0,
            values: vec![Some(value)],
            complaint: None,
            has_unknown_word: false,
        })
    }

    fn read(self, packet: &Packet, decoded: &mut Decoded) {
        let damaged = self.values.iter().any(Option::is_none).then_some("has a damaged value");
        let unknown = self
            .has_unknown_word
            .then_some("has a word that is not known, which is taken for a missing value");
        decoded.warnings.extend(
            self.complaint
                .or(damaged)
                .or(unknown)
                .map(|complaint| format!("{} {complaint}", self.label)),
        );
        let time =
            |index: i64| floor(packet.time, MINUTE) - (self.age + index * self.interval) * MINUTE;
        let readings = self.values.iter().zip(0..).filter_map(|(value, index)| {
            Some(Observation::new(&self.label, time(index), value.clone()?))
        });
        decoded.observations.extend(readings);
    }
}

/// Parted by spaces or commas, or by the sign that starts the next number.
fn words(text: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for word in
        text.split(|letter: char| letter.is_whitespace() || letter.is_control() || letter == ',')
    {
        let starts = word
            .match_indices(['+', '-'])
            .map(|(at, _)| at)
            .filter(|&at| at > 0 && !word[..at].ends_with(['e', 'E']));
        let edges: Vec<usize> = [0].into_iter().chain(starts).chain([word.len()]).collect();
        let parts: Vec<&str> = edges.windows(2).map(|edge| &word[edge[0]..edge[1]]).collect();
        // A date or a name may have dashes too.
        let are_numbers = parts.iter().all(|part| value(part).is_some() || part.contains(BAD))
            && (word.contains(['.', '+'])
                || word.starts_with('-')
                || text.starts_with(word) && parts.len() > 1);
        words.extend(
            if are_numbers { parts } else { vec![word] }
                .into_iter()
                .filter(|word| !word.is_empty()),
        );
    }
    words
}

fn minutes(word: &str) -> Option<i64> {
    word.parse::<u16>().ok().map(i64::from)
}

fn value(word: &str) -> Option<Value> {
    if word == "M"
        || word.eq_ignore_ascii_case("nan")
        || !word.is_empty() && word.bytes().all(|letter| letter == b'/')
    {
        return Some(Value::Missing);
    }
    word.parse::<f64>().ok().filter(|number| number.is_finite()).map(Value::Number)
}

freshet_sdk::export_decoder!(Ascii);

#[cfg(test)]
mod tests {
    use common::testing::decode;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn read(payload: &str) -> String {
        decode::<Ascii>(&().into(), payload, &[])
    }

    #[test]
    fn every_variant_is_read() {
        let cases = [
            ("\":HG 3 #15 10.20 M -1 :VB 0 12.2", "HG=10.2@3 HG=none@18 HG=-1@33 VB=12.2@0"),
            (
                " \r\n:HG 3 #15 //// 2,3\r\n:HG 60 #60 4 :BL 13.05 ",
                "HG=none@3 HG=2@18 HG=3@33 HG=4@60 BL=13.05@0",
            ),
            (
                ":NAME 05LL027 :PWR 6.4/0.0 :AMPTEMP 11.42C :AT Mill Creek :ON 2019-05-17",
                "NAME=05LL027@0 PWR=6.4/0.0@0 AMPTEMP=11.42C@0 AT=Mill Creek@0 ON=2019-05-17@0",
            ),
            ("\":  10 #60   578.6 :  10 #60      86", "block1=578.6@10 block2=86@10"),
            (":OTT 703 60 #60 1 :6910704 60 #60 2", "OTT 703=1@60 6910704=2@60"),
            (
                ":HG\n31#30+3.95500e+00-3.95700e-01:TA 1#5-1-2:VB+12.1:ZL$",
                "HG=3.955@31 HG=-0.3957@61 TA=-1@1 TA=-2@6 VB=12.1@0 (block 4 is damaged)",
            ),
        ];
        for (payload, expected) in cases {
            assert_eq!(read(payload), expected);
        }
        assert!(read("\"BV:11.9 193.76$").contains("NotMine"));
    }

    #[test]
    fn an_unknown_word_costs_only_its_own_value() {
        let said = "(HG has a word that is not known, which is taken for a missing value)";
        assert_eq!(
            read(":HG 4 #15 1.23 Ssn 1.25 :TA 4 #15 NaN 20.1 :PC 4 #15 -9999 5"),
            format!(
                "HG=1.23@4 HG=none@19 HG=1.25@34 TA=none@4 TA=20.1@19 PC=none@4 PC=5@19 {said}"
            )
        );
        for shifting in ["1.23 No Data 1.25", "1.23 1.241.25 1.26", "1.23 TA 4 #15 20.1"] {
            assert!(read(&format!(":HG 4 #15 {shifting}")).starts_with("HG=1.23@4 (HG has some"));
        }
        let settings = serde_json::json!({"missing": [99.99, "Err"]});
        assert_eq!(
            decode::<Ascii>(&settings, ":HG 4 #15 99.99 Err -9999 :VB Err", &[]),
            "HG=none@4 HG=none@19 HG=-9999@34 VB=none@0"
        );
    }

    #[test]
    fn the_order_can_be_turned_round() {
        let settings = [("oldest_first", true)].into_iter().collect();
        assert_eq!(decode::<Ascii>(&settings, ":HG 3 #15 1 2", &[]), "HG=2@3 HG=1@18");
    }

    #[test]
    fn a_value_that_may_be_cut_is_left_out() {
        assert_eq!(
            decode::<Ascii>(&().into(), ":HG 3 #15 10.20 10.1", &[TRUNCATED]),
            "HG=10.2@3 (HG is cut short)"
        );
    }

    #[test]
    fn no_bad_character_makes_a_wrong_reading() {
        let sound = "\":HG 3 #15 10.20 9.15 10.1 :PC 1 #15 50 49 7 :BL 13.05 :TA 0 #15 -22.1 -22.0 :VB 0 12.2";
        let right = read(sound);
        for at in 0..sound.len() {
            let heard =
                read(&format!("{}${}", &sound[..at], &sound[at + 1..])).replace("+damaged", "");
            let readings: Vec<&str> =
                heard.split(' ').take_while(|word| !word.starts_with('(')).collect();
            assert!(
                readings.len() >= 4
                    && readings
                        .iter()
                        .all(|reading| right.split(' ').any(|known| known == *reading)),
                "{at}: {heard}"
            );
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_block_is_read_whatever_follows_it(rest in "[ -~]{0,60}") {
            let heard = read(&[":HG 3 #15 1.5 :", &rest].concat());
            prop_assert!(heard.starts_with("HG=1.5@3"));
        }
    }
}
