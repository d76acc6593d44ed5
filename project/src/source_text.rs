//! Reading Java and Kotlin as text, for what cannot be asked without running it.

use regex_lite::Regex;

use crate::pattern::first_capture;

/// A constant may name another, up to this often.
const MAX_INDIRECTIONS: usize = 4;

/// A call such as `name(arguments)`, in some text.
pub(crate) struct Call<'a> {
    pub(crate) name: &'a str,
    pub(crate) arguments: Vec<&'a str>,
    /// The text after it.
    pub(crate) rest: &'a str,
}

impl<'a> Call<'a> {
    /// The call with which a text starts. It may have type arguments, and a block in the place of its parentheses.
    pub(crate) fn at(text: &'a str) -> Option<Self> {
        let text = text.trim_start();
        let (name, rest) = text.split_at(text.find(|letter| !is_in_name(letter))?);
        let rest = rest.trim_start();
        let rest = if rest.starts_with('<') { &rest[rest.find(['(', ';', '=', '{', ')'])?..] } else { rest };
        let inner = enclosed(rest).filter(|_| !name.is_empty() && rest.starts_with(['(', '{']))?;
        Some(Self { name, arguments: split_arguments(inner), rest: &rest[inner.len() + 2..] })
    }

    /// Every call in a text, also those within others.
    pub(crate) fn all_in(text: &'a str) -> impl Iterator<Item = Self> {
        let starts = outside_strings(text)
            .filter(|(index, letter)| is_in_name(*letter) && !text[..*index].ends_with(is_in_name));
        starts.filter_map(|(index, _)| Self::at(&text[index..]))
    }
}

/// What stands between the bracket with which a text starts and its partner.
pub(crate) fn enclosed(text: &str) -> Option<&str> {
    let mut depth = 0;
    let (end, _) = outside_strings(text).find(|(_, letter)| {
        depth += nesting(*letter);
        depth <= 0
    })?;
    text.get(1..end)
}

/// The value of a literal, of a constant of these files, or of a sum of such.
pub(crate) fn string_value(expression: &str, files: &[&str]) -> Option<String> {
    value_within(expression, files, MAX_INDIRECTIONS)
}

/// What a name is declared as, in the first of these files that declares it.
pub(crate) fn definition(name: &str, files: &[&str]) -> Option<String> {
    let name = first_capture(r"^(?:\w+\.)*([A-Za-z_]\w*)$", name.trim())?;
    let pattern = format!(
        r"(?:\bval|\bfinal\s+[\w.<>]+|\bDockerImageName)\s+{name}\b[^=;\n(]*=\s*([^;\n]+(?:\n\s*[.+][^;\n]+)*)"
    );
    files.iter().filter(|text| text.contains(&name)).find_map(|text| first_capture(&pattern, text))
}

fn value_within(expression: &str, files: &[&str], indirections: usize) -> Option<String> {
    let part = |part: &str| {
        first_capture(r#"^"([^"\\$\x{fffd}]*)"$"#, part)
            .or_else(|| value_within(&definition(part, files)?, files, indirections.checked_sub(1)?))
    };
    split_at_top(expression, '+').into_iter().map(part).collect()
}

/// Also removes imports, since they name classes without using them.
pub(crate) fn without_comments(text: &str) -> String {
    let Ok(pattern) = Regex::new(r#"(?m)("(?:[^"\\\n]|\\.)*")|//.*|(?s:/\*.*?\*/)|^import .*"#) else {
        return text.into();
    };
    pattern.replace_all(text, "$1").into()
}

fn split_arguments(text: &str) -> Vec<&str> {
    split_at_top(text, ',').into_iter().filter(|argument| !argument.is_empty()).collect()
}

fn split_at_top(text: &str, separator: char) -> Vec<&str> {
    let (mut parts, mut start, mut depth) = (Vec::new(), 0, 0);
    for (index, letter) in outside_strings(text) {
        depth += nesting(letter);
        if letter == separator && depth == 0 {
            parts.push(text[start..index].trim());
            start = index + 1;
        }
    }
    parts.push(text[start..].trim());
    parts
}

fn outside_strings(text: &str) -> impl Iterator<Item = (usize, char)> {
    let (mut is_inside, mut is_escaped) = (false, false);
    text.char_indices().filter(move |(_, letter)| {
        is_inside ^= *letter == '"' && !is_escaped;
        is_escaped = *letter == '\\' && !is_escaped;
        !is_inside
    })
}

fn nesting(letter: char) -> i32 {
    i32::from("({[".contains(letter)) - i32::from(")}]".contains(letter))
}

fn is_in_name(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}
