//! SQL as tokens, without its comments, and ways to find things among them.

use crate::wildcard::{UNKNOWN, has_wildcard};

pub(crate) const MAX_NAME_BYTES: usize = 63;
const SYMBOLS: [&str; 21] =
    ["::", "||", ":=", "=>", "..", "<<", ">>", "->>", "->", "(", ")", "[", "]", ",", ";", ".", "=", "+", "-", "*", "/"];

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Token {
    /// A keyword or a name, in lower case. A parameter such as `$1` is one too.
    Word(String),
    QuotedName(String),
    /// The value of a string constant.
    Text(String),
    Number(String),
    /// Empty for an operator that makes no difference here.
    Symbol(&'static str),
    /// A quote or comment that never ends.
    Unterminated,
}

pub(crate) struct Tokens<'a>(pub(crate) &'a str);

impl Token {
    pub(crate) fn is(&self, word_or_symbol: &str) -> bool {
        match self {
            Self::Word(word) => word == word_or_symbol,
            Self::Symbol(symbol) => *symbol == word_or_symbol,
            _ => false,
        }
    }

    pub(crate) fn is_any(&self, words_or_symbols: &[&str]) -> bool {
        words_or_symbols.iter().any(|one| self.is(one))
    }

    pub(crate) fn name(&self) -> Option<&str> {
        match self {
            Self::Word(name) | Self::QuotedName(name) => Some(name),
            _ => None,
        }
    }

    pub(crate) fn text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// By how much it changes the depth of brackets.
    pub(crate) fn nesting(&self) -> isize {
        match self {
            Self::Symbol("(" | "[") => 1,
            Self::Symbol(")" | "]") => -1,
            _ => 0,
        }
    }
}

impl Iterator for Tokens<'_> {
    type Item = Token;

    fn next(&mut self) -> Option<Token> {
        let found =
            self.skip_comments().and_then(|()| if self.0.is_empty() { Some(None) } else { self.token().map(Some) });
        found.unwrap_or_else(|| {
            self.0 = "";
            Some(Token::Unterminated)
        })
    }
}

/// Each method returns `None` if the text ends within what it reads.
impl<'a> Tokens<'a> {
    fn skip_comments(&mut self) -> Option<()> {
        loop {
            self.0 = self.0.trim_start_matches(|letter: char| letter.is_ascii_whitespace() || letter == '\u{feff}');
            if self.0.starts_with("--") {
                self.take_bytes(|byte| !b"\r\n".contains(&byte));
            } else if self.0.starts_with("/*") {
                self.skip_block_comment()?;
            } else {
                return Some(());
            }
        }
    }

    fn skip_block_comment(&mut self) -> Option<()> {
        let mut depth = 0;
        loop {
            let mark = self.0.as_bytes().windows(2).position(|pair| pair == b"/*" || pair == b"*/")?;
            depth += if self.advance(mark + 2).ends_with('*') { 1 } else { -1 };
            if depth == 0 {
                return Some(());
            }
        }
    }

    fn token(&mut self) -> Option<Token> {
        Some(match self.0.as_bytes() {
            [b'\'', ..] => Token::Text(self.string(false)?),
            [b'e' | b'E', b'\'', ..] => {
                self.advance(1);
                Token::Text(self.string(true)?)
            }
            [b'u' | b'U', b'&', b'\'', ..] => {
                self.advance(2);
                Token::Text(self.string(false)?.replace('\\', &UNKNOWN.to_string()))
            }
            [b'"', ..] => Token::QuotedName(truncate_name(self.quoted('"', false)?)),
            [b'$', b'0'..=b'9', ..] => {
                Token::Word(self.take_bytes(|byte| byte == b'$' || byte.is_ascii_digit()).into())
            }
            [b'$', ..] => self.dollar_quoted()?,
            [b'0'..=b'9', ..] => Token::Number(self.take_bytes(|byte| byte.is_ascii_digit()).into()),
            [first, ..] if is_in_name(*first) => Token::Word(truncate_name(
                self.take_bytes(|byte| is_in_name(byte) || byte == b'$').to_ascii_lowercase(),
            )),
            _ => {
                let symbol = SYMBOLS.into_iter().find(|symbol| self.0.starts_with(symbol));
                let is_comparison = matches!(self.0.as_bytes(), [b'<' | b'>' | b'!', b'=', ..]);
                self.advance(symbol.map_or(1 + usize::from(is_comparison), str::len));
                Token::Symbol(symbol.unwrap_or_default())
            }
        })
    }

    /// A constant goes on in another that follows on a later line.
    fn string(&mut self, has_escapes: bool) -> Option<String> {
        let mut text = self.quoted('\'', has_escapes)?;
        loop {
            let mut ahead = Self(self.0);
            if !ahead.take_bytes(|byte| byte.is_ascii_whitespace()).contains('\n') || !ahead.0.starts_with('\'') {
                return Some(text);
            }
            self.0 = ahead.0;
            text += &self.quoted('\'', has_escapes)?;
        }
    }

    fn quoted(&mut self, quote: char, has_escapes: bool) -> Option<String> {
        let mut text = String::new();
        self.advance(1);
        loop {
            let plain = self.0.find(|letter| letter == quote || (has_escapes && letter == '\\'))?;
            text += self.advance(plain);
            let is_escape = self.advance(1) == "\\";
            if !is_escape && !self.0.starts_with(quote) {
                return Some(text);
            }
            let letter = self.0.chars().next()?;
            self.advance(letter.len_utf8());
            text.push(match letter {
                'n' | 'r' | 't' | 'f' => '\n',
                '0'..='7' | 'x' | 'u' | 'U' => UNKNOWN,
                other => other,
            });
        }
    }

    fn dollar_quoted(&mut self) -> Option<Token> {
        let name_length = self.0.bytes().skip(1).take_while(|byte| is_in_name(*byte)).count();
        if self.0.as_bytes().get(name_length + 1) != Some(&b'$') {
            self.advance(1);
            return Some(Token::Symbol(""));
        }
        let tag = self.advance(name_length + 2);
        let (text, rest) = self.0.split_once(tag)?;
        self.0 = rest;
        Some(Token::Text(text.into()))
    }

    fn take_bytes(&mut self, belongs: impl Fn(u8) -> bool) -> &'a str {
        self.advance(self.0.bytes().take_while(|byte| belongs(*byte)).count())
    }

    fn advance(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.0.split_at(length);
        self.0 = rest;
        taken
    }
}

/// Cuts a name as the server does.
fn truncate_name(mut name: String) -> String {
    if name.len() > MAX_NAME_BYTES && !has_wildcard(&name) {
        name.truncate((0..=MAX_NAME_BYTES).rfind(|end| name.is_char_boundary(*end)).unwrap_or(0));
    }
    name
}

fn is_in_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
}

/// The tokens outside of brackets, with their positions. An opening bracket itself is outside.
pub(crate) fn outermost(tokens: &[Token]) -> impl Iterator<Item = (usize, &Token)> {
    let mut depth = 0;
    tokens.iter().enumerate().filter(move |(_, token)| {
        let is_outside = depth <= 0;
        depth += token.nesting();
        is_outside
    })
}

/// The position of the first of these words or symbols that is outside of brackets.
pub(crate) fn find(tokens: &[Token], wanted: &[&str]) -> Option<usize> {
    outermost(tokens).find(|(_, token)| token.is_any(wanted)).map(|(position, _)| position)
}

/// What comes before the first of them, or else everything.
pub(crate) fn before<'t>(tokens: &'t [Token], wanted: &[&str]) -> &'t [Token] {
    &tokens[..find(tokens, wanted).unwrap_or(tokens.len())]
}

pub(crate) fn after<'t>(tokens: &'t [Token], wanted: &[&str]) -> Option<&'t [Token]> {
    find(tokens, wanted).map(|position| &tokens[position + 1..])
}

pub(crate) fn split<'t>(tokens: &'t [Token], separator: &str) -> Vec<&'t [Token]> {
    let ends = outermost(tokens).filter(|(_, token)| token.is(separator)).map(|(position, _)| position);
    let mut start = 0;
    let parts = ends.chain([tokens.len()]).map(|end| &tokens[std::mem::replace(&mut start, end + 1)..end]);
    parts.filter(|part| !part.is_empty()).collect()
}

#[derive(Clone, Copy)]
pub(crate) struct Parenthesised<'t> {
    pub(crate) inside: &'t [Token],
    pub(crate) rest: &'t [Token],
}

/// If the tokens start with a parenthesis, what is inside it and what follows it.
pub(crate) fn parenthesised(tokens: &[Token]) -> Option<Parenthesised<'_>> {
    tokens.first().filter(|first| first.is("("))?;
    let end = outermost(tokens).nth(1).map_or(tokens.len(), |(position, _)| position);
    Some(Parenthesised { inside: tokens.get(1..end - 1).unwrap_or_default(), rest: &tokens[end..] })
}

/// Passes over any of these words at the start.
pub(crate) fn skip<'t>(tokens: &'t [Token], words: &[&str]) -> &'t [Token] {
    &tokens[tokens.iter().take_while(|token| token.is_any(words)).count()..]
}

pub(crate) fn starts_with(tokens: &[Token], words: &[&str]) -> bool {
    tokens.len() >= words.len() && tokens.iter().zip(words).all(|(token, word)| token.is(word))
}

pub(crate) struct DottedName<'t> {
    pub(crate) parts: Vec<&'t str>,
    pub(crate) rest: &'t [Token],
}

/// The parts of the dotted name at the start, and what follows it.
pub(crate) fn dotted(mut tokens: &[Token]) -> DottedName<'_> {
    let mut parts = Vec::new();
    while let Some(part) = tokens.first().and_then(Token::name) {
        parts.push(part);
        tokens = &tokens[1..];
        if !starts_with(tokens, &["."]) {
            break;
        }
        tokens = &tokens[1..];
    }
    DottedName { parts, rest: tokens }
}

pub(crate) struct ObjectName<'t> {
    pub(crate) name: &'t str,
    pub(crate) rest: &'t [Token],
}

/// The name of the object at the start, without its schema, and what follows it.
pub(crate) fn object_name(tokens: &[Token]) -> Option<ObjectName<'_>> {
    let DottedName { parts, rest } = dotted(skip(tokens, &["if", "not", "exists", "only"]));
    Some(ObjectName { name: parts.last()?, rest })
}
