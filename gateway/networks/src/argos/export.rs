//! An Argos export in any form but JSON.

use freshet_config::text::Lenient;
use freshet_model::Finding;
use freshet_model::text::counted;

use crate::reader::{Format, Reader};

pub(super) const FORMAT: Format =
    Format::new("argos", "Argos: PRV/DS, PRV/A, DIAG, CSV or XML", |options| {
        Box::new(Export {
            text: Lenient::default(),
            reader: freshet_argos::Reader::new(options.dates),
        })
    })
    .recognised_by(|_, text| freshet_argos::is_export(text));

struct Export {
    text: Lenient,
    reader: freshet_argos::Reader,
}

impl Reader for Export {
    fn push(&mut self, bytes: &[u8], found: &mut Vec<Finding>) {
        self.reader.push(&self.text.push(bytes), found);
    }

    fn release(&mut self, found: &mut Vec<Finding>) -> bool {
        self.reader.release(found)
    }

    fn end(&mut self, found: &mut Vec<Finding>) {
        self.reader.end(found);
    }

    fn remarks(&self) -> Vec<String> {
        let rows = self.reader.empty_rows();
        let remark =
            format!("{} skipped, with neither a location nor a message", counted(rows, "row"));
        Vec::from_iter((rows > 0).then_some(remark))
    }

    fn finish(self: Box<Self>, found: &mut Vec<Finding>) -> Result<(), String> {
        self.reader.finish(found)
    }
}
