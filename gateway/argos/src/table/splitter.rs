//! Splitting a row into cells.

use csv_core::ReadFieldResult;

const SEPARATORS: [u8; 4] = *b";,\t|";

pub(super) struct Splitter {
    reader: csv_core::Reader,
    cell: Vec<u8>,
}

impl Splitter {
    /// One for the separator that a header has most of.
    pub(super) fn for_header(line: &str) -> Self {
        let count = |separator: &u8| line.bytes().filter(|byte| byte == separator).count();
        let separator = SEPARATORS.into_iter().max_by_key(count).unwrap_or(b',');
        let reader = csv_core::ReaderBuilder::new().delimiter(separator).build();
        Self { reader, cell: Vec::new() }
    }

    pub(super) fn split(&mut self, row: &str) -> Vec<String> {
        self.start(row);
        let mut cells = Vec::new();
        let mut rest = row.as_bytes();
        let mut length = 0;
        loop {
            let (outcome, read, written) = self.reader.read_field(rest, &mut self.cell[length..]);
            rest = &rest[read..];
            length += written;
            match outcome {
                ReadFieldResult::InputEmpty => {}
                ReadFieldResult::Field { .. } => {
                    cells.push(String::from_utf8_lossy(&self.cell[..length]).trim().into());
                    length = 0;
                }
                ReadFieldResult::End | ReadFieldResult::OutputFull => return cells,
            }
        }
    }

    /// Whether some text ends inside a quoted cell, so that its row goes on in the next line.
    pub(super) fn is_open(&mut self, text: &str) -> bool {
        if !text.contains('"') {
            return false;
        }
        let line = format!("{text}\n");
        self.start(&line);
        let mut rest = line.as_bytes();
        while !rest.is_empty() {
            let (outcome, read, _) = self.reader.read_field(rest, &mut self.cell);
            if outcome == (ReadFieldResult::Field { record_end: true }) {
                return false;
            }
            rest = &rest[read..];
        }
        true
    }

    fn start(&mut self, text: &str) {
        self.reader.reset();
        self.cell.resize(self.cell.len().max(text.len() + 1), 0);
    }
}
