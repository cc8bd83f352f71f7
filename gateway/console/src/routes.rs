//! What each address gives.

use std::sync::Arc;

use anyhow::Result;
use freshet_runtime::clock;
use hyper::body::Incoming;
use hyper::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, WWW_AUTHENTICATE, X_CONTENT_TYPE_OPTIONS,
};
use hyper::{Method, Request, Response, StatusCode};

use crate::answer::{Answer, TEXT, html};
use crate::view::{Query, View};
use crate::{Server, download, pages};

const POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; form-action 'self'; frame-ancestors 'none'";

type Page = fn(&View) -> Result<Answer>;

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
            ("/", _) => self.work(query, |view| Ok(html(Some(pages::overview(view)), view))).await,
            ("/stations", _) => {
                self.work(query, |view| Ok(html(Some(pages::stations(view)), view))).await
            }
            ("/network", _) => {
                self.work(query, |view| Ok(html(Some(pages::network(view)), view))).await
            }
            ("/alarms", _) => {
                self.work(query, |view| Ok(html(Some(pages::alarms(view)), view))).await
            }
            ("/station", _) => {
                self.search(query, |view| Ok(html(pages::station(view)?, view))).await
            }
            ("/station.csv", _) => self.search(query, download::station).await,
            ("/traffic", _) => {
                self.search(query, |view| Ok(html(pages::traffic(view)?, view))).await
            }
            ("/message", _) => {
                self.search(query, |view| Ok(html(pages::message(view)?, view))).await
            }
            _ => html(None, &self.view(query)),
        }
    }

    fn view(&self, query: Query) -> View {
        View { registry: self.registry.clone(), zone: self.zone.clone(), now: clock::now(), query }
    }

    /// Makes a page that may read much of the journal, once it is its turn.
    async fn search(&self, query: Query, page: Page) -> Answer {
        let turn = Arc::clone(&self.searches).acquire_owned().await;
        // A search goes on when its browser has left, and keeps its turn until it ends.
        self.work(query, move |view| {
            let _turn = turn;
            page(view)
        })
        .await
    }

    /// Makes a page on another thread, so that a monitor is answered meanwhile.
    async fn work(
        &self,
        query: Query,
        page: impl FnOnce(&View) -> Result<Answer> + Send + 'static,
    ) -> Answer {
        let view = self.view(query);
        let made = tokio::task::spawn_blocking(move || page(&view)).await;
        made.unwrap_or_else(|panic| Err(panic.into())).unwrap_or_else(|error| {
            (StatusCode::INTERNAL_SERVER_ERROR, TEXT, format!("cannot read the journal: {error}\n"))
        })
    }
}
