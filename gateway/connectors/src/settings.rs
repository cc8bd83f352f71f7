//! The settings that several types of output read alike. No error quotes a URL, which may hold a
//! password.

use std::ops::RangeInclusive;
use std::time::Duration;

use freshet_config::{Error, Section, Span};
use humantime::format_duration;
use percent_encoding::percent_decode_str;
use url::Url;

/// A user and a password. It has no `Debug`.
#[derive(Clone)]
pub(crate) struct Login {
    pub(crate) user: String,
    pub(crate) password: String,
}

impl Login {
    /// Reads a section's `user` and `password`, which may also stand in its URL.
    pub(crate) fn new(
        user: Option<&str>,
        password: Option<&str>,
        url: &Url,
        section: &Section,
    ) -> Result<Option<Self>, Error> {
        let user = user.map(String::from).or_else(|| decoded(url.username()));
        let password = password.map(String::from).or_else(|| decoded(url.password()?));
        if user.is_none() && password.is_some() {
            return Err(section.at("password").error("a password needs a `user`"));
        }
        Ok(user.map(|user| Self { user, password: password.unwrap_or_default() }))
    }
}

/// Reads a section's `proxy`.
pub(crate) fn proxy_url(given: Option<&str>, section: &Section) -> Result<Option<Url>, Error> {
    let Some(given) = given else { return Ok(None) };
    let url = Url::parse(given).ok().filter(|url| url.scheme() == "http" && !has_path(url));
    let forms = "http://host:3128 or http://user:password@host:3128";
    url.map(Some).ok_or_else(|| section.at("proxy").error(format!("must be of the form {forms}")))
}

/// Reads a section's `timeout`.
pub(crate) fn timeout(given: Option<Span>, section: &Section) -> Result<Duration, Error> {
    seconds_within(given, 30, 1..=3600, &section.at("timeout"))
}

pub(crate) fn has_path(url: &Url) -> bool {
    !matches!(url.path(), "" | "/") || url.query().is_some()
}

/// A user or a password in a URL, unless it is empty.
pub(crate) fn decoded(part: &str) -> Option<String> {
    (!part.is_empty()).then(|| percent_decode_str(part).decode_utf8_lossy().into_owned())
}

pub(crate) fn seconds_within(
    given: Option<Span>,
    default: u64,
    allowed: RangeInclusive<u64>,
    section: &Section,
) -> Result<Duration, Error> {
    let Span(span) = given.unwrap_or(Span::seconds(default));
    if allowed.contains(&span.as_secs()) {
        return Ok(span);
    }
    let [shortest, longest] = [allowed.start(), allowed.end()]
        .map(|&seconds| format_duration(Duration::from_secs(seconds)));
    Err(section.error(format!("must be from {shortest} to {longest}")))
}
