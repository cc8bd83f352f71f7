//! The arguments of `C`, `S`, `T` and `F`, which may be in quotes.

/// Splits the text after an opening bracket at its closing one. Returns the arguments that are
/// not empty, without the spaces outside quotes, and what follows.
pub fn split(text: &str) -> Result<(Vec<String>, &str), String> {
    let mut arguments = Vec::new();
    let mut current = String::new();
    let mut quote = None;
    for (at, letter) in text.char_indices() {
        match (quote, letter) {
            (None, ',' | ')') => {
                arguments.extend(Some(std::mem::take(&mut current)).filter(|it| !it.is_empty()))
            }
            (None, ' ') => {}
            (None, '\'' | '"') => {
                quote = Some(letter);
                current.push(letter);
            }
            _ => {
                quote = quote.filter(|&quote| quote != letter);
                current.push(letter);
            }
        }
        if quote.is_none() && letter == ')' {
            return Ok((arguments, &text[at + 1..]));
        }
    }
    Err("a bracket or a quotation mark is not closed".into())
}

/// The bytes of an argument, if it is in quotes.
pub fn unquoted(argument: &str) -> Option<Vec<u8>> {
    let within = |quote| argument.strip_prefix(quote)?.strip_suffix(quote);
    within('\'').or_else(|| within('"')).map(unescaped)
}

/// Text as bytes, with `\t`, `\n`, `\r` and a backslash before three octal digits understood.
pub fn unescaped(text: &str) -> Vec<u8> {
    let bytes: Vec<u8> = text.chars().map(|letter| u8::try_from(letter).unwrap_or(b'?')).collect();
    let mut rest = &bytes[..];
    let mut unescaped = Vec::new();
    loop {
        let (byte, length) = match rest {
            [] => return unescaped,
            [b'\\', high @ b'0'..=b'3', middle @ b'0'..=b'7', low @ b'0'..=b'7', ..] => {
                ((high & 7) << 6 | (middle & 7) << 3 | low & 7, 4)
            }
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', b'n', ..] => (b'\n', 2),
            [b'\\', b'r', ..] => (b'\r', 2),
            [b'\\', b'\\', ..] => (b'\\', 2),
            [byte, ..] => (*byte, 1),
        };
        unescaped.push(byte);
        rest = &rest[length..];
    }
}

/// Splits text after the digits that it starts with.
pub fn after_digits(text: &str) -> (&str, &str) {
    text.split_at(text.find(|letter: char| !letter.is_ascii_digit()).unwrap_or(text.len()))
}
