//! What a server's reply, or the lack of one, asks of the sender.

use std::error::Error;
use std::time::{Duration, SystemTime};

use reqwest::StatusCode;
use reqwest::header::{DATE, HeaderMap, HeaderName, RETRY_AFTER};

/// A longer `Retry-After` is taken for a mistake.
const MAX_WAIT: Duration = Duration::from_secs(3600);
/// A server that has asked us to stop is left alone for at least this long.
const MIN_WAIT_WHEN_GONE: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Verdict {
    Delivered,
    /// The request did not reach the server.
    Unreachable,
    /// No reply came in time, perhaps because the request was too long for the link.
    TimedOut,
    /// The server is busy or down for now.
    Later,
    /// The server failed, perhaps because of one message.
    Failed,
    /// No request can pass until the settings are changed, here or there.
    WrongSettings,
    /// The server asks for no more requests.
    Gone,
    /// Something in the body is wrong.
    Refused,
    TooLarge,
    /// Something in the body is older than the database keeps.
    TooOld,
}

pub(crate) struct Reply {
    pub(crate) verdict: Verdict,
    /// What happened, fit for the log.
    pub(crate) text: String,
    retry_after: Duration,
}

impl Reply {
    /// `body` has no secret in it.
    pub(super) fn new(status: StatusCode, headers: &HeaderMap, body: &str) -> Self {
        let text = if body.is_empty() { status.to_string() } else { format!("{status}: {body}") };
        let advice = advice(status).map(|advice| format!("; {advice}")).unwrap_or_default();
        Self {
            verdict: verdict(status, body),
            text: text + &advice,
            retry_after: retry_after(headers).unwrap_or_default().min(MAX_WAIT),
        }
    }

    /// The lack of a reply. The error's own text is not used, since it quotes the URL.
    pub(super) fn of_error(error: reqwest::Error) -> Self {
        let error = error.without_url();
        let causes = std::iter::successors(Some(&error as &dyn Error), |&error| error.source());
        let cause = causes.last().map(ToString::to_string).unwrap_or_default();
        let (verdict, text) = if error.is_connect() {
            let advice = "check the link, the URL, any `tls` or `proxy`, and this box's clock";
            (Verdict::Unreachable, format!("cannot connect: {cause}; {advice}"))
        } else if error.is_timeout() {
            let advice = "check the link, or raise `timeout` if it is slow";
            (Verdict::TimedOut, format!("the server does not answer; {advice}"))
        } else {
            (Verdict::Later, format!("there was no reply: {cause}; check the link and the URL"))
        };
        Self { verdict, text, retry_after: Duration::ZERO }
    }

    /// The least time before the next request, when requests have been failing for so long.
    pub(crate) fn min_wait(&self, failing_for: Duration) -> Duration {
        if self.verdict == Verdict::Gone {
            return failing_for.clamp(MIN_WAIT_WHEN_GONE, MAX_WAIT);
        }
        self.retry_after
    }
}

fn verdict(status: StatusCode, body: &str) -> Verdict {
    let is_too_old = body.contains("beyond retention") || body.contains("outside retention");
    match status.as_u16() {
        200..300 => Verdict::Delivered,
        400 | 422 | 500 if is_too_old => Verdict::TooOld,
        400 | 409 | 422 => Verdict::Refused,
        410 => Verdict::Gone,
        413 => Verdict::TooLarge,
        500 => Verdict::Failed,
        408 | 425 | 429 | 501.. => Verdict::Later,
        _ => Verdict::WrongSettings,
    }
}

fn advice(status: StatusCode) -> Option<&'static str> {
    match status.as_u16() {
        300..=399 => Some("redirects are not followed, so give the final URL"),
        401 | 403 => Some("check `user`, `password`, `headers` and `secret`"),
        404 | 405 => Some("check the URL"),
        407 => Some("check `proxy`"),
        410 => Some("the server asks for no more requests, so check the URL"),
        415 => Some("check `encoding` and `gzip`"),
        429 => Some("the server limits its rate, so look at `max_rate`"),
        _ => None,
    }
}

/// What the server's clock read when it replied.
pub(super) fn server_time(headers: &HeaderMap) -> Option<SystemTime> {
    date(headers, &DATE)
}

/// RFC 9110, section 10.2.3. A date is reckoned by the server's clock, since ours may be wrong.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    if let Ok(seconds) = headers.get(RETRY_AFTER)?.to_str().ok()?.trim().parse() {
        return Some(Duration::from_secs(seconds));
    }
    let now = server_time(headers).unwrap_or_else(SystemTime::now);
    date(headers, &RETRY_AFTER)?.duration_since(now).ok()
}

fn date(headers: &HeaderMap, name: &HeaderName) -> Option<SystemTime> {
    httpdate::parse_http_date(headers.get(name)?.to_str().ok()?).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wait(retry_after: &str) -> u64 {
        let headers = [(RETRY_AFTER, retry_after), (DATE, "Fri, 31 Dec 1999 23:59:00 GMT")];
        let headers = headers.map(|(name, value)| (name, value.parse().unwrap()));
        let reply = Reply::new(StatusCode::TOO_MANY_REQUESTS, &HeaderMap::from_iter(headers), "");
        reply.min_wait(Duration::ZERO).as_secs()
    }

    #[test]
    fn retry_after_is_read_in_both_forms_by_the_servers_clock_and_within_a_limit() {
        let given = ["120", "Fri, 31 Dec 1999 23:59:59 GMT", "9999999999", "-1", "soon"];
        assert_eq!(given.map(wait), [120, 59, 3600, 0, 0]);
    }

    #[test]
    fn only_a_point_that_is_past_the_retention_is_too_old() {
        let of = |status, body| verdict(StatusCode::from_u16(status).unwrap(), body);
        assert_eq!(of(500, "partial write: points beyond retention policy"), Verdict::TooOld);
        assert_eq!(of(500, "retention policy not found: week"), Verdict::Failed);
    }
}
