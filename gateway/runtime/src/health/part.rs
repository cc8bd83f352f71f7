//! One part of a gateway, as the status shows it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// What a part does. The status lists parts in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// It gives messages.
    Input,
    /// It is the gateway's own pipeline and journal.
    Pipeline,
    /// It decodes or transforms.
    Plugin,
    /// It sends messages on.
    Output,
}

/// How one part is doing.
#[derive(Serialize, Deserialize)]
pub struct Part {
    /// What it does.
    pub role: Role,
    /// Its name in the configuration, or a plugin's own.
    pub name: String,
    /// For a plugin, its version.
    pub r#type: String,
    /// What is wrong with it now.
    pub problems: Vec<String>,
    /// The topic of each of the first `problems`, which stays the same while their words change.
    #[serde(skip)]
    pub topics: Vec<String>,
    /// What last went wrong, though that may be over.
    pub last_error: Option<String>,
    /// Since the part was started. They only rise.
    pub counts: BTreeMap<String, u64>,
    /// What each of `counts` counts.
    #[serde(skip)]
    pub help: BTreeMap<&'static str, &'static str>,
    /// An output's backlog.
    pub waiting: Option<u64>,
    /// The port or the peer that it has open, where it opens one itself.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub link: Option<String>,
    /// What its far side last answered, where that is text.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last_reply: Option<String>,
    /// How loud each channel of its audio is.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<Level>,
}

/// The last second of one channel of audio.
#[derive(Clone, Serialize, Deserialize)]
pub struct Level {
    /// The channel, counted from 1.
    pub channel: u16,
    /// The mean level, in dB of full scale.
    pub rms_dbfs: f32,
    /// The highest level, in dB of full scale.
    pub peak_dbfs: f32,
}

impl Role {
    /// The role as it stands in the status and the metrics.
    pub fn name(self) -> &'static str {
        ["input", "pipeline", "plugin", "output"][self as usize]
    }
}

impl Part {
    /// Adds counts, each with its name and what it counts.
    pub(crate) fn add_counts<const N: usize>(
        &mut self,
        counts: [(&'static str, u64, &'static str); N],
    ) {
        for (name, count, help) in counts {
            self.counts.insert(name.into(), count);
            self.help.insert(name, help);
        }
    }

    /// Its problems, each after its role and its name.
    pub fn named_problems(&self) -> impl Iterator<Item = String> {
        self.problems.iter().map(|problem| match self.role {
            Role::Pipeline => problem.clone(),
            role => format!("{} {}: {problem}", role.name(), self.name),
        })
    }
}
