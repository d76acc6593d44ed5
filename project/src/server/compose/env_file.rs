//! A `.env` file, as Compose reads it.

use std::collections::BTreeMap;
use std::path::Path;

use host::Charset;

use crate::{Result, interpolation};

/// A missing file has none. `outer` are the variables that its values may name, and go before its own.
pub(crate) fn read_env_file(file: &Path, outer: &dyn Fn(&str) -> Option<String>) -> Result<BTreeMap<String, String>> {
    let text = if file.is_file() { Charset::Utf8.read(file)?.unwrap_or_default() } else { String::new() };
    let mut variables = BTreeMap::<String, String>::new();
    for line in text.lines().map(str::trim).filter(|line| !line.starts_with('#')) {
        let line = line.strip_prefix("export ").unwrap_or(line);
        let Some((name, value)) = line.split_once(['=', ':']) else { continue };
        let expand =
            |text: &str| interpolation::fill(text, &|name| outer(name).or_else(|| variables.get(name).cloned()));
        let quoted = |quote: char| Some(value.trim().strip_prefix(quote)?.split_once(quote)?.0);
        let value = match (quoted('\''), quoted('"')) {
            (Some(literal), _) => literal.into(),
            (_, Some(text)) => expand(text),
            _ => expand(value.split(" #").next().unwrap_or_default().trim()),
        };
        variables.insert(name.trim().into(), value);
    }
    Ok(variables)
}
