//! `F(kind, type, length, number)`.

use super::arguments::{after_digits, unescaped, unquoted};
use crate::clock::Part;
use crate::values::Type;

pub struct Field {
    pub kind: Kind,
    pub r#type: Type,
    /// Data that is in the script, and not in the message.
    pub literal: Option<Vec<u8>>,
    pub length: usize,
    delimiters: Vec<u8>,
    /// Whether anything that cannot be in a number ends it.
    ends_with_number: bool,
}

/// What a field is. A sensor is absent where its sample is to be dropped.
#[derive(Clone, Copy)]
pub enum Kind {
    Sample(Option<i32>),
    Label,
    Minutes {
        sensor: Option<i32>,
        is_negated: bool,
    },
    Interval(Option<i32>),
    Age,
    Date {
        format: i32,
        ends_day: bool,
    },
    DayOfYear {
        ends_day: bool,
    },
    Part(Part),
    /// With a sensor, it is also an event.
    Time(Option<i32>),
    HalfOfDay,
    Zone,
    MessageDate(i32),
    MessageTime,
    Unknown,
}

impl Field {
    pub fn parse(arguments: &[String]) -> Result<Self, String> {
        let (kind, r#type, extent, number) = match arguments {
            [kind, r#type, extent] => (kind, r#type, extent, None),
            [kind, r#type, extent, number] => (kind, r#type, extent, Some(number.as_str())),
            _ => return Err("a field has a kind, a type, a length and perhaps a number".into()),
        };
        let literal = unquoted(r#type);
        let (length, delimiters) = after_digits(extent);
        let mut delimiters = delimiters_in(delimiters)
            .ok_or(format!("`{extent}` is not a length with its delimiters"))?;
        if delimiters.contains(&b'+') || delimiters.contains(&b'-') {
            delimiters.extend(b"+-");
        }
        Ok(Self {
            kind: Kind::parse(kind, number)?,
            r#type: if literal.is_some() { Type::Decimal } else { Type::parse(r#type)? },
            literal,
            length: length
                .parse()
                .map_err(|_| format!("`{extent}` does not start with a length"))?,
            ends_with_number: delimiters.contains(&b'!'),
            delimiters,
        })
    }

    pub fn is_delimiter(&self, byte: u8) -> bool {
        let is_numeric = byte.is_ascii_digit() || b".+-eE".contains(&byte);
        self.delimiters.contains(&byte) || self.ends_with_number && !is_numeric
    }

    /// How many bytes of some data it takes.
    pub fn extent(&self, data: &[u8]) -> usize {
        let most = &data[..data.len().min(self.length)];
        if matches!(self.r#type, Type::Raw { .. }) {
            return most.len();
        }
        let ends = |(at, &byte): (usize, &u8)| {
            byte == b'\n' || (at > 0 || self.r#type.keeps_blanks()) && self.is_delimiter(byte)
        };
        most.iter().enumerate().position(ends).unwrap_or(most.len())
    }

    /// Whether some data starts with the delimiter that follows a number which has been left out.
    pub fn is_left_out(&self, data: &[u8]) -> bool {
        let parts_numbers = |byte: &u8| b",;|:".contains(byte) && self.delimiters.contains(byte);
        self.r#type == Type::Decimal && data.first().is_some_and(parts_numbers)
    }
}

fn delimiters_in(text: &str) -> Option<Vec<u8>> {
    if text.is_empty() {
        return Some(Vec::new());
    }
    let given = text.strip_prefix(['D', 'd'])?;
    let in_hex =
        given.strip_prefix(['X', 'x']).and_then(|digits| u8::from_str_radix(digits, 16).ok());
    Some(match (given, in_hex) {
        (_, Some(byte)) => vec![byte],
        ("", _) => vec![b','],
        ("S" | "s", _) => b"+=".into(),
        _ => unquoted(given).unwrap_or_else(|| unescaped(given)),
    })
}

impl Kind {
    fn parse(name: &str, number: Option<&str>) -> Result<Self, String> {
        let sensor = || match number {
            Some(dropped) if dropped.ends_with(['x', 'X']) => Ok(None),
            _ => number
                .and_then(|it| it.parse().ok())
                .map(Some)
                .ok_or(format!("a field of kind `{name}` needs a sensor's number")),
        };
        let format = || {
            let format = number.map_or(Some(1), |it| it.parse().ok());
            format.filter(|it| (1..=4).contains(it)).ok_or("a date's format is 1, 2, 3 or 4")
        };
        let ends_day = name.ends_with('+');
        Ok(match name.to_uppercase().as_str() {
            "S" => Self::Sample(sensor()?),
            "F" => Self::Label,
            "MINT" | "MINT-" => {
                Self::Minutes { sensor: sensor()?, is_negated: name.ends_with('-') }
            }
            "TI" => Self::Interval(sensor()?),
            "MOFF" => Self::Age,
            "D" | "D+" => Self::Date { format: format()?, ends_day },
            "JDY" | "JDY+" => Self::DayOfYear { ends_day },
            "YR" => Self::Part(Part::Year),
            "MN" => Self::Part(Part::Month),
            "DY" => Self::Part(Part::Day),
            "HR" => Self::Part(Part::Hour),
            "MIN" => Self::Part(Part::Minute),
            "SEC" => Self::Part(Part::Second),
            "T" => Self::Time(sensor().unwrap_or(None)),
            "A" => Self::HalfOfDay,
            "TZ" => Self::Zone,
            "MHD" => Self::MessageDate(format()?),
            "MHT" => Self::MessageTime,
            _ => Self::Unknown,
        })
    }
}
