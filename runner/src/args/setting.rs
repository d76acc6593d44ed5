//! The name of one of the store's settings.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use evictor::Key;

pub(crate) fn setting_keys() -> impl TypedValueParser<Value = Key> {
    let find = |name: String| Key::ALL.into_iter().find(|key| key.name() == name).ok_or("there is no such setting");
    PossibleValuesParser::new(Key::ALL.map(Key::name)).try_map(find)
}
