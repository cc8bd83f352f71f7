//! The functions, whose arguments are not in quotes.

use regex_lite::Regex;

pub enum Function {
    /// Each column's sensor, unless it is skipped.
    Csv {
        delimiter: u8,
        columns: Vec<Option<i32>>,
    },
    Replace {
        word: String,
        with: String,
    },
    /// The labels that are given sensors here, and whether each block's age counts.
    SelfDescribed {
        labels: Vec<(String, i32)>,
        takes_ages: bool,
    },
    Position([i32; 2]),
    Pattern(i32, Regex),
    Nos,
}

/// Splits the text after an opening bracket at the one that closes it.
pub fn split(text: &str) -> Result<(&str, &str), String> {
    let mut depth = 0;
    let mut letters = text.char_indices();
    while let Some((at, letter)) = letters.next() {
        match letter {
            '\\' => drop(letters.next()),
            '(' => depth += 1,
            ')' if depth == 0 => return Ok((&text[..at], &text[at + 1..])),
            ')' => depth -= 1,
            _ => {}
        }
    }
    Err("a bracket is not closed".into())
}

impl Function {
    pub fn parse(name: &str, within: &str) -> Result<Self, String> {
        let arguments: Vec<&str> =
            within.split(',').map(str::trim).filter(|it| !it.is_empty()).collect();
        let sensor = |text: &str| {
            text.trim().parse().map_err(|_| format!("`{text}` is not a sensor's number"))
        };
        match (name.to_lowercase().as_str(), &arguments[..]) {
            ("csv", _) => csv(&arguments),
            ("replacevaluewith", [word, with]) => {
                Ok(Self::Replace { word: (*word).into(), with: (*with).into() })
            }
            ("asciiselfdesc", _) => {
                let pairs = arguments.iter().map(|it| it.split_once('=').unwrap_or((it, "")));
                let (options, labels): (Vec<_>, Vec<_>) =
                    pairs.partition(|(key, _)| key.trim().eq_ignore_ascii_case("processMOFF"));
                let labels = labels
                    .into_iter()
                    .map(|(label, number)| Ok((label.trim().into(), sensor(number)?)));
                Ok(Self::SelfDescribed {
                    labels: labels.collect::<Result<_, String>>()?,
                    takes_ages: options
                        .iter()
                        .all(|(_, value)| !value.trim().eq_ignore_ascii_case("false")),
                })
            }
            ("latlon", [lat, lon]) => Ok(Self::Position([sensor(lat)?, sensor(lon)?])),
            ("regex", _) => pattern(within),
            ("nos6min", _) => Ok(Self::Nos),
            ("replacevaluewith" | "latlon", _) => Err(format!("`{name}` takes two arguments")),
            _ => Err(format!("the function `{name}` is not supported")),
        }
    }
}

fn csv(arguments: &[&str]) -> Result<Function, String> {
    let given = arguments.first().and_then(|first| first.split_once('='));
    let given = given.filter(|(key, _)| key.trim().eq_ignore_ascii_case("delimiter"));
    let delimiter = match given.map(|(_, delimiter)| delimiter.trim().as_bytes()) {
        None | Some([]) => b',',
        Some(b"\\t") => b'\t',
        Some(b"\\s") => b' ',
        Some([byte]) => *byte,
        Some(_) => return Err("the delimiter must be one character, \\t or \\s".into()),
    };
    let columns = arguments.iter().skip(given.iter().count()).map(|column| column.parse().ok());
    Ok(Function::Csv { delimiter, columns: columns.collect() })
}

fn pattern(text: &str) -> Result<Function, String> {
    let pattern =
        Regex::new(text).map_err(|error| format!("the pattern is not supported: {error}"))?;
    let sensors: Vec<i32> = pattern
        .capture_names()
        .filter_map(|name| name?.strip_prefix("sensor")?.parse().ok())
        .collect();
    let [sensor] = sensors[..] else {
        return Err("the pattern must have one group such as (?<sensor1>…)".into());
    };
    Ok(Function::Pattern(sensor, pattern))
}
