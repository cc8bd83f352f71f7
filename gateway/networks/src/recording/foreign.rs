//! What a file that Freshet cannot read seems to be, and what to do with it.
//!
//! Each answer finishes the sentence "The file…".

use freshet_config::text;
use infer::MatcherType;

/// How the files of Excel and Word began until 2007.
const COMPOUND_FILE: &[u8] = b"\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1";
/// Kinds whose marks are too long to come by chance. Any records inside them would be half read.
const CERTAIN: [&str; 16] = [
    "7z", "elf", "flac", "gif", "m4a", "mp4", "ogg", "pdf", "png", "rar", "rtf", "sqlite", "tar",
    "webp", "xz", "zst",
];
pub(super) const SAVE_AS: &str = "save it as CSV or as .xlsx";
const UNKNOWN: &str = "holds nothing that Freshet recognises";

/// The refusal of a file whose first bytes prove it to be of another kind.
pub(super) fn refusal(opening: &[u8]) -> Option<String> {
    if opening.starts_with(COMPOUND_FILE) {
        return Some(format!(
            "seems to be an old Excel workbook (.xls), or another Office file; {SAVE_AS}"
        ));
    }
    infer::get(opening).filter(|kind| CERTAIN.contains(&kind.extension())).map(of_kind)
}

/// What a file seems to be, if no format shows in it.
#[derive(Clone)]
pub(super) struct Guess {
    pub(super) refusal: String,
    pub(super) is_text: bool,
}

pub(super) fn best_guess(opening: &[u8]) -> Guess {
    let is_text = opening.iter().all(|byte| *byte >= b' ' || b"\t\r\n\x0C\x1B".contains(byte))
        && opening.iter().filter(|byte| byte.is_ascii()).count() * 4 >= opening.len() * 3;
    if opening.is_empty() {
        return Guess { refusal: format!("{UNKNOWN}: it is empty"), is_text };
    }
    let guess = match infer::get(opening) {
        Some(kind) if !is_text => return Guess { refusal: of_kind(kind), is_text },
        None if !is_text => "it seems to be binary data. Raw audio needs `--format pcm` and `--rate`, a dongle's I/Q samples `--format iq` and `--rate`, and a legacy decoder's noisy bytes need `--format legacy`".into(),
        _ => of_text(&text::decode(opening)),
    };
    Guess { refusal: format!("{UNKNOWN}: {guess}"), is_text }
}

fn of_kind(kind: infer::Type) -> String {
    let name = kind.extension().to_uppercase();
    match (kind.matcher_type(), kind.extension()) {
        (_, "pdf" | "rtf") | (MatcherType::Doc | MatcherType::Book, _) => {
            format!("seems to be a document ({name}); save its records as plain text")
        }
        (_, "sqlite") => "seems to be an SQLite database; `freshet replay` reads a journal".into(),
        (MatcherType::Archive, _) => {
            format!("seems to be an archive ({name}); unpack it, since only zip and gzip are read")
        }
        (MatcherType::Audio | MatcherType::Video, _) => {
            format!("seems to be a recording ({name}); convert it to WAV")
        }
        (MatcherType::Image, _) => format!("seems to be an image ({name}), which holds no records"),
        _ => format!("seems to be a file of the kind {name}, which holds no records"),
    }
}

fn of_text(text: &str) -> String {
    let start = text.trim_start();
    let has_cells = |line: &str| line.matches([',', ';', '\t']).count() >= 2;
    if start.starts_with('<') {
        "it seems to be a web page, or XML of another kind; download the data itself"
    } else if start.starts_with(['{', '[']) {
        "it seems to be JSON, and not from DADDS or the CLS API"
    } else if start.starts_with("ID=") {
        "it seems to hold Iridium messages, which are not read"
    } else if text.lines().take(8).any(has_cells) {
        "it seems to be a table of a kind that is not known; docs/argos.md lists those that are"
    } else {
        "it seems to be other text; `freshet decode --help` lists the formats"
    }
    .into()
}
