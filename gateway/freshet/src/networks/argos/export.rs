//! An Argos export in any form but JSON.

use freshet_argos::DateOrder;
use freshet_model::Finding;
use freshet_model::text::counted;

use crate::networks::reader::Reader;
use crate::text::Lenient;

pub(crate) struct Export {
    text: Lenient,
    reader: freshet_argos::Reader,
}

impl Export {
    pub(crate) fn new(dates: Option<DateOrder>) -> Self {
        Self { text: Lenient::default(), reader: freshet_argos::Reader::new(dates) }
    }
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
