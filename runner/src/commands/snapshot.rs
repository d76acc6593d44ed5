use std::time::Duration;

use clap::Args;
use engine::{TagRequest, whole_milliseconds};
use statefs::{Catalog, RefDraft, Visibility, now};

use crate::args::parse_name;
use crate::context::Context;
use crate::ui::{Outcome, view};

/// Make a state of an instance as it is now
///
/// Its server is restarted, which ends its sessions. The state is kept until you remove it, with or without a
/// name.
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata snapshot dev --tag with-data")]
pub(crate) struct Snapshot {
    /// A name, or the start of an id [default: this project's only instance]
    instance: Option<String>,
    /// A name for the state
    #[arg(long, value_name = "NAME", value_parser = parse_name)]
    tag: Option<String>,
    /// Let it be evicted after this long, as in 7d or 12h
    #[arg(long, requires = "tag", conflicts_with = "pin", value_name = "TIME", value_parser = humantime::parse_duration)]
    retain: Option<Duration>,
    /// Have `rm` refuse it without --force
    #[arg(long, requires = "tag")]
    pin: bool,
    /// Move the name, with its pin, if another state has it
    #[arg(long, short, requires = "tag")]
    force: bool,
}

impl Snapshot {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        context.signals.catch()?;
        let engine = context.engine()?;
        let instance = context.instance(&engine, self.instance.as_deref())?;
        let project = self.tag.as_ref().map(|name| engine.project_for_ref(name, Some(&instance))).transpose()?;
        if let Some((name, project)) = self.tag.as_ref().zip(project.as_ref()).filter(|_| !self.force)
            && engine.store().read(|catalog| catalog.ref_named(project, name))?.is_some()
        {
            return Err(statefs::Error::NameTaken { what: "ref", name: name.clone() }.into());
        }
        let tagging = self.tag.zip(project).map(|(name, project)| TagRequest {
            draft: RefDraft {
                project,
                name,
                labels: Vec::new(),
                pinned: self.pin,
                retain_until: self.retain.map(|time| now().saturating_add(whole_milliseconds(time))),
                visibility: Visibility::Private,
            },
            replace: self.force,
        });
        let state = engine.snapshot(instance.id, tagging.as_ref())?;
        context.answer(&view::state(&state, &engine.store().read(Catalog::refs)?), || state.id.to_string())
    }
}
