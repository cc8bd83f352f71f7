//! The `decodes` plugin, run natively so that a panic shows. The first line is a platform's XML or
//! else one statement, and the rest is a message.
#![no_main]

use common::testing::{SENT, context};
use freshet_sdk::Packet;

const PLATFORM: &str = "<Platform><PlatformConfig>
<ConfigSensor SensorNumber='1'><RecordingMode/><DataType Standard='NOS' Code='N1'/></ConfigSensor>
<ConfigSensor SensorNumber='2'><RecordingMode/><DataType Standard='NOS' Code='U1'/>
<ConfigSensorProperty PropertyName='DataOrder'>A</ConfigSensorProperty></ConfigSensor>
<DecodesScript><FormatStatement Label='a'><![CDATA[STATEMENT]]></FormatStatement>
<FormatStatement Label='ERROR'>x,>a</FormatStatement></DecodesScript></PlatformConfig>
<TransportMedium MediumType='goes' MediumId='CE344292'><ChannelNum>1</ChannelNum></TransportMedium>
</Platform>";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (first, payload) = bytes.split_at(memchr::memchr(b'\n', bytes).unwrap_or(bytes.len()));
    let first = String::from_utf8_lossy(first);
    let xml =
        if first.starts_with('<') { first.into() } else { PLATFORM.replace("STATEMENT", &first) };
    let packet = Packet::new(common::goes::channel(), payload.get(1..).unwrap_or_default(), SENT);
    drop(decodes::decode_natively(&context(&serde_json::json!({ "xml": xml })), &packet));
});
