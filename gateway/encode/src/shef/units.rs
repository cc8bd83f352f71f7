//! The unit that SHEF has for each physical element, and how other units are turned into it.

const FOOT: f64 = 0.3048;
const INCH: f64 = 0.0254;
const MILE: f64 = 1609.344;
const CUBIC_FOOT: f64 = FOOT * FOOT * FOOT;
const ACRE_FOOT: f64 = 43_560.0 * CUBIC_FOOT;

/// A unit's spellings, its size in the quantity's base unit, and where its zero is in that.
type Unit = (&'static str, f64, f64);

const LENGTH: &[Unit] = &[
    ("ft feet foot", FOOT, 0.0),
    ("in inch inches", INCH, 0.0),
    ("m metre metres meter meters", 1.0, 0.0),
    ("cm", 0.01, 0.0),
    ("mm", 0.001, 0.0),
    ("km", 1000.0, 0.0),
    ("mi mile miles", MILE, 0.0),
];
const FLOW: &[Unit] = &[
    ("kcfs", 1000.0 * CUBIC_FOOT, 0.0),
    ("cfs ft3/s ft3/sec cusec cusecs", CUBIC_FOOT, 0.0),
    ("m3/s m3/sec cms cumec cumecs", 1.0, 0.0),
    ("l/s", 0.001, 0.0),
];
const VOLUME: &[Unit] = &[
    ("kaf", 1000.0 * ACRE_FOOT, 0.0),
    ("af ac-ft acft acre-ft acre-feet", ACRE_FOOT, 0.0),
    ("m3", 1.0, 0.0),
    ("dam3", 1e3, 0.0),
    ("hm3 mcm", 1e6, 0.0),
];
const TEMPERATURE: &[Unit] = &[
    ("degf °f f fahrenheit", 1.0, 0.0),
    ("degc °c c celsius", 1.8, 32.0),
    ("k kelvin", 1.8, -459.67),
];
const SPEED: &[Unit] = &[
    ("mph mi/h", MILE / 3600.0, 0.0),
    ("ft/s fps", FOOT, 0.0),
    ("m/s", 1.0, 0.0),
    ("km/h kph", 1.0 / 3.6, 0.0),
    ("kn kt knot knots", 1852.0 / 3600.0, 0.0),
];
const PRESSURE: &[Unit] =
    &[("inhg", 33.863_89, 0.0), ("hpa mb mbar", 1.0, 0.0), ("kpa", 10.0, 0.0), ("pa", 0.01, 0.0)];

/// Physical elements, their unit, and the units that it can be made from (SHEF 2.2, table 1).
const ELEMENTS: [(&str, &str, &[Unit]); 16] = [
    ("HA HB HC HD HE HF HG HH HJ HK HL HM HN HO HP HR HS HT HU HW HX HY NG", "ft", LENGTH),
    ("PC PF PJ PN PP PY QB SD SF SI SM SW EA ED EM EP ET EV GD GT IT", "in", LENGTH),
    ("UC UL XV", "mi", LENGTH),
    ("QA QD QG QI QL QM QN QP QR QS QT QU QX QY", "kcfs", FLOW),
    ("LC LS QC QV", "kaf", VOLUME),
    ("TA TD TM TN TP TR TS TW TX MT", "degf", TEMPERATURE),
    ("US UG UP QF", "mph", SPEED),
    ("WV", "ft/s", SPEED),
    ("PA PD", "inhg", PRESSURE),
    ("VB", "v", &[("v volt volts vdc", 1.0, 0.0)]),
    ("XR SA IC QE RA RP MM MW", "%", &[("% percent %rh", 1.0, 0.0)]),
    ("UD", "deg", &[("deg ° degree degrees", 1.0, 0.0)]),
    ("RW RN", "w/m2", &[("w/m2", 1.0, 0.0)]),
    ("WC", "us/cm", &[("us/cm µs/cm μs/cm umho/cm", 1.0, 0.0)]),
    ("WO", "ppm", &[("ppm mg/l", 1.0, 0.0)]),
    ("WP", "ph", &[("ph", 1.0, 0.0)]),
];

/// A value in the unit of a parameter code. None if the code's unit is not known, or is of another kind.
pub(super) fn convert(value: f64, unit: &str, code: &str) -> Option<f64> {
    let element = code.get(..2)?;
    let (_, own, units) =
        ELEMENTS.iter().find(|(elements, ..)| elements.split(' ').any(|name| name == element))?;
    let find = |spelling: &str| {
        units.iter().find(|(spellings, ..)| spellings.split(' ').any(|known| known == spelling))
    };
    let spelling = unit.to_lowercase().replace([' ', '^', '.'], "");
    let (_, size, zero) = find(&spelling.replace('³', "3").replace('²', "2").replace('º', "°"))?;
    Some((value * size + zero) / find(own)?.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_given_in_its_codes_own_unit_or_not_at_all() {
        for (value, unit, code, expected) in [
            (30.0, "degC", "TX", 86.0),
            (10.0, "°C", "TWIRG", 50.0),
            (500.0, "cfs", "QP", 0.5),
            (1.0, "m³/s", "QR", 0.035_315),
            (2.0, "m", "HR", 6.561_68),
            (2.0, "Feet", "HG", 2.0),
            (25.4, "mm", "QB", 1.0),
            (1500.0, "ac-ft", "LS", 1.5),
            (1013.25, "mb", "PA", 29.921_252),
        ] {
            let converted = convert(value, unit, code).unwrap();
            assert!((converted - expected).abs() < 1e-5, "{unit} as {code}: {converted}");
        }
        for (unit, code) in [("cfs", "HG"), ("degC", "TH"), ("m", "HZ"), ("furlongs", "HG")] {
            assert_eq!(convert(1.0, unit, code), None, "{unit} as {code}");
        }
    }
}
