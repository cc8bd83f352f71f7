//! Elements as OpenDCS reads them: names in any case, and text trimmed.

use roxmltree::Node;

#[derive(Clone, Copy)]
pub struct Element<'a>(pub Node<'a, 'a>);

impl<'a> Element<'a> {
    pub fn is(self, name: &str) -> bool {
        self.0.tag_name().name().eq_ignore_ascii_case(name)
    }

    pub fn children(self, name: &'a str) -> impl Iterator<Item = Self> {
        self.0.children().map(Self).filter(move |child| child.is(name))
    }

    pub fn child(self, name: &'a str) -> Option<Self> {
        self.children(name).next()
    }

    /// It is empty if there is none.
    pub fn attribute(self, name: &str) -> &'a str {
        self.0.attribute(name).unwrap_or_default().trim()
    }

    pub fn text(self) -> String {
        let parts = self.0.children().filter(Node::is_text).filter_map(|node| node.text());
        parts.collect::<String>().trim().into()
    }

    /// A child's text, unless it is absent or empty.
    pub fn text_of(self, name: &'a str) -> Option<String> {
        self.child(name).map(Self::text).filter(|text| !text.is_empty())
    }

    pub fn number_of(self, name: &'a str) -> Result<Option<f64>, String> {
        self.text_of(name).map_or(Ok(None), |text| number(name, &text))
    }

    /// A child that is a length of time, in seconds.
    pub fn seconds_of(self, name: &'a str) -> Result<Option<i64>, String> {
        let read = |text: String| {
            seconds(&text).ok_or(format!("`{name}` is {text:?}, which is not HH:MM or HH:MM:SS"))
        };
        self.text_of(name).map(read).transpose()
    }

    /// The properties among its children of one kind, with their names in lower case.
    pub fn properties(self, kind: &'a str) -> impl Iterator<Item = (String, String)> {
        let all =
            self.children(kind).map(|it| (it.attribute("PropertyName").to_lowercase(), it.text()));
        all.filter(|(_, value)| !value.is_empty())
    }
}

/// Nothing if it is the largest number that there is, which stands for "not set".
pub fn number(name: &str, text: &str) -> Result<Option<f64>, String> {
    let number = text.parse().ok().filter(|number: &f64| number.is_finite());
    let number = number.ok_or(format!("`{name}` is {text:?}, which is not a number"))?;
    Ok(Some(number).filter(|number| number.abs() < f64::MAX))
}

/// `HH:MM` or `HH:MM:SS`, or the same with no colons, up to 24 hours.
pub fn seconds(text: &str) -> Option<i64> {
    let parts: Vec<&str> = match text.len() {
        _ if text.contains(':') => text.split(':').collect(),
        4 | 6 => {
            (0..text.len() / 2).map(|at| text.get(2 * at..2 * at + 2)).collect::<Option<_>>()?
        }
        _ => return None,
    };
    let numbers: Vec<u8> =
        parts.iter().map(|part| part.trim().parse().ok()).collect::<Option<_>>()?;
    let ([hours, minutes, seconds] | [hours, minutes, seconds, _]) =
        [&numbers[..], &[0]].concat()[..]
    else {
        return None;
    };
    let total = i64::from(hours) * 3600 + i64::from(minutes) * 60 + i64::from(seconds);
    (total <= 86_400).then_some(total)
}

/// A correction of a time, which is 0 unless it is given.
#[expect(clippy::cast_possible_truncation, reason = "the range is checked")]
pub fn whole_seconds(name: &str, given: Option<f64>) -> Result<i64, String> {
    let seconds = given.unwrap_or(0.0);
    (seconds.abs() <= 366.0 * 86_400.0)
        .then_some(seconds as i64)
        .ok_or(format!("`{name}` is over a year"))
}
