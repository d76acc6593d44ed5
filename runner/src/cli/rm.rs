use clap::Args;
use serde::Serialize;
use statefs::{Catalog, Force, InstanceId, Obstacle, Purpose, Removal, StateId};

use super::Outcome;
use super::context::Context;
use super::select::{self, Thing};
use super::upkeep::Deferring;
use super::view::count;
use crate::engine::Engine;

/// Remove instances or states
///
/// A state is refused if it is in use, pinned or retained, or has children.
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata rm dev
  pgstrata rm --recursive 4f2a")]
pub(super) struct Rm {
    /// Names, or the starts of ids
    #[arg(value_name = "INSTANCE|STATE|REF", required_unless_present = "all", conflicts_with = "all")]
    what: Vec<String>,
    /// Remove every instance in the store that no running command holds
    #[arg(long)]
    all: bool,
    /// Remove a state's descendants too
    #[arg(long, short)]
    recursive: bool,
    /// Override pins and retention, and remove the instances that use a state
    #[arg(long, short)]
    force: bool,
}

#[derive(Default, Serialize)]
struct Removed {
    instances: Vec<InstanceId>,
    states: Vec<StateId>,
}

impl Rm {
    pub(super) fn run(self, context: &Context) -> Outcome {
        let deferring = Deferring::new(context, context.engine()?);
        let engine = &deferring.engine;
        deferring.settle();
        let find = |text: &String| {
            select::one(context, engine, (text, "instance, state or ref"), |thing| {
                Some(thing).filter(|t| !matches!(t, Thing::Build(_)))
            })
        };
        let mut things = self.what.iter().map(find).collect::<Result<Vec<_>, _>>()?;
        if self.all {
            let kept = engine.store.read(Catalog::instances)?.into_iter().filter(|instance| instance.kept);
            things.extend(kept.map(Thing::Instance));
        }
        let mut removed = Removed::default();
        for thing in things {
            match thing {
                Thing::Instance(instance) => removed.remove_instance(engine, instance.id)?,
                Thing::State(state) if !removed.states.contains(&state.id) => {
                    self.remove_state(engine, state.id, &mut removed)?;
                }
                _ => {}
            }
        }
        let counts = [(removed.instances.len(), "instance"), (removed.states.len(), "state")];
        let parts: Vec<_> =
            counts.iter().filter(|(number, _)| *number > 0).map(|(number, noun)| count(number, noun)).collect();
        context.output.result(&removed, || {
            format!("Removed {}", if parts.is_empty() { "nothing".into() } else { parts.join(" and ") })
        })
    }

    fn remove_state(&self, engine: &Engine, state: StateId, removed: &mut Removed) -> statefs::Result<()> {
        let force = Force { descendants: self.recursive, pins: self.force };
        let mut obstacles = engine.store.read(|catalog| catalog.obstacles(state, force))?;
        let is_overridden = |obstacle: &mut Obstacle| self.force && matches!(obstacle, Obstacle::Instance { .. });
        let overridden: Vec<_> = obstacles.extract_if(.., is_overridden).collect();
        // No instance goes for a state that would be refused anyway.
        if !obstacles.is_empty() {
            return Err(statefs::Error::Protected { state, obstacles });
        }
        for obstacle in overridden {
            if let Obstacle::Instance { instance } = obstacle {
                removed.remove_instance(engine, instance)?;
            }
        }
        let work = engine.store.begin(&Purpose::Upkeep)?;
        match work.remove_state(Removal { state, force, reason: "removed" }) {
            Ok(states) => removed.states.extend(states.iter().map(|state| state.id)),
            // A single-use state goes with its last instance.
            Err(statefs::Error::Vanished(_)) => removed.states.push(state),
            Err(error) => return Err(error),
        }
        work.finish()
    }
}

impl Removed {
    fn remove_instance(&mut self, engine: &Engine, id: InstanceId) -> statefs::Result<()> {
        if !self.instances.contains(&id) {
            engine.store.lock_instance(id)?.remove()?;
            self.instances.push(id);
        }
        Ok(())
    }
}
