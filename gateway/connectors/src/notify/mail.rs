//! Notices by SMTP (RFC 5321). Each recipient has a verdict of its own.

use std::path::PathBuf;
use std::time::Duration;

use freshet_config::{Error, List, Section};
use freshet_runtime::link::tls;
use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::message::{Mailbox, Message};
use lettre::transport::smtp::authentication::{Credentials, Mechanism};
use lettre::transport::smtp::client::{
    AsyncSmtpConnection, Certificate, CertificateStore, Identity, TlsParameters,
};
use lettre::transport::smtp::extension::ClientId;
use lettre::transport::smtp::{self, commands};
use tokio::time::timeout;
use url::Url;

use super::failure::{Failure, Fault, Refusal};
use super::notice::Notice;
use crate::secrets::Secrets;
use crate::settings::{Login, has_path};

const MAX_RECIPIENTS: usize = 100;
/// The mail has been delivered by then, so the server's goodbye is not waited for long.
const GOODBYE: Duration = Duration::from_millis(500);

/// The settings as they are written.
pub(super) struct MailSettings<'a> {
    pub(super) url: &'a str,
    pub(super) from: Option<&'a str>,
    pub(super) to: Option<&'a List>,
    pub(super) user: Option<&'a str>,
    pub(super) password: Option<&'a str>,
    pub(super) tls: Option<&'a tls::Config>,
    pub(super) starttls: Option<bool>,
    pub(super) timeout: Duration,
}

#[derive(Clone, Copy, PartialEq)]
enum Security {
    /// TLS from the first byte.
    Immediate,
    StartTls,
    StartTlsIfOffered,
    Plain,
}

pub(super) struct Mailer {
    host: String,
    port: u16,
    security: Security,
    tls: TlsParameters,
    login: Option<Login>,
    from: Mailbox,
    to: Vec<Mailbox>,
    timeout: Duration,
    secrets: Secrets,
}

impl Mailer {
    pub(super) fn new(settings: &MailSettings, section: &Section) -> Result<Self, Error> {
        let malformed =
            || section.at("smtp").error("must be of the form smtp://host:587 or smtps://host:465");
        let url =
            Url::parse(settings.url).ok().filter(|url| !has_path(url)).ok_or_else(malformed)?;
        let host = url.host_str().filter(|host| !host.is_empty()).ok_or_else(malformed)?;
        let host = host.trim_matches(['[', ']']);
        let login = Login::new(settings.user, settings.password, &url, section)?;
        let (security, default_port) = match (url.scheme(), settings.starttls) {
            ("smtps", _) => (Security::Immediate, 465),
            ("smtp", Some(false)) => (Security::Plain, 587),
            ("smtp", None) if login.is_none() && settings.tls.is_none() => {
                (Security::StartTlsIfOffered, 587)
            }
            ("smtp", _) => (Security::StartTls, 587),
            _ => return Err(malformed()),
        };
        let missing = || section.error("mail needs an address in `from`, and some in `to`");
        let to =
            settings.to.map(|list| &list.0).filter(|list| !list.is_empty()).ok_or_else(missing)?;
        if to.len() > MAX_RECIPIENTS {
            return Err(section.at("to").error(format!("give at most {MAX_RECIPIENTS}")));
        }
        let recipient =
            |(index, text): (usize, &String)| mailbox(text, &section.at("to").item(index));
        let mut secrets = Secrets::default();
        login.iter().for_each(|login| secrets.add(&login.password));
        Ok(Self {
            host: host.into(),
            port: url.port().unwrap_or(default_port),
            security,
            tls: tls_parameters(host, settings.tls, &section.at("tls"))?,
            login,
            from: mailbox(settings.from.ok_or_else(missing)?, &section.at("from"))?,
            to: to.iter().enumerate().map(recipient).collect::<Result<_, _>>()?,
            timeout: settings.timeout,
            secrets,
        })
    }

    pub(super) fn recipients(&self) -> Vec<String> {
        self.to.iter().map(|mailbox| mailbox.email.to_string()).collect()
    }

    /// Sends to those of its recipients that are not among `except`.
    pub(super) async fn send(
        &self,
        notice: &Notice<'_>,
        except: &[String],
    ) -> Result<Vec<Refusal>, Failure> {
        let to: Vec<_> =
            self.to.iter().filter(|it| !except.contains(&it.email.to_string())).collect();
        if to.is_empty() {
            return Ok(Vec::new());
        }
        let mail =
            self.mail(notice).map_err(|error| self.failure(Fault::Content, &error.to_string()))?;
        let mut connection = self.in_time(self.connect()).await?;
        let outcome = self.in_time(self.transact(&mut connection, &to, &mail)).await;
        let _ = timeout(GOODBYE, connection.quit()).await;
        outcome
    }

    fn mail(&self, notice: &Notice) -> Result<Vec<u8>, lettre::error::Error> {
        // RFC 3834: no holiday reply is to be sent to it.
        let automatic = HeaderName::new_from_ascii_str("Auto-Submitted");
        let builder = Message::builder()
            .from(self.from.clone())
            .subject(&notice.title)
            .message_id(Some(format!("<{}@{}>", notice.id, self.from.email.domain())))
            .header(ContentType::TEXT_PLAIN)
            .raw_header(HeaderValue::new(automatic, "auto-generated".into()));
        let builder = self.to.iter().cloned().fold(builder, |builder, mailbox| builder.to(mailbox));
        Ok(builder.body(notice.body.clone())?.formatted())
    }

    async fn in_time<T>(
        &self,
        step: impl Future<Output = Result<T, Failure>>,
    ) -> Result<T, Failure> {
        let text = "the server does not answer; check the link, the port and the scheme in `smtp`";
        timeout(self.timeout, step)
            .await
            .unwrap_or_else(|_| Err(self.failure(Fault::Passing, text)))
    }

    async fn connect(&self) -> Result<AsyncSmtpConnection, Failure> {
        let hello = ClientId::Domain(self.from.email.domain().into());
        let tls = (self.security == Security::Immediate).then(|| self.tls.clone());
        let server = (self.host.as_str(), self.port);
        let mut connection = AsyncSmtpConnection::connect_tokio1(server, None, &hello, tls, None)
            .await
            .map_err(|error| {
                self.refusal(&error, Fault::Settings, "check the link, `smtp` and any `tls`")
            })?;
        let is_offered = connection.can_starttls();
        if self.security == Security::StartTls && !is_offered {
            let text = "the server offers no STARTTLS; check the port, or set `starttls: false` if the link is safe";
            return Err(self.failure(Fault::Settings, text));
        }
        if is_offered && matches!(self.security, Security::StartTls | Security::StartTlsIfOffered) {
            let started = connection.starttls(self.tls.clone(), &hello).await;
            started.map_err(|error| {
                self.refusal(&error, Fault::Settings, "check `tls` and this box's clock")
            })?;
        }
        if let Some(Login { user, password }) = self.login.clone() {
            let credentials = Credentials::new(user, password);
            let login = connection.auth(&[Mechanism::Plain, Mechanism::Login], &credentials).await;
            login.map_err(|error| {
                self.refusal(&error, Fault::Settings, "check `user` and `password`")
            })?;
        }
        Ok(connection)
    }

    async fn transact(
        &self,
        connection: &mut AsyncSmtpConnection,
        to: &[&Mailbox],
        mail: &[u8],
    ) -> Result<Vec<Refusal>, Failure> {
        let sender = commands::Mail::new(Some(self.from.email.clone()), Vec::new());
        let opened = connection.command(sender).await;
        opened.map_err(|error| {
            self.refusal(&error, Fault::Settings, "check `from`, `user` and `password`")
        })?;
        let mut refusals = Vec::new();
        for Mailbox { email, .. } in to {
            let Err(error) =
                connection.command(commands::Rcpt::new(email.clone(), Vec::new())).await
            else {
                continue;
            };
            if error.status().is_none() {
                return Err(self.refusal(&error, Fault::Passing, "check the link"));
            }
            let text = self.secrets.quote(&format!("mail for {email} was refused: {error}"));
            refusals.push(Refusal {
                recipient: email.to_string(),
                is_temporary: error.is_transient(),
                text,
            });
        }
        if refusals.len() == to.len() {
            let may_pass = refusals.iter().any(|refusal| refusal.is_temporary);
            let fault = if may_pass { Fault::Passing } else { Fault::Recipients };
            return Err(self.failure(fault, &format!("{}; check `to`", refusals[0].text)));
        }
        let refused = |error| self.refusal(&error, Fault::Content, "check the server's log");
        connection.command(commands::Data).await.map_err(refused)?;
        connection.message(mail).await.map_err(refused)?;
        Ok(refusals)
    }

    /// `fault` is what a refusal for good means at this step.
    fn refusal(&self, error: &smtp::Error, fault: Fault, advice: &str) -> Failure {
        let fault = if error.is_permanent() || error.is_client() { fault } else { Fault::Passing };
        self.failure(fault, &format!("{}; {advice}", self.secrets.quote(&error.to_string())))
    }

    fn failure(&self, fault: Fault, text: &str) -> Failure {
        Failure::new(fault, format!("{}:{}: {text}", self.host, self.port))
    }
}

fn mailbox(text: &str, place: &Section) -> Result<Mailbox, Error> {
    let mailbox = text.parse::<Mailbox>().ok().filter(|it| it.email.to_string().is_ascii());
    mailbox.ok_or_else(|| place.error("must be one address, as in duty@example.org"))
}

/// lettre makes its own TLS settings, so it is given the files that ours have been checked with.
fn tls_parameters(
    host: &str,
    config: Option<&tls::Config>,
    place: &Section,
) -> Result<TlsParameters, Error> {
    let [ca, cert, key] =
        config.map(|config| config.checked_paths(place)).transpose()?.unwrap_or_default();
    let read = |file: PathBuf| std::fs::read(file).map_err(|error| place.error(error));
    let unusable = |error: smtp::Error| place.error(error);
    let mut builder = TlsParameters::builder(host.into());
    if let Some(ca) = ca {
        let ca = Certificate::from_pem(&read(ca)?).map_err(unusable)?;
        builder = builder.certificate_store(CertificateStore::None).add_root_certificate(ca);
    }
    if let Some((cert, key)) = cert.zip(key) {
        builder =
            builder.identify_with(Identity::from_pem(&read(cert)?, &read(key)?).map_err(unusable)?);
    }
    builder.build_rustls().map_err(unusable)
}
