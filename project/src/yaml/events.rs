//! A text's YAML events, one at a time, from the parser that `serde_yaml` itself uses.
// `serde_yaml` collects all events of a document before it shows the first. Any other parser would accept other texts,
// and could be led past a limit. This one has only the interface of its C original.
#![allow(unsafe_code)]

use std::ffi::CStr;
use std::marker::PhantomData;
use std::mem::MaybeUninit;

pub(super) struct Event {
    pub(super) kind: Kind,
    pub(super) line: usize,
    /// The anchor that it defines, or for an alias the one that it names.
    pub(super) anchor: Option<String>,
    pub(super) tag_bytes: usize,
}

pub(super) enum Kind {
    DocumentStart,
    /// Of a list or a map.
    CollectionStart,
    CollectionEnd,
    Scalar {
        bytes: usize,
    },
    Alias,
    Other,
}

/// Ends with the text, or at its first syntax error.
pub(super) struct Events<'a> {
    /// It points to itself, so it must not move.
    parser: Box<MaybeUninit<unsafe_libyaml::yaml_parser_t>>,
    text: PhantomData<&'a str>,
}

impl<'a> Events<'a> {
    pub(super) fn of(text: &'a str) -> Self {
        let mut parser = Box::new(MaybeUninit::uninit());
        // SAFETY: The first call initialises the parser, and cannot fail. The text outlives the parser.
        unsafe {
            let _ = unsafe_libyaml::yaml_parser_initialize(parser.as_mut_ptr());
            unsafe_libyaml::yaml_parser_set_encoding(parser.as_mut_ptr(), unsafe_libyaml::YAML_UTF8_ENCODING);
            unsafe_libyaml::yaml_parser_set_input_string(parser.as_mut_ptr(), text.as_ptr(), text.len() as u64);
        }
        Self { parser, text: PhantomData }
    }
}

impl Iterator for Events<'_> {
    type Item = Event;

    fn next(&mut self) -> Option<Event> {
        let mut raw = MaybeUninit::uninit();
        // SAFETY: The parser is initialised, and a call that succeeds fills the event, which is then freed once.
        unsafe {
            if unsafe_libyaml::yaml_parser_parse(self.parser.as_mut_ptr(), raw.as_mut_ptr()).fail {
                return None;
            }
            let event = convert(raw.assume_init_ref());
            unsafe_libyaml::yaml_event_delete(raw.as_mut_ptr());
            event
        }
    }
}

impl Drop for Events<'_> {
    fn drop(&mut self) {
        // SAFETY: The parser is initialised, and is not used again.
        unsafe { unsafe_libyaml::yaml_parser_delete(self.parser.as_mut_ptr()) }
    }
}

/// # Safety
///
/// The event must be as the parser has filled it.
unsafe fn convert(raw: &unsafe_libyaml::yaml_event_t) -> Option<Event> {
    let none = std::ptr::null_mut();
    let data = &raw.data;
    // SAFETY: The event's type says which field of its data is set. Its strings are null or end with a zero byte.
    unsafe {
        let (kind, anchor, tag) = match raw.type_ {
            unsafe_libyaml::YAML_NO_EVENT | unsafe_libyaml::YAML_STREAM_END_EVENT => return None,
            unsafe_libyaml::YAML_DOCUMENT_START_EVENT => (Kind::DocumentStart, none, none),
            unsafe_libyaml::YAML_ALIAS_EVENT => (Kind::Alias, data.alias.anchor, none),
            unsafe_libyaml::YAML_SCALAR_EVENT => {
                let bytes = data.scalar.length.try_into().unwrap_or(usize::MAX);
                (Kind::Scalar { bytes }, data.scalar.anchor, data.scalar.tag)
            }
            unsafe_libyaml::YAML_SEQUENCE_START_EVENT => {
                (Kind::CollectionStart, data.sequence_start.anchor, data.sequence_start.tag)
            }
            unsafe_libyaml::YAML_MAPPING_START_EVENT => {
                (Kind::CollectionStart, data.mapping_start.anchor, data.mapping_start.tag)
            }
            unsafe_libyaml::YAML_SEQUENCE_END_EVENT | unsafe_libyaml::YAML_MAPPING_END_EVENT => {
                (Kind::CollectionEnd, none, none)
            }
            _ => (Kind::Other, none, none),
        };
        let text = |start: *mut u8| (!start.is_null()).then(|| CStr::from_ptr(start.cast()));
        Some(Event {
            kind,
            line: usize::try_from(raw.start_mark.line + 1).unwrap_or(usize::MAX),
            anchor: text(anchor).map(|name| name.to_string_lossy().into()),
            tag_bytes: text(tag).map_or(0, CStr::count_bytes),
        })
    }
}
