//! A provider's variables as `object_store`'s settings.

use std::str::FromStr;

use host::Environment;

/// Those with this prefix that `object_store` knows.
pub(super) fn settings<K: FromStr>(environment: &Environment, prefix: &str) -> impl Iterator<Item = (K, String)> {
    let own = environment.texts().filter(move |(name, value)| name.starts_with(prefix) && !value.is_empty());
    own.filter_map(|(name, value)| Some((name.to_lowercase().parse().ok()?, value.into())))
}
