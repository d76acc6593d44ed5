use bytesize::ByteSize;
use clap::Args;

use crate::context::Context;
use crate::ui::{FAILED, Outcome, Report, count};

/// Check every state and kept copy against its checksums, and drop the cache that fails
///
/// The exit code is 1 if any is damaged. Cache is built again when it is next needed. A snapshot is never dropped.
#[derive(Args)]
pub(crate) struct Verify;

impl Verify {
    pub(crate) fn run(context: &Context) -> Outcome {
        let engine = context.engine()?;

        let verified = engine.verify_states()?;
        for id in verified.damaged_instances.iter().map(|id| id.short()) {
            context
                .host
                .events
                .warn(format!("the packed files of instance {id} are damaged; they stay until `pgstrata rm {id}`"));
        }
        let damaged = verified.damaged.len() + verified.damaged_instances.len();
        context.answer(&verified, || {
            let states = count(verified.checked_states, "state");
            let size = ByteSize(verified.checked_bytes);
            format!("Checked {states} ({size}): {damaged} damaged, {} dropped", verified.dropped.len())
        })?;
        if damaged == 0 { Ok(()) } else { Err(Report::exit(FAILED)) }
    }
}
