//! From what the user typed to a thing in the store: a name in this project, or the start of an id.

use statefs::{Instance, Purpose, State, Work};

use super::context::Context;
use super::report::{Report, USAGE};
use crate::engine::Engine;

const MAX_NAME_BYTES: usize = 200;

#[derive(Clone)]
pub(super) enum Thing {
    Instance(Instance),
    State(State),
    Build(Work),
}

pub(super) fn parse_name(text: &str) -> Result<String, String> {
    let is_usable = !text.is_empty() && text.len() <= MAX_NAME_BYTES && !text.contains(char::is_control);
    is_usable.then(|| text.into()).ok_or_else(|| format!("a name is one line of 1 to {MAX_NAME_BYTES} bytes"))
}

/// The one thing that `text` means among those that `accept` takes. `what` says in words which those are.
pub(super) fn one<T>(
    context: &Context,
    engine: &Engine,
    (text, what): (&str, &'static str),
    accept: impl Fn(Thing) -> Option<T>,
) -> Result<T, Report> {
    let (named, by_id) = engine.store.read(|catalog| {
        let (instances, prefix) = (catalog.instances()?, text.to_lowercase());
        let is_named =
            |instance: &&Instance| instance.project == context.project && instance.name.as_deref() == Some(text);
        let mut named: Vec<_> = instances.iter().filter(is_named).cloned().map(Thing::Instance).collect();
        if let Some(found) = catalog.named(&context.project, text)? {
            named.push(Thing::State(catalog.existing_state(found.state)?));
        }
        let mut by_id: Vec<_> = instances.into_iter().map(Thing::Instance).collect();
        by_id.extend(catalog.states_by_prefix(&prefix)?.into_iter().map(Thing::State));
        by_id.extend(catalog.works()?.into_iter().filter(|work| work.purpose != Purpose::Upkeep).map(Thing::Build));
        by_id.retain(|thing| !text.is_empty() && thing.id().starts_with(&prefix));
        Ok((named, by_id))
    })?;
    let accepted =
        |things: Vec<Thing>| things.into_iter().filter_map(|thing| Some((thing.id(), accept(thing)?))).collect();
    let mut found: Vec<(String, T)> = accepted(named);
    if found.is_empty() {
        found = accepted(by_id);
    }
    if found.len() > 1 {
        let ids: Vec<_> = found.iter().take(5).map(|(id, _)| &id[..13]).collect();
        let message = format!("{text:?} could mean {} things, such as {}", found.len(), ids.join(", "));
        return Err(Report::new(USAGE, "ambiguous", message, "Give more of the id."));
    }
    Ok(found.pop().ok_or_else(|| statefs::Error::NotFound { what, name: text.into() })?.1)
}

pub(super) fn state(context: &Context, engine: &Engine, text: &str) -> Result<State, Report> {
    one(
        context,
        engine,
        (text, "state or ref"),
        |thing| if let Thing::State(state) = thing { Some(state) } else { None },
    )
}

/// With no text, the instance of the surrounding `run`, or else this project's only one.
pub(super) fn instance(context: &Context, engine: &Engine, text: Option<&str>) -> Result<Instance, Report> {
    if let Some(text) = text.or(context.host.environment.text("PGSTRATA_INSTANCE")) {
        let accept = |thing| if let Thing::Instance(instance) = thing { Some(instance) } else { None };
        return one(context, engine, (text, "instance"), accept);
    }
    let mut own = engine.store.read(statefs::Catalog::instances)?;
    own.retain(|instance| instance.project == context.project && instance.kept);
    match (own.pop(), own.len()) {
        (Some(instance), 0) => Ok(instance),
        (None, _) => {
            Err(Report::new(USAGE, "not_found", "this project has no instance", "`pgstrata prepare` makes one."))
        }
        (_, others) => {
            let message = format!("this project has {} instances", others + 1);
            Err(Report::new(USAGE, "ambiguous", message, "Name one of those that `pgstrata ls` shows."))
        }
    }
}

impl Thing {
    fn id(&self) -> String {
        match self {
            Self::Instance(instance) => instance.id.to_string(),
            Self::State(state) => state.id.to_string(),
            Self::Build(work) => work.id.to_string(),
        }
    }
}
