//! What is known of a stream before it is read.

/// What a stream may hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Expect {
    /// Whatever it turns out to hold.
    #[default]
    Anything,
    /// An IND's lines and strings, in any dialect.
    Ind,
    /// A legacy decoder's four-byte messages.
    Legacy,
}

/// How a receiver's port is set up.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// What the stream may hold.
    pub expect: Expect,
    /// API 1.1 binary strings must carry a checksum. One that is there is checked in any case.
    pub checksum: bool,
    /// API 1.1 binary strings are answered with ACK or NAK.
    pub acknowledge: bool,
    /// A data logger's strings are given as commands. Otherwise its reports are taken as heard.
    pub takes_commands: bool,
}
