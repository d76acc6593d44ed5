//! Refusing YAML that would take far more time or memory to read than its size suggests.

use std::collections::HashMap;

use super::error::Error;
use super::events::{Event, Events, Kind};

/// The parser's time for each token grows with the depth.
const MAX_DEPTH: usize = 64;
/// The parser compares each `%TAG` directive with all before it.
const MAX_DIRECTIVES: usize = 64;
const MAX_REPEATED_BYTES: usize = 1 << 20;
const LINE_BREAKS: [char; 5] = ['\n', '\r', '\u{85}', '\u{2028}', '\u{2029}'];

/// Syntax errors pass, since the parser that follows stops at the same place.
pub(super) fn check(text: &str) -> Result<(), Error> {
    if text.split(LINE_BREAKS).filter(|line| line.starts_with("%TAG")).count() > MAX_DIRECTIVES {
        let message = format!("it has more than {MAX_DIRECTIVES} %TAG directives");
        return Err(Error { line: None, message, hint: Some("Remove them.") });
    }
    let mut measure = Measure::default();
    Events::of(text).try_for_each(|event| measure.add(event))
}

/// A size is about the length that a value would have if its aliases were written out.
#[derive(Default)]
struct Measure {
    size: usize,
    /// The part of the size that the text does not spell out.
    repeated: usize,
    open: Vec<Collection>,
    /// The size of each anchor's value, or `None` until that has ended.
    anchors: HashMap<String, Option<usize>>,
    redefined: Option<String>,
}

struct Collection {
    anchor: Option<String>,
    size_before: usize,
}

impl Measure {
    fn add(&mut self, Event { kind, line, anchor, tag_bytes }: Event) -> Result<(), Error> {
        let refuse = |message, hint| Err(Error { line: Some(line), message, hint: Some(hint) });
        let size_before = self.size;
        if let Some(name) = anchor.as_ref().filter(|_| !matches!(kind, Kind::Alias)) {
            // `serde_yaml` would give this anchor the number of that one, and so mix up their values.
            if let Some(twice) = &self.redefined {
                return refuse(format!("the anchor &{twice} is defined twice above"), "Give each its own name.");
            }
            self.redefined = self.anchors.insert(name.clone(), None).map(|_| name.clone());
        }
        // A directive can make a short tag stand for a long one.
        self.repeat(tag_bytes);
        match kind {
            Kind::DocumentStart => (self.anchors, self.redefined) = Default::default(),
            Kind::CollectionStart if self.open.len() == MAX_DEPTH => {
                let message = format!("lists and maps are nested more than {MAX_DEPTH} deep");
                return refuse(message, "Close the open brackets, or put them in quotes if they are text.");
            }
            Kind::CollectionStart => {
                self.size += 1;
                self.open.push(Collection { anchor, size_before });
            }
            Kind::CollectionEnd => {
                if let Some(Collection { anchor, size_before }) = self.open.pop() {
                    self.end_value(anchor, size_before);
                }
            }
            Kind::Scalar { bytes } => {
                self.size += bytes + 1;
                self.end_value(anchor, size_before);
            }
            Kind::Alias => match anchor.and_then(|name| self.anchors.get(&name).copied()) {
                Some(Some(size)) => self.repeat(size),
                Some(None) => return refuse("an alias stands inside the value that it names".into(), "Remove it."),
                None => {}
            },
            Kind::Other => {}
        }
        if self.repeated > MAX_REPEATED_BYTES {
            return refuse("aliases and tags stand for more than 1 MiB of text".into(), "Use fewer of them.");
        }
        Ok(())
    }

    fn repeat(&mut self, size: usize) {
        self.size += size;
        self.repeated += size;
    }

    fn end_value(&mut self, anchor: Option<String>, size_before: usize) {
        self.anchors.extend(anchor.map(|name| (name, Some(self.size - size_before))));
    }
}
