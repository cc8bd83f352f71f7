//! TLS for clients. Its settings are read and checked before anything connects.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use freshet_config::{Error, Expanded, List, Section, text};
use rustls::client::WantsClientCert;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::{ClientConfig, ConfigBuilder, RootCertStore};
use serde::Deserialize;
use tokio_rustls::TlsConnector;

use super::Stream;

const MAX_PEM_FILE_SIZE: usize = 4 << 20;

/// The `tls` section of an input or an output.
#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "`ca`, `cert`, `key` and `alpn`")]
pub struct Config {
    ca: Option<Expanded>,
    cert: Option<Expanded>,
    key: Option<Expanded>,
    alpn: Option<List>,
}

impl Config {
    /// The files of `ca`, `cert` and `key`, for a library that reads them itself.
    pub fn checked_paths(&self, section: &Section) -> Result<[Option<PathBuf>; 3], Error> {
        if self.alpn.is_some() {
            return Err(section.at("alpn").error("this type cannot offer a protocol by ALPN"));
        }
        client(Some(self), section)?;
        Ok([&self.ca, &self.cert, &self.key]
            .map(|file| file.as_ref().map(|file| section.resolve(file))))
    }
}

/// A client's TLS settings. With no `ca`, it trusts the system's authorities.
pub fn client(config: Option<&Config>, section: &Section) -> Result<Arc<ClientConfig>, Error> {
    let Config { ca, cert, key, alpn } = config.cloned().unwrap_or_default();
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match ca {
        Some(file) => certificates(&file, &section.at("ca"))?,
        None => rustls_native_certs::load_native_certs().certs,
    });
    if roots.is_empty() {
        return Err(section.error("there is no certificate to trust; install ca-certificates, or name the server's CA in `ca`"));
    }
    let builder = trusting(roots, section)?;
    let mut client = match (cert, key) {
        (None, None) => builder.with_no_client_auth(),
        (Some(cert), Some(key)) => {
            let at_key = section.at("key");
            let key =
                PrivateKeyDer::from_pem_slice(read(&key, &at_key)?.as_bytes()).map_err(|_| {
                    at_key.error("the file holds no unencrypted private key in PEM form")
                })?;
            let mismatch =
                |error| at_key.error(format!("it does not go with the certificate: {error}"));
            builder
                .with_client_auth_cert(certificates(&cert, &section.at("cert"))?, key)
                .map_err(mismatch)?
        }
        _ => return Err(section.error("a client certificate needs both `cert` and `key`")),
    };
    let List(protocols) = alpn.unwrap_or_default();
    // RFC 7301, section 3.1.
    if protocols.iter().any(|name| !(1..=255).contains(&name.len())) {
        return Err(section.at("alpn").error("a protocol's name has from 1 to 255 characters"));
    }
    client.alpn_protocols = protocols.into_iter().map(String::into_bytes).collect();
    Ok(Arc::new(client))
}

/// Settings that trust nobody, for a library that must have some even for a plain link.
pub fn unused(section: &Section) -> Result<Arc<ClientConfig>, Error> {
    Ok(Arc::new(trusting(RootCertStore::empty(), section)?.with_no_client_auth()))
}

fn trusting(
    roots: RootCertStore,
    section: &Section,
) -> Result<ConfigBuilder<ClientConfig, WantsClientCert>, Error> {
    #[expect(
        deprecated,
        reason = "ring has no post-quantum key exchange, but builds anywhere with only a C compiler"
    )]
    let builder =
        ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()))
            .with_safe_default_protocol_versions()
            .map_err(|error| section.error(error))?;
    Ok(builder.with_root_certificates(roots))
}

/// Starts TLS on a connection to `address`, a host and a port.
pub async fn secure(
    plain: Box<dyn Stream>,
    address: &str,
    config: &Arc<ClientConfig>,
) -> io::Result<Box<dyn Stream>> {
    let host = address.rsplit_once(':').map_or(address, |(host, _)| host).trim_matches(['[', ']']);
    let host = ServerName::try_from(host.to_owned()).map_err(io::Error::other)?;
    Ok(Box::new(TlsConnector::from(Arc::clone(config)).connect(host, plain).await?))
}

fn certificates(file: &str, section: &Section) -> Result<Vec<CertificateDer<'static>>, Error> {
    let found: Result<Vec<_>, _> =
        CertificateDer::pem_slice_iter(read(file, section)?.as_bytes()).collect();
    found
        .ok()
        .filter(|found| !found.is_empty())
        .ok_or_else(|| section.error("the file holds no certificate in PEM form"))
}

fn read(file: &str, section: &Section) -> Result<String, Error> {
    if file.contains("-----BEGIN") {
        return Err(section.error("give the name of a file here, and not its content"));
    }
    let path = section.resolve(file);
    let bytes = text::read_limited(&path, MAX_PEM_FILE_SIZE)
        .map_err(|cause| section.error(format!("cannot read {}: {cause}", path.display())))?;
    Ok(text::decode(&bytes))
}
