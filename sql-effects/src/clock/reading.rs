//! The functions, keywords and constants that stand for the clock.

use crate::token::{Token, before, parenthesised};

const TIME_KEYWORDS: [&str; 4] = ["current_time", "current_timestamp", "localtime", "localtimestamp"];
const FUNCTIONS: [&str; 7] = [
    "now",
    "clock_timestamp",
    "statement_timestamp",
    "transaction_timestamp",
    "timeofday",
    "pg_postmaster_start_time",
    "moddatetime",
];
/// As input to a date or a time, these are read from the clock.
const CLOCK_WORDS: [&str; 4] = ["now", "today", "tomorrow", "yesterday"];
/// What such input may have beside them, apart from digits and punctuation.
const OTHER_TIME_WORDS: [&str; 9] = ["am", "pm", "at", "t", "z", "utc", "gmt", "zulu", "allballs"];
const TIME_TYPES: [&str; 12] = [
    "date",
    "time",
    "timetz",
    "timestamp",
    "timestamptz",
    "zone",
    "daterange",
    "tsrange",
    "tstzrange",
    "datemultirange",
    "tsmultirange",
    "tstzmultirange",
];

/// How much of the clock is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reading {
    Date,
    TimeOfDay,
}

/// What the token at this position reads of the clock. A constant does so only if it is taken for a time.
pub(crate) fn reading_at(tokens: &[Token], position: usize) -> Option<Reading> {
    let token = &tokens[position];
    let arguments = || parenthesised(&tokens[position + 1..]).map(|group| group.inside);
    match token.name() {
        Some("age") => arguments().filter(|inside| before(inside, &[","]).len() == inside.len()).map(|_| Reading::Date),
        Some(name) if FUNCTIONS.contains(&name) => arguments().map(|_| Reading::TimeOfDay),
        Some(_) if token.is("current_date") => Some(Reading::Date),
        Some(_) => token.is_any(&TIME_KEYWORDS).then_some(Reading::TimeOfDay),
        None => reading_in_text(token.text()?),
    }
}

/// As in `'now()'` and `'tomorrow 08:00'`, also as a part of a range, an array, a row or a JSON object.
pub(crate) fn reading_in_text(text: &str) -> Option<Reading> {
    if !mentions_clock_word(text) {
        None
    } else if text.trim_start().starts_with(['(', '[', '{']) {
        text.split([',', '"']).filter_map(reading_in_value).max()
    } else {
        reading_in_value(text)
    }
}

/// Takes a line of `COPY` data, with any of the usual delimiters.
pub(crate) fn data_has_clock_word(line: &str) -> bool {
    mentions_clock_word(line) && line.split(['\t', ',', ';', '|', '"']).any(|field| reading_in_value(field).is_some())
}

pub(crate) fn is_time_type(token: &Token) -> bool {
    token.is_any(&TIME_TYPES)
}

/// The server passes over punctuation in a time.
fn reading_in_value(text: &str) -> Option<Reading> {
    let words = text.split(|letter: char| !letter.is_alphabetic()).filter(|word| !word.is_empty());
    let mut reading = None;
    for word in words.filter(|word| !is_among(word.as_bytes(), &OTHER_TIME_WORDS)) {
        if reading.is_some() || !is_among(word.as_bytes(), &CLOCK_WORDS) {
            return None;
        }
        reading = Some(if word.eq_ignore_ascii_case("now") { Reading::TimeOfDay } else { Reading::Date });
    }
    reading
}

/// Every line of a dump passes through here. Each of the words has a w or a y, which most data lacks.
fn mentions_clock_word(text: &str) -> bool {
    memchr::memchr2(b'w', b'y', text.as_bytes()).or_else(|| memchr::memchr2(b'W', b'Y', text.as_bytes())).is_some()
        && text.as_bytes().split(|byte| !byte.is_ascii_alphabetic()).any(|word| is_among(word, &CLOCK_WORDS))
}

fn is_among(word: &[u8], known: &[&str]) -> bool {
    known.iter().any(|known| word.eq_ignore_ascii_case(known.as_bytes()))
}
