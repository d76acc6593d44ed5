use checks::{Contents, Difference};
use clap::Args;
use engine::{Engine, IdScope, InstanceOptions, Recipe, Selector, StoreItem};
use host::one_line;
use serde_json::json;

use crate::cli::Outcome;
use crate::context::Context;
use crate::ui::{FAILED, Report};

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
        context.progress.clear();
        context.output.result(&answer, || {
            if difference.is_empty() { "No differences".into() } else { difference_lines(&difference).join("\n") }
        })?;
        if difference.is_empty() { Ok(()) } else { Err(Report::exit(FAILED)) }
    }
}

fn contents(context: &Context, engine: &Engine, text: &str) -> Result<Contents, Report> {
    let accept = |item| Some(item).filter(|item| !matches!(item, StoreItem::Build(_)));
    match engine.select(
        &Selector { project: &context.project.root, text, what: "instance, state or ref", scope: IdScope::Everything },
        accept,
    )? {
        StoreItem::Instance(instance) => Ok(Contents::of(&engine.ensure_running(&instance)?)?),
        StoreItem::State(state) => {
            let recipe =
                Recipe { from: Some(state.id), ..context.assembler().blank(project::config::Server::default())? };
            Ok(Contents::of(&engine.prepare(&recipe, &InstanceOptions::default())?.running.endpoint)?)
        }
        StoreItem::Build(_) => Err(statefs::Error::NotFound { what: "state", name: text.into() }.into()),
    }
}

/// What comes or goes with its table is not listed by itself.
pub(crate) fn difference_lines(difference: &Difference) -> Vec<String> {
    let mut lines = Vec::new();
    for (sign, objects) in [('+', &difference.added), ('-', &difference.removed), ('~', &difference.changed)] {
        let tables: Vec<_> =
            objects.iter().filter(|object| sign != '~' && object.kind == "table").map(|table| &table.name).collect();
        for object in objects {
            let owner = object.name.rsplit_once(if object.kind == "column" { "." } else { " on " });
            if owner.is_some_and(|(start, end)| tables.iter().any(|table| *table == start || *table == end)) {
                continue;
            }
            lines.push(one_line(&format!("{sign} {} {}", object.kind, object.name)));
            if let (Some(before), Some(after)) = (&object.before, &object.after) {
                let changes = similar::TextDiff::from_lines(before, after);
                let changes = changes.iter_all_changes().filter(|change| change.tag() != similar::ChangeTag::Equal);
                lines.extend(changes.map(|change| format!("    {} {}", change.tag(), one_line(change.value().trim()))));
            }
        }
    }
    let rows = |count: Option<u64>| count.map_or_else(|| "none".into(), |count| count.to_string());
    lines.extend(
        difference.row_counts.iter().map(|count| {
            one_line(&format!("rows of {}: {} -> {}", count.table, rows(count.before), rows(count.after)))
        }),
    );
    lines
}
