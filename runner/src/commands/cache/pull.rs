use clap::Args;
use engine::Error;
use project::compiling;
use serde_json::json;

use crate::args::RecipeArgs;
use crate::context::Context;
use crate::ui::{Outcome, count};

/// Take a recipe's deepest state from the remote, and the remote's refs
///
/// No changeset is run. It also takes the name of one ref.
#[derive(Args)]
pub(crate) struct Pull {
    /// Move a ref that names another state on the other side
    #[arg(long, short)]
    force: bool,
    #[command(flatten)]
    inputs: RecipeArgs,
}

impl Pull {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        context.signals.catch()?;
        let mut engine = context.engine()?;
        let remote = engine.require_remote()?;
        let name = self.inputs.name_of_no_recipe(&context.project);
        let refs = match name {
            Some(name) => {
                let missing = statefs::Error::NotFound { what: "recipe, or ref on the remote,", name: name.into() };
                vec![remote.find_ref(name)?.ok_or(missing)?]
            }
            None => remote.refs(None, usize::MAX)?.refs,
        };
        let mut names = Vec::new();
        for shared in refs {
            match engine.pull_ref(&shared, self.force) {
                Err(error @ (Error::Usage { .. } | Error::Store(statefs::Error::NameTaken { .. })))
                    if name.is_none() =>
                {
                    context.host.events.warn(error.to_string());
                }
                result => result.map(|()| names.push(shared.name))?,
            }
        }
        // A folder without a changelog can still take refs.
        let needs_recipe = context.request(&self.inputs).names_a_recipe();
        let assembled = name.is_none().then(|| context.assemble(&self.inputs, &engine));
        let assembled = assembled.filter(|assembled| assembled.is_ok() || needs_recipe).transpose()?;
        let preview = assembled.map(|assembled| compiling(|| engine.pull(&assembled.recipe))).transpose()?;

        let steps = preview.as_ref().map(|preview| preview.steps);
        let state = preview.as_ref().map(|preview| preview.state_id);
        context.answer(&json!({ "steps": steps, "state_id": state, "refs": names }), || {
            let cached = steps.map(|steps| format!("; {} of {} are cached", steps.cached, count(steps.total, "step")));
            format!("Pulled {}{}", count(names.len(), "ref"), cached.unwrap_or_default())
        })
    }
}
