//! The arguments of a backslash command.

use crate::ErrorKind;
use crate::lexer::{Substitution, Variables, substitute};

/// Takes the arguments off the start of `line`. What is left is SQL, or the next command. `variables` is asked for one of
/// the environment as `$NAME`.
pub(crate) fn take(line: &mut String, variables: Variables<'_>) -> Result<Vec<String>, ErrorKind> {
    let mut arguments = Vec::new();
    let mut rest = line.trim_start();
    while !rest.is_empty() && !rest.starts_with('\\') {
        let mut argument = String::new();
        while let Some(next) = rest.chars().next().filter(|next| !next.is_whitespace() && *next != '\\') {
            let length = match next {
                '`' => backquoted(rest, variables, &mut argument)?,
                '\'' => single_quoted(rest, &mut argument)?,
                '"' => {
                    let length = rest[1..].find('"').ok_or_else(unclosed)? + 2;
                    argument += &rest[..length];
                    length
                }
                _ => {
                    let Substitution { length, text } = substitute(rest, variables)
                        .unwrap_or_else(|| Substitution { length: next.len_utf8(), text: next.into() });
                    argument += &text;
                    length
                }
            };
            rest = &rest[length..];
        }
        arguments.push(argument);
        rest = rest.trim_start();
    }
    *line = rest.strip_prefix("\\\\").unwrap_or(rest).into();
    Ok(arguments)
}

/// Adds the output of the command that `rest` starts with, and returns that command's length. Only `echo "$NAME"` is
/// known, which was the way to a variable before `\getenv`.
fn backquoted(rest: &str, variables: Variables<'_>, text: &mut String) -> Result<usize, ErrorKind> {
    let command = &rest[1..=rest[1..].find('`').ok_or_else(unclosed)?];
    let word = command.trim().strip_prefix("echo ").map(|word| word.trim().trim_matches('"'));
    let name = word.and_then(|word| word.strip_prefix('$')).map(|name| name.trim_matches(['{', '}']));
    let Some(name) = name.filter(|name| name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_'))
    else {
        return Err(ErrorKind::Script(
            "a command in backquotes cannot be cached; pass its result as a variable".into(),
        ));
    };
    *text +=
        &variables(&format!("${name}")).ok_or_else(|| ErrorKind::Script(format!("the variable {name} is not set")))?;
    Ok(command.len() + 2)
}

/// Adds the text of the string that `rest` starts with, and returns that string's length.
fn single_quoted(rest: &str, text: &mut String) -> Result<usize, ErrorKind> {
    let mut characters = rest.char_indices().skip(1).peekable();
    while let Some((at, character)) = characters.next() {
        text.push(match character {
            '\'' if characters.next_if(|(_, next)| *next == '\'').is_none() => return Ok(at + 1),
            '\\' => match characters.next().ok_or_else(unclosed)?.1 {
                'n' => '\n',
                't' => '\t',
                'r' => '\r',
                'b' => '\u{8}',
                'f' => '\u{c}',
                '0'..='7' | 'x' => {
                    return Err(ErrorKind::Script("numeric escapes are not supported in a command's arguments".into()));
                }
                other => other,
            },
            other => other,
        });
    }
    Err(unclosed())
}

/// psql accepts any unambiguous prefix of a word for true or false.
pub(crate) fn parse_boolean(text: &str) -> Option<bool> {
    let text = text.to_lowercase();
    let starts = |words: [&str; 4]| !text.is_empty() && text != "o" && words.iter().any(|word| word.starts_with(&text));
    starts(["true", "yes", "on", "1"]).then_some(true).or(starts(["false", "no", "off", "0"]).then_some(false))
}

fn unclosed() -> ErrorKind {
    ErrorKind::Script("a quote is not closed".into())
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct CopyCommand<'a> {
    /// All that comes before the direction: a table with its columns, or a query.
    pub(crate) table: &'a str,
    pub(crate) direction: String,
    /// A file's name, or a word such as `stdin`.
    pub(crate) target: String,
    pub(crate) options: &'a str,
}

/// Takes the rest of a `\copy` line.
pub(crate) fn split_copy(line: &str) -> Option<CopyCommand<'_>> {
    let mut depth = 0;
    let mut quote = None;
    for (at, character) in line.char_indices() {
        match (character, quote) {
            (_, Some(open)) if character == open => quote = None,
            ('\'' | '"', None) => quote = Some(character),
            ('(', None) => depth += 1,
            (')', None) => depth -= 1,
            _ => {}
        }
        let after = &line[at + character.len_utf8()..];
        let direction = after.split([' ', '\t', '\'']).next()?.to_lowercase();
        if depth == 0
            && quote.is_none()
            && (character.is_whitespace() || character == ')')
            && ["from", "to"].contains(&direction.as_str())
        {
            let rest = after[direction.len()..].trim_start();
            let mut file = String::new();
            let length = if rest.starts_with('\'') {
                single_quoted(&rest.replace('\\', "\0"), &mut file).ok()?
            } else {
                file += rest.split([' ', '\t', ';']).next()?;
                file.len()
            };
            return Some(CopyCommand {
                table: &line[..=at],
                direction,
                target: file.replace('\0', "\\"),
                options: &rest[length..],
            });
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arguments_are_joined_unquoted_and_end_at_a_backslash() {
        let mut line = r#" a 'b ''c\n'd :v/x "e f" \\ SELECT 1"#.to_owned();
        assert_eq!(take(&mut line, &mut |_| Some("V".into())).unwrap(), ["a", "b 'c\nd", "V/x", "\"e f\""]);
        assert_eq!(line, " SELECT 1");
        assert!(take(&mut "`date`".into(), &mut |_| None).is_err());
        let echoed = take(&mut r#"`echo $A`/`echo "${B}"` c"#.into(), &mut |name| Some(name.into()));
        assert_eq!(echoed.unwrap(), ["$A/$B", "c"]);
        assert!(take(&mut "`echo $A`".into(), &mut |_| None).is_err());
        assert!(take(&mut "`echo $A | rev`".into(), &mut |_| Some(String::new())).is_err());
    }

    #[test]
    fn a_copy_line_is_split_at_its_file() {
        let split = split_copy(r#" "a from b" (x, "to") FROM 'my file.csv' WITH (FORMAT csv)"#).unwrap();
        assert_eq!(
            split,
            CopyCommand {
                table: r#" "a from b" (x, "to") "#,
                direction: "from".into(),
                target: "my file.csv".into(),
                options: " WITH (FORMAT csv)"
            }
        );
    }
}
