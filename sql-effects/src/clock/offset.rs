//! Finding the sums in which a time is moved, as in `now() + interval '1 hour'`.
//!
//! The time may also be a variable or a column, since the clock may have given that its value.

use std::time::Duration;

use super::interval::{interval_length, number};
use super::reading::{Reading, is_time_type, reading_at};
use crate::token::{Token, after, parenthesised, split};
use crate::value::Variables;

/// What ends a sum, on either side. The empty symbol is a comparison.
const BOUNDARIES: [&str; 38] = [
    "",
    ",",
    ";",
    "=",
    ":=",
    "=>",
    "||",
    "..",
    "and",
    "as",
    "between",
    "by",
    "case",
    "default",
    "else",
    "elsif",
    "end",
    "for",
    "from",
    "group",
    "having",
    "if",
    "in",
    "into",
    "is",
    "limit",
    "not",
    "on",
    "or",
    "order",
    "perform",
    "return",
    "returning",
    "select",
    "then",
    "union",
    "when",
    "where",
];
/// A sum is read this far to each side of its first sign.
const MAX_TOKENS: usize = 200;
/// A time that passes through one of these, or is cut to one of them, stays the same all day.
const DAY_OR_LONGER: [&str; 6] = ["date", "day", "week", "month", "quarter", "year"];
const TYPE_WORDS: [&str; 5] = ["with", "without", "at", "cast", "as"];

#[derive(Clone, Copy)]
struct Term<'t> {
    is_subtracted: bool,
    tokens: &'t [Token],
}

/// The shortest offset in these tokens. It is zero if one cannot be read.
pub(crate) fn shortest_offset(tokens: &[Token], variables: &Variables) -> Option<Duration> {
    let offset_at = |(position, token): (usize, &Token)| match token {
        Token::Symbol("+" | "-") => offset_of(&sum_at(tokens, position)?, variables),
        Token::Word(name) if name == "date_add" || name == "date_subtract" => {
            let arguments = split(parenthesised(&tokens[position + 1..])?.inside, ",");
            let terms: Vec<_> = arguments.iter().take(2).map(|tokens| Term { is_subtracted: false, tokens }).collect();
            offset_of(&terms, variables)
        }
        _ => None,
    };
    let seconds = tokens.iter().enumerate().filter_map(offset_at);
    seconds.map(|seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)).min()
}

/// The terms of the sum whose first sign is at this position.
fn sum_at(tokens: &[Token], sign: usize) -> Option<Vec<Term<'_>>> {
    let start = sign - reach(tokens[..sign].iter().rev(), -1);
    let end = sign + reach(tokens[sign..].iter(), 1);
    let mut terms = Vec::new();
    let (mut depth, mut term_start, mut is_subtracted) = (0, start, false);
    for position in start..=end {
        let token = tokens.get(position).filter(|_| position < end);
        if token.is_none_or(|token| depth == 0 && token.is_any(&["+", "-"])) {
            if position < sign || position == start {
                return None;
            }
            terms
                .extend((term_start < position).then(|| Term { is_subtracted, tokens: &tokens[term_start..position] }));
            (term_start, is_subtracted) = (position + 1, token.is_some_and(|token| token.is("-")));
        }
        depth += token.map_or(0, Token::nesting);
    }
    Some(terms)
}

/// How many of these tokens belong to the sum. `direction` is -1 if they are read backwards.
fn reach<'t>(tokens: impl Iterator<Item = &'t Token>, direction: isize) -> usize {
    let mut depth = 0;
    let belongs = |token: &&Token| {
        depth += direction * token.nesting();
        depth > 0 || (depth == 0 && !token.is_any(&BOUNDARIES))
    };
    tokens.take(MAX_TOKENS).take_while(belongs).count()
}

/// In seconds.
fn offset_of(terms: &[Term<'_>], variables: &Variables) -> Option<f64> {
    let clock = terms.iter().find(|term| reading_in(term.tokens).is_some());
    let mut offset = None;
    let mut has_variable_time = false;
    for term in terms.iter().filter(|term| reading_in(term.tokens).is_none()) {
        let length = match clock.map(|clock| clock.tokens) {
            Some(clock) if has_word(clock, &["epoch"]) => {
                let per_second = if clock.contains(&Token::Number("1000".into())) { 1000.0 } else { 1.0 };
                number(term.tokens, variables).map(|count| count / per_second)
            }
            _ => interval_length(term.tokens, variables),
        };
        match length {
            Some(length) => *offset.get_or_insert(0.0) += if term.is_subtracted { -length } else { length },
            // What is taken from the clock may be another time, as when a duration is measured.
            None if clock.is_some() && (!term.is_subtracted || has_word(term.tokens, &["interval"])) => {
                return clock.is_some_and(|clock| is_time_of_day(clock.tokens)).then_some(0.0);
            }
            None => has_variable_time |= !is_constant(term.tokens),
        }
    }
    let is_moving = clock.map_or(has_variable_time, |clock| is_time_of_day(clock.tokens));
    offset.map(f64::abs).filter(|offset| is_moving && *offset > 0.0)
}

fn reading_in(tokens: &[Token]) -> Option<Reading> {
    (0..tokens.len()).filter_map(|position| reading_at(tokens, position)).max()
}

/// Whether a term that reads the clock is a time that changes during the day.
fn is_time_of_day(tokens: &[Token]) -> bool {
    let is_part = after(tokens, &["extract", "date_part"]).is_some() && !has_word(tokens, &["epoch"]);
    reading_in(tokens) == Some(Reading::TimeOfDay) && !is_part && !has_word(tokens, &DAY_OR_LONGER)
}

fn is_constant(tokens: &[Token]) -> bool {
    let is_of_cast = |token: &Token| is_time_type(token) || token.is_any(&TYPE_WORDS);
    tokens.iter().any(|token| token.name().is_none())
        && tokens.iter().all(|token| token.name().is_none() || is_of_cast(token))
}

/// As a keyword or as a constant, since `extract` and `date_trunc` take either.
fn has_word(tokens: &[Token], words: &[&str]) -> bool {
    let is_word = |text: &str| words.iter().any(|word| text.eq_ignore_ascii_case(word));
    tokens.iter().any(|token| token.is_any(words) || token.text().is_some_and(is_word))
}
