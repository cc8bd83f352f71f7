//! GOES messages: after 37-byte headers, in a saved DAMS-NT stream, or in an HRIT file.

use freshet_goes::{damsnt, headed, hrit};
use freshet_model::Finding;

use crate::reader::{Format, Reader};

pub(super) const FORMATS: &[Format] = &[
    Format::new("hrit", "An HRIT .lrit or .dcs file", |_| Box::<Hrit>::default())
        .recognised_by(|head, _| hrit::is_file(head)),
    Format::new("damsnt", "A saved DAMS-NT stream", |_| Box::<damsnt::Reader>::default())
        .recognised_by(|head, _| damsnt::is_stream(head)),
    Format::new(
        "dcp",
        "GOES messages, each after a 37-byte header, as from an LRGS or EDDN",
        |_| Box::<headed::Reader>::default(),
    )
    .with_aliases(&["goes"])
    .recognised_by(|head, _| headed::is_file(head)),
];

impl Reader for headed::Reader {
    fn push(&mut self, bytes: &[u8], found: &mut Vec<Finding>) {
        Self::push(self, bytes, found);
    }

    fn pause(&mut self, found: &mut Vec<Finding>) {
        Self::pause(self, found);
    }

    fn fork(&self) -> Option<Box<dyn Reader>> {
        Some(Box::new(self.clone()))
    }

    fn finish(self: Box<Self>, found: &mut Vec<Finding>) -> Result<(), String> {
        let has_messages = Self::finish(*self, found);
        if has_messages { Ok(()) } else { Err("holds no GOES message".into()) }
    }
}

impl Reader for damsnt::Reader {
    fn push(&mut self, bytes: &[u8], found: &mut Vec<Finding>) {
        Self::push(self, bytes, found);
    }

    fn fork(&self) -> Option<Box<dyn Reader>> {
        Some(Box::new(self.clone()))
    }

    fn finish(self: Box<Self>, found: &mut Vec<Finding>) -> Result<(), String> {
        let has_records = self.has_records();
        Self::finish(*self, found);
        if has_records || !found.is_empty() {
            Ok(())
        } else {
            Err("holds no DAMS-NT record".into())
        }
    }
}

/// Its last CRC is at its end, so it is held whole.
#[derive(Default)]
struct Hrit(Vec<u8>);

impl Reader for Hrit {
    fn push(&mut self, bytes: &[u8], _: &mut Vec<Finding>) {
        if self.0.len() <= hrit::MAX_FILE_SIZE {
            self.0.extend(bytes);
        }
    }

    fn finish(self: Box<Self>, found: &mut Vec<Finding>) -> Result<(), String> {
        if self.0.len() > hrit::MAX_FILE_SIZE {
            return Err(format!(
                "is larger than an HRIT file can be, {} MiB",
                hrit::MAX_FILE_SIZE >> 20
            ));
        }
        hrit::read(&self.0, found)
    }
}
