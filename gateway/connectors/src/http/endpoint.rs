//! One URL, and all that goes with each request to it. Any part of it but the host may be a secret.

use std::fmt;
use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use flate2::Compression;
use flate2::write::GzEncoder;
use freshet_config::{Error, Expanded, Map, Section};
use freshet_runtime::link::tls;
use reqwest::header::{self, HeaderMap, HeaderName, HeaderValue};
use reqwest::{Client, RequestBuilder, Response, redirect};
use url::Url;

use super::reply::{self, Reply};
use super::signature::Signer;
use crate::secrets::Secrets;
use crate::settings::{Login, proxy_url};

/// Only so much of a reply's body is read.
const MAX_REPLY_SIZE: usize = 16 << 10;
/// A shorter part of a URL is taken for a word such as `api`, and not for a key.
const MIN_KEY_LENGTH: usize = 8;
/// Receivers refuse a signature that is dated five minutes from their own time.
const MAX_CLOCK_ERROR: Duration = Duration::from_secs(60);
/// The headers that say where a body ends, or how it is packed.
const RESERVED_HEADERS: [HeaderName; 3] =
    [header::CONTENT_LENGTH, header::TRANSFER_ENCODING, header::CONTENT_ENCODING];

/// The settings of a section that bear on its requests.
#[derive(Default)]
pub(crate) struct Access<'a> {
    pub(crate) headers: Option<&'a Map<String, Expanded>>,
    pub(crate) user: Option<&'a str>,
    pub(crate) password: Option<&'a str>,
    pub(crate) secret: Option<&'a str>,
    pub(crate) tls: Option<&'a tls::Config>,
    pub(crate) proxy: Option<&'a str>,
    pub(crate) gzip: bool,
    pub(crate) timeout: Duration,
}

/// What is to be posted.
pub(crate) struct Request {
    /// The same for the same messages, so that a receiver can tell a retry.
    pub(crate) id: String,
    pub(crate) media_type: &'static str,
    pub(crate) body: Vec<u8>,
}

/// It has no `Debug`, and displays as its host and port.
pub(crate) struct Endpoint {
    client: Client,
    url: Url,
    headers: HeaderMap,
    signer: Option<Signer>,
    gzip: bool,
    secrets: Secrets,
    /// How many seconds the server's clock is ahead of ours, if that is enough to matter.
    clock_error: i64,
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let port = self.url.port_or_known_default().unwrap_or_default();
        write!(f, "{}:{port}", self.url.host_str().unwrap_or_default())
    }
}

/// Reads the URL that is at a place in the configuration.
pub(crate) fn parse_url(given: &str, place: &Section) -> Result<Url, Error> {
    let url = Url::parse(given).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or_else(|| place.error("must be of the form https://host/path or http://host/path"))
}

impl Endpoint {
    pub(crate) fn new(mut url: Url, access: &Access, section: &Section) -> Result<Self, Error> {
        let mut secrets = secrets_in(&url);
        let mut headers = HeaderMap::new();
        if let Some(Login { user, password }) =
            Login::new(access.user, access.password, &url, section)?
        {
            let token = BASE64_STANDARD.encode(format!("{user}:{password}"));
            let value = format!("Basic {token}").parse().map_err(|error| section.error(error))?;
            headers.insert(header::AUTHORIZATION, value);
            secrets.add(&password);
            secrets.add(&token);
        }
        // These fail only for a URL with no host.
        let _ = (url.set_username(""), url.set_password(None));
        for (name, value) in access.headers.into_iter().flat_map(|headers| headers.iter()) {
            let (name, parsed) = user_header(name, value, &section.at("headers"))?;
            headers.insert(name, parsed);
            // A scheme such as `Bearer` may stand before the key.
            secrets.add(value.split_whitespace().last().unwrap_or_default());
        }
        let signer = access.secret.map(|secret| {
            let cause = "must be `whsec_` and a key of at least 16 bytes in base64";
            Signer::new(secret).ok_or_else(|| section.at("secret").error(cause))
        });
        Ok(Self {
            client: client(&url, access, section)?,
            url,
            headers,
            signer: signer.transpose()?,
            gzip: access.gzip,
            secrets,
            clock_error: 0,
        })
    }

    /// It may hold a secret.
    pub(crate) fn url(&self) -> &Url {
        &self.url
    }

    /// Keeps some further text out of what is quoted of replies.
    pub(crate) fn hide(&mut self, secret: &str) {
        self.secrets.add(secret);
    }

    pub(crate) async fn get(&mut self) -> Reply {
        self.send(self.client.get(self.url.clone())).await
    }

    pub(crate) async fn post(&mut self, Request { id, media_type, body }: &Request) -> Reply {
        let mut request = self.client.post(self.url.clone());
        request = request.header(header::CONTENT_TYPE, *media_type).header("webhook-id", id);
        if let Some(signer) = &self.signer {
            let seconds = unix_seconds(SystemTime::now()) + self.clock_error;
            request = request
                .header("webhook-timestamp", seconds)
                .header("webhook-signature", signer.sign(id, seconds, body));
        }
        request = match self.gzip.then(|| gzipped(body)).flatten() {
            Some(packed) => request.header(header::CONTENT_ENCODING, "gzip").body(packed),
            None => request.body(body.clone()),
        };
        self.send(request).await
    }

    async fn send(&mut self, request: RequestBuilder) -> Reply {
        let mut response = match request.headers(self.headers.clone()).send().await {
            Ok(response) => response,
            Err(error) => return Reply::of_error(error),
        };
        if let Some(theirs) = reply::server_time(response.headers()) {
            let error = unix_seconds(theirs) - unix_seconds(SystemTime::now());
            self.clock_error =
                if error.unsigned_abs() > MAX_CLOCK_ERROR.as_secs() { error } else { 0 };
        }
        let body = start_of_body(&mut response).await;
        let body = self.secrets.quote(&String::from_utf8_lossy(&body));
        Reply::new(response.status(), response.headers(), &body)
    }
}

/// A client that follows no redirect, and takes no proxy from the environment.
fn client(url: &Url, access: &Access, section: &Section) -> Result<Client, Error> {
    let at_tls = section.at("tls");
    let tls = match (url.scheme(), access.tls) {
        ("https", config) => tls::client(config, &at_tls)?,
        (_, None) => tls::unused(&at_tls)?,
        (_, Some(_)) => return Err(at_tls.error("TLS needs a URL that starts with https://")),
    };
    let mut builder = Client::builder()
        .tls_backend_preconfigured(Arc::unwrap_or_clone(tls))
        .user_agent(concat!("freshet/", env!("CARGO_PKG_VERSION")))
        .redirect(redirect::Policy::none())
        .timeout(access.timeout)
        // So that a link which is down is told from a request that is too long for it.
        .connect_timeout(access.timeout.mul_f64(0.9))
        .no_proxy();
    if let Some(proxy) = proxy_url(access.proxy, section)? {
        let unusable = |_| section.at("proxy").error("it cannot be used as a proxy");
        builder = builder.proxy(reqwest::Proxy::all(proxy).map_err(unusable)?);
    }
    builder.build().map_err(|error| section.error(error.without_url()))
}

fn user_header(
    name: &str,
    value: &str,
    headers: &Section,
) -> Result<(HeaderName, HeaderValue), Error> {
    // With its colon or its space forgotten, a header's value is part of its name.
    let is_well_formed = name.parse::<HeaderName>().ok().filter(|_| !value.is_empty());
    let malformed =
        || headers.error("write each header as `Name: value`, with a space after the colon");
    let place = headers.at(name);
    let name = is_well_formed.ok_or_else(malformed)?;
    if RESERVED_HEADERS.contains(&name) {
        return Err(place.error("Freshet sets this header itself"));
    }
    let value = value.parse().map_err(|_| place.error("a header's value must be one line"))?;
    Ok((name, value))
}

fn secrets_in(url: &Url) -> Secrets {
    let mut secrets = Secrets::default();
    let as_sent = url.path().split('/').chain(url.query().unwrap_or_default().split(['&', '=']));
    let decoded = url.query_pairs().map(|(_, value)| value.into_owned());
    let parts = as_sent.map(String::from).chain(decoded);
    parts.filter(|part| part.len() >= MIN_KEY_LENGTH).for_each(|part| secrets.add(&part));
    secrets.add(url.path());
    secrets.add(url.query().unwrap_or_default());
    secrets
}

/// The status has given the verdict, so a body that breaks off is no failure.
async fn start_of_body(response: &mut Response) -> Vec<u8> {
    let mut body = Vec::new();
    while body.len() < MAX_REPLY_SIZE
        && let Ok(Some(chunk)) = response.chunk().await
    {
        body.extend_from_slice(&chunk);
    }
    body
}

fn gzipped(body: &[u8]) -> Option<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(body).and_then(|()| encoder.finish()).ok()
}

fn unix_seconds(time: SystemTime) -> i64 {
    time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs().cast_signed())
}
