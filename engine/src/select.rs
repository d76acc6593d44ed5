//! From what the user typed to an item of the store: a name in their project, or the start of an id.

use std::path::PathBuf;

use statefs::{Catalog, Instance, Purpose, Ref, State, Work};

use crate::engine::Engine;
use crate::error::{Result, SelectionError};
use crate::place::Reach;
use crate::projects::describe;

/// As many characters of an id as `ls` shows. No one types those by mistake.
pub const LONG_ID: usize = 8;
/// A shorter word, such as `db`, is more likely a name that is misremembered than the start of an id.
const LEAST_ID_OF_USER_DATA: usize = 4;

pub struct Selector<'a> {
    pub text: &'a str,
    /// What is wanted, in words, for an error.
    pub what: &'static str,
    pub scope: IdScope,
    pub reach: Reach,
}

impl<'a> Selector<'a> {
    /// For a command that harms nothing.
    pub fn harmless(text: &'a str, what: &'static str) -> Self {
        Self { text, what, scope: IdScope::Everything, reach: Reach::Near }
    }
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
    /// The one item that the text means among those that `accept` takes. A name wins over an id.
    pub fn select<T>(&self, selector: &Selector<'_>, accept: impl Fn(StoreItem) -> Option<T>) -> Result<T> {
        let Selector { text, what, .. } = *selector;
        let matches = self.matches(selector)?;
        let accepted = |items: Vec<StoreItem>| -> Vec<(String, T)> {
            items.into_iter().filter_map(|item| Some((item.id(), accept(item)?))).collect()
        };
        let mut found = accepted(matches.named_nearest.iter().map(|choice| choice.item.clone()).collect());
        let choices = |items: Vec<Choice>| -> Vec<_> {
            items.into_iter().filter(|choice| accept(choice.item.clone()).is_some()).map(|one| one.described).collect()
        };
        if let several @ [first, .., last] = &choices(matches.named_nearest)[..]
            && first.1 != last.1
        {
            return Err(SelectionError::in_several_projects(text, several.iter().cloned()).into());
        }
        if found.is_empty() {
            found = accepted(matches.by_id);
        }
        if found.is_empty() && !accepted(matches.out_of_scope).is_empty() {
            return Err(SelectionError::IdTooShort { what, text: text.into() }.into());
        }
        let choices = choices(matches.named_in_root);
        if found.is_empty() && !choices.is_empty() {
            return Err(SelectionError::InOtherProjects { text: text.into(), choices }.into());
        }
        if found.len() > 1 {
            let examples = found.iter().take(5).map(|(id, _)| id[..13].into()).collect();
            return Err(SelectionError::Ambiguous { text: text.into(), count: found.len(), examples }.into());
        }
        let (_, item) = found.pop().ok_or_else(|| statefs::Error::NotFound { what, name: text.into() })?;
        Ok(item)
    }

    pub fn select_state(&self, text: &str) -> Result<State> {
        let selector = Selector::harmless(text, "state or ref");
        self.select(&selector, |item| if let StoreItem::State(state) = item { Some(state) } else { None })
    }

    /// As [`Self::select_state`], and else the remote's ref of that name, which is pulled.
    pub fn select_or_pull_state(&self, text: &str) -> Result<State> {
        let missing = match self.select_state(text) {
            Err(error) if self.shared_cache.is_some() => error,
            found => return found,
        };
        self.pull_ref(&self.remote()?.find_ref(text)?.ok_or(missing)?, false)?;
        self.select_state(text)
    }

    /// With no text, the only instance of the nearest project that has any.
    pub fn select_instance(&self, text: Option<&str>, reach: Reach) -> Result<Instance> {
        if let Some(text) = text {
            let accept = |item| if let StoreItem::Instance(instance) = item { Some(instance) } else { None };
            return self.select(&Selector { text, what: "instance", scope: IdScope::Guarded, reach }, accept);
        }
        let mut own = self.store.read(Catalog::instances)?;
        // One that this command may not touch still makes it unclear which is meant.
        own.retain(|instance| instance.kept && instance.put_aside.is_none() && self.reaches(instance, Reach::Near));
        self.keep_nearest_projects(&mut own, reach);
        if own.len() > 1 {
            return Err(SelectionError::SeveralInstances(own.len()).into());
        }
        Ok(own.pop().ok_or(SelectionError::NoInstance)?)
    }

    fn matches(&self, &Selector { text, scope, reach, .. }: &Selector<'_>) -> Result<Matches> {
        let prefix = text.to_lowercase();
        let (instances, refs, user_states, states, works) = self.store.read(|catalog| {
            let mut refs = catalog.refs()?;
            refs.retain(|one| one.draft.name == text);
            let states = catalog.states_by_prefix(&prefix)?;
            Ok((catalog.instances()?, refs, catalog.user_states()?, states, catalog.works()?))
        })?;
        let mut named: Vec<_> = instances.iter().filter(|one| one.name.as_deref() == Some(text)).cloned().collect();
        let named_nearest =
            self.choices(self.nearest_instances(named.clone(), reach), self.nearest_refs(&refs, text, reach))?;
        named.retain(|instance| self.place.contains(&instance.project));
        let refs_in_root = refs.into_iter().filter(|one| self.place.contains(&self.place.unshared(&one.draft.project)));
        let named_in_root = self.choices(named, refs_in_root.collect())?;

        let mut by_id: Vec<_> = instances.into_iter().map(StoreItem::Instance).collect();
        by_id.extend(states.into_iter().map(StoreItem::State));
        by_id.extend(works.into_iter().filter(|work| work.purpose != Purpose::Upkeep).map(StoreItem::Build));
        by_id.retain(|item| !text.is_empty() && item.id().starts_with(&prefix));
        let least_length = |item: &StoreItem| match item {
            _ if scope == IdScope::Everything => 0,
            StoreItem::Instance(instance) if !self.reaches(instance, reach) => LONG_ID,
            StoreItem::Instance(instance) if instance.is_user_data() => LEAST_ID_OF_USER_DATA,
            StoreItem::State(state) if user_states.iter().any(|user| user.state.id == state.id) => {
                LEAST_ID_OF_USER_DATA
            }
            _ => 0,
        };
        let out_of_scope = by_id.extract_if(.., |item| text.len() < least_length(item)).collect();
        Ok(Matches { named_nearest, named_in_root, by_id, out_of_scope })
    }

    fn choices(&self, instances: Vec<Instance>, refs: Vec<Ref>) -> Result<Vec<Choice>> {
        let of_instance = |instance| Choice { described: describe(&instance), item: StoreItem::Instance(instance) };
        let mut choices: Vec<_> = instances.into_iter().map(of_instance).collect();
        for Ref { state, draft, .. } in refs {
            let item = StoreItem::State(self.store.read(|catalog| catalog.existing_state(state))?);
            choices.push(Choice { item, described: (state.short(), draft.project) });
        }
        Ok(choices)
    }
}

struct Matches {
    named_nearest: Vec<Choice>,
    /// Also those that are out of reach.
    named_in_root: Vec<Choice>,
    by_id: Vec<StoreItem>,
    /// Those whose id starts with the text, but which need more of it.
    out_of_scope: Vec<StoreItem>,
}

/// An item that has the name, with the start of its id and its project.
struct Choice {
    item: StoreItem,
    described: (String, PathBuf),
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
