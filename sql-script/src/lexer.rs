//! Finding where statements end, by psql's rules. This does no I/O.

use pg_runtime::{quote_identifier, quote_literal};

/// Variables may name one another, but not without end.
const MAX_SUBSTITUTIONS_IN_A_LINE: usize = 100_000;
const KEPT_WORDS: usize = 4;

/// Gives a variable's value.
pub(crate) type Variables<'a> = &'a mut dyn FnMut(&str) -> Option<String>;

#[derive(Debug, Default)]
pub(crate) struct Lexer {
    /// Whether a backslash escapes in every string, as with `standard_conforming_strings` off.
    pub(crate) always_escapes: bool,
    pub(crate) statement: Statement,
    state: LexerState,
    parentheses: usize,
    /// How many `BEGIN ... END` and `CASE ... END` are open in a routine's body.
    blocks: usize,
    previous_word: String,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Statement {
    pub(crate) text: String,
    pub(crate) line: u64,
    /// Its first words, in lower case.
    pub(crate) words: Vec<String>,
    pub(crate) copy_clause: Option<CopyClause>,
}

/// The `FROM` or `TO` of a `COPY` statement, in lower case.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct CopyClause {
    pub(crate) direction: String,
    /// The word after the direction, such as `stdin`. It is empty for a file's name.
    pub(crate) target: String,
}

#[derive(Debug, Default, PartialEq, Eq)]
enum LexerState {
    #[default]
    Unquoted,
    StringLiteral {
        escapes: bool,
    },
    QuotedName,
    DollarQuoted(String),
    BlockComment(usize),
}

/// Why the lexer stopped within a line.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum StopReason {
    Semicolon,
    Backslash,
    EndOfLine,
    RecursiveVariable,
}

impl Statement {
    fn defines_routine(&self) -> bool {
        let mut words = self.words.iter().map(String::as_str).filter(|word| !["or", "replace"].contains(word));
        matches!((words.next(), words.next()), (Some("create"), Some("function" | "procedure")))
    }
}

impl Lexer {
    /// Consumes the start of `line`, which has the number `number`.
    pub(crate) fn scan(&mut self, line: &mut String, number: u64, variables: Variables<'_>) -> StopReason {
        let mut at = 0;
        let mut substitutions = 0;
        let stop = loop {
            let rest = &line[at..];
            if self.statement.text.is_empty() {
                at += rest.len() - rest.trim_start().len();
                self.statement.line = number;
            }
            let rest = &line[at..];
            let is_outside = self.state == LexerState::Unquoted;
            if rest.is_empty() || (is_outside && self.statement.text.is_empty() && rest.starts_with("--")) {
                at = line.len();
                break StopReason::EndOfLine;
            } else if is_outside && (rest.starts_with("\\;") || rest.starts_with("\\:")) {
                self.statement.text.push_str(&rest[1..2]);
                at += 2;
            } else if is_outside && rest.starts_with('\\') {
                at += 1;
                break StopReason::Backslash;
            } else if is_outside && rest.starts_with(';') && self.parentheses == 0 && self.blocks == 0 {
                self.statement.text.push(';');
                at += 1;
                break StopReason::Semicolon;
            } else if let Some(Substitution { length, text }) =
                is_outside.then(|| substitute(rest, variables)).flatten()
            {
                line.replace_range(..at + length, &text);
                at = 0;
                substitutions += 1;
                if substitutions > MAX_SUBSTITUTIONS_IN_A_LINE || line.len() > crate::source::MAX_STATEMENT_BYTES {
                    break StopReason::RecursiveVariable;
                }
            } else {
                let length = if is_outside { self.token(rest) } else { self.quoted(rest) };
                self.statement.text.push_str(&rest[..length]);
                at += length;
            }
        };
        line.drain(..at);
        stop
    }

    pub(crate) fn end_line(&mut self) {
        if !self.statement.text.is_empty() {
            self.statement.text.push('\n');
        }
    }

    pub(crate) fn take(&mut self) -> Statement {
        std::mem::replace(self, Self { always_escapes: self.always_escapes, ..Self::default() }).statement
    }

    /// The length of the token that `rest` starts with.
    fn token(&mut self, rest: &str) -> usize {
        let bytes = rest.as_bytes();
        let (length, state) = match bytes {
            [b'-', b'-', ..] => (rest.len(), LexerState::Unquoted),
            [b'/', b'*', ..] => (2, LexerState::BlockComment(1)),
            [b':', b':', ..] => (2, LexerState::Unquoted),
            [b'e' | b'E', b'\'', ..] => (2, LexerState::StringLiteral { escapes: true }),
            [b'\'', ..] => (1, LexerState::StringLiteral { escapes: self.always_escapes }),
            [b'"', ..] => (1, LexerState::QuotedName),
            [b'$', tag @ ..] => {
                let length = if tag.first().is_some_and(u8::is_ascii_digit) { 0 } else { name_length(&rest[1..]) };
                if tag.get(length) == Some(&b'$') {
                    (length + 2, LexerState::DollarQuoted(rest[..length + 2].into()))
                } else {
                    (1, LexerState::Unquoted)
                }
            }
            [first, ..] if is_in_name(*first) && !first.is_ascii_digit() => {
                let length = bytes.iter().take_while(|byte| is_in_name(**byte) || **byte == b'$').count();
                self.word(&rest[..length]);
                (length, LexerState::Unquoted)
            }
            _ => {
                self.parentheses =
                    (self.parentheses + usize::from(bytes[0] == b'(')).saturating_sub(usize::from(bytes[0] == b')'));
                (1, LexerState::Unquoted)
            }
        };
        self.state = state;
        length
    }

    /// The length of the next stretch of a string, a quoted name or a comment.
    fn quoted(&mut self, rest: &str) -> usize {
        let (end, after) = match &self.state {
            LexerState::StringLiteral { escapes } => {
                let Some(at) = rest.find(|c| c == '\'' || (*escapes && c == '\\')) else { return rest.len() };
                // A doubled quote must not end an escape string and start a plain one.
                if rest[at..].starts_with('\\') || rest[at..].starts_with("''") {
                    return at + 1 + rest[at + 1..].chars().next().map_or(0, char::len_utf8);
                }
                (Some(at + 1), LexerState::Unquoted)
            }
            LexerState::QuotedName | LexerState::Unquoted => (rest.find('"').map(|at| at + 1), LexerState::Unquoted),
            LexerState::DollarQuoted(tag) => (rest.find(tag.as_str()).map(|at| at + tag.len()), LexerState::Unquoted),
            LexerState::BlockComment(depth) => {
                let mark = rest.as_bytes().windows(2).position(|pair| pair == b"/*" || pair == b"*/");
                let depth = if mark.is_some_and(|at| rest[at..].starts_with('/')) { depth + 1 } else { depth - 1 };
                (mark.map(|at| at + 2), if depth == 0 { LexerState::Unquoted } else { LexerState::BlockComment(depth) })
            }
        };
        end.inspect(|_| self.state = after).unwrap_or(rest.len())
    }

    fn word(&mut self, word: &str) {
        if self.statement.words.len() < KEPT_WORDS {
            self.statement.words.push(word.to_ascii_lowercase());
        }
        if self.parentheses > 0 {
            return;
        }
        let is = |keyword: &str| word.eq_ignore_ascii_case(keyword);
        if self.statement.defines_routine() {
            self.blocks += usize::from(is("begin") || (is("case") && self.blocks > 0));
            self.blocks = self.blocks.saturating_sub(usize::from(is("end")));
        } else if self.statement.words[0] == "copy" {
            let Statement { copy_clause, text, .. } = &mut self.statement;
            match copy_clause {
                None if is("from") || is("to") => {
                    *copy_clause = Some(CopyClause { direction: word.to_ascii_lowercase(), target: String::new() });
                }
                Some(CopyClause { direction, target })
                    if *direction == self.previous_word && !text.trim_end().ends_with('\'') =>
                {
                    *target = word.to_ascii_lowercase();
                }
                _ => {}
            }
            self.previous_word = word.to_ascii_lowercase();
        }
    }
}

pub(crate) struct Substitution {
    /// The number of bytes that are replaced.
    pub(crate) length: usize,
    pub(crate) text: String,
}

/// Expands the `:name`, `:'name'`, `:"name"` or `:{?name}` that `rest` starts with.
pub(crate) fn substitute(rest: &str, variables: Variables<'_>) -> Option<Substitution> {
    let rest = rest.strip_prefix(':')?;
    let (open, close) = [("'", "'"), ("\"", "\""), ("{?", "}")]
        .into_iter()
        .find(|(open, _)| rest.starts_with(open))
        .unwrap_or(("", ""));
    let (name, after) = rest[open.len()..].split_at(name_length(&rest[open.len()..]));
    if name.is_empty() || !after.starts_with(close) {
        return None;
    }
    let value = variables(name);
    let text = match open {
        "'" => quote_literal(&value?),
        "\"" => quote_identifier(&value?),
        "{?" => value.is_some().to_string().to_uppercase(),
        _ => value?,
    };
    Some(Substitution { length: 1 + open.len() + name.len() + close.len(), text })
}

fn name_length(text: &str) -> usize {
    text.bytes().take_while(|byte| is_in_name(*byte)).count()
}

fn is_in_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn statements(script: &str) -> Vec<Statement> {
        let mut lexer = Lexer::default();
        let mut found = Vec::new();
        let mut variables = |name: &str| {
            [("a", "it's"), ("b", ":c"), ("c", "7")]
                .iter()
                .find(|(known, _)| *known == name)
                .map(|(_, value)| (*value).into())
        };
        for (number, line) in (1..).zip(script.lines()) {
            let mut line = line.to_owned();
            while lexer.scan(&mut line, number, &mut variables) == StopReason::Semicolon {
                found.push(lexer.take());
            }
            lexer.end_line();
        }
        found
    }

    #[test]
    fn a_semicolon_ends_a_statement_only_outside_everything_else() {
        let whole = [
            r"SELECT ';\', E'\';''\';', ';é'",
            "SELECT \"a;\"\"b\", a$b$, $1, $x$ ; $$ ; $y$\n$x$",
            "SELECT /* ; /* ; */ ;\n*/ 1 -- ;\n",
            "CREATE RULE r AS ON INSERT TO t DO (SELECT 1; SELECT 2)",
            "CREATE OR REPLACE FUNCTION f(begin int) RETURNS int BEGIN ATOMIC SELECT CASE WHEN true THEN 1 END; END",
            "BEGIN",
        ];
        let texts: Vec<_> =
            statements(&(whole.join(";  -- ;\n") + ";")).into_iter().map(|statement| statement.text).collect();
        assert_eq!(texts, whole.map(|text| format!("{text};")));
    }

    #[test]
    fn variables_are_filled_in_outside_strings_and_casts() {
        let found = statements("\n SELECT :'a', :\"a\", :b, ':a', 1::a, x[1:z], :{?a}, :{?z} \\; SELECT \\:c;");
        let expected = r#"SELECT 'it''s', "it's", 7, ':a', 1::a, x[1:z], TRUE, FALSE ; SELECT :c;"#;
        assert_eq!((found[0].line, found[0].text.as_str()), (2, expected));
        assert_eq!(
            Lexer::default().scan(&mut ":a".into(), 1, &mut |_| Some(":a".into())),
            StopReason::RecursiveVariable
        );
    }

    #[test]
    fn a_copy_says_where_its_data_is() {
        let found = statements(
            "COPY t (a) FROM STDIN CSV; COPY (SELECT 1 FROM t) TO stdout; COPY t FROM '/f' CSV; SELECT 1 FROM stdin;",
        );
        let places: Vec<_> = found
            .iter()
            .map(|statement| statement.copy_clause.clone().map(|copy| format!("{} {}", copy.direction, copy.target)))
            .collect();
        assert_eq!(places, [Some("from stdin".into()), Some("to stdout".into()), Some("from ".into()), None]);
    }
}
