//! What a request is answered with.

use hyper::StatusCode;
use maud::Markup;

use crate::pages;
use crate::view::View;

pub(super) const TEXT: &str = "text/plain; charset=utf-8";
const HTML: &str = "text/html; charset=utf-8";

/// A status, a media type and a body.
pub(super) type Answer = (StatusCode, &'static str, String);

/// A page or, if what was asked for does not exist, one that says so.
pub(super) fn html(page: Option<Markup>, view: &View) -> Answer {
    page.map_or_else(
        || (StatusCode::NOT_FOUND, HTML, pages::missing(view).0),
        |page| (StatusCode::OK, HTML, page.0),
    )
}
