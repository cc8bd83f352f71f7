//! Leading a person from a wrong name to the right one.

/// A name that is shorter than this is within too many others, and one slip from too many.
const MIN_TELLING_LENGTH: usize = 4;
/// The Jaro-Winkler similarity from which a name is worth offering.
const NEAR: f64 = 0.85;

/// Words that lead from a wrong name to the right one that is near it or, if none is, to them all.
pub fn suggestion<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let likeness = |name: &str| likeness(&given.to_lowercase(), &name.to_lowercase());
    match known.iter().max_by(|one, other| likeness(one).total_cmp(&likeness(other))) {
        None => "there are none".into(),
        Some(nearest) if likeness(nearest) >= NEAR => format!("did you mean `{nearest}`?"),
        Some(_) => format!("it can be {}", known.join(", ")),
    }
}

fn likeness(given: &str, name: &str) -> f64 {
    if given == name {
        return f64::INFINITY;
    }
    let is_telling = |text: &str| text.len() >= MIN_TELLING_LENGTH;
    let is_within = |part: &str, whole: &str| is_telling(part) && whole.contains(part);
    let is_one_slip = is_telling(name) && strsim::damerau_levenshtein(given, name) == 1;
    strsim::jaro_winkler(given, name)
        + f64::from(is_within(name, given) || is_within(given, name)) / 2.0
        + f64::from(is_one_slip)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_name_that_is_near_is_offered() {
        assert_eq!(suggestion("ALERT2", ["alert", "alert2"]), "did you mean `alert2`?");
        assert_eq!(suggestion("baudrate", ["baud", "serial"]), "did you mean `baud`?");
        assert_eq!(suggestion("offset", ["of", "add"]), "it can be of, add");
        assert_eq!(suggestion("email", ["mqtt", "notify"]), "it can be mqtt, notify");
    }
}
