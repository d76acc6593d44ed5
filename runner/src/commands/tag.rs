use std::time::Duration;

use clap::{Args, ValueEnum};
use engine::{Engine, Selector, StoreItem, whole_milliseconds};
use statefs::{RefDraft, StateId, Visibility, now};

use crate::args::parse_name;
use crate::context::Context;
use crate::ui::{Outcome, Report, USAGE, view};

/// Give a state a name in this project
///
/// A state from `proxy` is kept for as long as it has a name. One that a recipe can rebuild is kept from eviction
/// only by a pin or a retention time.
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata tag 4f2a release-1.4 --pin --label release
  pgstrata tag --nearest dev before-refactoring --retain 7d")]
pub(crate) struct Tag {
    /// A state or a ref; with --nearest or --on-next-boundary, an instance or a running build
    #[arg(value_name = "STATE")]
    what: String,
    /// The name
    #[arg(value_parser = parse_name)]
    name: String,
    #[command(flatten)]
    when: When,
    /// A label for the ref; it may be repeated
    #[arg(long = "label", value_name = "LABEL", value_parser = parse_name)]
    labels: Vec<String>,
    /// Never evict the state
    #[arg(long)]
    pin: bool,
    /// Do not evict the state for this long, as in 7d or 12h
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    retain: Option<Duration>,
    /// Who may get the ref through a shared cache
    #[arg(long, default_value = "private")]
    visibility: Audience,
    /// Move the name, with its pin, if another state has it
    #[arg(long, short)]
    force: bool,
}

#[derive(Args)]
#[group(multiple = false)]
struct When {
    /// Name the last finished state of an instance or a running build
    #[arg(long)]
    nearest: bool,
    /// Wait for the next state that a running build or a proxy finishes, and name that
    #[arg(long)]
    on_next_boundary: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Audience {
    Private,
    Team,
    PublicReadonly,
}

impl Tag {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let engine = context.engine()?;
        engine.require_writable()?;
        let draft = RefDraft {
            project: engine.project_for_ref(&self.name, None)?,
            name: self.name.clone(),
            labels: self.labels.clone(),
            pinned: self.pin,
            retain_until: self.retain.map(|time| now().saturating_add(whole_milliseconds(time))),
            visibility: match self.visibility {
                Audience::Private => Visibility::Private,
                Audience::Team => Visibility::Team,
                Audience::PublicReadonly => Visibility::PublicReadonly,
            },
        };
        let draft = if self.when.on_next_boundary {
            self.await_boundary(&engine, &draft)?
        } else {
            engine.tag(self.state(&engine)?, &draft, self.force)?
        };
        let named = engine.store().read(|catalog| catalog.ref_named(&draft.project, &draft.name))?;
        let named = named.filter(|named| named.draft == draft).ok_or_else(|| {
            Report::new(
                USAGE,
                "not_found",
                "the build ended without another state",
                "Name its last one with --nearest.",
            )
        })?;
        context.answer(&view::reference(&named), || format!("State {} is now {}", named.state.short(), draft.name))
    }

    fn state(&self, engine: &Engine) -> Result<StateId, Report> {
        if !self.when.nearest {
            return Ok(engine.select_state(&self.what)?.id);
        }
        let nearest =
            engine.select(&Selector::harmless(&self.what, "instance or running build"), |item| match item {
                StoreItem::Instance(instance) => {
                    Some(engine.recording_of(instance.id).map_or(Some(instance.state), |work| work.head))
                }
                StoreItem::Build(work) => Some(work.head),
                StoreItem::State(_) => None,
            })?;
        nearest.ok_or_else(|| Report::usage("that build has finished no state yet", "Use --on-next-boundary."))
    }

    fn await_boundary(&self, engine: &Engine, draft: &RefDraft) -> Result<RefDraft, Report> {
        let accept = |item| match item {
            StoreItem::Build(work) => Some(work),
            StoreItem::Instance(instance) => engine.recording_of(instance.id),
            StoreItem::State(_) => None,
        };
        let build = engine.select(&Selector::harmless(&self.what, "running build or proxied instance"), accept)?;
        Ok(engine.tag_next_state(&build, draft, self.force)?)
    }
}
