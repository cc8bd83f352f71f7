//! What a data logger or a host tells an IND, and the IND's answers.
//!
//! See ALERT2 IND API 1.1, section 3, and the examples in section 7.

pub mod parameters;
mod settings;
#[cfg(test)]
mod tests;

use std::fmt;

pub use settings::Settings;

pub use super::api::Api;
use super::framing::tlv::{self, Tlv, extensible};
use super::framing::{self, Checksum};
use crate::mant::{MAX_PAYLOAD, PORT_CONCENTRATION, PORT_CONFIGURATION, PORT_SELF_REPORT};

const SET: u16 = 10;
const GET: u16 = 11;
const SAVE: u16 = 120;
const GET_ALL: u16 = 121;
const RESET: u16 = 122;
const RECALL: u16 = 123;
const EXISTS: u16 = 129;
/// The port of each type of TLV that carries a payload to send.
const PORTS: [u8; 3] = [PORT_SELF_REPORT, PORT_CONCENTRATION, PORT_CONFIGURATION];

impl fmt::Display for Api {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::V1 { "1.1" } else { "2.0" })
    }
}

/// A parameter's type, and its value as it is sent.
pub type Value = (u16, Vec<u8>);

/// One thing that a string says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Command {
    /// Make a PDU for this port, with this payload.
    Send(u8, Vec<u8>),
    /// Change parameters.
    Set(Vec<Value>),
    /// Give the values of these parameters.
    Get(Vec<u16>),
    /// Give them all.
    GetAll,
    /// Keep the parameters, as the set with this number.
    Save(u8),
    /// Go back to a saved set.
    Recall(u8),
    /// Go back to the defaults.
    Reset,
    /// Say which of these types are known.
    Exists(Vec<u16>),
    /// Anything else: an answer, an envelope, or a type that is not known.
    Other(Value),
}

impl Command {
    /// The commands in a string's TLVs.
    pub(super) fn parse(api: Api, tlvs: &[Tlv]) -> Result<Vec<Self>, String> {
        let mut commands = Vec::new();
        for tlv in tlvs {
            match (tlv.kind, api) {
                (0..=2, _) if tlv.value.len() > MAX_PAYLOAD => {
                    return Err(format!(
                        "a data logger's report is longer than {MAX_PAYLOAD} bytes"
                    ));
                }
                (kind @ 0..=2, _) => {
                    commands.push(Self::Send(PORTS[usize::from(kind)], tlv.value.into()))
                }
                (SET, _) => {
                    for inner in Tlv::split(tlv.value)? {
                        // API 1.1 puts its commands among the parameters.
                        match (
                            Self::storage(&inner).filter(|_| api == Api::V1),
                            commands.last_mut(),
                        ) {
                            (Some(command), _) => commands.push(command),
                            (None, Some(Self::Set(values))) => {
                                values.push((inner.kind, inner.value.into()))
                            }
                            (None, _) => {
                                commands.push(Self::Set(vec![(inner.kind, inner.value.into())]))
                            }
                        }
                    }
                }
                (GET, Api::V1) => {
                    let kinds: Vec<u16> =
                        Tlv::split(tlv.value)?.iter().map(|inner| inner.kind).collect();
                    commands.push(if kinds.contains(&GET_ALL) {
                        Self::GetAll
                    } else {
                        Self::Get(kinds)
                    });
                }
                (GET, Api::V2) => commands.push(Self::Get(bare_types(tlv.value)?)),
                (GET_ALL, Api::V2) => commands.push(Self::GetAll),
                (EXISTS, Api::V2) => commands.push(Self::Exists(bare_types(tlv.value)?)),
                (kind, _) => {
                    let stored = Self::storage(tlv).filter(|_| api == Api::V2);
                    commands.push(stored.unwrap_or_else(|| Self::Other((kind, tlv.value.into()))));
                }
            }
        }
        Ok(commands)
    }

    /// The answer to [`Self::Exists`].
    pub fn existing(kinds: &[u16]) -> Self {
        let is_known = |kind: u16| {
            matches!(kind, 0..=2 | SET | GET | 0x10 | SAVE..=RECALL | EXISTS)
                || parameters::of_kind(kind, Api::V2).is_some_and(|parameter| parameter.is_ours)
        };
        Self::Other((EXISTS, kinds.iter().map(|&kind| is_known(kind).into()).collect()))
    }

    fn storage(tlv: &Tlv) -> Option<Self> {
        let set = tlv.value.first().copied().unwrap_or(0);
        match tlv.kind {
            SAVE => Some(Self::Save(set)),
            RECALL => Some(Self::Recall(set)),
            RESET => Some(Self::Reset),
            _ => None,
        }
    }

    /// The TLV that must wrap it, if any, and its bytes.
    fn encode(&self, api: Api) -> (Option<u16>, Vec<u8>) {
        let in_v1 = |wrapper| (api == Api::V1).then_some(wrapper);
        let number = |set: &u8| if *set == 0 { Vec::new() } else { vec![*set] };
        let bare = |kinds: &[u16]| {
            kinds.iter().flat_map(|&kind| tlv::write_extensible(kind)).collect::<Vec<_>>()
        };
        match self {
            Self::Send(port, payload) => {
                let kind = PORTS
                    .iter()
                    .zip(0..)
                    .find(|(known, _)| *known == port)
                    .map_or(0, |(_, kind)| kind);
                (None, tlv::write(kind, payload))
            }
            Self::Set(values) => (
                Some(SET),
                values.iter().flat_map(|(kind, value)| tlv::write(*kind, value)).collect(),
            ),
            Self::Get(kinds) if api == Api::V1 => {
                (Some(GET), kinds.iter().flat_map(|&kind| tlv::write(kind, &[])).collect())
            }
            Self::Get(kinds) => (Some(GET), bare(kinds)),
            Self::GetAll => (in_v1(GET), tlv::write(GET_ALL, &[])),
            Self::Save(set) => (in_v1(SET), tlv::write(SAVE, &number(set))),
            Self::Recall(set) => (in_v1(SET), tlv::write(RECALL, &number(set))),
            Self::Reset => (in_v1(SET), tlv::write(RESET, &[])),
            Self::Exists(kinds) => (None, tlv::write(EXISTS, &bare(kinds))),
            Self::Other((kind, value)) => (None, tlv::write(*kind, value)),
        }
    }
}

/// A whole string. Only API 1.1 has a checksum.
pub fn string(api: Api, commands: &[Command], with_checksum: bool) -> Vec<u8> {
    let encoded: Vec<_> = commands.iter().map(|command| command.encode(api)).collect();
    let wrap = |run: &[(Option<u16>, Vec<u8>)]| {
        let bytes: Vec<u8> = run.iter().flat_map(|(_, bytes)| bytes).copied().collect();
        run[0].0.map_or_else(|| bytes.clone(), |wrapper| tlv::write(wrapper, &bytes))
    };
    let body: Vec<u8> = encoded.chunk_by(|one, next| one.0 == next.0).flat_map(wrap).collect();
    framing::string(api, &body, with_checksum.then(Checksum::default))
}

fn bare_types(mut bytes: &[u8]) -> Result<Vec<u16>, String> {
    let mut kinds = Vec::new();
    while !bytes.is_empty() {
        kinds.push(extensible(&mut bytes).ok_or("a list of types ends inside one")?);
    }
    Ok(kinds)
}
