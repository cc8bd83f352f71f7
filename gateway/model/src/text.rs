//! Wording that every part shares when it speaks to a person.

/// A count with its noun: `1 frame`, `2 frames`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Replaces control characters, so that text from the air or from a plugin cannot drive a terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{FFFD}")
}

/// A length of time for people, in its largest unit that leaves a useful number.
pub fn duration(seconds: u64) -> String {
    match seconds {
        ..90 => format!("{seconds} s"),
        90..5400 if seconds != 3600 => format!("{} min", (seconds + 30) / 60),
        90..172_800 => format!("{} h", (seconds + 1800) / 3600),
        _ => format!("{} days", seconds / 86_400),
    }
}
