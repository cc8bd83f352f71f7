//! Every format, and telling them by their names and their content.

use std::sync::LazyLock;

use clap::ValueEnum;
use clap::builder::PossibleValue;
use freshet_alert2::ind::{CaptureFormat, Expect};
use freshet_config::text::Lenient;

use super::json;
use crate::alert2::{IQ, PCM, ReceiverLog};
use crate::radio::Description;
use crate::reader::{Format, Options};
use crate::table::TABLE;

impl Format {
    /// Whatever the content shows. Until it shows another format, it is read as a receiver's log.
    pub const AUTO: Self = Self::new("auto", "Found from the content", |options| {
        ReceiverLog::open(CaptureFormat::Stream(Expect::Anything), options)
    });

    /// The format that recognises a recording which starts so.
    pub(super) fn of(head: &[u8]) -> Option<Self> {
        let text = Lenient::default().push(head);
        Self::value_variants().iter().copied().find(|format| (format.recognises)(head, &text))
    }
}

impl ValueEnum for Format {
    fn value_variants<'a>() -> &'a [Self] {
        static ALL: LazyLock<Vec<Format>> = LazyLock::new(|| {
            let of_networks = TABLE.iter().flat_map(|network| network.formats());
            // JSON is tried first, since a reply can quote messages in their own formats.
            [Format::AUTO, json::FORMAT].iter().chain(of_networks).copied().collect()
        });
        &ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name).aliases(self.aliases).help(self.help))
    }
}

impl std::str::FromStr for Format {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        ValueEnum::from_str(name, true)
            .map_err(|_| format!("unknown format `{name}`; `freshet decode --help` lists them"))
    }
}

impl Options {
    /// These options for a file of this name. Raw samples have no mark, so their name speaks for them.
    pub fn for_file(mut self, name: &str) -> Self {
        let (described, is_iq) = Description::from_name(name);
        self.radio.described = self.radio.described.or(described);
        if self.format != Format::AUTO {
            return self;
        }
        if is_iq || self.radio.is_for_iq() {
            self.format = IQ;
        } else if self.radio.has_rate() {
            self.format = PCM;
        }
        self
    }

    /// Why these options cannot be used together, if they cannot.
    pub fn fault(&self) -> Option<String> {
        self.radio.fault_as_audio().filter(|_| [Format::AUTO, PCM].contains(&self.format))
    }
}
