//! Opening a journal, whatever has become of it.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;
use std::sync::{Arc, Mutex};

use freshet_model::time::clock_is_set;
use rusqlite::Connection;

use crate::pace::Pace;
use crate::precedence::Precedence;
use crate::runs::{self, Runs};
use crate::tail::Tail;
use crate::{
    Error, FORMAT_VERSION, Journal, Limits, blocks, damage, database, progress, recovery, stand_in,
};

/// The owner, in the journal's state, of the time at which the system's clock was first found set.
const CLOCK_SET: &str = "journal/clock-set";

/// What each attempt to open a journal is given.
struct Opening<'a> {
    folder: &'a Path,
    stand_in: Option<&'a Path>,
    limits: Limits,
    now: i64,
    folder_lock: Arc<File>,
}

impl Journal {
    /// Opens or makes the journal in a folder. A damaged one is salvaged, and moved aside.
    pub fn open(folder: &Path, limits: Limits, now_micros: i64) -> Result<Self, Error> {
        Self::open_after(folder, None, limits, now_micros)
    }

    /// Like [`Self::open`], and takes in the journal of the folder that has stood in for this one.
    /// The caller then removes that folder.
    pub fn open_after(
        folder: &Path,
        stand_in: Option<&Path>,
        limits: Limits,
        now_micros: i64,
    ) -> Result<Self, Error> {
        let folder_lock = Arc::new(database::claim_folder(folder)?);
        let opening = Opening { folder, stand_in, limits, now: now_micros, folder_lock };
        let is_damage = |error: &Error| damage::is_damage(error, &folder.join(database::FILE_NAME));
        recovery::finish_recovery(folder)?;
        if !damage::is_marked(folder) {
            match opening.attempt() {
                Err(error) if is_damage(&error) => {}
                opened => return opened,
            }
        }
        let salvaged =
            recovery::recover(folder, &limits, now_micros).and_then(|(aside, salvage)| {
                Ok(Self { moved_aside: Some(aside), salvage: Some(salvage), ..opening.attempt()? })
            });
        match salvaged {
            Err(error) if is_damage(&error) => {}
            opened => return opened,
        }
        let aside = recovery::move_aside(folder)?;
        recovery::finish_recovery(folder)?;
        Ok(Self { moved_aside: Some(aside), ..opening.attempt()? })
    }
}

impl Opening<'_> {
    fn attempt(&self) -> Result<Journal, Error> {
        let path = self.folder.join(database::FILE_NAME);
        let (mut database, format) = database::open_and_upgrade(&path, &self.limits)?;
        let absorbed =
            self.stand_in.map_or(Ok(0), |folder| stand_in::absorb(&mut database, folder))?;
        let head = progress::head(&database)?;
        let (oldest, newest): (Option<i64>, Option<i64>) = database.query_row(
            "SELECT (SELECT stored FROM messages ORDER BY seq LIMIT 1),
                    (SELECT stored FROM messages ORDER BY seq DESC LIMIT 1)",
            [],
            |row| row.try_into(),
        )?;
        let clock_set_at = self.clock_set_at(&database, oldest)?;
        let opened_at = [newest, clock_set_at].into_iter().flatten().fold(self.now, i64::max);

        let mut precedence = Precedence::default();
        database::visit_state(&database, None, |owner, key, value| {
            precedence.restore(&owner, &key, &value);
            Ok(())
        })?;
        let tidied = blocks::end(&database);
        let run: i64 = database.query_row("SELECT random()", [], |row| row.get(0))?;
        let earlier_runs = database::lone_state(&database, runs::OWNER)?.unwrap_or_default();
        Ok(Journal {
            id: database::id(&database)?,
            database,
            path,
            limits: self.limits,
            opened_at,
            clock_set_at,
            tail: Arc::new(Mutex::new(Tail::new(head, opened_at))),
            precedence: Arc::new(Mutex::new(precedence)),
            runs: Arc::new(Runs::begin(run.cast_unsigned(), head, &earlier_runs)),
            has_saved_runs: false,
            tidied,
            pace: Pace::default(),
            outputs: Vec::new(),
            awaits_outputs: false,
            unsaved_state: BTreeMap::new(),
            failed_at: None,
            moved_aside: None,
            salvage: None,
            absorbed,
            upgraded_from: (1..FORMAT_VERSION).contains(&format).then_some(format),
            is_damaged: false,
            _folder_lock: Arc::clone(&self.folder_lock),
        })
    }

    /// When the system's clock was first found set, if the oldest message is from before that.
    fn clock_set_at(
        &self,
        database: &Connection,
        oldest: Option<i64>,
    ) -> Result<Option<i64>, Error> {
        if oldest.is_none_or(clock_is_set) {
            return Ok(None);
        }
        let saved = database::lone_state(database, CLOCK_SET)?;
        let saved = saved.and_then(|bytes| bytes.try_into().ok()).map(i64::from_be_bytes);
        if saved.is_some() || !clock_is_set(self.now) {
            return Ok(saved);
        }
        database::put_state(database, CLOCK_SET, "", &self.now.to_be_bytes())?;
        Ok(Some(self.now))
    }
}
