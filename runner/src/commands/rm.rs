use std::io::{self, IsTerminal, Write};

use clap::Args;
use engine::{Engine, IdScope, LONG_ID, Reach, RemoveOptions, Removed, Selector, StoreItem};
use host::one_line;
use statefs::{Catalog, Instance, Ref, StateId};

use crate::context::Context;
use crate::deferred_upkeep::DeferredUpkeep;
use crate::ui::{Outcome, Report, USAGE, count};

/// Remove instances or states
///
/// A state is refused if it is in use, pinned or retained, or has children. Another project's instance needs at least
/// the 8 characters of its id that `ls` shows.
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata rm dev
  pgstrata rm --put-aside
  pgstrata rm --recursive 4f2a")]
#[expect(clippy::struct_excessive_bools, reason = "they are flags")]
pub(crate) struct Rm {
    /// Names, or the starts of ids
    #[arg(value_name = "INSTANCE|STATE|REF", required_unless_present_any = ["all", "put_aside"], conflicts_with = "all")]
    what: Vec<String>,
    /// Remove every instance in the store that no running command holds. On a terminal it asks before it removes
    /// other projects' named instances
    #[arg(long)]
    all: bool,
    /// Remove the instances of this project that `up` has put aside, and the copies that it has kept
    #[arg(long, conflicts_with = "all")]
    put_aside: bool,
    /// Remove a state's descendants too
    #[arg(long, short)]
    recursive: bool,
    /// Override pins and retention, remove the instances and snapshots that depend on a state, and ask nothing
    #[arg(long, short)]
    force: bool,
}

impl Rm {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let upkeep = DeferredUpkeep::open(context)?;
        let engine = &upkeep.engine;
        upkeep.wait_for_spares();
        let mut items = Vec::new();
        for text in &self.what {
            let selector =
                Selector { text, what: "instance, state or ref", scope: IdScope::Guarded, reach: Reach::Own };
            let accept = |item| Some(item).filter(|item| !matches!(item, StoreItem::Build(_)));
            let item = engine.select(&selector, accept)?;
            if let StoreItem::State(state) = &item {
                self.spare_other_projects(engine, state.id, text)?;
            }
            items.push(item);
        }
        if self.all {
            items.extend(self.all_instances(engine)?.into_iter().map(StoreItem::Instance));
        }
        if self.put_aside {
            items.extend(engine.put_aside_here()?.into_iter().map(StoreItem::Instance));
        }
        let name = |item: &StoreItem| match item {
            StoreItem::Instance(instance) => Some((instance.project.clone(), instance.name.clone()?)),
            _ => None,
        };
        let names: Vec<_> = items.iter().filter_map(name).collect();
        let options = RemoveOptions { recursive: self.recursive, force: self.force };
        let mut removed = Removed::default();
        // An instance may be all that stands in the way of a state.
        items.sort_by_key(|item| matches!(item, StoreItem::State(_)));
        for item in items {
            match item {
                StoreItem::Instance(instance) => engine.remove_instance(instance.id, &mut removed)?,
                StoreItem::State(state) => engine.remove_state(state.id, options, &mut removed)?,
                StoreItem::Build(_) => {}
            }
        }
        let mut left = engine.store().read(Catalog::instances)?;
        left.retain(|one| {
            one.put_aside.as_ref().is_some_and(|aside| names.contains(&(one.project.clone(), aside.name.clone())))
        });
        if !left.is_empty() {
            let left: Vec<_> = left.into_iter().filter_map(|instance| instance.name).collect();
            context.progress.say(&format!("Still put aside, until `pgstrata rm --put-aside`: {}", left.join(", ")));
        }
        let counts = [(removed.instances.len(), "instance"), (removed.states.len(), "state")];
        let parts: Vec<_> =
            counts.iter().filter(|(number, _)| *number > 0).map(|(number, noun)| count(number, noun)).collect();
        context.answer(&removed, || {
            format!("Removed {}", if parts.is_empty() { "nothing".into() } else { parts.join(" and ") })
        })
    }

    fn all_instances(&self, engine: &Engine) -> Result<Vec<Instance>, Report> {
        let mut all = engine.store().read(Catalog::instances)?;
        all.retain(|instance| instance.kept);
        let is_theirs = |instance: &Instance| instance.is_user_data() && !engine.reaches(instance, Reach::Own);
        let theirs: Vec<_> = all.iter().filter(|instance| is_theirs(instance)).map(describe).collect();
        if !theirs.is_empty() && !self.force && io::stdin().is_terminal() {
            let list = theirs.join("\n  ");
            write!(io::stderr(), "Other projects have named instances:\n  {list}\nRemove these too? [y/N] ")?;
            let mut answer = String::new();
            io::stdin().read_line(&mut answer)?;
            if !["y", "yes"].contains(&answer.trim().to_lowercase().as_str()) {
                all.retain(|instance| !is_theirs(instance));
            }
        }
        Ok(all)
    }

    /// A state is shared by all projects. What they have made of it goes with it only if that cannot be a slip.
    fn spare_other_projects(&self, engine: &Engine, state: StateId, text: &str) -> Outcome {
        let is_sure = text.len() >= LONG_ID && state.to_string().starts_with(&text.to_lowercase());
        let (subtree, mut instances, user_states) = engine.store().read(|catalog| {
            let subtree = if self.recursive { catalog.subtree(state)? } else { Vec::new() };
            Ok((subtree, catalog.instances()?, catalog.user_states()?))
        })?;
        let is_doomed = |id: StateId| id == state || subtree.iter().any(|state| state.id == id);
        instances.retain(|one| self.force && is_doomed(one.state) && !engine.reaches(one, Reach::Own));
        instances.retain(|instance| instance.is_user_data() || !is_sure);
        let mut refs: Vec<_> = user_states.into_iter().flat_map(|user| user.refs).collect();
        refs.retain(|named| is_doomed(named.state) && !engine.owns_ref(named));
        refs.retain(|named| if named.state == state { !is_sure } else { self.force });
        let snapshots = refs.iter().map(|Ref { state, draft, .. }| {
            one_line(&format!("snapshot {} ({} of {})", state.short(), draft.name, draft.project.display()))
        });
        let theirs: Vec<_> = instances.iter().map(describe).chain(snapshots).collect();
        if theirs.is_empty() {
            return Ok(());
        }
        let message = format!("removing {text:?} would destroy what other projects have: {}", theirs.join(", "));
        Err(Report::new(USAGE, "state_protected", message, "If that is meant, first remove each of those by its id."))
    }
}

fn describe(instance: &Instance) -> String {
    let name = instance.name.as_deref().unwrap_or("unnamed,");
    one_line(&format!("instance {} ({name} of {})", instance.id.short(), instance.project.display()))
}
