use checks::{Contents, Difference};
use clap::Args;
use engine::{Engine, InstanceOptions, Recipe, Selector, StoreItem};
use serde_json::json;

use crate::context::Context;
use crate::ui::{FAILED, Outcome, Report, difference_lines};

/// Compare the objects and row counts of two databases
///
/// The exit code is 1 if they differ.
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata diff release-1.4 dev")]
pub(crate) struct Diff {
    /// An instance, a state or a ref
    before: String,
    /// The one to compare it with
    after: String,
}

impl Diff {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        context.signals.catch()?;
        let engine = context.engine()?;
        let difference =
            Difference::between(&contents(context, &engine, &self.before)?, &contents(context, &engine, &self.after)?);
        let mut answer = json!(difference);
        answer["equal"] = difference.is_empty().into();
        context.answer(&answer, || {
            if difference.is_empty() { "No differences".into() } else { difference_lines(&difference).join("\n") }
        })?;
        if difference.is_empty() { Ok(()) } else { Err(Report::exit(FAILED)) }
    }
}

fn contents(context: &Context, engine: &Engine, text: &str) -> Result<Contents, Report> {
    let accept = |item| Some(item).filter(|item| !matches!(item, StoreItem::Build(_)));
    match engine.select(&Selector::harmless(text, "instance, state or ref"), accept)? {
        StoreItem::Instance(instance) => Ok(Contents::of(&engine.open_database(&instance)?.endpoint)?),
        StoreItem::State(state) => {
            let recipe =
                Recipe { from: Some(state.id), ..context.assembler().blank(project::config::Server::default())? };
            Ok(Contents::of(&engine.prepare(&recipe, &InstanceOptions::default())?.running.endpoint)?)
        }
        StoreItem::Build(_) => Err(statefs::Error::NotFound { what: "state", name: text.into() }.into()),
    }
}
