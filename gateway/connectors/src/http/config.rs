//! The `http` output's section.

use freshet_config::{Error, Expanded, List, Map, Section, Size, Span};
use freshet_encode::Use;
use freshet_runtime::link::tls;
use freshet_runtime::output::{Output, Selection};
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::Http;
use super::body::Layout;
use super::endpoint::{Access, Endpoint, parse_url};
use crate::outbox::pace::Pace;
use crate::{encoding, settings};

const DEFAULT_BATCH: usize = 500;
const MAX_BATCH: usize = 10_000;
/// Under the 1 MiB that nginx allows unless it is told otherwise.
const DEFAULT_BATCH_SIZE: u64 = 512 << 10;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Config {
    #[serde(rename = "type")]
    _type: IgnoredAny,
    url: Expanded,
    headers: Option<Map<String, Expanded>>,
    user: Option<Expanded>,
    password: Option<Expanded>,
    secret: Option<Expanded>,
    tls: Option<tls::Config>,
    proxy: Option<Expanded>,
    r#match: Option<List>,
    encoding: Option<String>,
    wrapper: Option<Expanded>,
    #[serde(default)]
    gzip: bool,
    max_batch: Option<usize>,
    max_batch_size: Option<Size>,
    timeout: Option<Span>,
    max_rate: Option<f64>,
}

pub(super) fn configure(section: &Section) -> Result<Box<dyn Output>, Error> {
    let config: Config = section.read()?;
    let encoder = encoding::encoder(config.encoding.as_deref(), Use::Batch, section)?;
    let mut url = parse_url(&config.url, &section.at("url"))?;
    let layout = Layout::new(encoder.encoding, config.wrapper.as_deref(), &mut url, section)?;
    let max_batch = config.max_batch.unwrap_or(DEFAULT_BATCH);
    if !(1..=MAX_BATCH).contains(&max_batch) {
        return Err(section.at("max_batch").error(format!("must be from 1 to {MAX_BATCH}")));
    }
    let access = Access {
        headers: config.headers.as_ref(),
        user: config.user.as_deref(),
        password: config.password.as_deref(),
        secret: config.secret.as_deref(),
        tls: config.tls.as_ref(),
        proxy: config.proxy.as_deref(),
        gzip: config.gzip,
        timeout: settings::timeout(config.timeout, section)?,
    };
    Ok(Box::new(Http {
        endpoint: Endpoint::new(url, &access, section)?,
        selection: Selection::new(config.r#match, &["observation/**"], section)?,
        encoder,
        layout,
        max_batch,
        max_batch_size: config.max_batch_size.map_or(DEFAULT_BATCH_SIZE, |Size(size)| size),
        timeout: access.timeout,
        pace: Pace::new(config.max_rate, section)?,
    }))
}
