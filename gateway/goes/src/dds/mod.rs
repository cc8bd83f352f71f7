//! The DCP Data Service of an LRGS: requests, and what its replies mean.
//!
//! It follows version 14 of the DDS protocol.

mod block;

use std::fmt::Write as _;

pub use block::{Form, messages};
use jiff::Timestamp;
use sha1::{Digest as _, Sha1};
use sha2::Sha256;

use crate::dcp::decimal;

/// `FAF0`, the type, and five digits of length.
pub const HEADER: usize = 10;
/// The most addresses that can be asked for.
pub const MAX_ADDRESSES: usize = 11_000;
/// The first release's name of [`MAX_ADDRESSES`].
#[deprecated(note = "use `MAX_ADDRESSES`")]
pub const MOST_ADDRESSES: usize = MAX_ADDRESSES;
/// The most bytes of further criteria.
pub const MAX_CRITERIA_LENGTH: usize = 4000;
/// The first release's name of [`MAX_CRITERIA_LENGTH`].
#[deprecated(note = "use `MAX_CRITERIA_LENGTH`")]
pub const LONGEST_CRITERIA: usize = MAX_CRITERIA_LENGTH;
/// With more, the criteria would be too long, and they go in a list.
const MAX_IN_CRITERIA: usize = 500;
const LIST_NAME: &str = "freshet.nl";
const VERSION: u32 = 14;

/// One request.
#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    /// The type, which its reply repeats.
    pub kind: u8,
    body: Vec<u8>,
}

/// The hash of an authenticated hello.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Hash {
    /// For version 14 and later.
    Sha256,
    /// For older servers.
    Sha1,
}

impl Request {
    /// Asks the server to start TLS.
    pub const START_TLS: Self = Self { kind: b't', body: Vec::new() };
    /// Ends the session.
    pub const GOODBYE: Self = Self { kind: b'b', body: Vec::new() };

    /// A hello, authenticated if there is a password.
    pub fn hello(user: &str, password: Option<&str>, hash: Hash, now: Timestamp) -> Self {
        let Some(password) = password else {
            return Self { kind: b'a', body: format!("{user} {VERSION}").into() };
        };
        let secret = Sha1::digest([user, password].concat().repeat(2));
        let proof =
            [user.as_bytes(), &secret, &now.as_second().to_be_bytes()[4..]].concat().repeat(2);
        let proof = match hash {
            Hash::Sha256 => hex::encode_upper(Sha256::digest(proof)),
            Hash::Sha1 => hex::encode_upper(Sha1::digest(proof)),
        };
        Self {
            kind: b'm',
            body: format!("{user} {} {proof} {VERSION}", now.strftime("%y%j%H%M%S")).into(),
        }
    }

    /// What asks for the messages of some platforms that the server has received since a time.
    pub fn search(addresses: &[String], further: &[String], since: Timestamp) -> Vec<Self> {
        let mut criteria = format!("{:50}DRS_SINCE: {}\n", "", since.strftime("%Y/%j %H:%M:%S"));
        let mut requests = Vec::new();
        if addresses.len() > MAX_IN_CRITERIA {
            // Padded with spaces, as the specification has it, the name is not found again.
            let list = format!("{LIST_NAME:\0<64}{}\n", addresses.join("\n"));
            requests.push(Self { kind: b'j', body: list.into() });
            let _ = writeln!(criteria, "NETWORK_LIST: {LIST_NAME}");
        } else {
            criteria.extend(addresses.iter().map(|address| format!("DCP_ADDRESS: {address}\n")));
        }
        criteria.extend(further.iter().map(|line| format!("{line}\n")));
        requests.push(Self { kind: b'g', body: criteria.into() });
        requests
    }

    /// Asks for the next messages.
    pub fn block(form: Form) -> Self {
        Self { kind: if form == Form::Plain { b'n' } else { b'r' }, body: Vec::new() }
    }

    /// The bytes to send.
    pub fn to_bytes(&self) -> Vec<u8> {
        [format!("FAF0{}{:05}", char::from(self.kind), self.body.len()).as_bytes(), &self.body]
            .concat()
    }

    /// The length of the reply that a header begins, unless it is no reply to this.
    pub fn reply_length(&self, header: &[u8; HEADER]) -> Option<usize> {
        decimal(header.strip_prefix(b"FAF0")?.strip_prefix(&[self.kind])?)?.try_into().ok()
    }
}

/// A server's refusal.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("error {code}, {text:?}")]
pub struct Refusal {
    code: u32,
    text: String,
}

/// What a refusal calls for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Meaning {
    /// Ask again in a while.
    NothingNew,
    /// The user or the password is wrong, or the clock.
    Credentials,
    /// Say hello again, with SHA-256.
    StrongerHash,
    /// The criteria or the list are wrong.
    Criteria,
    /// Trouble at the server, which may pass.
    Other,
}

impl Refusal {
    /// The refusal that a reply is, if it is one.
    pub fn in_reply(body: &[u8]) -> Option<Self> {
        let mut fields = body.strip_prefix(b"?")?.splitn(3, |&byte| byte == b',');
        let code = fields.next().and_then(decimal).unwrap_or(0);
        Some(Self {
            code,
            text: String::from_utf8_lossy(fields.last().unwrap_or_default())
                .chars()
                .take(200)
                .collect(),
        })
    }

    /// Whether the search has an end, and has reached it. Nothing new will ever come.
    pub fn ends_search(&self) -> bool {
        matches!(self.code, 28 | 35)
    }

    /// Whether it is about the server's own state, and not about what was asked.
    pub fn is_passing(&self) -> bool {
        matches!(self.code, 24 | 48 | 49 | 51)
    }

    /// What it calls for.
    pub fn meaning(&self) -> Meaning {
        match self.code {
            11 | 28 | 35 => Meaning::NothingNew,
            46 | 47 => Meaning::Credentials,
            55 => Meaning::StrongerHash,
            12..=19 | 25 | 29 | 31 | 34 | 38 | 39 | 50 | 52 | 53 => Meaning::Criteria,
            _ => Meaning::Other,
        }
    }
}

/// Whether a line of criteria says since when the server must have received a message.
pub fn sets_start(line: &str) -> bool {
    matches!(keyword(line).as_str(), "DRSSINCE" | "LRGSSINCE")
}

/// Whether a line of criteria adds a channel's platforms to the addresses, where `&` would narrow them.
pub fn adds_channel(line: &str) -> bool {
    keyword(line) == "CHANNEL" && !line.contains(['&', '-'])
}

fn keyword(line: &str) -> String {
    line.split(':').next().unwrap_or_default().trim().replace('_', "").to_ascii_uppercase()
}

/// The better form of block that a server has, by its reply to a hello.
pub fn best_form(welcome: &[u8]) -> Form {
    let last_word = welcome.trim_ascii().split(|&byte| byte == b' ').skip(1).last();
    if matches!(last_word.and_then(decimal), Some(8..1000)) { Form::Extended } else { Form::Plain }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOW: Timestamp = Timestamp::constant(1_650_000_000, 0);

    fn text(request: &Request) -> String {
        String::from_utf8(request.to_bytes()).unwrap()
    }

    #[test]
    fn the_hello_gives_the_known_proofs() {
        let hello = |hash| text(&Request::hello("test_user", Some("test_pass"), hash, NOW));
        assert_eq!(
            hello(Hash::Sha1),
            "FAF0m00065test_user 22105052000 C91F758CDED80910C0C4FC11CBEB31395AABB9B4 14"
        );
        assert!(
            hello(Hash::Sha256)
                .ends_with(" 850D6D0BA8D5C00BFF01D507E9C50B3E639C9C0EC93B1E2A84BE2673581439DF 14")
        );
        assert_eq!(
            [&b"me 22105052000 14"[..], b"me 22105052000", b"me 5", b"14"].map(best_form),
            [Form::Extended, Form::Plain, Form::Plain, Form::Plain]
        );
    }

    #[test]
    fn many_addresses_go_in_a_list() {
        let search =
            |count| Request::search(&vec!["CE344292".into(); count], &["CHANNEL: 49".into()], NOW);
        assert_eq!(
            &text(&search(1)[0])[60..],
            "DRS_SINCE: 2022/105 05:20:00\nDCP_ADDRESS: CE344292\nCHANNEL: 49\n"
        );
        let [list, criteria] = &search(MAX_ADDRESSES)[..] else { panic!() };
        assert!(
            text(list).starts_with("FAF0j99064freshet.nl\0\0")
                && text(criteria).contains("\nNETWORK_LIST: freshet.nl\n")
        );
    }
}
