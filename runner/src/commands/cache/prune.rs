use std::time::Duration;

use bytesize::ByteSize;
use clap::Args;
use remote::Limits;

use crate::context::Context;
use crate::ui::{Outcome, count};

/// Remove old states from the remote, but none that a ref or a kept state needs
#[derive(Args)]
pub(crate) struct Prune {
    /// Remove what was pushed longer ago, as in 30d
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    older_than: Option<Duration>,
    /// Keep only the newest states that fit, as in 5GiB
    #[arg(long, value_name = "SIZE")]
    max_size: Option<ByteSize>,
    /// Remove this ref first; it may be repeated
    #[arg(long = "ref", value_name = "NAME", conflicts_with = "dry_run")]
    refs: Vec<String>,
    /// Only say how much would go
    #[arg(long)]
    dry_run: bool,
}

impl Prune {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        context.signals.catch()?;
        let mut engine = context.engine()?;
        engine.require_remote()?;
        let remote = engine.remote()?;
        let public = engine.public_remote()?;
        for name in &self.refs {
            remote.remove_ref(name)?;
            public.remove_ref(name)?;
        }
        let limits = Limits { max_age: self.older_than, max_bytes: self.max_size.map(|size| size.0) };
        let mut pruned = remote.prune(limits, self.dry_run)?;
        // Nothing in the public prefix is worth keeping but for a ref.
        pruned.removed_bytes += public.prune(Limits { max_bytes: Some(0), ..limits }, self.dry_run)?.removed_bytes;
        // A CI job prunes last, and then saves the tool cache with the remote.
        liquibase_bridge::await_class_archive(&context.host)?;
        context.answer(&pruned, || {
            let gone = count(pruned.removed_count, "state");
            let kept = count(pruned.kept_count, "state");
            let verb = if self.dry_run { "Would remove" } else { "Removed" };
            format!(
                "{verb} {gone} ({}), leaving {kept} ({})",
                ByteSize(pruned.removed_bytes),
                ByteSize(pruned.kept_bytes)
            )
        })
    }
}
