//! Adding the rows of `station_tables` to a configuration's stations.

use std::collections::HashSet;
use std::sync::Arc;

use crate::source::MAX_TABLE_SIZE;
use crate::table::{self, Row};
use crate::tree::{Content, Node, Origin};
use crate::{Config, Error, List, text};

impl Config {
    pub(crate) fn read_station_tables(&mut self) -> Result<(), Error> {
        let written: HashSet<String> =
            self.file.stations.iter().map(|(key, _)| key.clone()).collect();
        for row in self.rows()? {
            let key = row.key().to_owned();
            let (station, warnings) = row.station(&self.source)?;
            let earlier =
                self.source.rows.get(&key).map(|earlier| format!("in {}", earlier.place()));
            if let Some(earlier) =
                earlier.or(written.contains(&key).then(|| "under `stations`".into()))
            {
                return Err(row.error(&self.source, &[], format!("{key} is also {earlier}")));
            }
            self.warnings.extend(warnings);
            self.file.stations.0.push((key.clone(), Some(station)));
            self.source.rows.insert(key, row);
        }
        Ok(())
    }

    fn rows(&self) -> Result<Vec<Row>, Error> {
        let Some(List(names)) = &self.file.station_tables else { return Ok(Vec::new()) };
        let none = Node { content: Content::Map(Vec::new()), origin: Origin::default() };
        let templates = Arc::new(self.source.tree()?.0.get("templates").cloned().unwrap_or(none));
        let mut rows = Vec::new();
        for (index, name) in names.iter().enumerate() {
            let section = self.root().at("station_tables").item(index);
            let path = section
                .resolve(&crate::values::expand(name).map_err(|cause| section.error(cause))?);
            let table = path.display();
            let bytes = text::read_limited(&path, MAX_TABLE_SIZE)
                .map_err(|cause| section.error(format!("cannot read {table}: {cause}")))?;
            let found = table::rows(&path, &bytes, &templates)?;
            // A table that is caught while it is being saved would take every alarm away.
            if found.is_empty() {
                return Err(section.error(format!("{table} has no stations under its headings")));
            }
            rows.extend(found);
        }
        Ok(rows)
    }
}
