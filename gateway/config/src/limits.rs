//! Limits that the YAML parser lacks: it takes quadratic time over open brackets, and copies what
//! an alias stands for without asking how large that is.

use std::cell::Cell;
use std::fmt;

use serde::de::{self, DeserializeSeed, EnumAccess, MapAccess, SeqAccess, VariantAccess, Visitor};

use crate::yaml::{self, Error};

/// The parser's own limit is 128. This is well above it, since brackets in plain text are counted too.
const MAX_OPEN_BRACKETS: usize = 1000;
/// The most that a file may come to with its aliases written out, in bytes.
const MAX_EXPANDED: usize = 128 << 20;
/// What a value costs besides its text.
const VALUE_SIZE: usize = 8;

pub(crate) fn check(text: &str) -> Result<(), Error> {
    if let Some(line) = line_of_too_many_brackets(text) {
        return Err(Error {
            line: Some(line),
            cause: "brackets are nested more than 128 deep".into(),
        });
    }
    if !text.contains('&') {
        return Ok(());
    }
    let size = Cell::new(0);
    // Any other mistake is told in better words when the file is read.
    match yaml::visit(text, Measure(&size)) {
        Err(Error { line, .. }) if size.get() > MAX_EXPANDED => Err(Error {
            line,
            cause: "with its aliases written out, the file is over 128 MiB".into(),
        }),
        _ => Ok(()),
    }
}

fn line_of_too_many_brackets(text: &str) -> Option<usize> {
    let mut open = 0_usize;
    for (number, line) in (1..).zip(text.lines()) {
        let mut quote = None;
        let mut previous = b' ';
        for byte in line.bytes() {
            let starts_token = b" \t,[{:".contains(&previous);
            match (quote, byte) {
                (Some(b'"'), _) if previous == b'\\' => {}
                (Some(_), _) => quote = quote.filter(|&quote| quote != byte),
                (None, b'"' | b'\'') if starts_token => quote = Some(byte),
                (None, b'#') if previous.is_ascii_whitespace() => break,
                (None, b'[' | b'{') => open += 1,
                (None, b']' | b'}') => open = open.saturating_sub(1),
                (None, _) => {}
            }
            if open > MAX_OPEN_BRACKETS {
                return Some(number);
            }
            previous = byte;
        }
    }
    None
}

/// Adds up the size of every value, and fails once that is too much.
#[derive(Clone, Copy)]
struct Measure<'a>(&'a Cell<usize>);

impl Measure<'_> {
    fn add<E: de::Error>(self, size: usize) -> Result<(), E> {
        self.0.set(self.0.get() + size);
        if self.0.get() > MAX_EXPANDED { Err(E::custom("too large")) } else { Ok(()) }
    }
}

impl<'de> DeserializeSeed<'de> for Measure<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        self.add(VALUE_SIZE)?;
        deserializer.deserialize_any(self)
    }
}

macro_rules! visit_plain {
    ($($method:ident: $type:ty),*) => {
        $(fn $method<E>(self, _: $type) -> Result<(), E> { Ok(()) })*
    };
}

impl<'de> Visitor<'de> for Measure<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("any value")
    }

    visit_plain!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_i128: i128, visit_u128: u128, visit_f64: f64);

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<(), E> {
        self.add(text.len())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(self)?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while map.next_entry_seed(self, self)?.is_some() {}
        Ok(())
    }

    /// A value with a tag.
    fn visit_enum<A: EnumAccess<'de>>(self, tagged: A) -> Result<(), A::Error> {
        tagged.variant_seed(self)?.1.newtype_variant_seed(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(text: &str) -> Option<String> {
        check(text).err().map(|error| error.cause)
    }

    #[test]
    fn aliases_that_would_fill_the_memory_are_refused() {
        let file =
            |uses| format!("a: !t 1\nb: &b '{}'\nc: [{}]", "x".repeat(1 << 20), "*b,".repeat(uses));
        assert_eq!(refusal(&file(3)), None);
        assert!(refusal(&file(20_000)).unwrap().contains("aliases"));
    }

    #[test]
    fn deep_brackets_are_refused_and_those_in_quotes_and_comments_are_not() {
        for unit in ["[", "{a: ", "[']',"] {
            assert_eq!(
                check(&format!("\nsite: {}", unit.repeat(200_000))).err().unwrap().line,
                Some(2)
            );
        }
        assert_eq!(refusal(&"a: '[[' # {{\nb: [it's, [1]]\n".repeat(2000)), None);
    }
}
