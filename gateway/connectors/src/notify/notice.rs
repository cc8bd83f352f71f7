//! Making one notice of one item or of thousands.
//!
//! All the items of an alarm stand in one entry, in order, under the heading of how it stands now.
//! What matters most comes first, so that it is the rest which a channel's limit cuts short.

use std::cmp::Reverse;
use std::collections::HashMap;

use freshet_model::Severity;
use freshet_model::text::counted;
use xxhash_rust::xxh3::Xxh3;

use super::item::{Item, Kind};

/// An alarm that has changed more often has the middle of its history left out.
const MAX_EVENTS: usize = 4;
/// Room for the last line of a notice that is cut short.
const ROOM_FOR_COUNT: usize = 100;

pub(super) struct Notice<'a> {
    /// The same for the same items.
    pub(super) id: String,
    /// One line.
    pub(super) title: String,
    pub(super) body: String,
    /// The heading of its first entry.
    pub(super) heading: Heading,
    /// The severity of its first entry.
    pub(super) severity: Severity,
    pub(super) items: &'a [Item],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Heading {
    Raised,
    Problem,
    Cleared,
    Over,
    Mended,
    Test,
}

/// The items of one alarm or problem.
struct Entry<'a> {
    heading: Heading,
    /// The item that has the last word.
    last: &'a Item,
    items: Vec<&'a Item>,
}

impl<'a> Notice<'a> {
    /// `items` is in order, and the body has at most `max_size` bytes. None if there are no items.
    pub(super) fn new(site: &str, items: &'a [Item], max_size: usize) -> Option<Self> {
        let entries = entries(items);
        let first = entries.first()?;
        let mut id = Xxh3::new();
        id.update(site.as_bytes());
        items.iter().for_each(|item| id.update(item.id.as_bytes()));
        let (title, body) = match &entries[..] {
            [only] => (format!("{}: {}", only.heading.label(), only.last.name), only.line()),
            all => (summary(all), digest(all, max_size)),
        };
        Some(Self {
            id: format!("{:032x}", id.digest128()),
            title: format!("{title} [{site}]"),
            body,
            heading: first.heading,
            severity: first.last.severity,
            items,
        })
    }

    /// What `freshet notify --test` sends.
    pub(super) fn test(site: &str, output: &str, local_time: &str) -> Self {
        Self {
            id: format!("{:032x}", fastrand::u128(..)),
            title: format!("Test of the notifier {output} [{site}]"),
            body: format!("This is a test, sent {local_time}. No alarm has changed."),
            heading: Heading::Test,
            severity: Severity::Info,
            items: &[],
        }
    }

    /// The same with no outside text in it, for a server that has refused the whole.
    pub(super) fn shortened(&self, site: &str) -> Self {
        let title = format!("{} [{site}]", summary(&entries(self.items)));
        let body = "The full text was refused by the server. Look at the gateway's console or log.";
        Self { id: format!("{}-short", self.id), title, body: body.into(), items: &[], ..*self }
    }
}

impl Heading {
    fn label(self) -> &'static str {
        match self {
            Self::Raised => "ALARM",
            Self::Problem => "Gateway problem",
            Self::Cleared => "Cleared",
            Self::Over => "Came and went",
            Self::Mended => "Gateway problem over",
            Self::Test => "Test",
        }
    }

    fn count(self, count: usize) -> String {
        let (noun, state) = match self {
            Self::Raised => ("alarm", " raised"),
            Self::Cleared => ("alarm", " cleared"),
            Self::Over => ("alarm", " came and went"),
            Self::Problem | Self::Test => ("gateway problem", ""),
            Self::Mended => ("gateway problem", " over"),
        };
        counted(count as u64, noun) + state
    }
}

impl<'a> Entry<'a> {
    fn new(mut items: Vec<&'a Item>) -> Option<Self> {
        // A record is of a time before the changes that were told ahead of it.
        items.sort_by_key(|item| item.kind != Kind::Record);
        let last = *items.last()?;
        let first_change = items.iter().map(|item| item.kind).find(|&kind| kind != Kind::Record);
        let heading = match last.kind {
            Kind::Raised => Heading::Raised,
            Kind::Problem => Heading::Problem,
            Kind::Mended => Heading::Mended,
            _ if first_change == Some(Kind::Cleared) => Heading::Cleared,
            _ => Heading::Over,
        };
        Some(Self { heading, last, items })
    }

    fn line(&self) -> String {
        let mut sentences: Vec<String> = self.items.iter().map(|item| item.event.clone()).collect();
        if sentences.len() > MAX_EVENTS {
            let middle = 1..sentences.len() - 2;
            let count = counted(middle.len() as u64, "more change");
            sentences.splice(middle, [format!("Then {count}.")]);
        }
        if self.last.kind == Kind::Record {
            sentences.push(
                "This is a record of the past, and does not change how the alarm stands.".into(),
            );
        } else if self.heading == Heading::Over {
            sentences.push("That is over.".into());
        }
        format!("{} {}", self.last.subject, sentences.join(" "))
    }
}

fn entries(items: &[Item]) -> Vec<Entry<'_>> {
    let mut groups: Vec<Vec<&Item>> = Vec::new();
    let mut places = HashMap::new();
    for item in items {
        let place = *places.entry(&item.key).or_insert(groups.len());
        if place == groups.len() {
            groups.push(Vec::new());
        }
        groups[place].push(item);
    }
    let mut entries: Vec<_> = groups.into_iter().filter_map(Entry::new).collect();
    entries.sort_by_key(|entry| (entry.heading, Reverse(entry.last.severity)));
    entries
}

fn sections<'a, 'b>(entries: &'a [Entry<'b>]) -> impl Iterator<Item = &'a [Entry<'b>]> {
    entries.chunk_by(|one, next| one.heading == next.heading)
}

fn summary(entries: &[Entry]) -> String {
    let counts = sections(entries).map(|section| section[0].heading.count(section.len()));
    counts.collect::<Vec<_>>().join(", ")
}

/// Every entry in full if they fit. Otherwise the first in full, the next by name, and a count.
fn digest(entries: &[Entry], max_size: usize) -> String {
    let (whole, left_out) = listing(entries, max_size, max_size);
    if left_out == 0 {
        return whole;
    }
    let (most, left_out) = listing(entries, max_size / 2, max_size - ROOM_FOR_COUNT);
    if left_out == 0 {
        return most;
    }
    format!("{most}\n\nThere is no room for {left_out} more. Look at the gateway's console.")
}

/// Entries in full up to one size, and then by name up to another. Also gives how many are left.
fn listing(entries: &[Entry], size_in_full: usize, max_size: usize) -> (String, usize) {
    let mut text = String::new();
    let mut is_in_full = true;
    for (index, entry) in entries.iter().enumerate() {
        let is_first = index == 0 || entries[index - 1].heading != entry.heading;
        let heading =
            if is_first { format!("\n\n{}", entry.heading.label()) } else { String::new() };
        let full = format!("{heading}\n- {}", entry.line());
        is_in_full &= text.len() + full.len() <= size_in_full;
        let more = if is_in_full { full } else { format!("{heading}\n- {}", entry.last.name) };
        if text.len() + more.len() > max_size || !is_in_full && size_in_full == max_size {
            return (text.trim_start().into(), entries.len() - index);
        }
        text += &more;
    }
    (text.trim_start().into(), 0)
}
