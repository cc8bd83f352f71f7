//! What the bytes of a field mean, by its type.

use common::goes::{self, Sign};

/// What one step of a LaBarge analogue input is, in volts.
const LABARGE_STEP: f64 = 0.019_529_41;

#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Decimal,
    /// Decimal, and a blank field still takes its place in time.
    DecimalOrBlank,
    PseudoBinary(Sign),
    Hex,
    LaBarge,
    Raw {
        is_signed: bool,
        is_lowest_first: bool,
    },
    Text,
}

impl Type {
    pub fn parse(name: &str) -> Result<Self, String> {
        let name = name.to_uppercase();
        Ok(match name.as_bytes() {
            b"BIN" | b"UBIN" | b"BINL" | b"UBINL" => Self::Raw {
                is_signed: !name.starts_with('U'),
                is_lowest_first: name.ends_with('L'),
            },
            b"BD" | b"BT" | [b'O', ..] => Self::PseudoBinary(Sign::Magnitude),
            b"BC" | [b'C', ..] => Self::PseudoBinary(Sign::Fp2),
            [b'B', ..] => Self::PseudoBinary(Sign::Unsigned),
            [b'I', ..] => Self::PseudoBinary(Sign::Signed),
            [b'A', ..] => Self::Decimal,
            [b'Z', ..] => Self::DecimalOrBlank,
            [b'X', ..] => Self::Hex,
            [b'L', ..] => Self::LaBarge,
            [b'S', ..] => Self::Text,
            _ => return Err(format!("the field type `{name}` is not supported")),
        })
    }

    pub fn keeps_blanks(self) -> bool {
        matches!(self, Self::Text | Self::DecimalOrBlank | Self::Raw { .. })
    }

    pub fn is_decimal(self) -> bool {
        matches!(self, Self::Decimal | Self::DecimalOrBlank)
    }

    /// Whether each byte's worth depends on how many there are.
    pub fn has_fixed_width(self) -> bool {
        matches!(self, Self::PseudoBinary(_) | Self::LaBarge | Self::Raw { .. })
    }

    /// Whether a field is one of the usual marks for no value.
    pub fn is_missing(self, field: &[u8]) -> bool {
        let field = field.trim_ascii();
        let is_word = matches!(field, b"M" | b"m" | [b'?', b'?', ..]);
        let is_mark = field.starts_with(b"//") || field.starts_with(b"---");
        !matches!(self, Self::Raw { .. }) && (is_mark || self.is_decimal() && is_word)
    }

    /// Nothing if the field is no number of this type.
    pub fn number(self, field: &[u8]) -> Option<f64> {
        let text = || str::from_utf8(field.trim_ascii()).ok();
        match self {
            Self::Decimal | Self::DecimalOrBlank | Self::Text => {
                text()?.parse().ok().filter(|it: &f64| it.is_finite())
            }
            Self::Hex => u32::from_str_radix(text()?, 16).ok().map(f64::from),
            Self::PseudoBinary(Sign::Fp2) if field.len() != 3 => None,
            Self::PseudoBinary(sign) => goes::number(field, sign).ok()?,
            Self::LaBarge => labarge(field),
            Self::Raw { is_signed, is_lowest_first } => raw(field, is_signed, is_lowest_first),
        }
    }
}

fn labarge(field: &[u8]) -> Option<f64> {
    let (base, step) = if field.len() == 4 { (10, 1.0) } else { (16, LABARGE_STEP) };
    let add = |sum: f64, &byte: &u8| {
        (byte >= 0x40 && byte & 0x3F < base).then(|| sum * f64::from(base) + f64::from(byte & 0x3F))
    };
    Some(field.iter().rev().try_fold(0.0, add)? * step)
}

fn raw(field: &[u8], is_signed: bool, is_lowest_first: bool) -> Option<f64> {
    let mut bytes = field.to_vec();
    if is_lowest_first {
        bytes.reverse();
    }
    let start = if is_signed && *bytes.first()? >= 0x80 { -1.0 } else { 0.0 };
    (bytes.len() <= 8).then(|| bytes.iter().fold(start, |sum, &byte| sum * 256.0 + f64::from(byte)))
}

/// Each byte as the character of that number, which is how OpenDCS reads text.
pub fn text(field: &[u8]) -> String {
    field.iter().copied().map(char::from).collect()
}
