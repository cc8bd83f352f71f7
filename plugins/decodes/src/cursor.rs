//! A place in a message, and the ways of moving it.

/// Bytes that are shown on each side of a place.
const SHOWN: usize = 12;

/// An operation has needed a byte past the end. The run is then over, and keeps what it has.
pub struct Ended;

#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    data: &'a [u8],
    pub at: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(data: &'a [u8]) -> Self {
        Self { data, at: 0 }
    }

    /// What is left, which is never nothing.
    pub fn rest(&self) -> Result<&'a [u8], Ended> {
        self.data.get(self.at..).filter(|rest| !rest.is_empty()).ok_or(Ended)
    }

    pub fn take(&mut self, count: usize) -> Result<&'a [u8], Ended> {
        let taken = self.rest()?.get(..count).ok_or(Ended)?;
        self.at += count;
        Ok(taken)
    }

    pub fn take_while(&mut self, is_wanted: impl Fn(u8) -> bool) -> &'a [u8] {
        let count =
            self.rest().unwrap_or_default().iter().take_while(|&&byte| is_wanted(byte)).count();
        self.take(count).unwrap_or_default()
    }

    pub fn skip(&mut self, count: isize) -> Result<(), Ended> {
        self.at = self.at.saturating_add_signed(count).min(self.data.len());
        self.rest().map(drop)
    }

    /// Columns count from 1. In a shorter line it stops at the line feed.
    pub fn go_to_column(&mut self, column: usize) -> Result<(), Ended> {
        self.go_to_line_start();
        let line = self.rest()?.iter().take(column.saturating_sub(1));
        self.at += line.take_while(|&&byte| byte != b'\n').count();
        self.rest().map(drop)
    }

    pub fn next_line(&mut self) -> Result<(), Ended> {
        self.take_while(|byte| byte != b'\n');
        self.take(1).map(drop)
    }

    pub fn previous_line(&mut self) {
        self.go_to_line_start();
        self.at = self.at.saturating_sub(1);
        self.go_to_line_start();
    }

    fn go_to_line_start(&mut self) {
        self.at =
            self.data[..self.at].iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1);
    }

    /// As in `character 7, "BST@I`▶A{H"`. The flag byte is the first.
    pub fn describe(&self) -> String {
        let (before, after) = self.data.split_at(self.at);
        let before = &before[before.len().saturating_sub(SHOWN)..];
        let after = &after[..after.len().min(SHOWN)];
        format!("character {}, \"{}▶{}\"", self.at + 1, before.escape_ascii(), after.escape_ascii())
    }
}
