//! The order in which the shell of the Debian images lists files: that of glibc's `en_US.utf8`.
//!
//! This machine may lack that locale, or sort by other rules under its name.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// Letters and digits decide first, then accents, then case, and only then punctuation.
pub fn init_order(name: &str) -> impl Ord + use<> {
    let letters =
        || name.nfd().filter(|letter| letter.is_alphanumeric() || *letter == '$' || is_combining_mark(*letter));
    let with_accents: String = letters().flat_map(char::to_lowercase).collect();
    let plain: String = with_accents.chars().filter(|letter| !is_combining_mark(*letter)).collect();
    let cases: Vec<_> = letters().map(char::is_uppercase).collect();
    let punctuation: Vec<_> =
        name.chars().map(|letter| if letter.is_alphanumeric() { char::MAX } else { letter }).collect();
    (plain, with_accents, cases, punctuation)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// As bash lists these files with glibc 2.36.
    #[test]
    fn names_are_sorted_as_in_the_image() {
        let listed = "10.sql|1 1|1-1|1.1|1_1|11|1_a.sql|1a.sql|1-b.sql|1.sql|2.sql|a.sql|A.sql|b.sql|e.sql|é.sql|f.sql|\
                      init2.sql|init-db.sql|init_db.sql|init.sh|init.sql|_z.sql";
        let mut names: Vec<_> = listed.rsplit('|').collect();
        names.sort_by_key(|name| init_order(name));
        assert_eq!(names.join("|"), listed);
    }
}
