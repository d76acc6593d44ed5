//! Filling variables into a text, as Compose, a Dockerfile and Dropwizard do it.
//!
//! A variable with no value and no default stays as `${NAME}`, so that the caller can tell whether it matters.

use regex_lite::Regex;

type Variables<'a> = &'a dyn Fn(&str) -> Option<String>;

/// Defaults that are nested deeper are left as they are.
const MAX_DEPTH: usize = 16;

/// Takes `$NAME` and `$$` too.
pub(crate) fn fill(text: &str, variables: Variables<'_>) -> String {
    fill_at(text, variables, true, 0)
}

pub(crate) fn fill_braces(text: &str, variables: Variables<'_>) -> String {
    fill_at(text, variables, false, 0)
}

/// The first variable that [`fill`] has found no value for.
pub(crate) fn unset_in(text: &str) -> Option<&str> {
    Some(text.split_once("${")?.1.split_once('}')?.0)
}

/// With nothing in the place of such variables, as Compose has it.
pub(crate) fn without_unset(text: &str) -> String {
    let pattern = unset_in(text).and_then(|_| Regex::new(r"\$\{\w+\}").ok());
    pattern.map_or_else(|| text.into(), |pattern| pattern.replace_all(text, "").into())
}

fn fill_at(mut text: &str, variables: Variables<'_>, takes_bare: bool, depth: usize) -> String {
    let mut filled = String::new();
    while let Some((before, rest)) = text.split_once('$') {
        filled += before;
        let bare_length =
            if takes_bare && !rest.starts_with(|c: char| c.is_ascii_digit()) { name_length(rest) } else { 0 };
        let (value, length) = match closing_brace(rest).filter(|_| depth < MAX_DEPTH) {
            Some(end) => (evaluate(&rest[1..end], variables, takes_bare, depth), end + 1),
            None if bare_length > 0 => (evaluate(&rest[..bare_length], variables, takes_bare, depth), bare_length),
            None => ("$".into(), usize::from(takes_bare && rest.starts_with('$'))),
        };
        filled += &value;
        text = &rest[length..];
    }
    filled + text
}

fn evaluate(expression: &str, variables: Variables<'_>, takes_bare: bool, depth: usize) -> String {
    let (name, rest) = expression.split_at(name_length(expression));
    let value = variables(name).filter(|value| !value.is_empty() || !rest.starts_with(':'));
    let rest = rest.strip_prefix(':').unwrap_or(rest);
    let operand = || fill_at(&rest[1..], variables, takes_bare, depth + 1);
    match (rest.chars().next(), value) {
        (Some('-'), None) | (Some('+'), Some(_)) => operand(),
        (Some('+'), None) => String::new(),
        (_, value) => value.unwrap_or_else(|| format!("${{{name}}}")),
    }
}

fn name_length(text: &str) -> usize {
    text.find(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_').unwrap_or(text.len())
}

fn closing_brace(text: &str) -> Option<usize> {
    let mut open = 0;
    text.starts_with('{').then(|| {
        text.bytes().position(|byte| {
            open += i32::from(byte == b'{') - i32::from(byte == b'}');
            open == 0
        })
    })?
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_of_composes_is_filled_in() {
        let variables = |name: &str| {
            [("A", "a"), ("EMPTY", "")].iter().find(|(own, _)| *own == name).map(|(_, value)| value.to_string())
        };
        let cases = [
            ("$A-${A}é$$A $ $1", "a-aé$A $ $1"),
            ("${B:-${C:-$A}}|${EMPTY:-b}|${EMPTY-b}", "a|b|"),
            ("${A:+b}|${EMPTY:+b}|${EMPTY+b}|${B+b}", "b||b|"),
            ("$B ${C:?set it} ${A?set it} ${", "${B} ${C} a ${"),
        ];
        for (text, expected) in cases {
            assert_eq!(fill(text, &variables), expected);
        }
        assert_eq!(fill_braces("$A$$${A}", &variables), "$A$$a");
        assert_eq!((unset_in("a${B}"), without_unset("a${B}c")), (Some("B"), "ac".into()));
    }
}
