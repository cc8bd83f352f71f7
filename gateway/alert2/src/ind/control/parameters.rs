//! An IND's parameters. Both APIs give them the same types.
//!
//! See ALERT2 IND API 1.1, sections 2 and 3.

use std::ops::RangeInclusive;

use super::Api;

/// One parameter.
#[derive(Debug, PartialEq)]
pub struct Parameter {
    /// Its TLV's type.
    pub kind: u16,
    /// Its name in `freshet ind`.
    pub name: &'static str,
    /// The only API that has it, if not both.
    pub only: Option<Api>,
    /// What its value is.
    pub form: Form,
    /// Whether the software IND has it.
    pub is_ours: bool,
}

/// The kinds of value.
#[derive(Debug, PartialEq)]
pub enum Form {
    /// A big-endian number.
    Number {
        /// The fewest bytes in which it is sent.
        width: usize,
        /// What it can be.
        range: RangeInclusive<u64>,
        /// What the software IND starts with.
        default: u64,
        /// `ms`, say, or nothing.
        unit: &'static str,
    },
    /// A number that cannot be set, in so many bytes.
    Reading(usize),
    /// Up to 64 characters.
    Text,
    /// Two bytes for each address.
    Addresses,
    /// Four bytes for each range of addresses.
    Ranges,
}

const fn number(
    width: usize,
    range: RangeInclusive<u64>,
    default: u64,
    unit: &'static str,
) -> Form {
    Form::Number { width, range, default, unit }
}

const fn flag(default: u64) -> Form {
    number(1, 0..=1, default, "")
}

const BOTH: Option<Api> = None;
const V1: Option<Api> = Some(Api::V1);
const V2: Option<Api> = Some(Api::V2);
const OURS: bool = true;
const HARDWARE: bool = false;

macro_rules! parameters {
    ($($constant:ident = $kind:literal, $name:literal, $only:expr, $is_ours:expr, $form:expr;)*) => {
        $(
            #[doc = concat!("`", $name, "`.")]
            pub const $constant: &Parameter =
                &Parameter { kind: $kind, name: $name, only: $only, form: $form, is_ours: $is_ours };
        )*
        /// Every parameter.
        pub const ALL: &[&Parameter] = &[$($constant),*];
    };
}

parameters! {
    API_VERSION = 117, "api_version", BOTH, OURS, Form::Reading(1);
    AGENCY = 119, "agency", BOTH, OURS, Form::Text;
    ADDRESS = 24, "address", BOTH, OURS, number(2, 1..=65_534, 1, "");
    DESTINATION = 25, "destination", BOTH, OURS, number(2, 1..=65_534, 1, "");
    ADD_PATH = 26, "add_path", BOTH, OURS, flag(0);
    ADD_DESTINATION = 27, "add_destination", BOTH, OURS, flag(0);
    STAMP = 40, "stamp", BOTH, OURS, flag(0);
    HOP_LIMIT = 64, "hop_limit", BOTH, OURS, number(1, 0..=7, 1, "");
    CONCENTRATION_TEST = 30, "concentration_test", BOTH, OURS, flag(0);
    CONCENTRATION_PDU_ID = 32, "concentration_pdu_id", BOTH, HARDWARE, flag(0);
    NMEA_OUTPUT = 41, "nmea_output", V1, HARDWARE, flag(0);
    SERVICE = 48, "service", V1, OURS, flag(0);
    RELIABLE = 65, "reliable", BOTH, OURS, flag(0);
    RETRY_DELAY = 66, "retry_delay", BOTH, OURS, number(1, 500..=255_000, 30_000, "ms");
    RETRIES = 67, "retries", BOTH, OURS, number(1, 0..=10, 3, "");
    LIST = 49, "list", BOTH, OURS, number(1, 0..=15, 0, "");
    LIST_ENABLED = 50, "list_enabled", BOTH, OURS, flag(0);
    LIST_REJECTS = 51, "list_rejects", BOTH, OURS, flag(0);
    LIST_FIELD = 52, "list_field", BOTH, OURS, number(1, 0..=2, 0, "");
    LIST_ADD = 53, "list_add", BOTH, OURS, Form::Addresses;
    LIST_ADD_RANGES = 54, "list_add_ranges", BOTH, OURS, Form::Ranges;
    LIST_REMOVE = 55, "list_remove", BOTH, OURS, Form::Addresses;
    LIST_REMOVE_RANGES = 56, "list_remove_ranges", BOTH, OURS, Form::Ranges;
    LIST_RANGES = 59, "list_ranges", V2, OURS, Form::Ranges;
    REPORT_REJECTED = 58, "report_rejected", V2, HARDWARE, flag(1);
    FORCE_PATH = 57, "force_path", BOTH, OURS, flag(0);
    ECHO_SUPPRESSION = 63, "echo_suppression", BOTH, OURS, flag(1);
    TDMA = 80, "tdma", BOTH, OURS, flag(1);
    FRAME = 72, "frame", BOTH, OURS, number(3, 5000..=3_600_000, 15_000, "ms");
    SLOT = 74, "slot", BOTH, OURS, number(3, 250..=10_000, 1000, "ms");
    OFFSET = 75, "offset", BOTH, OURS, number(3, 0..=3_599_750, 0, "ms");
    PADDING = 78, "padding", BOTH, OURS, number(1, 12..=250, 25, "ms");
    CENTRE = 79, "centre", BOTH, OURS, flag(0);
    OVERRUN = 81, "overrun", V2, HARDWARE, flag(0);
    BYTES_LEFT = 82, "bytes_left", V2, HARDWARE, Form::Reading(2);
    STATUS_HOURS = 86, "status_hours", V2, OURS, number(1, 0..=48, 0, "");
    STATUS_MINUTE = 87, "status_minute", V2, OURS, number(1, 0..=59, 0, "");
    CARRIER = 96, "carrier", BOTH, OURS, number(1, 0..=1000, 10, "ms");
    AGC = 97, "agc", BOTH, OURS, number(1, 5..=1000, 55, "ms");
    TAIL = 98, "tail", BOTH, OURS, number(1, 0..=100, 5, "ms");
    INVERT = 99, "invert", BOTH, OURS, flag(0);
    FEC_MODE = 100, "fec_mode", BOTH, OURS, number(1, 0..=2, 0, "");
    RADIO_POWER = 101, "radio_power", BOTH, HARDWARE, number(1, 0..=2, 0, "");
    RADIO_WARM_UP = 102, "radio_warm_up", BOTH, HARDWARE, number(2, 0..=65_535, 750, "ms");
    AUDIO_PRELOAD = 103, "audio_preload", V1, HARDWARE, number(2, 0..=65_535, 100, "ms");
    MODULATION = 104, "modulation", BOTH, HARDWARE, number(2, 0..=65_535, 400, "mV");
    GPS_PERIOD = 76, "gps_period", BOTH, HARDWARE, number(1, 5..=1440, 30, "min");
    GPS_TIMEOUT = 77, "gps_timeout", BOTH, HARDWARE, number(1, 1..=1439, 5, "min");
    LEAP_SECONDS = 113, "leap_seconds", V2, HARDWARE, Form::Reading(1);
    UNIX_MILLISECONDS = 125, "unix_milliseconds", V2, OURS, Form::Reading(6);
    SECONDS_SINCE_2010 = 126, "seconds_since_2010", BOTH, OURS, Form::Reading(4);
    CLOCK_STATUS = 127, "clock_status", BOTH, OURS, Form::Reading(1);
    SAVE_STATUS = 128, "save_status", BOTH, OURS, Form::Reading(1);
    PORT = 4103, "port", BOTH, HARDWARE, number(1, 0..=255, 0, "");
    BAUD = 4096, "baud", BOTH, HARDWARE, number(2, 300..=115_200, 9600, "");
    PARITY = 4097, "parity", BOTH, HARDWARE, number(1, 0..=2, 0, "");
    STOP_BITS = 4098, "stop_bits", BOTH, HARDWARE, number(1, 1..=2, 1, "");
    FLOW_CONTROL = 4099, "flow_control", BOTH, HARDWARE, number(1, 0..=2, 0, "");
    CHECKSUM = 4100, "checksum", V1, HARDWARE, flag(0);
    ACK = 4101, "ack", V1, HARDWARE, flag(0);
    SERIAL_TIMEOUT = 4102, "serial_timeout", BOTH, HARDWARE, number(2, 0..=5000, 250, "ms");
    LEGACY_INPUT = 4104, "legacy_input", BOTH, HARDWARE, flag(0);
    PORT_HAS_ADDRESS = 4105, "port_has_address", BOTH, HARDWARE, flag(0);
    PORT_ADDRESS = 4106, "port_address", BOTH, HARDWARE, number(2, 1..=65_534, 9000, "");
}

/// The smallest TDMA slot, and the step of frames and slots, in milliseconds.
const SLOT_STEP: u64 = 250;
const HALF_DAY: u64 = 43_200_000;

/// An API's parameters.
pub fn of_api(api: Api) -> impl Iterator<Item = &'static Parameter> {
    ALL.iter().copied().filter(move |parameter| parameter.only.is_none_or(|only| only == api))
}

/// The parameter with a type.
pub fn of_kind(kind: u16, api: Api) -> Option<&'static Parameter> {
    of_api(api).find(|parameter| parameter.kind == kind)
}

impl Parameter {
    /// Whether a number can be its value.
    pub fn check(&self, value: u64) -> Result<u64, String> {
        let Form::Number { range, unit, .. } = &self.form else {
            return Err("cannot be set".into());
        };
        if !range.contains(&value) {
            return Err(format!("must be from {} to {} {unit}", range.start(), range.end())
                .trim_end()
                .into());
        }
        match self {
            FRAME if !HALF_DAY.is_multiple_of(value) => Err("must divide 12 hours evenly".into()),
            FRAME | SLOT if !value.is_multiple_of(SLOT_STEP) => {
                Err(format!("must be a multiple of {SLOT_STEP} ms"))
            }
            _ => Ok(value),
        }
    }

    /// A number as it is sent.
    pub fn write(&self, value: u64, api: Api) -> Vec<u8> {
        let width = match self.form {
            _ if (self, api) == (SLOT, Api::V2) => 2,
            Form::Number { width, .. } | Form::Reading(width) => width,
            Form::Text | Form::Addresses | Form::Ranges => 1,
        };
        let bytes = value.div_ceil(self.step(api)).to_be_bytes();
        let zeros = bytes.iter().take_while(|&&byte| byte == 0).count();
        bytes[zeros.min(bytes.len() - width)..].into()
    }

    /// The number that some bytes stand for. API 1.1 sends its flags with no value.
    pub fn read(&self, bytes: &[u8], api: Api) -> Option<u64> {
        if bytes.is_empty() {
            return (api == Api::V1 && [CONCENTRATION_TEST, CONCENTRATION_PDU_ID].contains(&self))
                .then_some(1);
        }
        super::tlv::big_endian(bytes)?.checked_mul(self.step(api))
    }

    /// API 1.1 counts the retry delay in seconds.
    fn step(&self, api: Api) -> u64 {
        if (self, api) == (RETRY_DELAY, Api::V1) { 1000 } else { 1 }
    }
}
