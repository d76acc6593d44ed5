//! The ways in which a value may be written, and where each counts as that value.
//!
//! The more a value looks like ordinary text, the more its surroundings must show that it is meant. Masking each
//! "table" or "1" would make a report unreadable, and would give the value away.

use std::ops::Range;

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::text::FoldedText;

/// The words of schemas and of the server's messages.
const COMMON_WORDS: &str = "all and any are bigint boolean but can character check column constraint data database \
    date default does error exist exists false for from function has index int integer into key name not null numeric \
    off only owner postgres primary public relation role row schema select sequence set setting table text the time \
    timestamp true type unique user using value varchar varying view was where with yes";
const ESCAPED_IN_URL: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
/// So many letters are hardly a word, or so many letters and digits anything else than the value.
const UNIQUE_LETTERS: usize = 14;
const UNIQUE_WITH_DIGITS: usize = 8;
/// The start of a value counts with so many letters and digits where the text was cut, and with so many elsewhere.
const SHORTEST_CUT: usize = 4;
const SHORTEST_START: usize = 24;
/// PostgreSQL cuts a name to 63 bytes, and not within a character.
const CUT_NAME_BYTES: usize = 60;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Audience {
    Data,
    Prose,
}

pub(super) struct Spelling {
    kind: Kind,
    /// In lower case. Those of a unique value are only its letters and digits.
    characters: Vec<char>,
    /// The punctuation before its first letter or digit, and after its last.
    ends: [String; 2],
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// Counts only where it is quoted or assigned.
    Common,
    /// Counts as a word of its own in data, and in prose as a common one.
    Word,
    /// Counts as a word of its own anywhere.
    Token,
    /// Counts anywhere, whatever punctuation comes between its characters, and also if it was cut.
    Unique,
}

impl Spelling {
    pub(super) fn all_of(value: &str) -> Vec<Self> {
        let value = value.trim();
        let doubled = |quote: &str| value.replace(quote, &quote.repeat(2));
        let escaped = value.replace('\\', r"\\");
        let xml = value.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        let mut texts = vec![
            value.into(),
            doubled("'"),
            doubled("\""),
            escaped.replace('\'', "''"),
            escaped.replace('"', "\\\"").replace('\n', r"\n").replace('\r', r"\r").replace('\t', r"\t"),
            xml.replace('"', "&quot;").replace('\'', "&apos;"),
            xml,
            utf8_percent_encode(value, ESCAPED_IN_URL).to_string(),
        ];
        if matches!(Kind::of(value), Kind::Token | Kind::Unique) {
            texts.extend([hex::encode(value), BASE64_STANDARD.encode(value)]);
        }
        // A message may quote one word or one line of the value.
        let parts = value.split(|character: char| !character.is_alphanumeric());
        texts.extend(parts.filter(|part| Kind::of(part) == Kind::Unique).map(String::from));
        texts.sort();
        texts.dedup();
        texts.iter().filter(|text| !text.is_empty()).map(|text| Self::of(text)).collect()
    }

    fn of(text: &str) -> Self {
        let kind = Kind::of(text);
        let FoldedText { all, letters_and_digits, .. } = FoldedText::of(text);
        let ends = [text.split(char::is_alphanumeric).next(), text.rsplit(char::is_alphanumeric).next()];
        Self {
            kind,
            characters: if kind == Kind::Unique { letters_and_digits } else { all }.folded,
            ends: ends.map(|end| end.unwrap_or_default().into()),
        }
    }

    pub(super) fn places(&self, text: &FoldedText<'_>, audience: Audience) -> Vec<Range<usize>> {
        let around = |place: &Range<usize>| (&text.original[..place.start], &text.original[place.end..]);
        if self.kind == Kind::Unique {
            let found =
                text.letters_and_digits.starts_of(&self.characters, SHORTEST_CUT).filter_map(|(place, count)| {
                    let (before, after) = around(&place);
                    let [first, last] = &self.ends;
                    let start = place.start - punctuation_bytes(before.chars().rev(), first.chars().rev());
                    if count == self.characters.len() {
                        return Some(start..place.end + punctuation_bytes(after.chars(), last.chars()));
                    }
                    (count >= SHORTEST_START || is_cut(text.original, place.end)).then_some(start..place.end)
                });
            return found.collect();
        }
        let found = text.all.starts_of(&self.characters, self.characters.len()).map(|(place, _)| place);
        let counts = |place: &Range<usize>| {
            let (before, after) = around(place);
            let is_word = !before.ends_with(char::is_alphanumeric) && !after.starts_with(char::is_alphanumeric);
            match (self.kind, audience) {
                (Kind::Common, _) | (Kind::Word, Audience::Prose) => is_word && self.stands_as_value(before, after),
                _ => is_word || self.characters.len() >= UNIQUE_WITH_DIGITS,
            }
        };
        found.filter(counts).collect()
    }

    fn stands_as_value(&self, before: &str, after: &str) -> bool {
        let is_between = |open, close| before.ends_with(open) && after.starts_with(close);
        is_between('\'', '\'')
            || is_between('"', '"')
            || is_between('(', ')') && self.characters.iter().all(char::is_ascii_digit)
            || ["=", "=(", "default "].iter().any(|start| before.ends_with(start))
    }
}

impl Kind {
    fn of(text: &str) -> Self {
        let count = |is_counted: fn(char) -> bool| text.chars().filter(|character| is_counted(*character)).count();
        let [all, letters, digits] = [|_| true, char::is_alphabetic, char::is_numeric].map(count);
        if letters + digits >= if digits > 0 { UNIQUE_WITH_DIGITS } else { UNIQUE_LETTERS } {
            Self::Unique
        } else if all < 3 || COMMON_WORDS.split(' ').any(|word| word.eq_ignore_ascii_case(text)) {
            Self::Common
        } else if all == letters || all == 3 {
            Self::Word
        } else {
            Self::Token
        }
    }
}

/// How much of the start of a text is this punctuation, with escapes and doubled quotes in it.
fn punctuation_bytes(mut text: impl Iterator<Item = char>, punctuation: impl Iterator<Item = char>) -> usize {
    let (mut bytes, mut previous) = (0, '\\');
    for wanted in punctuation {
        let mut skipped = 0;
        let is_escape = |character: &char| *character != wanted && [previous, '\\'].contains(character);
        if text.by_ref().inspect(|character| skipped += character.len_utf8()).find(|character| !is_escape(character))
            != Some(wanted)
        {
            break;
        }
        (bytes, previous) = (bytes + skipped, wanted);
    }
    bytes
}

/// Whether the server has shortened a value or a name so that it ends here.
fn is_cut(text: &str, end: usize) -> bool {
    let (before, after) = text.split_at(end);
    let ends_name = |character: char| character.is_whitespace() || "\".".contains(character);
    let name = [before.rsplit(ends_name).next(), after.split(ends_name).next()];
    let rest = after.split(char::is_alphanumeric).next().unwrap_or_default();
    rest.contains("...")
        || (!rest.is_empty() || after.is_empty())
            && name.into_iter().flatten().map(str::len).sum::<usize>() >= CUT_NAME_BYTES
}
