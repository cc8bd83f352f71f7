//! Folders: one that is watched for files to read, and one that files are written to.

mod watcher;
mod writer;

use crate::connector::Connector;

pub(crate) const CONNECTOR: Connector = Connector {
    inputs: &[("files", watcher::configure)],
    outputs: &[("file", writer::configure)],
    ..Connector::EMPTY
};
