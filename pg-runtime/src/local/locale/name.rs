//! The name of a locale, as in `language_TERRITORY.codeset@modifier`.

use std::fmt;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct LocaleName {
    /// Such as `en_US`.
    pub(super) language: String,
    /// In glibc's normal form, such as `utf8`.
    pub(super) codeset: Option<String>,
    /// Empty, or such as `@euro`.
    pub(super) modifier: String,
}

impl LocaleName {
    /// `None` for the locales that sort by code point, and for what is no name.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (rest, modifier) = text.split_at(text.find('@').unwrap_or(text.len()));
        let (language, codeset) = rest.split_once('.').map_or((rest, None), |(start, end)| (start, Some(end)));
        let is_name = text.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-.@".contains(letter));
        (is_name && !["", "C", "POSIX"].contains(&language)).then(|| Self {
            language: language.into(),
            codeset: codeset.map(host::normal_name),
            modifier: modifier.into(),
        })
    }

    /// The only spelling that macOS knows.
    pub(super) fn with_standard_utf8(&self) -> String {
        self.to_string().replace(".utf8", ".UTF-8")
    }
}

/// The spelling that `locale -a` prints, and to which glibc reduces all others.
impl fmt::Display for LocaleName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let codeset = self.codeset.as_ref().map(|codeset| format!(".{codeset}")).unwrap_or_default();
        write!(formatter, "{}{codeset}{}", self.language, self.modifier)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_has_one_normal_form() {
        let normal = |text| LocaleName::parse(text).map(|name| name.to_string());
        for text in ["en_US.UTF-8", "en_US.utf8", "en_US.UTF8", "en_US.utf-8"] {
            assert_eq!(normal(text).unwrap(), "en_US.utf8");
        }
        assert_eq!(normal("de_DE.ISO-8859-15@euro").unwrap(), "de_DE.iso885915@euro");
        assert_eq!(normal("en_IN").unwrap(), "en_IN");
        for text in ["C", "C.UTF-8", "POSIX", "", "..", "a/b", "en_US'"] {
            assert_eq!(normal(text), None);
        }
    }
}
