//! The versions of the IND API.

use std::str::FromStr;

/// A version of the IND API.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Api {
    /// `ALERT2B` strings.
    #[default]
    V1 = 1,
    /// `AL22b` strings.
    V2 = 2,
}

impl Api {
    /// The speed at which its serial ports start.
    pub fn default_baud(self) -> u32 {
        if self == Self::V1 { 9600 } else { 57_600 }
    }

    /// The first release's name of [`Self::default_baud`].
    #[deprecated(note = "use `default_baud`")]
    pub fn usual_baud(self) -> u32 {
        self.default_baud()
    }
}

impl FromStr for Api {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "1.1" => Ok(Self::V1),
            "2.0" | "2" => Ok(Self::V2),
            _ => Err("must be 1.1 or 2.0".into()),
        }
    }
}
