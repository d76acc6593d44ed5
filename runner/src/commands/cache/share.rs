//! The `cache` commands that are about the remote.

use std::time::Duration;

use bytesize::ByteSize;
use clap::{Args, Subcommand};
use engine::{Engine, Error};
use remote::{Limits, SharedRef};
use serde_json::json;
use statefs::{Catalog, Visibility};

use crate::args::Inputs;
use crate::cli::Outcome;
use crate::context::Context;
use crate::ui::{Report, count, view};

#[derive(Subcommand)]
pub(crate) enum Share {
    /// Send states, plans and shared refs to the remote
    ///
    /// By itself it sends what this project's latest prepares asked for, and its refs that are not private. With a
    /// recipe or inputs it sends their result, building it if need be. It also takes a state or a ref.
    Push {
        /// Also send every state on the way
        #[arg(long)]
        all: bool,
        #[command(flatten)]
        what: What,
    },
    /// Take a recipe's deepest state from the remote, and the remote's refs
    ///
    /// No changeset is run. It also takes the name of one ref.
    Pull(What),
    /// List the remote's refs, a page at a time
    Refs {
        /// The most to list
        #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u16).range(1..))]
        limit: u16,
        /// The token that the page before ended with
        #[arg(long, value_name = "TOKEN")]
        after: Option<String>,
    },
    /// Remove old states from the remote, but none that a ref or a kept state needs
    Prune {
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
    },
}

#[derive(Args)]
pub(crate) struct What {
    /// Move a ref that names another state on the other side
    #[arg(long, short)]
    force: bool,
    #[command(flatten)]
    inputs: Inputs,
}

impl Share {
    pub(crate) fn run(self, context: &Context, mut engine: Engine) -> Outcome {
        context.signals.catch()?;
        engine.require_remote()?;
        let remote = engine.remote()?;
        match self {
            Self::Push { all, what } => what.push(context, &engine, all),
            Self::Pull(what) => what.pull(context, &engine),
            Self::Refs { limit, after } => {
                let (refs, next) = remote.refs(after.as_deref(), limit.into())?;
                let view = |one: &SharedRef| json!({ "name": one.name, "state_id": one.target.state, "labels": one.labels, "visibility": one.visibility });
                let views: Vec<_> = refs.iter().map(view).collect();
                if let Some(token) = &next {
                    context.progress.say(&format!("There are more: --after {token}"));
                }
                let rows = views
                    .iter()
                    .map(|one| ["name", "state_id", "visibility", "labels"].map(|name| view::words(&one[name])).into());
                context.output.result(&json!({ "refs": views, "next": next }), || {
                    view::table(&["REF", "STATE", "VISIBILITY", "LABELS"], rows)
                })
            }
            Self::Prune { older_than, max_size, refs, dry_run } => {
                let limits = Limits { max_age: older_than, max_bytes: max_size.map(|size| size.0) };
                let public = engine.public_remote()?;
                refs.iter().try_for_each(|name| remote.remove_ref(name).and_then(|()| public.remove_ref(name)))?;
                // Nothing in the public prefix is worth keeping but for a ref.
                let mut pruned = remote.prune(limits, dry_run)?;
                let public = public.prune(Limits { max_bytes: Some(0), ..limits }, dry_run)?;
                pruned.removed_bytes += public.removed_bytes;
                context.output.result(&pruned, || {
                    let gone = count(pruned.removed_count, "state");
                    let kept = count(pruned.kept_count, "state");
                    let verb = if dry_run { "Would remove" } else { "Removed" };
                    format!(
                        "{verb} {gone} ({}), leaving {kept} ({})",
                        ByteSize(pruned.removed_bytes),
                        ByteSize(pruned.kept_bytes)
                    )
                })
            }
        }
    }
}

impl What {
    /// The name that was given, unless it is a recipe's.
    fn other_name(&self, context: &Context) -> Option<&str> {
        self.inputs.recipe.as_deref().filter(|name| !context.project.settings.recipes.contains_key(*name))
    }

    fn push(&self, context: &Context, engine: &Engine, all: bool) -> Outcome {
        let mut refs = engine.store().read(Catalog::refs)?;
        let mut pushed = Vec::new();
        refs.retain(|named| named.draft.project == context.project.root);
        if let Some(name) = self.other_name(context) {
            refs.retain(|named| named.draft.name == name);
            if refs.iter().any(|named| named.draft.visibility == Visibility::Private) {
                return Err(Report::usage(
                    format!("the ref {name:?} is private"),
                    "Tag it again with --visibility team.",
                ));
            }
            if refs.is_empty() {
                pushed.push(engine.push_state(engine.select_state(&context.project.root, name)?.id)?);
            }
        }
        refs.retain(|named| named.draft.visibility != Visibility::Private);
        for named in &refs {
            pushed.push(engine.push_ref(named, self.force)?);
        }
        let asked = match self.other_name(context) {
            Some(_) => Vec::new(),
            None if context.request(&self.inputs).names_a_recipe() => {
                vec![
                    engine
                        .resolve(&context.assembler().assemble(&context.request(&self.inputs), engine)?.recipe)?
                        .prepare_record,
                ]
            }
            None => engine.prepare_records(&context.project.root)?,
        };
        for asked in &asked {
            pushed.extend(engine.push_prepared(asked, all)?);
        }
        let sent: Vec<_> = pushed.iter().filter(|one| one.bytes > 0).map(|one| one.name.state).collect();
        let bytes = pushed.iter().map(|one| one.bytes).sum();
        let names = refs.iter().map(|named| &named.draft.name).collect::<Vec<_>>();
        context.progress.clear();
        context.output.result(&json!({ "states": sent, "bytes": bytes, "refs": names }), || {
            format!("Pushed {} ({}) and {}", count(sent.len(), "state"), ByteSize(bytes), count(names.len(), "ref"))
        })
    }

    fn pull(&self, context: &Context, engine: &Engine) -> Outcome {
        let mut names = Vec::new();
        let mut steps = None;
        let mut state = None;
        let refs = match self.other_name(context) {
            Some(name) => vec![
                engine
                    .remote()?
                    .find_ref(name)?
                    .ok_or(statefs::Error::NotFound { what: "recipe, or ref on the remote,", name: name.into() })?,
            ],
            None => engine.remote()?.refs(None, usize::MAX)?.0,
        };
        for shared in refs {
            match engine.pull_ref(&context.project.root, &shared, self.force) {
                Err(error @ (Error::Usage { .. } | Error::Store(statefs::Error::NameTaken { .. })))
                    if self.other_name(context).is_none() =>
                {
                    context.events.warn(error.to_string());
                }
                result => result.map(|()| names.push(shared.name))?,
            }
        }
        // A folder without a changelog can still take refs.
        let recipe = self
            .other_name(context)
            .is_none()
            .then(|| context.assembler().assemble(&context.request(&self.inputs), engine));
        if let Some(assembled) =
            recipe.filter(|recipe| recipe.is_ok() || context.request(&self.inputs).names_a_recipe()).transpose()?
        {
            let preview = engine.pull(&assembled.recipe)?;
            steps = Some(preview.steps);
            state = Some(preview.state_id);
        }
        context.progress.clear();
        context.output.result(&json!({ "steps": steps, "state_id": state, "refs": names }), || {
            let cached = steps.map(|steps| format!("; {} of {} are cached", steps.cached, count(steps.total, "step")));
            format!("Pulled {}{}", count(names.len(), "ref"), cached.unwrap_or_default())
        })
    }
}
