//! Where to tune a dongle, and at what rate, so that it hears every channel well.
//!
//! A dongle leaves a spike at its centre, mirrors each signal faintly about that centre, and fades
//! toward the edges of its band. So no channel may be near any of those.

use freshet_networks::radio::settings::Frequency;

/// The rates that are tried, in order. The lowest that serves costs the least.
const RATES: [u32; 4] = [240_000, 960_000, 1_920_000, 2_400_000];
/// The share of the rate, on each side of the centre, in which a dongle hears well.
const USABLE: f64 = 0.4;
/// How many hertz a channel is kept from the centre, and from another's mirror image.
const CLEARANCE: f64 = 25_000.0;
/// Centres are tried so many hertz apart.
const STEP: f64 = 2500.0;

/// The rate and the centre, of which either may have been given.
pub(super) fn tuning(
    channels: &[Frequency],
    rate: Option<u32>,
    centre: Option<Frequency>,
) -> Result<(u32, Frequency), String> {
    let rates = rate.map_or(RATES.into(), |given| vec![given]);
    let centre = centre.unwrap_or_else(|| best_centre(channels));
    if let Some(&rate) =
        rates.iter().find(|&&rate| reach(channels, centre.0) <= USABLE * f64::from(rate))
    {
        return Ok((rate, centre));
    }
    let highest = rates[rates.len() - 1];
    Err(format!(
        "one is {:.0} kHz from the centre, {centre}, and at {highest} samples a second a dongle hears {:.0} kHz on each side; {}",
        reach(channels, centre.0) / 1000.0,
        USABLE * f64::from(highest) / 1000.0,
        if rate.is_some() { "raise `rate`, or use a second dongle" } else { "use a second dongle" }
    ))
}

/// The clear centre that is nearest to all the channels.
fn best_centre(channels: &[Frequency]) -> Frequency {
    let lowest = channels.iter().fold(f64::MAX, |lowest, channel| channel.0.min(lowest));
    let highest = channels.iter().fold(0.0, |highest, channel| channel.0.max(highest));
    let middle = (lowest.midpoint(highest) / STEP).round() * STEP;
    // Each two channels rule out a short stretch, so the search ends.
    let mut outwards = (0..)
        .flat_map(|steps: u32| [-1.0, 1.0].map(|side| middle + side * f64::from(steps) * STEP));
    Frequency(outwards.find(|&centre| is_clear(channels, centre)).unwrap_or(middle))
}

fn is_clear(channels: &[Frequency], centre: f64) -> bool {
    let offsets = || channels.iter().map(|channel| channel.0 - centre);
    offsets().all(|one| {
        one.abs() >= CLEARANCE && offsets().all(|other| (one + other).abs() >= CLEARANCE)
    })
}

/// How far the furthest channel is from a centre.
fn reach(channels: &[Frequency], centre: f64) -> f64 {
    channels.iter().fold(0.0, |reach, channel| (channel.0 - centre).abs().max(reach))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plan(megahertz: &[f64]) -> Result<(u32, f64), String> {
        let channels: Vec<_> =
            megahertz.iter().map(|&figure| Frequency((figure * 1e6).round())).collect();
        tuning(&channels, None, None).map(|(rate, centre)| (rate, centre.0 / 1e6))
    }

    #[test]
    fn the_lowest_rate_is_chosen_that_keeps_each_channel_off_the_spike_and_the_mirrors() {
        assert_eq!(plan(&[169.5]), Ok((240_000, 169.475)));
        assert_eq!(plan(&[169.5, 169.525]), Ok((240_000, 169.475)));
        assert_eq!(plan(&[169.5, 169.925]), Ok((960_000, 169.7)));
        assert_eq!(plan(&[169.425, 171.125]), Ok((2_400_000, 170.2625)));
        assert!(
            plan(&[169.5, 171.85])
                .unwrap_err()
                .ends_with("960 kHz on each side; use a second dongle")
        );
    }
}
