//! The list of networks.

use std::sync::LazyLock;

use freshet_pipeline::{Network, Networks};

use crate::reader::Recorded;
use crate::{alert, alert2, argos, goes};

/// To add a network, write its folder and name it here.
pub(crate) const TABLE: &[&dyn Recorded] =
    &[&alert2::Alert2, &alert::Alert, &goes::Goes, &argos::Argos];

/// Every network, for a pipeline.
pub fn all() -> Networks {
    static ALL: LazyLock<Vec<&dyn Network>> =
        LazyLock::new(|| TABLE.iter().map(|&network| network as &dyn Network).collect());
    Networks(&ALL)
}
