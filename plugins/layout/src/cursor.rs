//! A place in a payload, and reading one field there.

use common::goes::{self, Damaged};
use freshet_sdk::Value;

use super::steps::{Kind, Style, Word};

/// What a receiver puts for a character whose parity was wrong.
const BAD: u8 = b'$';
/// Characters shown on each side of the place where reading stopped.
const SHOWN: usize = 12;

#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    pub payload: &'a [u8],
    pub at: usize,
    /// Bits already taken of the character at `at`.
    pub bit: u8,
    pub has_parity_errors: bool,
    pub is_cut: bool,
}

/// Why a field gave no value.
pub enum Fault {
    /// It is damaged, and the next field's place is still known.
    Damaged,
    /// Damage or a cut leaves the rest unknown. What was read before stands.
    Lost(&'static str),
    /// The payload is not as the layout says.
    Mismatch(String),
}

impl<'a> Cursor<'a> {
    /// From the next whole character on.
    pub fn rest(&mut self) -> &'a [u8] {
        self.at += usize::from(std::mem::take(&mut self.bit) > 0);
        &self.payload[self.at..]
    }

    pub fn take(&mut self, count: usize) -> Result<&'a [u8], Fault> {
        let taken = self.rest().get(..count).ok_or_else(|| self.ended())?;
        self.at += count;
        Ok(taken)
    }

    pub fn ended(&self) -> Fault {
        if self.is_cut {
            Fault::Lost(if self.has_parity_errors {
                "the message may be cut short"
            } else {
                "the message is cut short"
            })
        } else {
            Fault::Mismatch("the message ends".into())
        }
    }

    /// As in `character 7, "BST@I`▶A{H"`.
    pub fn describe(&self) -> String {
        let (before, after) = self.payload.split_at(self.at);
        let before = &before[before.len().saturating_sub(SHOWN)..];
        let after = &after[..after.len().min(SHOWN)];
        format!("character {}, \"{}▶{}\"", self.at + 1, before.escape_ascii(), after.escape_ascii())
    }

    /// A field's value before it is scaled.
    pub fn field(&mut self, style: &Style) -> Result<Value, Fault> {
        let kind = style.kind();
        let start = *self;
        let (text, value) = match kind.pseudo_binary() {
            Some(sign) => {
                let field = self.take(style.width.unwrap_or(3).into())?;
                (
                    field,
                    goes::number(field, sign)
                        .map(|number| number.map_or(Value::Missing, Value::Number)),
                )
            }
            None if kind.is_bits() => (&[][..], self.bits(style)?.map(Value::Number)),
            None => {
                let word = self.word(style)?;
                (word, read_word(word, kind))
            }
        };
        let means_missing = |marker: &Word| match marker {
            Word::Number(number) => value == Ok(Value::Number(*number)),
            Word::Text(marker) => marker.as_bytes() == text,
        };
        if style.missing.iter().flatten().any(means_missing) {
            return Ok(Value::Missing);
        }
        match value {
            Ok(Value::Text(_)) if self.has_parity_errors && text.contains(&BAD) => {
                Err(Fault::Lost("a character is damaged"))
            }
            Ok(value) => Ok(value),
            Err(Damaged)
                if self.has_parity_errors
                    && (style.width.is_some() || kind.pseudo_binary().is_some()) =>
            {
                Err(Fault::Damaged)
            }
            // The bad character may have been a separator.
            Err(Damaged) if self.has_parity_errors => Err(Fault::Lost("a character is damaged")),
            Err(Damaged) => {
                *self = Self {
                    at: self.at
                        - if style.width.is_some() { self.at - start.at } else { text.len() },
                    ..start
                };
                Err(Fault::Mismatch(format!(
                    "\"{}\" is not a value of its type",
                    text.escape_ascii()
                )))
            }
        }
    }

    /// Passes over one of a field's `words`, if that is next, and gives the reading that it stands for.
    pub fn named_reading(&mut self, style: &Style) -> Option<f64> {
        let words = style.words.as_ref()?;
        let mut ahead = *self;
        let reading = words.get(str::from_utf8(ahead.word(style).ok()?).ok()?)?;
        *self = ahead;
        Some(*reading)
    }

    /// Passes over a word of letters that stands where a number should. Returns whether there is one.
    pub fn pass_word(&mut self, style: &Style) -> bool {
        let mut ahead = *self;
        let is_word = |word: &[u8]| !word.is_empty() && word.iter().all(u8::is_ascii_alphabetic);
        let is_there = style.kind() == Kind::Ascii && ahead.word(style).is_ok_and(is_word);
        if is_there {
            *self = ahead;
        }
        is_there
    }

    pub fn skip_separators(&mut self, extra: &str) {
        self.at += self.rest().iter().take_while(|&&letter| is_separator(letter, extra)).count();
    }

    fn word(&mut self, style: &Style) -> Result<&'a [u8], Fault> {
        if let Some(width) = style.width {
            return Ok(self.take(width.into())?.trim_ascii());
        }
        // After a parity error, a `$` that parts fields cannot be told from a lost digit.
        let extra = style
            .separators
            .as_deref()
            .unwrap_or_default()
            .replace(|letter| letter == '$' && self.has_parity_errors, "");
        let gap = self.at;
        self.skip_separators(&extra);
        // Two commas have an empty field between them.
        if let Some((second, _)) = self.payload[gap..self.at]
            .iter()
            .enumerate()
            .filter(|(_, letter)| **letter == b',')
            .nth(1)
        {
            self.at = gap + second;
            return Ok(&[]);
        }
        let rest = self.rest();
        let starts_number = |at: usize| {
            style.kind() == Kind::Ascii
                && at > 0
                && b"+-".contains(&rest[at])
                && !b"eE".contains(&rest[at - 1])
        };
        match (0..rest.len()).find(|&at| is_separator(rest[at], &extra) || starts_number(at)) {
            None if rest.is_empty() || self.is_cut => Err(self.ended()),
            length => self.take(length.unwrap_or(rest.len())),
        }
    }

    fn bits(&mut self, style: &Style) -> Result<Result<f64, Damaged>, Fault> {
        let width = style.width.unwrap_or(1);
        let in_character = style.bits_per_character.unwrap_or(8);
        let mut number = 0i64;
        let mut is_damaged = false;
        for _ in 0..width {
            if self.bit >= in_character {
                self.rest();
            }
            let letter = *self.payload.get(self.at).ok_or_else(|| self.ended())?;
            is_damaged |= if in_character == 6 { letter < 0x3F } else { self.has_parity_errors };
            self.bit += 1;
            number = number << 1 | i64::from(letter >> (in_character - self.bit) & 1);
        }
        if self.bit == in_character {
            self.rest();
        }
        let is_negative = style.kind() == Kind::SignedBits && number >> (width - 1) == 1;
        Ok(if is_damaged {
            Err(Damaged)
        } else {
            Ok((number - (i64::from(is_negative) << width)) as f64)
        })
    }
}

fn is_separator(letter: u8, extra: &str) -> bool {
    letter <= b' ' || b",;".contains(&letter) || extra.as_bytes().contains(&letter)
}

fn read_word(word: &[u8], kind: Kind) -> Result<Value, Damaged> {
    let text = str::from_utf8(word).map_err(|_| Damaged)?;
    if matches!(kind, Kind::Text) {
        return Ok(text.into());
    }
    if text == "M" || text.eq_ignore_ascii_case("nan") || text.bytes().all(|letter| letter == b'/')
    {
        return Ok(Value::Missing);
    }
    let number = match kind {
        Kind::Hex => u32::from_str_radix(text, 16).ok().map(f64::from),
        _ => text.parse().ok().filter(|number: &f64| number.is_finite()),
    };
    number.map(Value::Number).ok_or(Damaged)
}
