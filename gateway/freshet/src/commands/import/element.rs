//! An element of OpenDCS's XML, whose names can be in any case.

use roxmltree::Node;

#[derive(Clone, Copy)]
pub(super) struct Element<'a>(pub(super) Node<'a, 'a>);

impl<'a> Element<'a> {
    pub(super) fn is(self, name: &str) -> bool {
        self.0.tag_name().name().eq_ignore_ascii_case(name)
    }

    pub(super) fn children(self, name: &'a str) -> impl Iterator<Item = Self> {
        self.0.children().map(Self).filter(move |child| child.is(name))
    }

    /// The elements at the end of a path of names.
    pub(super) fn at(self, path: &[&'a str]) -> Vec<Self> {
        path.iter()
            .fold(vec![self], |found, name| found.iter().flat_map(|it| it.children(name)).collect())
    }

    pub(super) fn attribute(self, name: &str) -> &'a str {
        self.0.attribute(name).map_or("", str::trim)
    }

    pub(super) fn text(self) -> String {
        let texts = self.0.children().filter(Node::is_text).filter_map(|it| it.text());
        texts.collect::<String>().trim().to_owned()
    }

    /// The first text at a path that is not empty.
    pub(super) fn text_at(self, path: &[&'a str]) -> Option<String> {
        self.at(path).into_iter().map(Self::text).find(|text| !text.is_empty())
    }

    /// Whether an attribute has a value, in any case.
    pub(super) fn has(self, attribute: &str, value: &str) -> bool {
        self.attribute(attribute).eq_ignore_ascii_case(value)
    }
}
