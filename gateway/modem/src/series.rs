//! Arithmetic on series of samples.

use wide::f32x8;

pub(crate) fn mean(samples: &[f32]) -> f32 {
    samples.iter().sum::<f32>() / samples.len().max(1) as f32
}

pub(crate) fn rms(samples: &[f32]) -> f32 {
    (dot(samples, samples) / samples.len().max(1) as f32).sqrt()
}

/// Samples less their mean.
pub(crate) fn centred(samples: &[f32]) -> Vec<f32> {
    let mean = mean(samples);
    samples.iter().map(|sample| sample - mean).collect()
}

/// How alike two series are, from -1 to 1, whatever their levels and offsets.
pub(crate) fn correlation(one: &[f32], other: &[f32]) -> f32 {
    let one = centred(one);
    let other = centred(other);
    dot(&one, &other) / (rms(&one) * rms(&other) * one.len() as f32).max(f32::MIN_POSITIVE)
}

/// The sum of the products of two series of one length.
#[inline]
pub(crate) fn dot(one: &[f32], other: &[f32]) -> f32 {
    let (one, one_rest) = one.as_chunks::<8>();
    let (other, other_rest) = other.as_chunks::<8>();
    let products =
        one.iter().zip(other).map(|(&one, &other)| f32x8::from(one) * f32x8::from(other));
    let rest: f32 = one_rest.iter().zip(other_rest).map(|(one, other)| one * other).sum();
    products.fold(f32x8::ZERO, |sum, product| sum + product).reduce_add() + rest
}

/// Each sample less the one before it. There is one fewer.
pub(crate) fn differences(samples: &[f32]) -> Vec<f32> {
    samples.windows(2).map(|pair| pair[1] - pair[0]).collect()
}
