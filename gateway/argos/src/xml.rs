//! The web service's XML, and the SOAP replies that carry it or its CSV.

use freshet_model::{Finding, Place};
use quick_xml::events::Event;

use crate::columns;
use crate::record::{Field, Fields, MAX_VALUES, Radix};

/// The longest tag, comment or CDATA section.
const MAX_MARKUP_LENGTH: usize = 16 << 20;
const MAX_TEXT_LENGTH: usize = 8192;

pub(crate) const CUT_SHORT: &str =
    "the service cut this reply short; ask for fewer platforms or a shorter time";

#[derive(Default)]
pub(crate) struct Xml {
    /// Markup whose end has not come.
    pending: String,
    /// Line ends before it.
    lines: u64,
    text: String,
    /// What the enclosing elements have said so far: the platform, the pass, the message.
    scopes: Vec<Fields>,
    formats: usize,
    error_code: String,
    /// Whether the text is a SOAP reply's payload.
    is_in_return: bool,
    has_had_return: bool,
    open_documents: usize,
    is_after_document: bool,
}

impl Xml {
    pub(crate) fn starting_at(line: u64) -> Self {
        Self { lines: line, scopes: vec![Fields::default()], ..Self::default() }
    }

    /// Takes the next text, cut anywhere. A SOAP reply's payload is added to `payload`.
    pub(crate) fn push(&mut self, text: &str, payload: &mut String, found: &mut Vec<Finding>) {
        let pending = std::mem::take(&mut self.pending) + text;
        // An entity that has been cut would pass for text.
        let whole = pending
            .rfind('&')
            .filter(|&at| pending.len() - at < 12 && !pending[at..].contains(';'))
            .unwrap_or(pending.len());
        let mut done = 0;
        while done < whole {
            done += self.read(&pending[done..whole], payload, found);
            let is_broken = pending[done..whole].contains('>')
                && !pending[done..].starts_with("<!")
                || pending.len() - done > MAX_MARKUP_LENGTH;
            if !is_broken {
                break;
            }
            found
                .push(Finding::Damaged(Place::Line(self.lines + 1), "the XML is malformed".into()));
            done += pending[done..].chars().next().map_or(0, char::len_utf8);
        }
        self.pending = pending[done..].into();
    }

    /// Returns how much of the text could be read.
    fn read(&mut self, text: &str, payload: &mut String, found: &mut Vec<Finding>) -> usize {
        let mut reader = quick_xml::Reader::from_str(text);
        let config = reader.config_mut();
        config.check_end_names = false;
        config.allow_unmatched_ends = true;
        config.allow_dangling_amp = true;
        let mut done = 0;
        loop {
            let words = match reader.read_event() {
                Ok(Event::Eof) | Err(_) => return done,
                Ok(Event::Start(start)) => {
                    let code = start.try_get_attribute("code").ok().flatten();
                    self.error_code = code
                        .map(|code| String::from_utf8_lossy(&code.value).into())
                        .unwrap_or_default();
                    self.open(start.local_name().as_ref(), found);
                    None
                }
                Ok(Event::End(end)) => {
                    payload.extend(
                        (self.is_in_return && end.local_name().as_ref() == b"return")
                            .then_some('\n'),
                    );
                    self.close(&String::from_utf8_lossy(end.local_name().as_ref()), found);
                    None
                }
                Ok(Event::Text(text)) => Some(String::from_utf8_lossy(&text).into_owned()),
                Ok(Event::CData(text)) => Some(String::from_utf8_lossy(&text).into_owned()),
                Ok(Event::GeneralRef(name)) => {
                    quick_xml::escape::unescape(&format!("&{};", String::from_utf8_lossy(&name)))
                        .ok()
                        .map(String::from)
                }
                Ok(_) => None,
            };
            match words {
                Some(words) if self.is_in_return || self.is_after_document => *payload += &words,
                Some(words) if self.text.len() < MAX_TEXT_LENGTH => self.text += &words,
                _ => {}
            }
            let position = usize::try_from(reader.buffer_position()).unwrap_or(text.len());
            self.lines +=
                text.as_bytes()[done..position].iter().filter(|&&byte| byte == b'\n').count()
                    as u64;
            done = position;
        }
    }

    /// Returns whether it was a SOAP reply.
    pub(crate) fn finish(self, found: &mut Vec<Finding>) -> bool {
        if self.open_documents > 0 || self.is_in_return {
            found.push(Finding::Note(
                "the XML ends before its last element does, so it has been cut short".into(),
            ));
        }
        self.has_had_return
    }

    fn open(&mut self, name: &[u8], found: &mut Vec<Finding>) {
        self.text.clear();
        self.is_in_return = name == b"return";
        self.has_had_return |= self.is_in_return;
        self.is_after_document &= name != b"data";
        self.open_documents += usize::from(name == b"data");
        self.formats += usize::from(name == b"format");
        let Some(depth) = depth_of(name) else { return };
        if self.scopes.len() > depth {
            found.push(Finding::Damaged(
                Place::Line(self.lines + 1),
                "the element before this one was never closed".into(),
            ));
        }
        self.scopes.truncate(depth);
        let mut inherited = self.scopes.last().cloned().unwrap_or_default();
        inherited.radix = Some(Radix::Decimal);
        self.formats = 0;
        self.scopes.resize(depth + 1, inherited);
    }

    fn close(&mut self, name: &str, found: &mut Vec<Finding>) {
        let text = std::mem::take(&mut self.text);
        let place = Place::Line(self.lines + 1);
        let Some(fields) = self.scopes.last_mut() else { return };
        match name {
            "data" => {
                (self.open_documents, self.is_after_document) =
                    (self.open_documents.saturating_sub(1), true)
            }
            "return" => self.is_in_return = false,
            "error" if self.error_code == "2" => found.push(Finding::Note(CUT_SHORT.into())),
            "error" => found.push(Finding::Note(format!(
                "the service answered with error {:.8}, {:?}",
                self.error_code.escape_debug().to_string(),
                text.trim()
            ))),
            "location" => fields.report_positions(place, found),
            "message" => fields.report_frame(place, found),
            // A message may be given in several formats, and heard several times. The first is kept.
            "value" | "valueStr"
                if self.formats == 1
                    && !text.trim().is_empty()
                    && fields.values.len() < MAX_VALUES =>
            {
                fields.values.push(text.trim().into())
            }
            "rawData" if fields.get(Field::Raw).is_some() => {}
            "formatName" if self.formats > 1 => {}
            _ => columns::field(name).into_iter().for_each(|field| fields.set(field, &text)),
        }
        self.scopes.truncate(depth_of(name.as_bytes()).unwrap_or(usize::MAX));
    }
}

fn depth_of(element: &[u8]) -> Option<usize> {
    [&b"program"[..], b"platform", b"satellitePass", b"message"]
        .iter()
        .position(|name| *name == element)
        .map(|index| index + 1)
}
