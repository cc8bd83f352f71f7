//! Format 6, a part of a file: an id, where the part starts, the name if that is 0, and data.
//!
//! That the start has four bytes, and that a part with no data marks the end, are our own choices.
//!
//! See the GOES DCS binary proposal of 2009, section 5.7.

use std::collections::BTreeMap;

use common::state;
use freshet_sdk::{Decoded, Observation, Reader, Rejection, SECOND, Timestamp, host};
use serde::{Deserialize, Serialize};

const MAX_FILE_SIZE: usize = 128 << 10;
const MAX_PARTS: usize = 1024;
/// With more under way, the one that was heard of longest ago is given up.
const MAX_FILES: usize = 4;
/// Ids are used again, so old parts must not wait for a later file.
const PATIENCE: Timestamp = 7 * 86_400 * SECOND;
const MAX_NAME_LENGTH: usize = 64;
const KEY: &str = "files";

/// A file that is not yet whole. Each part's data has a key of its own.
#[derive(Default, Deserialize, Serialize)]
struct Partial {
    name: Option<String>,
    length: Option<usize>,
    /// The length of the part at each start.
    parts: BTreeMap<usize, usize>,
    heard: Timestamp,
}

pub fn read(mut body: Reader, time: Timestamp, decoded: &mut Decoded) -> Result<(), Rejection> {
    let id = body.byte("a file's id")?;
    let start = u32::from_be_bytes(body.array("a part's start")?) as usize;
    let name = (start == 0)
        .then(|| super::series::text(&mut body, "a file's name"))
        .transpose()?
        .map(|name| safe(&name));
    let data = body.rest();
    if start.saturating_add(data.len()) > MAX_FILE_SIZE {
        return Err(Rejection::Broken(format!(
            "file {id} is larger than {} KiB",
            MAX_FILE_SIZE >> 10
        )));
    }

    let mut files: BTreeMap<u8, Partial> = state::read(KEY)
        .unwrap_or_else(|_| {
            decoded.warnings.push("the saved parts of files cannot be read, and are lost".into());
            None
        })
        .unwrap_or_default();
    let is_another = |file: &Partial| {
        let differs = host::get_state(&part_key(id, start)).is_some_and(|known| known != data);
        let is_full = file.parts.len() == MAX_PARTS
            || file.parts.values().sum::<usize>() + data.len() > MAX_FILE_SIZE;
        differs
            || is_full
            || time - file.heard > PATIENCE
            || name.is_some() && file.name.is_some() && name != file.name
    };
    let stalest = files
        .iter()
        .min_by_key(|(_, file)| file.heard)
        .map(|(&id, _)| id)
        .filter(|_| files.len() == MAX_FILES);
    if let Some(unfinished) = files.get(&id).map_or(stalest, |file| is_another(file).then_some(id))
    {
        take(&mut files, unfinished);
        decoded.warnings.push(format!("file {unfinished} is given up unfinished"));
    }

    let file = files.entry(id).or_default();
    file.name = name.or(file.name.take());
    file.heard = time;
    if data.is_empty() && start > 0 {
        file.length = Some(start);
    } else {
        file.parts.insert(start, data.len());
        host::set_state(&part_key(id, start), Some(data));
    }
    let reach = file.parts.iter().try_fold(0, |reach, (&start, length)| {
        (start <= reach).then_some(reach.max(start + length))
    });
    if let Some(name) = file.name.clone().filter(|_| reach.is_some() && reach == file.length) {
        decoded
            .observations
            .push(Observation::new("file", time, take(&mut files, id)).with_detail("name", name));
    }
    state::save(KEY, &files);
    Ok(())
}

/// Forgets a file, and returns its bytes.
fn take(files: &mut BTreeMap<u8, Partial>, id: u8) -> Vec<u8> {
    let mut bytes = Vec::new();
    for start in files.remove(&id).unwrap_or_default().parts.into_keys() {
        let part = host::get_state(&part_key(id, start)).unwrap_or_default();
        bytes.extend(part.iter().skip(bytes.len().saturating_sub(start)));
        host::set_state(&part_key(id, start), None);
    }
    bytes
}

fn part_key(id: u8, start: usize) -> String {
    format!("{KEY}/{id}/{start}")
}

/// A name that cannot leave a folder, hide, or pass for an option.
fn safe(name: &str) -> String {
    let last = name.rsplit(['/', '\\']).next().unwrap_or_default().trim_start_matches(['.', '-']);
    let plain = last.chars().take(MAX_NAME_LENGTH).map(|letter| {
        if letter.is_ascii_alphanumeric() || ".-".contains(letter) { letter } else { '_' }
    });
    Some(plain.collect::<String>()).filter(|name| !name.is_empty()).unwrap_or("unnamed".into())
}
