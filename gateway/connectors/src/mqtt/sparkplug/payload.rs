//! As much of the Sparkplug B payload as an edge node needs (Sparkplug 3.0, chapter 6).
//!
//! The schema is proto2, in which a zero is written too. So every field is optional.

const INT32: u32 = 3;
const INT64: u32 = 4;
const DOUBLE: u32 = 10;
const BOOLEAN: u32 = 11;
const STRING: u32 = 12;

const BD_SEQ: &str = "bdSeq";
const REBIRTH: &str = "Node Control/Rebirth";

#[derive(Clone, PartialEq, prost::Message)]
pub(super) struct Payload {
    /// When it was sent, in milliseconds.
    #[prost(uint64, optional, tag = "1")]
    pub(super) timestamp: Option<u64>,
    #[prost(message, repeated, tag = "2")]
    pub(super) metrics: Vec<Metric>,
    #[prost(uint64, optional, tag = "3")]
    pub(super) seq: Option<u64>,
}

#[derive(Clone, PartialEq, prost::Message)]
pub(super) struct Metric {
    #[prost(string, optional, tag = "1")]
    pub(super) name: Option<String>,
    /// When it was measured, in milliseconds.
    #[prost(uint64, optional, tag = "3")]
    pub(super) timestamp: Option<u64>,
    #[prost(uint32, optional, tag = "4")]
    datatype: Option<u32>,
    #[prost(bool, optional, tag = "5")]
    pub(super) is_historical: Option<bool>,
    #[prost(bool, optional, tag = "7")]
    is_null: Option<bool>,
    #[prost(message, optional, tag = "9")]
    properties: Option<PropertySet>,
    #[prost(oneof = "Value", tags = "11, 13, 14, 15")]
    value: Option<Value>,
}

#[derive(Clone, PartialEq, prost::Oneof)]
pub(super) enum Value {
    #[prost(uint64, tag = "11")]
    Long(u64),
    #[prost(double, tag = "13")]
    Double(f64),
    #[prost(bool, tag = "14")]
    Boolean(bool),
    #[prost(string, tag = "15")]
    Text(String),
}

#[derive(Clone, PartialEq, prost::Message)]
struct PropertySet {
    #[prost(string, repeated, tag = "1")]
    keys: Vec<String>,
    #[prost(message, repeated, tag = "2")]
    values: Vec<PropertyValue>,
}

#[derive(Clone, PartialEq, prost::Message)]
struct PropertyValue {
    #[prost(uint32, optional, tag = "1")]
    datatype: Option<u32>,
    #[prost(uint32, optional, tag = "3")]
    int: Option<u32>,
    #[prost(string, optional, tag = "8")]
    text: Option<String>,
}

impl Payload {
    /// Whether it is a command that asks for the births again.
    pub(super) fn asks_for_rebirth(&self) -> bool {
        self.metrics.iter().any(|metric| {
            metric.name.as_deref() == Some(REBIRTH) && metric.value == Some(Value::Boolean(true))
        })
    }
}

impl Metric {
    /// Data need not have its type, but several decoders cannot do without it.
    pub(super) fn new(name: impl Into<String>, timestamp: u64, value: Value) -> Self {
        let datatype = match value {
            Value::Long(_) => INT64,
            Value::Double(_) => DOUBLE,
            Value::Boolean(_) => BOOLEAN,
            Value::Text(_) => STRING,
        };
        Self {
            name: Some(name.into()),
            timestamp: Some(timestamp),
            datatype: Some(datatype),
            value: Some(value),
            ..Self::default()
        }
    }

    /// The number by which a host matches a death to its birth.
    pub(super) fn bd_seq(number: u8, timestamp: u64) -> Self {
        Self::new(BD_SEQ, timestamp, Value::Long(number.into()))
    }

    /// The control by which a host asks for the births again.
    pub(super) fn rebirth(timestamp: u64) -> Self {
        Self::new(REBIRTH, timestamp, Value::Boolean(false))
    }

    /// The same, with its type and no value.
    pub(super) fn into_null(self) -> Self {
        Self { is_null: Some(true), value: None, ..self }
    }

    pub(super) fn add_int_property(&mut self, key: &str, int: u32) {
        self.add_property(key, PropertyValue { datatype: Some(INT32), int: Some(int), text: None });
    }

    pub(super) fn add_text_property(&mut self, key: &str, text: &str) {
        let text = Some(text.into());
        self.add_property(key, PropertyValue { datatype: Some(STRING), int: None, text });
    }

    fn add_property(&mut self, key: &str, value: PropertyValue) {
        let properties = self.properties.get_or_insert_default();
        properties.keys.push(key.into());
        properties.values.push(value);
    }
}
