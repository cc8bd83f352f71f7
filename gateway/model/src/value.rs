//! Building values so that they print as a person would write them.

use std::fmt;

use crate::{Value, ValueKind};

/// Every whole number up to this one is exact in an `f64`.
const MAX_EXACT: u64 = 1 << 53;

impl Value {
    /// A number without the dust of binary arithmetic, or none if it is not finite.
    pub fn number(number: f64) -> Option<Self> {
        number.is_finite().then(|| ValueKind::Number(tidy(number)).into())
    }

    /// The shortest decimal that is this `f32`, or none if it is not finite.
    pub fn single(number: f32) -> Option<Self> {
        if let Some(short) = in_thousandths(number) {
            return Some(ValueKind::Number(short).into());
        }
        let shortest: f64 = format!("{number:e}").parse().ok()?;
        shortest.is_finite().then(|| ValueKind::Number(shortest).into())
    }

    /// The value, if it is a number that an `f64` holds.
    pub fn as_number(&self) -> Option<f64> {
        if let Some(ValueKind::Number(number)) = self.kind { Some(number) } else { None }
    }

    /// A whole number, kept exactly.
    pub fn unsigned(number: u64) -> Self {
        match number {
            0..=MAX_EXACT => ValueKind::Number(number as f64).into(),
            _ => ValueKind::LargePositive(number).into(),
        }
    }

    /// A whole number, kept exactly.
    pub fn signed(number: i64) -> Self {
        match u64::try_from(number) {
            Ok(positive) => Self::unsigned(positive),
            Err(_) if number.unsigned_abs() <= MAX_EXACT => ValueKind::Number(number as f64).into(),
            Err(_) => ValueKind::LargeNegative(number).into(),
        }
    }
}

impl From<ValueKind> for Value {
    fn from(kind: ValueKind) -> Self {
        Self { kind: Some(kind) }
    }
}

/// The value for a table cell: bytes in hex, a position as latitude and longitude.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.kind {
            None => Ok(()),
            Some(ValueKind::Number(number)) => match whole(*number) {
                Some(whole) => write!(f, "{whole}"),
                // Unlike `Display`, this turns to an exponent for very large and small numbers.
                None => write!(f, "{number:?}"),
            },
            Some(ValueKind::LargeNegative(number)) => write!(f, "{number}"),
            Some(ValueKind::LargePositive(number)) => write!(f, "{number}"),
            Some(ValueKind::Text(text)) => f.write_str(text),
            Some(ValueKind::Bytes(bytes)) => f.write_str(&hex::encode(bytes)),
            Some(ValueKind::Position(place)) => write!(f, "{} {}", place.lat, place.lon),
        }
    }
}

/// The number as an integer, if it is exactly one.
#[expect(clippy::cast_possible_truncation, reason = "the range is checked")]
pub(crate) fn whole(number: f64) -> Option<i64> {
    (number.fract() == 0.0 && number.abs() <= MAX_EXACT as f64).then_some(number as i64)
}

/// A short way for most readings. Below 4096, no two thousandths are the same `f32`.
#[expect(clippy::cast_possible_truncation, reason = "it is a test for that")]
fn in_thousandths(number: f32) -> Option<f64> {
    let rounded = (f64::from(number) * 1000.0).round() / 1000.0;
    (number.abs() < 4096.0 && rounded as f32 == number).then_some(rounded)
}

/// Moves a number onto a decimal of 12 digits when only rounding error separates them.
fn tidy(number: f64) -> f64 {
    // Most readings are such decimals already, and printing one to find out is slow.
    let is_short = number.abs() < 1e6 && (number * 1e6).round() / 1e6 == number;
    if is_short || whole(number).is_some() {
        return number;
    }
    match format!("{number:.11e}").parse::<f64>() {
        Ok(short) if (short - number).abs() <= number.abs() * 4.0 * f64::EPSILON => short,
        _ => number,
    }
}

#[cfg(test)]
mod tests {
    use crate::Value;

    #[test]
    fn numbers_print_as_a_person_would_write_them() {
        let printed = |value: Option<Value>| value.unwrap().to_string();
        assert_eq!(printed(Value::number(234.0 * 0.1)), "23.4");
        assert_eq!(printed(Value::number(0.1 + 0.2)), "0.3");
        assert_eq!(printed(Value::number(-0.0)), "0");
        assert_eq!(printed(Value::single(8.04)), "8.04");
        assert_eq!(printed(Value::single(f32::MAX)), "3.4028235e38");
    }

    #[test]
    fn the_short_way_gives_the_shortest_decimal() {
        for number in (0..u32::MAX).step_by(9973).map(f32::from_bits).filter(|it| it.is_finite()) {
            let shortest: f64 = number.to_string().parse().unwrap();
            assert_eq!(Value::single(number).unwrap().as_number(), Some(shortest));
        }
    }

    #[test]
    fn real_digits_are_kept() {
        assert_eq!(Value::number(std::f64::consts::PI).unwrap().to_string(), "3.141592653589793");
        assert_eq!(Value::unsigned(u64::MAX).to_string(), "18446744073709551615");
        assert_eq!(Value::signed(i64::MIN + 1).to_string(), "-9223372036854775807");
        assert_eq!(Value::signed(-5), Value::number(-5.0).unwrap());
    }

    #[test]
    fn what_is_not_finite_is_missing() {
        assert_eq!(Value::number(f64::NAN), None);
        assert_eq!(Value::single(f32::NAN), None);
        assert_eq!(Value::single(f32::NEG_INFINITY), None);
    }
}
