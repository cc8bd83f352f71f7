//! A whole export: finding which format each part of it is in.

use freshet_model::{Finding, Place};

use crate::cells::DateOrder;
use crate::listing::Listing;
use crate::table::{RowCounts, Table, TableRow};
use crate::xml::{CUT_SHORT, Xml};

/// Longer lines are skipped, unless they are XML.
const MAX_LINE_LENGTH: usize = 1 << 16;
/// How XML's first line can begin, or what it holds.
const XML_STARTS: [&str; 5] = ["<?xml", "<data>", "<data ", ":data ", ":Envelope"];
/// The heading of the totals at the end of Wildlife Computers' `-RawArgos.csv`.
const RAW_ARGOS_TOTALS: &str = "PTT,Diags,Passes,Msgs";

/// Whether some text holds the start of an export.
pub fn is_export(text: &str) -> bool {
    let mut reader = Reader::new(None);
    reader.push(text, &mut Vec::new());
    reader.end_line(false, &mut Vec::new());
    let is_ours = [
        "<satellitePass",
        "<platformId",
        "<programNumber",
        "<errors",
        "dataxmldistribution",
        "xmlResponse",
        "csvResponse",
    ];
    reader.is_recognised && (reader.xml.is_none() || is_ours.iter().any(|mark| text.contains(mark)))
        || reader.is_headless
}

/// Reads any export but JSON.
pub struct Reader {
    dates: Option<DateOrder>,
    line: String,
    lines: u64,
    follows_return: bool,
    listing: Listing,
    table: Option<Table>,
    /// Once it has begun, the rest is XML. With it goes a reader for a SOAP reply's payload,
    /// and for what follows a document.
    xml: Option<(Xml, Option<Box<Self>>)>,
    is_payload: bool,
    is_recognised: bool,
    /// Whether rows of the web service's CSV have come with no header.
    is_headless: bool,
    /// Why a table could not be read.
    refusal: Option<String>,
    /// Whether the lines are those of a table that was refused, or of one of totals.
    is_in_unread_table: bool,
    tally: RowCounts,
}

impl Reader {
    /// `dates` decides the order of a table's dates. Without it, the table must show that.
    pub fn new(dates: Option<DateOrder>) -> Self {
        Self {
            dates,
            line: String::new(),
            lines: 0,
            follows_return: false,
            listing: Listing::default(),
            table: None,
            xml: None,
            is_payload: false,
            is_recognised: false,
            is_headless: false,
            refusal: None,
            is_in_unread_table: false,
            tally: RowCounts::default(),
        }
    }

    /// Takes the next text, cut anywhere.
    pub fn push(&mut self, mut text: &str, found: &mut Vec<Finding>) {
        while !text.is_empty() && self.xml.is_none() {
            if std::mem::take(&mut self.follows_return) && text.starts_with('\n') {
                text = &text[1..];
            }
            let (piece, rest) = text.split_at(text.find(['\n', '\r']).unwrap_or(text.len()));
            let was_short = self.line.len() <= MAX_LINE_LENGTH;
            self.line += if was_short { piece } else { "" };
            text = rest;
            if self.line.trim_start().starts_with('<')
                && XML_STARTS.iter().any(|start| self.line.contains(start))
            {
                self.listing.finish(found);
                let payload = (!self.is_payload)
                    .then(|| Self { is_payload: true, ..Self::new(self.dates) }.into());
                self.xml = Some((Xml::starting_at(self.lines), payload));
                self.is_recognised = true;
                let start = std::mem::take(&mut self.line);
                self.push_xml(&start, found);
            } else if !rest.is_empty() {
                self.follows_return = rest.starts_with('\r');
                text = &rest[1..];
                self.end_line(true, found);
            }
        }
        self.push_xml(text, found);
    }

    /// Gives more of what was held back, a little at a time. Returns false when there is no more.
    pub fn release(&mut self, found: &mut Vec<Finding>) -> bool {
        self.table.as_mut().is_some_and(|table| table.release(found))
    }

    /// Says that no more text will come, so that [`Self::release`] can give all that was held back.
    pub fn end(&mut self, found: &mut Vec<Finding>) {
        if !self.line.is_empty() {
            self.end_line(false, found);
        }
        self.listing.finish(found);
        self.table.iter_mut().for_each(|table| table.end(found));
    }

    /// How many rows have had neither a location nor a message. Each was given as skipped.
    pub fn empty_rows(&self) -> u64 {
        self.tally.empty + self.table.as_ref().map_or(0, |table| table.tally.empty)
    }

    /// Ends the export. An error finishes the sentence "The file…".
    pub fn finish(mut self, found: &mut Vec<Finding>) -> Result<(), String> {
        self.end(found);
        self.end_table(found);
        if self.tally.estimates > 0 {
            found.push(Finding::Note(format!(
                "locations that neither Argos nor GPS gave, such as estimates from light, are left out (rows: {})",
                self.tally.estimates
            )));
        }
        if let Some(refusal) = self.refusal {
            return Err(refusal);
        }
        if let Some((xml, payload)) = self.xml {
            let is_soap = xml.finish(found);
            let payload = payload.filter(|payload| payload.lines > 0 || payload.is_recognised);
            return payload
                .map_or(Ok(()), |payload| payload.finish(found))
                .or_else(|cause| if is_soap { Err(cause) } else { Ok(()) });
        }
        if self.is_headless {
            return Err("has rows of the web service's CSV with no header, so their columns cannot be known; ask for it with `showHeader`".into());
        }
        if self.is_recognised { Ok(()) } else { Err("holds no Argos record".into()) }
    }

    fn push_xml(&mut self, text: &str, found: &mut Vec<Finding>) {
        let Some((xml, reader)) = &mut self.xml else { return };
        let mut payload = String::new();
        xml.push(text, &mut payload, found);
        reader.iter_mut().for_each(|reader| reader.push(&payload, found));
    }

    fn end_table(&mut self, found: &mut Vec<Finding>) {
        let Some(mut table) = self.table.take() else { return };
        table.end(found);
        while table.release(found) {}
        self.refusal = self.refusal.take().or(table.failure());
        self.tally.empty += table.tally.empty;
        self.tally.estimates += table.tally.estimates;
    }

    fn end_line(&mut self, is_whole: bool, found: &mut Vec<Finding>) {
        let line = std::mem::take(&mut self.line);
        self.lines += u64::from(is_whole);
        let place = Place::Line(self.lines + u64::from(!is_whole));
        if line.len() > MAX_LINE_LENGTH {
            self.listing.finish(found);
            return found.push(Finding::Damaged(
                place,
                format!("the line is longer than {MAX_LINE_LENGTH} bytes"),
            ));
        }
        match self.table.as_mut().map(|table| table.line(place, &line, is_whole, found)) {
            Some(TableRow::Row) => return,
            Some(TableRow::Last) => return self.end_table(found),
            Some(TableRow::Heading) => self.end_table(found),
            Some(TableRow::Other) | None => {}
        }
        if self.listing.line(place, &line, found) {
            self.is_recognised |= self.listing.has_had_header;
        } else if let Some(table) = Table::from_header(&line, self.dates) {
            self.start_table(table, found);
        } else {
            self.pass_over(place, &line, found);
        }
    }

    fn start_table(&mut self, table: Result<Table, String>, found: &mut Vec<Finding>) {
        self.end_table(found);
        self.is_recognised = true;
        self.is_in_unread_table = table.is_err();
        match table {
            Ok(mut table) => {
                found.extend(table.shortcomings().into_iter().map(Finding::Note));
                self.table = Some(table);
            }
            Err(refusal) => self.refusal = self.refusal.take().or(Some(refusal)),
        }
    }

    fn pass_over(&mut self, place: Place, line: &str, found: &mut Vec<Finding>) {
        let cells: Vec<&str> = line.split(';').map(|cell| cell.trim_matches('"')).collect();
        self.is_in_unread_table |= line.starts_with(RAW_ARGOS_TOTALS);
        self.is_headless |= !self.is_in_unread_table
            && cells.len() > 8
            && cells[..2].iter().all(|cell| cell.parse::<u32>().is_ok())
            && cells.iter().any(|cell| cell.ends_with(".000Z"));
        found.push(if line.contains("MAX_RESPONSE_REACHED") {
            Finding::Note(CUT_SHORT.into())
        } else if !self.is_in_unread_table && !self.is_headless && looks_like_data(line) {
            Finding::Damaged(place, "the line looks like data, and belongs to no record".into())
        } else {
            Finding::Skipped
        });
    }
}

/// Whether a line is mostly figures, unlike the lines of a mail or a terminal's chatter.
fn looks_like_data(line: &str) -> bool {
    let words = line.split([' ', '\t', ',', ';', '|', '"', '>']).filter(|word| !word.is_empty());
    let is_figure = |word: &&str| {
        word.trim_start_matches(['-', '.']).starts_with(|first: char| first.is_ascii_digit())
            || word.len() == 2 && u8::from_str_radix(word, 16).is_ok()
    };
    let figures = words.clone().filter(is_figure).count();
    figures >= 4 && figures * 3 >= words.count() * 2
}
