//! A text that is searched without regard to case.

use std::ops::Range;

pub(super) struct FoldedText<'a> {
    pub(super) original: &'a str,
    pub(super) all: Characters,
    /// Quoting and escaping leave these as they are.
    pub(super) letters_and_digits: Characters,
}

/// Some characters in lower case, each with its bytes in the original.
pub(super) struct Characters {
    pub(super) folded: Vec<char>,
    places: Vec<Range<usize>>,
}

impl<'a> FoldedText<'a> {
    pub(super) fn of(original: &'a str) -> Self {
        let characters = |is_wanted: fn(char) -> bool| {
            let wanted = original.char_indices().filter(|(_, character)| is_wanted(*character));
            let fold = |character: char| character.to_lowercase().next().unwrap_or(character);
            let (folded, places) =
                wanted.map(|(start, character)| (fold(character), start..start + character.len_utf8())).unzip();
            Characters { folded, places }
        };
        Self { original, all: characters(|_| true), letters_and_digits: characters(char::is_alphanumeric) }
    }
}

impl Characters {
    /// Each place at which at least `least` characters of the start of `wanted` stand, and how many do.
    pub(super) fn starts_of<'s>(
        &'s self,
        wanted: &'s [char],
        least: usize,
    ) -> impl Iterator<Item = (Range<usize>, usize)> + 's {
        (0..self.folded.len()).filter_map(move |start| {
            let count = self.folded[start..].iter().zip(wanted).take_while(|(one, other)| one == other).count();
            (count >= least.max(1)).then(|| (self.places[start].start..self.places[start + count - 1].end, count))
        })
    }
}
