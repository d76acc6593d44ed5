//! From what the user typed to a thing in the store: a name in this project, or the start of an id.

use statefs::{Instance, Purpose, State, Work};

use super::context::Context;
use super::report::{Report, USAGE};
use engine::Engine;

const MAX_NAME_BYTES: usize = 200;
/// As many characters of an id as `ls` shows. No one types those by mistake.
const LONG_ID: usize = 8;
/// A shorter word, such as `db`, is more likely a name that is misremembered than the start of an id.
const LEAST_ID_OF_USER_DATA: usize = 4;

/// How far the start of an id reaches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum IdScope {
    /// To all that the store holds, for a command that harms nothing.
    Everything,
    /// To another project's instances, and to the user's data, only if it is too long to be meant as a name.
    Guarded,
}

#[derive(Clone)]
pub(super) enum StoreItem {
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
    scope: IdScope,
    accept: impl Fn(StoreItem) -> Option<T>,
) -> Result<T, Report> {
    let (named, mut by_id, user_states) = engine.store.read(|catalog| {
        let instances = catalog.instances()?;
        let prefix = text.to_lowercase();
        let is_named =
            |instance: &&Instance| instance.project == context.project && instance.name.as_deref() == Some(text);
        let mut named: Vec<_> = instances.iter().filter(is_named).cloned().map(StoreItem::Instance).collect();
        if let Some(found) = catalog.named(&context.project, text)? {
            named.push(StoreItem::State(catalog.existing_state(found.state)?));
        }
        let mut by_id: Vec<_> = instances.into_iter().map(StoreItem::Instance).collect();
        by_id.extend(catalog.states_by_prefix(&prefix)?.into_iter().map(StoreItem::State));
        by_id.extend(catalog.works()?.into_iter().filter(|work| work.purpose != Purpose::Upkeep).map(StoreItem::Build));
        by_id.retain(|item| !text.is_empty() && item.id().starts_with(&prefix));
        Ok((named, by_id, catalog.user_states()?))
    })?;
    let least_length = |item: &StoreItem| match item {
        _ if scope == IdScope::Everything => 0,
        StoreItem::Instance(instance) if instance.project != context.project => LONG_ID,
        StoreItem::Instance(instance) if instance.is_user_data() => LEAST_ID_OF_USER_DATA,
        StoreItem::State(state) if user_states.iter().any(|(own, _)| own.id == state.id) => LEAST_ID_OF_USER_DATA,
        _ => 0,
    };
    let out_of_scope: Vec<_> = by_id.extract_if(.., |item| text.len() < least_length(item)).collect();
    let accepted =
        |items: Vec<StoreItem>| items.into_iter().filter_map(|item| Some((item.id(), accept(item)?))).collect();
    let mut found: Vec<(String, T)> = accepted(named);
    if found.is_empty() {
        found = accepted(by_id);
    }
    if found.is_empty() && !Vec::is_empty(&accepted(out_of_scope)) {
        let hint = format!("If it is meant as an id, give the {LONG_ID} characters that `pgstrata ls` shows.");
        return Err(Report::new(USAGE, "not_found", format!("this project has no {what} named {text:?}"), hint));
    }
    if found.len() > 1 {
        let ids: Vec<_> = found.iter().take(5).map(|(id, _)| &id[..13]).collect();
        let message = format!("{text:?} could mean {} things, such as {}", found.len(), ids.join(", "));
        return Err(Report::new(USAGE, "ambiguous", message, "Give more of the id."));
    }
    Ok(found.pop().ok_or_else(|| statefs::Error::NotFound { what, name: text.into() })?.1)
}

/// Whether `text` is so much of this id that it cannot have been meant as a name.
pub(super) fn is_long_id(text: &str, id: &str) -> bool {
    text.len() >= LONG_ID && id.starts_with(&text.to_lowercase())
}

pub(super) fn state(context: &Context, engine: &Engine, text: &str) -> Result<State, Report> {
    one(context, engine, (text, "state or ref"), IdScope::Everything, |item| {
        if let StoreItem::State(state) = item { Some(state) } else { None }
    })
}

/// With no text, the instance of the surrounding `run`, or else this project's only one.
pub(super) fn instance(context: &Context, engine: &Engine, text: Option<&str>) -> Result<Instance, Report> {
    if let Some(text) = text.or(context.host.environment.text("PGSTRATA_INSTANCE")) {
        let accept = |item| if let StoreItem::Instance(instance) = item { Some(instance) } else { None };
        return one(context, engine, (text, "instance"), IdScope::Guarded, accept);
    }
    let mut own = engine.store.read(statefs::Catalog::instances)?;
    own.retain(|instance| instance.project == context.project && instance.kept && instance.put_aside.is_none());
    match (own.pop(), own.len()) {
        (Some(instance), 0) => Ok(instance),
        (None, _) => Err(Report::new(USAGE, "not_found", "this project has no instance", "`pgstrata up` makes one.")),
        (_, others) => {
            let message = format!("this project has {} instances", others + 1);
            Err(Report::new(USAGE, "ambiguous", message, "Name one of those that `pgstrata ls` shows."))
        }
    }
}

impl StoreItem {
    fn id(&self) -> String {
        match self {
            Self::Instance(instance) => instance.id.to_string(),
            Self::State(state) => state.id.to_string(),
            Self::Build(work) => work.id.to_string(),
        }
    }
}
