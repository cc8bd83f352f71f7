//! Notices over HTTP: to a webhook, or to ntfy.

use std::time::Duration;

use freshet_config::{Error, Section};
use freshet_model::Severity;
use serde_json::{Value, json};
use url::Url;

use super::failure::{Failure, Fault};
use super::item::Kind;
use super::notice::{Heading, Notice};
use crate::http::endpoint::{Endpoint, Request};
use crate::http::reply::Verdict;

/// A webhook is given no more of the changes themselves than the latest so many.
const MAX_CHANGES: usize = 200;
const MAX_TOPIC_LENGTH: usize = 64;

/// Splits the URL of an ntfy topic into that of its server, which is where JSON goes, and the topic.
pub(super) fn split_topic(mut url: Url, place: &Section) -> Result<(Url, String), Error> {
    let path = url.path().trim_end_matches('/').to_owned();
    let (root, topic) = path.rsplit_once('/').unwrap_or_default();
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
    if !(1..=MAX_TOPIC_LENGTH).contains(&topic.len()) || !topic.bytes().all(is_allowed) {
        return Err(place.error(
            "must end with the topic, as in https://ntfy.sh/topic, which is up to 64 letters, digits, `-` and `_`",
        ));
    }
    url.set_path(&format!("{root}/"));
    Ok((url, topic.into()))
}

pub(super) fn for_webhook(notice: &Notice, site: &str) -> Value {
    // Slack takes these three for markup, by which a station's name could call a whole channel.
    let text = format!("{}\n{}", notice.title, notice.body);
    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    let changes: Vec<_> = notice.items.iter().filter_map(|item| item.json.as_deref()).collect();
    let latest = &changes[changes.len().saturating_sub(MAX_CHANGES)..];
    let problems = notice.items.iter().filter(|item| item.json.is_none()).take(MAX_CHANGES);
    let problems =
        problems.map(|item| json!({"text": item.subject, "over": item.kind == Kind::Mended}));
    json!({
        "text": text,
        "id": notice.id,
        "site": site,
        "title": notice.title,
        "severity": notice.severity,
        "alarms": latest.iter().flat_map(|json| serde_json::from_slice(json)).collect::<Vec<Value>>(),
        "problems": problems.collect::<Vec<_>>(),
    })
}

pub(super) fn for_ntfy(notice: &Notice, topic: &str) -> Value {
    let (priority, tag) = match (notice.heading, notice.severity) {
        (Heading::Raised, Severity::Critical) => (5, "rotating_light"),
        (Heading::Raised, Severity::Major) => (4, "warning"),
        (Heading::Raised, _) => (3, "warning"),
        (Heading::Problem, _) => (4, "wrench"),
        (Heading::Cleared | Heading::Test, _) => (3, "white_check_mark"),
        // What is over must wake nobody.
        (Heading::Over | Heading::Mended, _) => (2, "white_check_mark"),
    };
    json!({
        "topic": topic,
        "title": notice.title,
        "message": notice.body,
        "priority": priority,
        "tags": [tag],
    })
}

/// `failing_for` is how long notices have been failing.
pub(super) async fn post(
    endpoint: &mut Endpoint,
    id: &str,
    body: &Value,
    failing_for: Duration,
) -> Result<(), Failure> {
    let request = Request {
        id: format!("msg_{id}"),
        media_type: "application/json",
        body: body.to_string().into_bytes(),
    };
    let reply = endpoint.post(&request).await;
    let fault = match reply.verdict {
        Verdict::Delivered => return Ok(()),
        Verdict::Unreachable | Verdict::TimedOut | Verdict::Later | Verdict::Failed => {
            Fault::Passing
        }
        Verdict::WrongSettings | Verdict::Gone => Fault::Settings,
        Verdict::Refused | Verdict::TooLarge | Verdict::TooOld => Fault::Content,
    };
    let text = format!("{endpoint}: {}", reply.text);
    Err(Failure { fault, text, min_wait: reply.min_wait(failing_for) })
}
