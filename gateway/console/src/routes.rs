//! What each address gives.

use std::sync::Arc;

use anyhow::Result;
use freshet_runtime::status::StatusRegistry;
use hyper::body::Incoming;
use hyper::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, WWW_AUTHENTICATE, X_CONTENT_TYPE_OPTIONS,
};
use hyper::{Method, Request, Response, StatusCode};
use maud::Markup;

use crate::Server;
use crate::pages::{self, Query};

const TEXT: &str = "text/plain; charset=utf-8";
const HTML: &str = "text/html; charset=utf-8";
const POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; form-action 'self'; frame-ancestors 'none'";

/// Makes a page, or gives none if what it is asked for does not exist.
type Page = fn(&StatusRegistry, &Query) -> Result<Option<Markup>>;
type Answer = (StatusCode, &'static str, String);

impl Server {
    pub(super) async fn respond(
        self: Arc<Self>,
        request: Request<Incoming>,
    ) -> hyper::http::Result<Response<String>> {
        let (status, media_type, body) = self.answer(&request).await;
        let mut response = Response::builder()
            .status(status)
            .header(CONTENT_TYPE, media_type)
            .header(CONTENT_SECURITY_POLICY, POLICY)
            .header(X_CONTENT_TYPE_OPTIONS, "nosniff")
            .header(CACHE_CONTROL, "no-store");
        if status == StatusCode::UNAUTHORIZED {
            response =
                response.header(WWW_AUTHENTICATE, "Basic realm=\"Freshet\", charset=\"UTF-8\"");
        }
        response.body(body)
    }

    async fn answer(&self, request: &Request<Incoming>) -> Answer {
        let fine = |media_type, body: &str| (StatusCode::OK, media_type, body.into());
        let query = request.uri().query().unwrap_or_default();
        let query: Query = url::form_urlencoded::parse(query.as_bytes()).into_owned().collect();
        if ![Method::GET, Method::HEAD].contains(request.method()) {
            return (StatusCode::METHOD_NOT_ALLOWED, TEXT, "the console only reads\n".into());
        }
        match (request.uri().path(), self.access.check(request.headers())) {
            // A monitor needs no password to learn that much.
            ("/healthz", access) => match self.registry.status().problems {
                problems if problems.is_empty() => fine(TEXT, "ok\n"),
                problems => (
                    StatusCode::SERVICE_UNAVAILABLE,
                    TEXT,
                    access.map_or("not ok".into(), |()| problems.join("\n")) + "\n",
                ),
            },
            (_, Err((status, words))) => (status, TEXT, format!("{words}\n")),
            ("/metrics", _) => fine(
                "text/plain; version=0.0.4; charset=utf-8",
                &self.registry.status_with_network().metrics(),
            ),
            ("/api/status", _) => fine(
                "application/json",
                &serde_json::json!(self.registry.status_with_network()).to_string(),
            ),
            ("/style.css", _) => fine("text/css", include_str!("assets/style.css")),
            ("/live.js", _) => fine("text/javascript", include_str!("assets/live.js")),
            ("/icon.svg", _) => fine("image/svg+xml", include_str!("assets/icon.svg")),
            ("/", _) => fine(HTML, &pages::overview(&self.registry).0),
            ("/stations", _) => fine(HTML, &pages::stations(&self.registry, &query).0),
            ("/station", _) => self.search(pages::station, query).await,
            ("/traffic", _) => self.search(pages::traffic, query).await,
            ("/message", _) => self.search(pages::message, query).await,
            _ => self.missing(),
        }
    }

    async fn search(&self, page: Page, query: Query) -> Answer {
        let turn = Arc::clone(&self.searches).acquire_owned().await;
        let registry = self.registry.clone();
        // A search goes on when its browser has left, and keeps its turn until it ends.
        let search = move || {
            let _turn = turn;
            page(&registry, &query)
        };
        match tokio::task::spawn_blocking(search).await.unwrap_or_else(|panic| Err(panic.into())) {
            Ok(Some(page)) => (StatusCode::OK, HTML, page.0),
            Ok(None) => self.missing(),
            Err(error) => (
                StatusCode::INTERNAL_SERVER_ERROR,
                TEXT,
                format!("cannot read the journal: {error}\n"),
            ),
        }
    }

    fn missing(&self) -> Answer {
        (StatusCode::NOT_FOUND, HTML, pages::missing(&self.registry).0)
    }
}
