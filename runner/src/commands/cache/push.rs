use bytesize::ByteSize;
use clap::Args;
use project::compiling;
use serde_json::json;
use statefs::Visibility;

use crate::args::RecipeArgs;
use crate::context::Context;
use crate::ui::{Outcome, Report, count};

/// Send states, plans and shared refs to the remote
///
/// By itself it sends what this project's latest prepares asked for, and its refs that are not private. With a
/// recipe or inputs it sends their result, building it if need be. It also takes a state or a ref.
#[derive(Args)]
pub(crate) struct Push {
    /// Also send every state on the way
    #[arg(long)]
    all: bool,
    /// Move a ref that names another state on the other side
    #[arg(long, short)]
    force: bool,
    #[command(flatten)]
    inputs: RecipeArgs,
}

impl Push {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        context.signals.catch()?;
        let mut engine = context.engine()?;
        engine.require_remote()?;
        let name = self.inputs.name_of_no_recipe(&context.project);
        let mut refs = engine.refs_here()?;
        let mut pushed = Vec::new();
        if let Some(name) = name {
            refs.retain(|named| named.draft.name == name);
            if refs.iter().any(|named| named.draft.visibility == Visibility::Private) {
                return Err(Report::usage(
                    format!("the ref {name:?} is private"),
                    "Tag it again with --visibility team.",
                ));
            }
            if refs.is_empty() {
                pushed.push(engine.push_state(engine.select_state(name)?.id)?);
            }
        }
        refs.retain(|named| named.draft.visibility != Visibility::Private);
        for named in &refs {
            pushed.push(engine.push_ref(named, self.force)?);
        }
        let records = match name {
            Some(_) => Vec::new(),
            None if context.request(&self.inputs).names_a_recipe() => {
                let assembled = context.assemble(&self.inputs, &engine)?;
                vec![compiling(|| engine.resolve(&assembled.recipe))?.prepare_record]
            }
            None => engine.prepare_records(&context.project.root),
        };
        for record in &records {
            pushed.extend(engine.push_prepared(record, self.all)?);
        }

        let sent: Vec<_> = pushed.iter().filter(|one| one.bytes > 0).map(|one| one.name.state).collect();
        let bytes = pushed.iter().map(|one| one.bytes).sum();
        let names: Vec<_> = refs.iter().map(|named| &named.draft.name).collect();
        context.answer(&json!({ "states": sent, "bytes": bytes, "refs": names }), || {
            format!("Pushed {} ({}) and {}", count(sent.len(), "state"), ByteSize(bytes), count(names.len(), "ref"))
        })
    }
}
