//! A whole export: finding which format each part of it is in.

use freshet_model::{Finding, Place};

use crate::cells::DateOrder;
use crate::listing::Listing;
use crate::table::{AMBIGUOUS_DATES, Table};
use crate::xml::{CUT_SHORT, Xml};

/// Longer lines are skipped, unless they are XML.
const LONGEST_LINE: usize = 1 << 16;
/// How XML's first line can begin, or what it holds.
const XML_STARTS: [&str; 5] = ["<?xml", "<data>", "<data ", ":data ", ":Envelope"];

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
    has_undated_rows: bool,
}

impl Reader {
    /// `dates` decides what a file's own dates may not.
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
            has_undated_rows: false,
        }
    }

    /// Takes the next text, cut anywhere.
    pub fn push(&mut self, mut text: &str, found: &mut Vec<Finding>) {
        while !text.is_empty() && self.xml.is_none() {
            if std::mem::take(&mut self.follows_return) && text.starts_with('\n') {
                text = &text[1..];
            }
            let (piece, rest) = text.split_at(text.find(['\n', '\r']).unwrap_or(text.len()));
            let was_short = self.line.len() <= LONGEST_LINE;
            self.line += if was_short { piece } else { "" };
            text = rest;
            if self.line.trim_start().starts_with('<')
                && XML_STARTS.iter().any(|start| self.line.contains(start))
            {
                self.listing.finish(found);
                let payload = (!self.is_payload)
                    .then(|| Self { is_payload: true, ..Self::new(self.dates) }.into());
                (self.xml, self.is_recognised) =
                    (Some((Xml::starting_at(self.lines), payload)), true);
                let start = std::mem::take(&mut self.line);
                self.push_xml(&start, found);
            } else if !rest.is_empty() {
                (self.follows_return, text) = (rest.starts_with('\r'), &rest[1..]);
                self.end_line(true, found);
            }
        }
        self.push_xml(text, found);
    }

    /// Gives more of what was held back, a little at a time. Returns false when there is no more.
    pub fn release(&mut self, found: &mut Vec<Finding>) -> bool {
        self.table.as_mut().is_some_and(|table| table.release(found))
    }

    /// Ends the export. An error finishes the sentence "The file…".
    pub fn finish(mut self, found: &mut Vec<Finding>) -> Result<(), String> {
        self.end_line(false, found);
        self.listing.finish(found);
        self.end_table(found);
        if let Some((xml, payload)) = self.xml {
            let is_soap = xml.finish(found);
            let payload = payload.filter(|payload| payload.lines > 0 || payload.is_recognised);
            return payload
                .map_or(Ok(()), |payload| payload.finish(found))
                .or_else(|cause| if is_soap { Err(cause) } else { Ok(()) });
        }
        match (self.has_undated_rows, self.is_headless, self.is_recognised) {
            (true, ..) => Err(AMBIGUOUS_DATES.into()),
            (_, true, _) => Err("has rows of the web service's CSV with no header, so their columns cannot be known; ask for it with `showHeader`".into()),
            (.., false) => Err("holds no Argos record".into()),
            _ => Ok(()),
        }
    }

    fn push_xml(&mut self, text: &str, found: &mut Vec<Finding>) {
        let Some((xml, reader)) = &mut self.xml else { return };
        let mut payload = String::new();
        xml.push(text, &mut payload, found);
        reader.iter_mut().for_each(|reader| reader.push(&payload, found));
    }

    fn end_table(&mut self, found: &mut Vec<Finding>) {
        self.table.iter_mut().for_each(Table::settle_dates);
        while self.release(found) {}
        self.has_undated_rows |= self.table.take().is_some_and(|table| table.has_undated_rows());
    }

    fn end_line(&mut self, is_whole: bool, found: &mut Vec<Finding>) {
        let line = std::mem::take(&mut self.line);
        self.lines += u64::from(is_whole);
        let place = Place::Line(self.lines + u64::from(!is_whole));
        if line.len() > LONGEST_LINE {
            self.listing.finish(found);
            return found.push(Finding::Damaged(
                place,
                format!("the line is longer than {LONGEST_LINE} bytes"),
            ));
        }
        if self.table.as_mut().is_some_and(|table| table.row(place, &line, is_whole, found)) {
            return;
        }
        if self.listing.line(place, &line, found) {
            self.is_recognised |= self.listing.has_had_header;
        } else if let Some(table) = Table::from_header(&line, self.dates) {
            self.end_table(found);
            found.extend(table.shortcomings().map(|words| Finding::Note(words.into())));
            (self.table, self.is_recognised) = (Some(table), true);
        } else if line.contains("MAX_RESPONSE_REACHED") {
            found.push(Finding::Note(CUT_SHORT.into()));
        } else {
            let cells: Vec<&str> = line.split(';').map(|cell| cell.trim_matches('"')).collect();
            let is_service_row = cells.len() > 8
                && cells[..2].iter().all(|cell| cell.parse::<u32>().is_ok())
                && cells.iter().any(|cell| cell.ends_with(".000Z"));
            self.is_headless |= is_service_row;
            found.push(Finding::Skipped);
        }
    }
}
