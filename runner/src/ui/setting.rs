//! One of the store's settings, as the `config` commands print it.

use engine::Engine;
use evictor::Key;

use super::output::Output;
use super::report::Outcome;
use super::{text, view};

pub(crate) fn print_setting(output: Output, engine: &Engine, key: Key) -> Outcome {
    let setting = view::setting(engine, key)?;
    output.result(&setting, || text::words(&setting["value"]))
}
