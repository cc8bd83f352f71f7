//! Stations' ids that are numbers.

/// An id without its leading zeros. An error is the form that it must have.
pub(crate) fn parse_number(id: &str, max: u64) -> Result<String, String> {
    match id.parse::<u64>() {
        Ok(number) if number <= max => Ok(number.to_string()),
        _ => Err(format!("a number up to {max}")),
    }
}
