//! Quoting what a server has said, which may repeat what it was sent.

use freshet_model::text::printable;

const MAX_QUOTE_LENGTH: usize = 400;
/// Hiding anything shorter would garble ordinary words.
const MIN_SECRET_LENGTH: usize = 4;
const MIN_PIECE_LENGTH: usize = 6;

/// The texts that must reach neither the log nor the status. It has no `Debug`.
#[derive(Default)]
pub(crate) struct Secrets(Vec<String>);

impl Secrets {
    pub(crate) fn add(&mut self, secret: &str) {
        if secret.len() < MIN_SECRET_LENGTH {
            return;
        }
        // A server may escape the symbols in what it repeats, so what is between them is hidden too.
        let pieces = secret.split(|it: char| !it.is_ascii_alphanumeric());
        let pieces = pieces.filter(|piece| piece.len() >= MIN_PIECE_LENGTH);
        self.0.extend(pieces.chain([secret]).map(String::from));
        // One secret may be part of another.
        self.0.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
    }

    /// Outside text as one short line, with no secret in it.
    pub(crate) fn quote(&self, text: &str) -> String {
        let hidden =
            self.0.iter().fold(text.to_owned(), |text, secret| text.replace(secret, "***"));
        let line = printable(&hidden.split_whitespace().collect::<Vec<_>>().join(" "));
        if line.len() <= MAX_QUOTE_LENGTH {
            return line;
        }
        format!("{}…", &line[..line.floor_char_boundary(MAX_QUOTE_LENGTH)])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quote_is_one_short_line_with_no_secret() {
        let mut secrets = Secrets::default();
        ["hunter", "hunter2", "a"].iter().for_each(|secret| secrets.add(secret));
        assert_eq!(secrets.quote("bad\r\n token hunter2\x1b"), "bad token ***\u{FFFD}");
        secrets.add("abc123/def456+==");
        assert_eq!(secrets.quote(r"abc123\/def456%2B"), r"***\/***%2B");
        assert_eq!(secrets.quote(&"é".repeat(999)).chars().count(), 201);
    }
}
