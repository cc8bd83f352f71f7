//! The format/length byte, and the values that it describes.
//!
//! See ALERT2 Application Layer 1.2, section 2.2.3.

use freshet_sdk::{Reader, Rejection, Value};

/// The kind of number in the high four bits, its length in bytes in the low four.
#[derive(Clone, Copy)]
pub struct Format(pub u8);

impl Format {
    pub fn read(body: &mut Reader) -> Result<Self, Rejection> {
        body.byte("a value's format").map(Self)
    }

    pub fn length(self) -> usize {
        usize::from(self.0 & 0x0F)
    }

    /// Whether its values can have fractions.
    pub fn is_decimal(self) -> bool {
        self.0 >> 4 == 3
    }

    /// Takes one value. `NotMine` means an unknown format, whose bytes have been stepped over.
    pub fn value(self, body: &mut Reader) -> Result<Value, Rejection> {
        const FIELD: &str = "a value";
        let length = self.length();
        Ok(match (self.0 >> 4, length) {
            (1, 1..=4 | 8) => body.unsigned(length, FIELD)?.into(),
            (2, 1..=4 | 8) => body.signed(length, FIELD)?.into(),
            (3, 2) => fp2(u16::from_be_bytes(body.array(FIELD)?)),
            (3, 4) => f32::from_be_bytes(body.array(FIELD)?).into(),
            (3, 8) => f64::from_be_bytes(body.array(FIELD)?).into(),
            (4, 1..) => {
                let bytes = body.bytes(length, FIELD)?;
                str::from_utf8(bytes).map_or_else(|_| bytes.to_vec().into(), Value::from)
            }
            _ => {
                body.bytes(length, FIELD)?;
                return Err(Rejection::NotMine(format!(
                    "value format {:02X} is not known",
                    self.0
                )));
            }
        })
    }
}

/// Campbell's two-byte decimal: sign(1) decimal places(2) mantissa(13).
fn fp2(word: u16) -> Value {
    // The two infinities and NaN.
    if matches!(word, 0x1FFF | 0x9FFF | 0x9FFE) {
        return Value::Missing;
    }
    let magnitude =
        f64::from(word & 0x1FFF) / [1.0, 10.0, 100.0, 1000.0][usize::from(word >> 13 & 3)];
    Value::Number(if word & 0x8000 == 0 { magnitude } else { -magnitude })
}
