//! Comparing the names of settings.

use wildmatch::WildMatch;

/// In lower case and without separators, as Liquibase and frameworks compare keys, and glibc character sets.
pub fn normal_name(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_ascii_lowercase()
}

/// `list` has spaces between its names, in which a `*` stands for any text. Case does not count.
pub fn is_listed(name: &str, list: &str) -> bool {
    list.split(' ').any(|known| {
        if known.contains('*') {
            WildMatch::new_case_insensitive(known).matches(name)
        } else {
            known.eq_ignore_ascii_case(name)
        }
    })
}
