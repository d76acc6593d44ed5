use clap::Args;
use statefs::{Catalog, RefDraft, Visibility};

use super::context::Context;
use super::{Outcome, select, view};

/// Make a state of an instance as it is now
///
/// Its server is restarted, which ends its sessions. No recipe can rebuild such a state, so pin it if it must stay.
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata snapshot dev --tag with-data --pin")]
pub(super) struct Snapshot {
    /// A name, or the start of an id [default: this project's only instance]
    instance: Option<String>,
    /// A name for the state
    #[arg(long, value_name = "NAME", value_parser = select::parse_name)]
    tag: Option<String>,
    /// Never evict it
    #[arg(long, requires = "tag")]
    pin: bool,
    /// Move the name if another state has it
    #[arg(long, short, requires = "tag")]
    force: bool,
}

impl Snapshot {
    pub(super) fn run(self, context: &Context) -> Outcome {
        context.signals.catch()?;
        let engine = context.engine()?;
        let instance = select::instance(context, &engine, self.instance.as_deref())?;
        if let Some(name) = self.tag.as_ref().filter(|_| !self.force)
            && engine.store.read(|catalog| catalog.named(&context.project, name))?.is_some()
        {
            return Err(statefs::Error::NameTaken { what: "ref", name: name.clone() }.into());
        }
        let state = engine.snapshot(instance.id).map_err(|error| engine.explain_no_space(error, ""))?;
        if let Some(name) = self.tag {
            let (project, labels, visibility) = (context.project.clone(), Vec::new(), Visibility::Private);
            engine.store.tag(
                state.id,
                &RefDraft { project, name, labels, pinned: self.pin, retain_until: None, visibility },
                self.force,
            )?;
        }
        context.output.result(&view::state(&state, &engine.store.read(Catalog::refs)?), || state.id.to_string())
    }
}
