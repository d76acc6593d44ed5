//! The elements of Maven's settings files, with their properties filled in.

use roxmltree::{Document, Node};

use super::options::Options;

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    node: Node<'a, 'a>,
    options: &'a Options,
}

impl<'a> Element<'a> {
    pub(super) fn root(document: &'a Document<'a>, options: &'a Options) -> Self {
        Self { node: document.root_element(), options }
    }

    pub(super) fn name(self) -> &'a str {
        self.node.tag_name().name()
    }

    pub(super) fn text(self) -> String {
        let pieces = self.node.children().filter(Node::is_text).filter_map(|piece| piece.text());
        self.options.interpolate(pieces.collect::<String>().trim())
    }

    pub(super) fn children(self) -> impl Iterator<Item = Self> {
        self.node.children().filter(Node::is_element).map(move |node| Self { node, ..self })
    }

    /// `path` has slashes between the names.
    pub(super) fn child(self, path: &str) -> Option<Self> {
        path.split('/').try_fold(self, |parent, name| parent.children().find(|child| child.name() == name))
    }

    /// The items of the list at `path`.
    pub(super) fn list(self, path: &str) -> impl Iterator<Item = Self> + use<'a> {
        self.child(path).into_iter().flat_map(Self::children)
    }

    /// `None` if the element is missing or empty.
    pub(super) fn value(self, path: &str) -> Option<String> {
        Some(self.child(path)?.text()).filter(|text| !text.is_empty())
    }

    pub(super) fn is(self, path: &str, wanted: &str) -> bool {
        self.value(path).is_some_and(|value| value.eq_ignore_ascii_case(wanted))
    }
}
