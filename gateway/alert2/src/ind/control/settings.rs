//! The software IND's parameters, as they stand.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::parameters::{self, *};
use super::{Api, Command, Value, tlv};
use crate::address_list::{AddressList, Field};
use crate::clock::Now;

const MAX_AGENCY_LENGTH: usize = 64;
/// A Get of so many ranges still fits in a string.
const MAX_RANGES: usize = 4096;
const START_OF_2010: i64 = 1_262_304_000;

/// The values of the parameters that have a meaning here.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Settings {
    /// The numeric parameters that have been set, by type.
    numbers: BTreeMap<u16, u64>,
    agency: Option<String>,
    /// The pass and reject lists, by number.
    pub lists: BTreeMap<u64, AddressList>,
}

impl Settings {
    /// A parameter's value, or its default.
    pub fn number(&self, parameter: &Parameter) -> u64 {
        let default = if let Form::Number { default, .. } = parameter.form { default } else { 0 };
        self.given(parameter).unwrap_or(default)
    }

    /// A parameter's value, if it has been set.
    pub fn given(&self, parameter: &Parameter) -> Option<u64> {
        self.numbers.get(&parameter.kind).copied()
    }

    /// The same as [`Self::number`], in the type that its range fits.
    pub fn get<T: TryFrom<u64> + Default>(&self, parameter: &Parameter) -> T {
        self.number(parameter).try_into().unwrap_or_default()
    }

    /// Whether a flag is on.
    pub fn is(&self, parameter: &Parameter) -> bool {
        self.number(parameter) != 0
    }

    /// A parameter that counts milliseconds.
    pub fn span(&self, parameter: &Parameter) -> Duration {
        Duration::from_millis(self.number(parameter))
    }

    /// Changes a number. An error finishes the sentence that its name begins.
    pub fn set(&mut self, parameter: &Parameter, value: u64) -> Result<(), String> {
        parameter.check(value)?;
        let selected = self.number(LIST);
        match parameter {
            LIST_ENABLED => self.lists.entry(selected).or_default().enabled = value != 0,
            LIST_REJECTS => self.lists.entry(selected).or_default().rejects = value != 0,
            LIST_FIELD => {
                let field = Field::ALL.into_iter().find(|&field| field as u64 == value);
                self.lists.entry(selected).or_default().field = field.unwrap_or_default();
            }
            SERVICE => drop(self.numbers.insert(RELIABLE.kind, value)),
            _ => drop(self.numbers.insert(parameter.kind, value)),
        }
        Ok(())
    }

    /// Makes some parameters as they are in other settings, whether those give them or not.
    pub fn copy_from(&mut self, other: &Self, parameters: &[&Parameter]) {
        for parameter in parameters {
            self.numbers.remove(&parameter.kind);
            self.numbers.extend(other.given(parameter).map(|value| (parameter.kind, value)));
        }
    }

    /// Whether the TDMA slot ends within its frame.
    pub fn slot_fits(&self) -> bool {
        self.span(OFFSET) + self.span(SLOT) <= self.span(FRAME)
    }

    /// Notes whether the last save reached the disk.
    pub fn note_save(&mut self, succeeded: bool) {
        self.numbers.insert(SAVE_STATUS.kind, succeeded.into());
    }

    /// Obeys one value of a Set.
    pub fn write(&mut self, api: Api, (kind, bytes): &Value) -> Result<(), String> {
        let parameter =
            parameters::of_kind(*kind, api).ok_or(format!("type {kind} is not known"))?;
        let outcome = match parameter.form {
            _ if !parameter.is_ours => Err("is not supported".into()),
            Form::Text if (1..=MAX_AGENCY_LENGTH).contains(&bytes.len()) && bytes.is_ascii() => {
                self.agency = Some(String::from_utf8_lossy(bytes).into());
                Ok(())
            }
            Form::Text => Err(format!("must be 1 to {MAX_AGENCY_LENGTH} ASCII characters")),
            Form::Addresses | Form::Ranges if parameter != LIST_RANGES => {
                self.edit_list(parameter, bytes)
            }
            _ => parameter
                .read(bytes, api)
                .ok_or("is not a number".into())
                .and_then(|value| self.set(parameter, value)),
        };
        outcome.map_err(|cause| format!("{} {cause}", parameter.name))
    }

    /// Answers one type of a Get, unless it has no value here.
    pub fn read(&self, api: Api, kind: u16, now: Now) -> Option<Value> {
        let parameter = parameters::of_kind(kind, api).filter(|parameter| parameter.is_ours)?;
        let list = self.lists.get(&self.number(LIST)).cloned().unwrap_or_default();
        let number = match parameter {
            AGENCY => return Some((kind, self.agency.as_deref().unwrap_or("NONE").into())),
            LIST_RANGES | LIST_ADD_RANGES => return Some((kind, ranges_of(&list))),
            LIST_ADD => {
                let addresses = list.addresses.iter().cloned().flatten().take(2 * MAX_RANGES);
                return Some((kind, addresses.flat_map(u16::to_be_bytes).collect()));
            }
            LIST_REMOVE | LIST_REMOVE_RANGES => return None,
            LIST_ENABLED => list.enabled.into(),
            LIST_REJECTS => list.rejects.into(),
            LIST_FIELD => list.field as u64,
            SERVICE => self.number(RELIABLE),
            API_VERSION => api as u64,
            UNIX_MILLISECONDS => now.utc.as_millisecond().try_into().ok()?,
            SECONDS_SINCE_2010 => (now.utc.as_second() - START_OF_2010).try_into().unwrap_or(0),
            // API 1.1 has no status for a clock that is good but for slots.
            CLOCK_STATUS if api == Api::V1 && now.clock == crate::clock::Clock::Network => 2,
            CLOCK_STATUS => now.clock as u64,
            _ => self.number(parameter),
        };
        Some((kind, parameter.write(number, api)))
    }

    /// What differs from `base`, as bytes for [`Self::restore`]. They are the TLVs of a Set in API 2.0.
    pub fn changes_from(&self, base: &Self) -> Vec<u8> {
        let number = |parameter: &Parameter, value| {
            tlv::write(parameter.kind, &parameter.write(value, Api::V2))
        };
        let mut bytes = Vec::new();
        for (&index, list) in
            self.lists.iter().filter(|(index, list)| base.lists.get(index) != Some(list))
        {
            let fields = [
                (LIST, index),
                (LIST_ENABLED, list.enabled.into()),
                (LIST_REJECTS, list.rejects.into()),
                (LIST_FIELD, list.field as u64),
            ];
            bytes
                .extend(fields.into_iter().flat_map(|(parameter, value)| number(parameter, value)));
            bytes.extend(tlv::write(LIST_REMOVE_RANGES.kind, &[0, 0, 0xFF, 0xFF]));
            bytes.extend(tlv::write(LIST_ADD_RANGES.kind, &ranges_of(list)));
        }
        for parameter in parameters::of_api(Api::V2).filter(|&parameter| parameter != SAVE_STATUS) {
            let changed = self
                .given(parameter)
                .filter(|&value| parameter == LIST || Some(value) != base.given(parameter));
            bytes.extend(changed.into_iter().flat_map(|value| number(parameter, value)));
        }
        bytes.extend(
            self.agency.iter().flat_map(|agency| tlv::write(AGENCY.kind, agency.as_bytes())),
        );
        bytes
    }

    /// These settings with saved changes.
    pub fn restore(&self, changes: &[u8]) -> Result<Self, String> {
        let mut restored = self.clone();
        for tlv in tlv::Tlv::split(changes)? {
            restored.write(Api::V2, &(tlv.kind, tlv.value.into()))?;
        }
        Ok(restored)
    }

    /// A Set of those of some parameters that have been given a value.
    pub fn as_command(&self, api: Api, parameters: &[&Parameter]) -> Command {
        let value = |parameter: &&Parameter| {
            Some((parameter.kind, parameter.write(self.given(parameter)?, api)))
        };
        Command::Set(parameters.iter().filter_map(value).collect())
    }

    fn edit_list(&mut self, parameter: &Parameter, bytes: &[u8]) -> Result<(), String> {
        let ranges = parameter
            .read_ranges(bytes)
            .ok_or("is not whole addresses, the lower of a range first")?;
        let list = self.lists.entry(self.number(LIST)).or_default();
        let mut addresses = list.addresses.clone();
        for range in ranges {
            if [LIST_ADD, LIST_ADD_RANGES].contains(&parameter) {
                addresses.insert(range)
            } else {
                addresses.remove(range)
            }
        }
        if addresses.len() > MAX_RANGES {
            return Err(format!("would make more than {MAX_RANGES} ranges"));
        }
        list.addresses = addresses;
        Ok(())
    }
}

impl Parameter {
    /// The addresses that some bytes stand for.
    pub fn read_ranges(&self, bytes: &[u8]) -> Option<Vec<RangeInclusive<u16>>> {
        let width = if self.form == Form::Ranges { 4 } else { 2 };
        let range = |bytes: &[u8]| {
            let low = u16::from_be_bytes(*bytes.first_chunk()?);
            let high = u16::from_be_bytes(*bytes.last_chunk()?);
            (bytes.len() == width && low <= high).then_some(low..=high)
        };
        bytes.chunks(width).map(range).collect()
    }
}

fn ranges_of(list: &AddressList) -> Vec<u8> {
    list.addresses
        .iter()
        .flat_map(|range| [*range.start(), *range.end()])
        .flat_map(u16::to_be_bytes)
        .collect()
}
