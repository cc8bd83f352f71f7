//! The `damsnt` input: a GOES demodulator's or an HRIT receiver's message port.

use std::rc::Rc;
use std::time::Duration;

use freshet_config::{Address, Error, Section, Span};
use freshet_goes::damsnt::Reader;
use freshet_networks::Origin;
use freshet_runtime::block_on;
use freshet_runtime::health::{Health, Profile};
use freshet_runtime::input::{Context, Input};
use freshet_runtime::link::{ConnectionHandler, Link, Stream};
use serde::Deserialize;
use serde::de::IgnoredAny;
use tokio::io::AsyncReadExt;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use crate::findings;

/// A demodulator sends a keep-alive after ten idle seconds.
const DEFAULT_SILENCE: Span = Span::seconds(30);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Config {
    #[serde(rename = "type")]
    _type: IgnoredAny,
    connect: Address,
    silence: Option<Span>,
    start_pattern: Option<String>,
}

struct DamsNt {
    address: String,
    silence: Duration,
    reader: Reader,
}

pub fn configure(section: &Section) -> Result<Box<dyn Input>, Error> {
    let config: Config = section.read()?;
    let pattern = |digits: String| {
        let pattern = hex::decode(digits).ok().and_then(|bytes| bytes.try_into().ok());
        pattern.ok_or_else(|| {
            section.at("start_pattern").error("must be 8 hex digits, as in 534D0D0A")
        })
    };
    let silence =
        Some(config.silence.unwrap_or(DEFAULT_SILENCE).0).filter(|silence| !silence.is_zero());
    Ok(Box::new(DamsNt {
        address: config.connect.to_string(),
        silence: silence.unwrap_or(Duration::MAX),
        reader: config.start_pattern.map(pattern).transpose()?.map(Reader::new).unwrap_or_default(),
    }))
}

impl Input for DamsNt {
    fn profile(&self) -> Profile {
        crate::goes::PROFILE
    }

    fn run(self: Box<Self>, context: Context) -> anyhow::Result<()> {
        let link = Link::Connect(self.address.clone());
        let origin = Origin::new(&context.site, &context.name);
        block_on(link.run(Rc::new(DamsNtClient { settings: *self, origin, context })))
    }
}

struct DamsNtClient {
    settings: DamsNt,
    origin: Origin,
    context: Context,
}

impl DamsNtClient {
    async fn submit(&self, found: Vec<freshet_model::Finding>) {
        let messages = findings::messages(found, &self.origin, self.health());
        self.context.inlet.submit(messages).await;
    }
}

impl ConnectionHandler for DamsNtClient {
    fn health(&self) -> &Health {
        &self.context.health
    }

    fn stop(&self) -> &CancellationToken {
        &self.context.stop
    }

    async fn handle(
        &self,
        mut stream: Box<dyn Stream>,
        proven: &mut dyn FnMut(),
    ) -> Option<String> {
        let DamsNt { silence, reader, .. } = &self.settings;
        let mut reader = reader.clone();
        let mut buffer = vec![0; 1 << 14];
        let mut found = Vec::new();
        let cause = loop {
            match self.stop().run_until_cancelled(timeout(*silence, stream.read(&mut buffer))).await
            {
                None => break None,
                Some(Err(_)) => {
                    break Some(format!(
                        "not even a keep-alive has come for {}",
                        humantime::format_duration(*silence)
                    ));
                }
                Some(Ok(Err(error))) => break Some(format!("the connection was lost: {error}")),
                Some(Ok(Ok(0))) => break Some("the connection was closed".into()),
                Some(Ok(Ok(count))) => reader.push(&buffer[..count], &mut found),
            }
            if reader.has_records() {
                proven();
            }
            self.submit(std::mem::take(&mut found)).await;
        };
        reader.finish(&mut found);
        self.submit(found).await;
        cause
    }
}
