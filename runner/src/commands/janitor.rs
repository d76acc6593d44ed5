//! The hidden command that recovers the store if the process that started it is killed.

use std::io::{self, Read};
use std::time::Duration;

use crate::context::Context;
use crate::ui::Outcome;

/// The pipe may close a moment before the dead process's locks do.
const GRACE: Duration = Duration::from_millis(100);

/// Waits for the end of standard input, which is the end of the process that started it.
pub(crate) fn run(context: &Context) -> Outcome {
    io::stdin().read_to_end(&mut Vec::new())?;
    std::thread::sleep(GRACE);
    if context.store.is_dir() {
        context.engine()?;
    }
    Ok(())
}
