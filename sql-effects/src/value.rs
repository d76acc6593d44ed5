//! The values that a string expression may have, as far as its text shows.
//! They give the text of dynamic SQL and of computed names.

use std::collections::BTreeMap;

use crate::token::{DottedName, Parenthesised, Token, before, dotted, parenthesised, split};
use crate::wildcard::{UNKNOWN, UNKNOWN_WORD};

const MAX_VALUES: usize = 32;
const MAX_VALUE_BYTES: usize = 1 << 20;
const MAX_DEPTH: usize = 32;
/// The types whose values, as text, are one word.
pub(crate) const WORD_TYPES: [&str; 9] =
    ["int", "integer", "bigint", "smallint", "int4", "int8", "numeric", "regclass", "boolean"];

/// Each text that an expression may have.
pub(crate) type Values = Vec<String>;
pub(crate) type Variables = BTreeMap<String, Values>;

pub(crate) fn unknown() -> Values {
    vec![UNKNOWN.into()]
}

/// The variable that exists if a record's fields may have any values.
pub(crate) fn any_field(record: &str) -> String {
    format!("{record}.*")
}

pub(crate) fn evaluate(expression: &[Token], variables: &Variables) -> Values {
    Evaluator { variables, depth: 0 }.expression(expression)
}

/// Adds values to those that something may have.
pub(crate) fn widen(values: &mut Values, more: Values) {
    values.extend(more);
    values.sort();
    values.dedup();
    if values.iter().any(|value| value.len() > MAX_VALUE_BYTES) {
        *values = unknown();
    } else if values.len() > MAX_VALUES {
        // A statement that is built clause by clause has many forms, with one start. The longest has every clause.
        let first = &values[0];
        let last = &values[values.len() - 1];
        let start = first.chars().zip(last.chars()).take_while(|(one, other)| one == other).map(|(letter, _)| letter);
        let longest = values.iter().max_by_key(|value| value.len()).cloned();
        *values = [start.chain([UNKNOWN]).collect()].into_iter().chain(longest).collect();
    }
}

/// The values of something that may be any of these.
pub(crate) fn union(choices: impl Iterator<Item = Values>) -> Values {
    let mut values = Vec::new();
    for more in choices {
        widen(&mut values, more);
    }
    values
}

#[derive(Clone, Copy)]
struct Evaluator<'a> {
    variables: &'a Variables,
    depth: usize,
}

impl Evaluator<'_> {
    fn expression(self, tokens: &[Token]) -> Values {
        if self.depth == MAX_DEPTH || tokens.is_empty() {
            return unknown();
        }
        let inner = Self { depth: self.depth + 1, ..self };
        join(split(tokens, "||").into_iter().map(|term| inner.cast(term)))
    }

    fn cast(self, tokens: &[Token]) -> Values {
        let operand = before(tokens, &["::"]);
        let is_type =
            |token: &Token| token.is_any(&["::", "text", "varchar", "character", "varying", "name", "interval"]);
        match &tokens[operand.len()..] {
            types if types.iter().all(is_type) => self.operand(operand),
            [_, kind, rest @ ..] if kind.is_any(&WORD_TYPES) && rest.iter().all(is_type) => vec![UNKNOWN_WORD.into()],
            _ => unknown(),
        }
    }

    fn operand(self, tokens: &[Token]) -> Values {
        match tokens {
            [Token::Text(text) | Token::Number(text)] => vec![text.clone()],
            [kind, Token::Text(text)] if kind.is("interval") => vec![text.clone()],
            [Token::Word(name) | Token::QuotedName(name)] => self.variables.get(name).cloned().unwrap_or_else(unknown),
            _ => {
                let DottedName { parts: name, rest } = dotted(tokens);
                match (name.last(), parenthesised(rest)) {
                    _ if rest.is_empty() && name.len() == 2 && !self.variables.contains_key(&any_field(name[0])) => {
                        self.variables.get(&name.join(".")).cloned().unwrap_or_else(unknown)
                    }
                    (None, Some(Parenthesised { inside, rest: [] })) => self.expression(inside),
                    (Some(function), Some(Parenthesised { inside, rest: [] })) => {
                        self.call(function, &split(inside, ","))
                    }
                    _ => unknown(),
                }
            }
        }
    }

    fn call(self, function: &str, arguments: &[&[Token]]) -> Values {
        let all = || arguments.iter().map(|argument| self.expression(argument));
        let changed = |change: fn(&str) -> String| join(all()).iter().map(|value| change(value)).collect();
        match function {
            "concat" => join(all()),
            // As SQL, two items show all that a longer list does. As a name, the list has a wildcard.
            "string_agg" => {
                let mut parts = arguments.iter().map(|argument| self.expression(before(argument, &["order"])));
                let item = parts.next().unwrap_or_else(unknown);
                let separator = parts.next().unwrap_or_else(unknown);
                join([item.clone(), separator, item, vec![format!("/*{UNKNOWN}*/")]])
            }
            "lower" => changed(str::to_lowercase),
            "upper" => changed(str::to_uppercase),
            "quote_ident" => changed(quote_name),
            "quote_literal" | "quote_nullable" => changed(quote_text),
            "coalesce" => union(all()),
            "format" => match &all().collect::<Vec<_>>()[..] {
                [patterns, arguments @ ..] => union(patterns.iter().map(|pattern| format(pattern, arguments))),
                [] => unknown(),
            },
            _ => unknown(),
        }
    }
}

fn join(parts: impl IntoIterator<Item = Values>) -> Values {
    parts.into_iter().fold(vec![String::new()], |starts, ends| {
        let pairs = starts.iter().flat_map(|start| ends.iter().map(move |end| format!("{start}{end}")));
        let mut joined = Vec::new();
        widen(&mut joined, pairs.take(MAX_VALUES * MAX_VALUES).collect());
        joined
    })
}

/// PostgreSQL's `format`.
fn format(pattern: &str, arguments: &[Values]) -> Values {
    let mut parts = Vec::new();
    let mut rest = pattern;
    let mut next = 0;
    while let Some((plain, specifier)) = rest.split_once('%') {
        parts.push(vec![plain.to_owned()]);
        let Some(end) = specifier.find(['s', 'I', 'L', '%']) else { return unknown() };
        let change = match &specifier[end..=end] {
            "I" => quote_name,
            "L" => quote_text,
            _ => str::to_owned,
        };
        rest = &specifier[end + 1..];
        if specifier.starts_with('%') {
            parts.push(vec!["%".into()]);
            continue;
        }
        let position = specifier[..end].split_once('$').and_then(|(position, _)| position.parse::<usize>().ok());
        next = position.unwrap_or(next + 1);
        let values = arguments.get(next.wrapping_sub(1)).cloned().unwrap_or_else(unknown);
        parts.push(values.iter().map(|value| change(value)).collect());
    }
    join(parts.into_iter().chain([vec![rest.to_owned()]]))
}

fn quote_name(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn quote_text(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}
