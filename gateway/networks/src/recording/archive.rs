//! A gzip file, a zip file or an Excel workbook, whose members are each a recording.
//!
//! A member is unpacked whole before any of it is read, since its checksum is at its end.

use std::io::{self, Cursor, Read};

use flate2::read::MultiGzDecoder;
use freshet_argos::ASK_FOR_DATES;
use freshet_model::Finding;
use freshet_model::text::printable;
use zip::ZipArchive;

use super::Recording;
use super::foreign::SAVE_AS;
use super::workbook::Workbook;
use crate::reader::{Options, Reader};

const MAX_PACKED: usize = 64 << 20;
const MAX_MEMBER: usize = 128 << 20;
/// The most that all the members of an archive may unpack to, in bytes.
const MAX_UNPACKED: usize = 1 << 30;
const MAX_MEMBERS: usize = 10_000;
/// A workbook may be in a zip file, and goes no deeper.
const MAX_DEPTH: usize = 2;
const CHUNK_SIZE: usize = 1 << 16;
const GZIP: &[u8] = b"\x1F\x8B\x08";
const ZIP: &[u8] = b"PK\x03\x04";

pub(super) fn is_archive(opening: &[u8]) -> bool {
    opening.starts_with(GZIP) || opening.starts_with(ZIP)
}

pub(super) struct Archive {
    options: Options,
    depth: usize,
    packed: Vec<u8>,
    members: Option<Members>,
    current: Option<Member>,
    /// How much more may be unpacked.
    room: usize,
    has_read_one: bool,
    /// Why the whole has failed, whatever its other members gave.
    failure: Option<String>,
    /// Why the first member that was left out was, and how many were.
    refusals: Option<(String, usize)>,
    remarks: Vec<String>,
}

enum Members {
    Gzip(Option<Vec<u8>>),
    Zip(ZipArchive<Cursor<Vec<u8>>>, usize),
    Sheets(Box<Workbook>),
}

struct Member {
    /// Empty in a gzip file, which has only one.
    name: String,
    bytes: Vec<u8>,
    read: usize,
    has_ended: bool,
    /// The member's reader, until it is finished.
    recording: Option<Recording>,
}

impl Archive {
    /// `depth` is the number of archives around it.
    pub(super) fn new(options: &Options, depth: usize) -> Self {
        Self {
            options: options.clone(),
            depth,
            packed: Vec::new(),
            members: None,
            current: None,
            room: MAX_UNPACKED >> (3 * depth),
            has_read_one: false,
            failure: None,
            refusals: None,
            remarks: Vec::new(),
        }
    }

    fn open(&mut self) -> Result<Members, String> {
        let packed = std::mem::take(&mut self.packed);
        if self.depth >= MAX_DEPTH {
            return Err("is an archive inside others; unpack it".into());
        }
        if packed.len() > MAX_PACKED {
            return Err(format!("is an archive of more than {} MiB; unpack it", MAX_PACKED >> 20));
        }
        if packed.starts_with(GZIP) {
            return Ok(Members::Gzip(Some(packed)));
        }
        let mut zip = ZipArchive::new(Cursor::new(packed))
            .map_err(|error| format!("is a zip file that is cut short or damaged: {error}"))?;
        if zip.offset() > 0 {
            return Err("is several zip files joined together; give each by itself".into());
        }
        let has = |name| zip.index_for_name(name).is_some();
        if zip.len() > MAX_MEMBERS {
            return Err(format!("has more than {MAX_MEMBERS} files in it; unpack it"));
        }
        if has("xl/workbook.xml") {
            // The workbook's reader has no limit of its own.
            let mut room = MAX_MEMBER;
            for index in 0..zip.len() {
                unzip(&mut zip, index, &mut room)?;
            }
            let workbook = Workbook::open(zip.into_inner().into_inner());
            let workbook = workbook.map_err(|cause| format!("is a damaged workbook: {cause}"))?;
            return Ok(Members::Sheets(workbook.into()));
        }
        if has("[Content_Types].xml") || has("mimetype") {
            return Err(format!(
                "seems to be an office document, and no .xlsx workbook; {SAVE_AS}"
            ));
        }
        Ok(Members::Zip(zip, 0))
    }

    /// Returns false when there are no more.
    fn open_member(&mut self, found: &mut Vec<Finding>) -> bool {
        let next = self.members.as_mut().and_then(|members| members.next(&mut self.room));
        let Some((name, bytes)) = next else { return false };
        let mut member = Member {
            name: printable(&name),
            bytes: Vec::new(),
            read: 0,
            has_ended: false,
            recording: None,
        };
        match bytes {
            Ok(bytes) if bytes.is_empty() => {}
            Ok(bytes) => {
                member.bytes = bytes;
                member.recording =
                    Some(Recording::within(self.options.clone().for_file(&name), self.depth + 1));
            }
            Err(cause) => self.leave_out(&member.name, cause, found),
        }
        self.current = Some(member);
        true
    }

    fn leave_out(&mut self, name: &str, cause: String, found: &mut Vec<Finding>) {
        if name.is_empty() {
            self.failure = Some(cause);
            return;
        }
        found.push(Finding::Note(format!("it is left out, since it {cause}")));
        // A setting would mend this, so the archive must be tried again.
        if cause.ends_with(ASK_FOR_DATES) {
            self.failure = Some(format!("has {name}, which {cause}"));
        }
        self.refusals.get_or_insert((format!("{name} {cause}"), 0)).1 += 1;
    }
}

impl Reader for Archive {
    fn push(&mut self, bytes: &[u8], _: &mut Vec<Finding>) {
        if self.packed.len() <= MAX_PACKED {
            self.packed.extend(bytes);
        }
    }

    fn end(&mut self, _: &mut Vec<Finding>) {
        match self.open() {
            Ok(members) => self.members = Some(members),
            Err(cause) => self.failure = Some(cause),
        }
    }

    fn release(&mut self, found: &mut Vec<Finding>) -> bool {
        let Some(member) = self.current.as_mut().filter(|member| member.recording.is_some()) else {
            return self.open_member(found);
        };
        if member.read_on(found) {
            return true;
        }
        let name = member.name.clone();
        let Some(ending) = member.recording.take().map(Recording::finish) else { return true };
        found.extend(ending.findings);
        let prefix = if name.is_empty() { String::new() } else { format!("{name}: ") };
        self.remarks.extend(ending.remarks.iter().map(|remark| format!("{prefix}{remark}")));
        match ending.outcome {
            Ok(()) => self.has_read_one = true,
            Err(cause) => self.leave_out(&name, cause, found),
        }
        true
    }

    fn member(&self) -> Option<String> {
        let member = self.current.as_ref()?;
        let inner = member.recording.as_ref().and_then(|inner| inner.reader.member());
        let names = [Some(member.name.clone()), inner].into_iter().flatten();
        let names: Vec<String> = names.filter(|name| !name.is_empty()).collect();
        (!names.is_empty()).then(|| names.join(", "))
    }

    fn remarks(&self) -> Vec<String> {
        self.remarks.clone()
    }

    fn finish(self: Box<Self>, _: &mut Vec<Finding>) -> Result<(), String> {
        if let Some(failure) = self.failure {
            return Err(failure);
        }
        if self.has_read_one {
            return Ok(());
        }
        match self.refusals {
            Some((only, 1)) => Err(format!("has nothing in it that can be read: {only}")),
            _ => Err("has nothing in it that can be read".into()),
        }
    }
}

impl Member {
    /// Reads a little more. Returns false when only finishing is left.
    fn read_on(&mut self, found: &mut Vec<Finding>) -> bool {
        let Some(recording) = &mut self.recording else { return false };
        if let Some(more) = recording.release() {
            found.extend(more);
        } else if let Some(chunk) = self.bytes[self.read..].chunks(CHUNK_SIZE).next() {
            self.read += chunk.len();
            found.extend(recording.push(chunk));
        } else if !self.has_ended {
            self.has_ended = true;
            found.extend(recording.end());
        } else {
            return false;
        }
        true
    }
}

impl Members {
    /// The next one's name and bytes. `room` is how much more may be unpacked.
    fn next(&mut self, room: &mut usize) -> Option<(String, Result<Vec<u8>, String>)> {
        match self {
            Self::Gzip(packed) => {
                Some((String::new(), unpack(MultiGzDecoder::new(packed.take()?.as_slice()), room)))
            }
            Self::Zip(zip, index) => loop {
                let name = zip.name_for_index(*index)?.map(String::from).unwrap_or_default();
                *index += 1;
                // Folders, and what a Mac puts beside each file.
                let last = name.rsplit('/').next().unwrap_or_default();
                if !["", ".DS_Store"].contains(&last) && !last.starts_with("._") {
                    return Some((name, unzip(zip, *index - 1, room)));
                }
            },
            Self::Sheets(workbook) => {
                let (name, text) = workbook.next_sheet(MAX_MEMBER.min(*room))?;
                Some((format!("sheet {name}"), text.and_then(|text| unpack(text.as_slice(), room))))
            }
        }
    }
}

fn unzip(
    zip: &mut ZipArchive<Cursor<Vec<u8>>>,
    index: usize,
    room: &mut usize,
) -> Result<Vec<u8>, String> {
    let file = zip.by_index(index).map_err(|error| format!("cannot be unpacked here: {error}"))?;
    unpack(file, room)
}

fn unpack(source: impl Read, room: &mut usize) -> Result<Vec<u8>, String> {
    let limit = MAX_MEMBER.min(*room);
    let mut bytes = Vec::new();
    let outcome = io::copy(&mut source.take(limit as u64 + 1), &mut bytes);
    *room = room.saturating_sub(bytes.len());
    outcome.map_err(|error| format!("is cut short or damaged: {error}"))?;
    if bytes.len() <= limit {
        return Ok(bytes);
    }
    Err(format!(
        "unpacks to more than {} MiB for one file, or {} MiB for all; unpack it yourself",
        MAX_MEMBER >> 20,
        MAX_UNPACKED >> 20
    ))
}
