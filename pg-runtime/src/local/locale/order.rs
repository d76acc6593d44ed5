//! How a new cluster gets the order of text that its locale stands for.

use host::{Host, Platform};

use super::icu::{IcuOrder, is_approximated};
use super::name::LocaleName;
use super::supply::Source;
use crate::{Programs, Result};

pub(crate) enum TextOrder {
    /// The C library needs no help.
    Native,
    /// glibc, with files from the tools folder.
    Supplied(LocaleName, Source),
    /// The C library would sort otherwise than glibc.
    Icu(IcuOrder),
}

impl TextOrder {
    /// Neither compiles nor downloads.
    pub(crate) fn of(locale: &str, programs: &Programs, host: &Host) -> Result<Self> {
        let Some(name) = LocaleName::parse(locale) else { return Ok(Self::Native) };
        match Platform::of_machine().map(|platform| platform.system) {
            Some(system) if is_approximated(locale, system) => {
                IcuOrder::new(name, system, programs, host).map(Self::Icu)
            }
            _ if programs.has_locale(&name, host)? => Ok(Self::Native),
            _ => Source::of(&name, programs, host).map(|source| Self::Supplied(name, source)),
        }
    }

    /// What sets it apart from the locale as the machine's own packages would install it.
    pub(crate) fn difference(&self) -> Option<String> {
        match self {
            Self::Native => None,
            Self::Supplied(_, source) => source.difference().map(Into::into),
            Self::Icu(order) => Some(format!("ICU's {}", order.tag())),
        }
    }
}
