//! Taking an FM receiver's clicks out of a burst of two tones.
//!
//! A click is brief and so covers the whole band, while the tones keep to a small part of it. What
//! is outside that part shows where the clicks are, and what is inside says what belongs in their
//! place. Both tones are treated alike, so the mending favours neither bit.

use std::f64::consts::PI;

use super::BIT;
use crate::filter::RATE;
use crate::resample::{Filter, Fir, Response, low_pass};
use crate::series::{centred, rms};

/// Levels are judged over so many samples at a time.
const PIECE: usize = 4 * BIT;
/// The first guess is the audio clipped at so many times its RMS level.
const CLIP: f32 = 1.15;
/// The tones' band falls to nothing so many hertz beyond them.
const SKIRT: f64 = 900.0;
/// What is outside the band is kept up to so many times its median, and not at all from twice that.
const KEPT: f32 = 2.0;
const ROUNDS: usize = 2;

pub(super) fn without_clicks(filtered: &[f32], [space, mark]: [f64; 2]) -> Vec<f32> {
    let half_shift = (mark - space).abs() / 2.0;
    let Response { reach, at: envelope } = low_pass(half_shift / 2.0, half_shift + SKIRT);
    let at = |seconds: f64| 2.0 * envelope(seconds) * (PI * (mark + space) * seconds).cos();
    let band_pass = Fir::new(RATE as u32, &Response { reach, at });

    let mut mended: Vec<f32> = filtered.chunks(PIECE).flat_map(clipped).collect();
    for _ in 0..ROUNDS {
        let mut tones = Vec::with_capacity(filtered.len() + PIECE);
        band_pass.clone().push(mended.into_iter().chain([0.0; PIECE]), &mut tones);
        mended = filtered.chunks(PIECE).zip(tones.chunks(PIECE)).flat_map(mend).collect();
    }
    mended
}

fn clipped(piece: &[f32]) -> impl Iterator<Item = f32> {
    let piece = centred(piece);
    let limit = CLIP * rms(&piece);
    piece.into_iter().map(move |sample| sample.min(limit).max(-limit))
}

fn mend((heard, tones): (&[f32], &[f32])) -> Vec<f32> {
    let rest =
        centred(&heard.iter().zip(tones).map(|(heard, tone)| heard - tone).collect::<Vec<_>>());
    let mut sizes: Vec<f32> = rest.iter().map(|sample| sample.abs()).collect();
    let limit = KEPT * *sizes.select_nth_unstable_by(rest.len() / 2, f32::total_cmp).1;
    let kept = move |rest: f32| rest.abs().min(2.0 * limit - rest.abs()).max(0.0).copysign(rest);
    rest.into_iter().zip(tones).map(move |(rest, tone)| tone + kept(rest)).collect()
}
