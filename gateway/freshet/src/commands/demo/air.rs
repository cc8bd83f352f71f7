//! The storm's transmissions as audio, through noise, into the modem.

use freshet_alert2::airlink::Frame;
use freshet_alert2::ind::{Content, Reception};
use freshet_modem::alert2;
use freshet_modem::legacy::{self, Tones};
use freshet_modem::noise::Noise;
use freshet_modem::pcm::{Encoding, Layout};
use freshet_networks::radio::audio::{Radios, Tuning};
use freshet_runtime::health::Level;

use crate::storm::{Sent, Transmission};

const LAYOUT: Layout = Layout { rate: 16_000, channels: 1, encoding: Encoding::F32 };
const NOISE_RMS: f32 = 0.02;
/// Samples of noise alone on each side of a burst.
const QUIET: usize = 2000;

/// What a receiver makes of one transmission, and how loud it was.
pub fn carry(
    transmission: &Transmission,
    noise: &mut Noise,
) -> (Vec<(Content, Reception)>, Vec<Level>) {
    let rate = LAYOUT.rate.into();
    let (burst, rms, bit_rate) = match &transmission.sent {
        Sent::Alert2(pdu) => {
            let frame = Frame::from_payload(&pdu.to_bytes()).unwrap_or_default();
            (
                alert2::Keying::default().modulate(&frame.bytes, rate),
                alert2::RMS_OVER_PEAK,
                alert2::BIT_RATE,
            )
        }
        Sent::Legacy(message) => (
            legacy::Keying::new(Tones::US).modulate(&message.bytes, rate),
            0.5f32.sqrt(),
            legacy::BAUD,
        ),
    };
    let gain = NOISE_RMS / Noise::rms_for(transmission.snr_db, rms, bit_rate, LAYOUT.rate);
    let burst = burst.into_iter().map(|sample| sample * gain);
    let mut audio: Vec<f32> = [0.0; QUIET].into_iter().chain(burst).chain([0.0; QUIET]).collect();
    noise.add(&mut audio, NOISE_RMS);

    let Ok(mut radios) = Radios::new(LAYOUT, &Tuning::default()) else { return Default::default() };
    let hearings = radios.push(&audio);
    let levels = radios.take_levels();
    let hearings = hearings.into_iter().chain(radios.finish());
    (
        hearings.filter_map(|hearing| hearing.content()).collect(),
        levels.iter().map(freshet_connectors::alert2::level_of).collect(),
    )
}
