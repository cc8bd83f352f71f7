//! What truly happens, minute by minute. Nothing here knows of Freshet.

use fastrand::Rng;

/// How long a run is, in minutes. Faults end at [`CALM_FROM`], and the weather need not.
pub const END: i64 = 480;
pub const CALM_FROM: i64 = 335;

/// Something that swells and dies away.
struct Pulse {
    peak_at: f64,
    half_length: f64,
    height: f64,
}

impl Pulse {
    fn draw(random: &mut Rng, half_lengths: std::ops::Range<u32>, highest: f64) -> Vec<Self> {
        let pulse = |random: &mut Rng| {
            let half_length = f64::from(random.u32(half_lengths.clone()));
            let peak_at = half_length + 30.0 + random.f64() * (END as f64 - half_length);
            Self { peak_at, half_length, height: random.f64() * highest }
        };
        (0..random.u8(..4)).map(|_| pulse(random)).collect()
    }

    fn sum(pulses: &[Self], minute: i64) -> f64 {
        let height = |pulse: &Self| {
            let phase = ((minute as f64 - pulse.peak_at) / pulse.half_length).clamp(-1.0, 1.0);
            pulse.height * (1.0 + (phase * std::f64::consts::PI).cos()) / 2.0
        };
        pulses.iter().map(height).fold(0.0, f64::max)
    }
}

/// A quantity for each minute of the run.
pub struct Series(Vec<i64>);

impl Series {
    /// The whole millimetres that have fallen since the start, at up to 90 in an hour.
    pub fn rain(random: &mut Rng) -> Self {
        let showers = Pulse::draw(random, 15..90, 1.5);
        let mut fallen = 0.0;
        let mut whole = 0;
        let next = |minute| {
            fallen += Pulse::sum(&showers, minute);
            while (whole + 1) as f64 <= fallen {
                whole += 1;
            }
            whole
        };
        Self((0..=END).map(next).collect())
    }

    /// A creek's stage, in hundredths of a foot.
    #[expect(clippy::cast_possible_truncation, reason = "it is a few hundred")]
    pub fn stage(random: &mut Rng) -> Self {
        let floods = Pulse::draw(random, 40..150, 1400.0);
        Self((0..=END).map(|minute| 200 + Pulse::sum(&floods, minute) as i64).collect())
    }

    pub fn at(&self, minute: i64) -> i64 {
        self.0[usize::try_from(minute.clamp(0, END)).unwrap()]
    }

    /// The rise in the hour up to a minute.
    pub fn in_hour(&self, minute: i64) -> i64 {
        self.at(minute) - self.at(minute - 60)
    }
}
