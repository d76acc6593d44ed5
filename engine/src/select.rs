//! From what the user typed to an item of the store: a name in their project, or the start of an id.

use std::path::Path;

use statefs::{Catalog, Instance, Purpose, State, Work};

use crate::engine::Engine;
use crate::error::{Result, SelectionError};

/// As many characters of an id as `ls` shows. No one types those by mistake.
pub const LONG_ID: usize = 8;
/// A shorter word, such as `db`, is more likely a name that is misremembered than the start of an id.
const LEAST_ID_OF_USER_DATA: usize = 4;

pub struct Selector<'a> {
    pub project: &'a Path,
    pub text: &'a str,
    /// What is wanted, in words, for an error.
    pub what: &'static str,
    pub scope: IdScope,
}

/// Which items the start of an id may select.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IdScope {
    /// All that the store holds. This is for a command that harms nothing.
    Everything,
    /// Another project's instances, and the user's data, only if the text is too long to be meant as a name.
    Guarded,
}

#[derive(Clone)]
pub enum StoreItem {
    Instance(Instance),
    State(State),
    Build(Work),
}

impl Engine {
    /// The one item that the text means among those that `accept` takes. A name goes before an id.
    pub fn select<T>(&self, selector: &Selector<'_>, accept: impl Fn(StoreItem) -> Option<T>) -> Result<T> {
        let Selector { text, what, .. } = *selector;
        let matches = self.store.read(|catalog| selector.matches(catalog))?;
        let accepted = |items: Vec<StoreItem>| -> Vec<(String, T)> {
            items.into_iter().filter_map(|item| Some((item.id(), accept(item)?))).collect()
        };
        let mut found = accepted(matches.by_name);
        if found.is_empty() {
            found = accepted(matches.by_id);
        }
        if found.is_empty() && !accepted(matches.out_of_scope).is_empty() {
            return Err(SelectionError::IdTooShort { what, text: text.into() }.into());
        }
        if found.len() > 1 {
            let examples = found.iter().take(5).map(|(id, _)| id[..13].into()).collect();
            return Err(SelectionError::Ambiguous { text: text.into(), count: found.len(), examples }.into());
        }
        let (_, item) = found.pop().ok_or_else(|| statefs::Error::NotFound { what, name: text.into() })?;
        Ok(item)
    }

    pub fn select_state(&self, project: &Path, text: &str) -> Result<State> {
        let selector = Selector { project, text, what: "state or ref", scope: IdScope::Everything };
        self.select(&selector, |item| if let StoreItem::State(state) = item { Some(state) } else { None })
    }

    /// As [`Self::select_state`], and else the remote's ref of that name, which is pulled.
    pub fn select_or_pull_state(&self, project: &Path, text: &str) -> Result<State> {
        let missing = match self.select_state(project, text) {
            Err(error) if self.shared_cache.is_some() => error,
            found => return found,
        };
        self.pull_ref(project, &self.remote()?.find_ref(text)?.ok_or(missing)?, false)?;
        self.select_state(project, text)
    }

    /// With no text, the project's only instance.
    pub fn select_instance(&self, project: &Path, text: Option<&str>) -> Result<Instance> {
        if let Some(text) = text {
            let accept = |item| if let StoreItem::Instance(instance) = item { Some(instance) } else { None };
            return self.select(&Selector { project, text, what: "instance", scope: IdScope::Guarded }, accept);
        }
        let mut own = self.store.read(Catalog::instances)?;
        own.retain(|instance| instance.project == project && instance.kept && instance.put_aside.is_none());
        if own.len() > 1 {
            return Err(SelectionError::SeveralInstances(own.len()).into());
        }
        Ok(own.pop().ok_or(SelectionError::NoInstance)?)
    }
}

struct Matches {
    by_name: Vec<StoreItem>,
    by_id: Vec<StoreItem>,
    /// Those whose id starts with the text, but which need more of it.
    out_of_scope: Vec<StoreItem>,
}

impl Selector<'_> {
    fn matches(&self, catalog: &Catalog) -> statefs::Result<Matches> {
        let Self { project, text, scope, .. } = *self;
        let instances = catalog.instances()?;
        let is_named = |instance: &&Instance| instance.project == project && instance.name.as_deref() == Some(text);
        let mut by_name: Vec<_> = instances.iter().filter(is_named).cloned().map(StoreItem::Instance).collect();
        if let Some(found) = catalog.ref_named(project, text)? {
            by_name.push(StoreItem::State(catalog.existing_state(found.state)?));
        }

        let prefix = text.to_lowercase();
        let mut by_id: Vec<_> = instances.into_iter().map(StoreItem::Instance).collect();
        by_id.extend(catalog.states_by_prefix(&prefix)?.into_iter().map(StoreItem::State));
        by_id.extend(catalog.works()?.into_iter().filter(|work| work.purpose != Purpose::Upkeep).map(StoreItem::Build));
        by_id.retain(|item| !text.is_empty() && item.id().starts_with(&prefix));

        let user_states = catalog.user_states()?;
        let least_length = |item: &StoreItem| match item {
            _ if scope == IdScope::Everything => 0,
            StoreItem::Instance(instance) if instance.project != project => LONG_ID,
            StoreItem::Instance(instance) if instance.is_user_data() => LEAST_ID_OF_USER_DATA,
            StoreItem::State(state) if user_states.iter().any(|user| user.state.id == state.id) => {
                LEAST_ID_OF_USER_DATA
            }
            _ => 0,
        };
        let out_of_scope = by_id.extract_if(.., |item| text.len() < least_length(item)).collect();
        Ok(Matches { by_name, by_id, out_of_scope })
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
