//! Lines and cells. A table has up to 100,000 rows and one call's worth of work, so nothing is copied.

const SEPARATORS: [u8; 5] = *b"\t;| ,";

/// Each line, with its number.
pub fn lines(mut text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    let line = move || {
        let bytes = Some(text.as_bytes()).filter(|bytes| !bytes.is_empty())?;
        let end = memchr::memchr2(b'\n', b'\r', bytes).unwrap_or(bytes.len());
        let line = &text[..end];
        let ending = if bytes[end..].starts_with(b"\r\n") { 2 } else { 1 };
        text = text.get(end + ending..).unwrap_or_default();
        Some(line)
    };
    (1..).zip(std::iter::from_fn(line))
}

/// The separator that parts the most lines into numbers, and leaves the least else.
pub fn separator<'a>(lines: impl Iterator<Item = &'a str> + Clone) -> u8 {
    let misfit = |&separator: &u8| {
        let mut rows = 0_isize;
        let mut others = 0;
        let mut cells = Vec::new();
        for line in lines.clone().filter(|line| line.as_bytes().contains(&separator)) {
            split(line, separator, &mut cells);
            let numbers = cells.iter().filter(|cell| is_number(cell)).count();
            if numbers >= 2 {
                rows += 1;
                others += cells.iter().filter(|cell| !cell.is_empty()).count() - numbers;
            }
        }
        (-rows, others)
    };
    SEPARATORS.iter().min_by_key(|separator| misfit(separator)).copied().unwrap_or(b',')
}

/// Puts a line's cells in `cells`. Where tabs part them, a line that was typed in may have spaces.
pub fn split<'a>(line: &'a str, separator: u8, cells: &mut Vec<&'a str>) {
    cells.clear();
    let bytes = line.as_bytes();
    if separator == b' ' || separator == b'\t' && !bytes.contains(&b'\t') {
        return cells.extend(line.split_ascii_whitespace().map(bare));
    }
    let mut start = 0;
    let mut is_quoted = false;
    for (at, &byte) in bytes.iter().enumerate() {
        if byte == b'"' {
            is_quoted = !is_quoted;
        } else if byte == separator && !is_quoted {
            cells.push(bare(&line[start..at]));
            start = at + 1;
        }
    }
    cells.push(bare(&line[start..]));
}

fn bare(cell: &str) -> &str {
    let cell = cell.trim_ascii();
    if cell.as_bytes().first() == Some(&b'"') { cell.trim_matches('"').trim_ascii() } else { cell }
}

/// Whether a cell is a number, in any convention.
pub fn is_number(cell: &str) -> bool {
    !cell.ends_with(',') && cell.replace(',', "").parse().is_ok_and(f64::is_finite)
}

/// Whether a cell is what a spreadsheet shows for a formula that failed, such as `#REF!`.
pub fn is_error(cell: &str) -> bool {
    let is_marked = cell.starts_with('#') && !cell.contains(' ');
    cell.starts_with("Err:")
        || is_marked && (cell.ends_with(['!', '?']) || ["#N/A", "#NV", "#N/D"].contains(&cell))
}

/// A cell's number and its decimal mark, if it is one. An error finishes the sentence "Line 5…".
pub fn decimal(cell: &str, separator: u8) -> Result<Option<(f64, Option<u8>)>, String> {
    let finite = |text: &str| text.parse().ok().filter(|number: &f64| number.is_finite());
    if let Some(number) = finite(cell) {
        return Ok(Some((number, cell.as_bytes().contains(&b'.').then_some(b'.'))));
    }
    let Some((high, low)) = cell.split_once(',') else { return Ok(None) };
    if cell.rfind('.') > cell.rfind(',') {
        return Ok(finite(&cell.replace(',', "")).map(|number| (number, Some(b'.'))));
    }
    let Some(number) = finite(&[high, ".", low].concat()) else { return Ok(None) };
    let is_grouped = low.len() == 3 && (1..=3).contains(&high.len()) && high != "0";
    if is_grouped && separator != b';' {
        return Err(format!(
            "has {cell}, whose comma could mark thousands or decimals; save it with neither"
        ));
    }
    Ok(Some((number, Some(b','))))
}
