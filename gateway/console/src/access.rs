//! Who may look.

use std::net::IpAddr;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use freshet_config::Expanded;
use freshet_plugin_host::fingerprint;
use hyper::header::{AUTHORIZATION, HOST};
use hyper::{HeaderMap, StatusCode};
use subtle::ConstantTimeEq;

/// The password and the token. Either will do, as a browser's password or as a bearer token.
pub(super) struct Access(pub(super) Vec<Expanded>);

impl Access {
    pub(super) fn check(&self, headers: &HeaderMap) -> Result<(), (StatusCode, &'static str)> {
        let header = |name| headers.get(name).and_then(|value| value.to_str().ok());
        if self.0.is_empty() {
            // Any web page could otherwise point a name of its own at this machine, and read the console.
            let refusal =
                (StatusCode::FORBIDDEN, "with no password, the console answers only to localhost");
            return header(HOST).is_none_or(is_direct).then_some(()).ok_or(refusal);
        }
        let given = header(AUTHORIZATION).and_then(secret_in).map(|given| fingerprint(&given));
        let is_right = |secret: &Expanded| {
            given.as_ref().is_some_and(|given| {
                given.as_bytes().ct_eq(fingerprint(secret.as_bytes()).as_bytes()).into()
            })
        };
        self.0
            .iter()
            .any(is_right)
            .then_some(())
            .ok_or((StatusCode::UNAUTHORIZED, "give the console's password, with any user name"))
    }
}

fn is_direct(host: &str) -> bool {
    let name = host
        .rsplit_once(':')
        .filter(|(_, port)| !port.ends_with(']'))
        .map_or(host, |(name, _)| name);
    name == "localhost" || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
}

fn secret_in(authorization: &str) -> Option<Vec<u8>> {
    let (scheme, credentials) = authorization.split_once(' ')?;
    if scheme.eq_ignore_ascii_case("bearer") {
        return Some(credentials.into());
    }
    let user_and_password = BASE64_STANDARD.decode(credentials).ok()?;
    user_and_password.splitn(2, |&byte| byte == b':').nth(1).map(Vec::from)
}
