//! Leading a person from a wrong name to the right one.

/// Words that lead from a wrong name to the nearest right one.
pub fn suggestion<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let given = given.to_lowercase();
    let likeness = |name: &str| {
        strsim::jaro_winkler(&given, name)
            + f64::from(given.contains(name) || name.contains(&given)) / 2.0
            + f64::from(strsim::damerau_levenshtein(&given, name) == 1 && name.len() > 3)
    };
    match known.iter().max_by(|one, other| likeness(one).total_cmp(&likeness(other))) {
        None => "there are none".into(),
        Some(nearest) if likeness(nearest) >= 0.8 => format!("did you mean `{nearest}`?"),
        Some(nearest) => format!("the nearest is `{nearest}`, of {}", known.join(", ")),
    }
}
