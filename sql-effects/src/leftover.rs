//! Session state that cannot be restored in a new session, and whether a step would notice that it is missing.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::catalog::Session;
use crate::effects::{Effects, JAVA};
use crate::libraries::is_stateless;
use crate::wildcard::{UNKNOWN, has_wildcard, may_equal, replace_wildcards};

const SESSION_OBJECTS: &str = include_str!("queries/session.sql");
const TEMPORARY_OBJECTS: &str = include_str!("queries/temporary_objects.sql");
const SEEDED_FUNCTIONS: [&str; 4] = ["random", "random_normal", "array_sample", "array_shuffle"];
/// The starts of the names of parameters that change how fast a statement runs or what is logged, and nothing else.
const TUNING_PARAMETER_PREFIXES: [&str; 10] = [
    "autovacuum",
    "checkpoint_",
    "effective_",
    "log_",
    "maintenance_work_mem",
    "max_connections",
    "max_wal_size",
    "min_wal_size",
    "shared_buffers",
    "work_mem",
];

/// This is stored with a state.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Leftover {
    /// As in "the temporary table staging".
    pub what: String,
    /// The first step that left it, unless the server lists it.
    left_by: Option<String>,
    /// Whether it is a temporary object, of which a cluster that is captured in mid-run has remains.
    pub is_temporary: bool,
    /// Whether it lasts until the server restarts, and not only until the session ends.
    pub(crate) is_of_server: bool,
    /// Any step may notice it.
    touches_all: bool,
    /// A step notices it if it mentions one of these names, or runs code of one of these libraries.
    names: BTreeSet<String>,
    libraries: BTreeSet<String>,
    /// It also does if it reads a setting that fits one of these patterns, and is not among the saved ones.
    settings: BTreeSet<String>,
    saved_settings: BTreeSet<String>,
}

impl Leftover {
    /// What it is, and where it comes from if that is known.
    pub fn describe(&self) -> String {
        self.left_by.as_ref().map_or_else(|| self.what.clone(), |step| format!("{} from {step}", self.what))
    }

    /// Whether a step with these effects might go otherwise in a session that lacks it.
    pub fn is_noticed_by(&self, effects: &Effects) -> bool {
        let is_named = |name: &String| {
            // A function with a computed name already puts a step in doubt, so any other computed name is that of an
            // object.
            let mut objects =
                self.names.iter().filter(|own| !own.starts_with("pg_") && !SEEDED_FUNCTIONS.contains(&own.as_str()));
            self.names.contains(name) || (has_wildcard(name) && objects.any(|own| may_equal(name, own)))
        };
        let is_unsaved = |name: &String| {
            // The server lists its own settings, which have no dot, so those are always saved.
            let may_be_custom = name.contains('.') || has_wildcard(name);
            let fits = |pattern: &String| may_equal(pattern, name) && (may_be_custom || !has_wildcard(pattern));
            self.settings.iter().any(fits) && !self.saved_settings.contains(name)
        };
        self.touches_all
            || (effects.is_in_doubt && !self.libraries.contains(JAVA))
            || (self.is_temporary && effects.lists_objects)
            || effects.names.iter().any(is_named)
            || effects.settings_read.iter().any(is_unsaved)
            || !self.libraries.is_disjoint(&effects.libraries)
    }

    /// The leftovers that the server does not list, and that only a step's effects show.
    pub(crate) fn left_by(effects: &Effects) -> Vec<Self> {
        let set = |names: &[&str]| names.iter().copied().map(String::from).collect();
        let mut found = Vec::new();
        if effects.is_in_doubt {
            let names = set(&SEEDED_FUNCTIONS);
            let settings = [UNKNOWN.into()].into();
            found.push(Self { names, settings, ..Self::new("the unknown effects of dynamic SQL") });
        }
        for pattern in effects.settings_set.iter().filter(|name| has_wildcard(name)) {
            let what = format!("a setting with a computed name ({})", replace_wildcards(pattern, "*"));
            let names = set(if may_equal(pattern, "seed") { &SEEDED_FUNCTIONS } else { &[] });
            found.push(Self { names, settings: [pattern.clone()].into(), ..Self::new(&what) });
        }
        if effects.seeds_random {
            found.push(Self { names: set(&SEEDED_FUNCTIONS), ..Self::new("a seeded random()") });
        }
        for name in &effects.system_settings {
            let what = format!("a pending ALTER SYSTEM of {name}");
            let touches_all = !TUNING_PARAMETER_PREFIXES.iter().any(|start| name.starts_with(start));
            let names = set(&["pg_settings"]);
            let settings = set(&[name]);
            found.push(Self { is_of_server: true, touches_all, names, settings, ..Self::new(&what) });
        }
        for library in effects.loaded.iter().filter(|library| !has_no_state(library, effects)) {
            let touches_all = library != "auto_explain";
            found.push(Self { touches_all, ..Self::new(&format!("the loaded library {library}")) });
        }
        for library in effects.libraries.iter().filter(|library| !has_no_state(library, effects)) {
            let owner = effects.class_with_state.as_ref().filter(|_| library == JAVA).unwrap_or(library);
            found.push(Self { libraries: set(&[library]), ..Self::new(&format!("the memory of {owner}")) });
        }
        found
    }

    /// The leftovers that the server lists.
    pub(crate) fn in_session(session: &mut dyn Session) -> Result<Vec<Self>, String> {
        let mut found = BTreeMap::new();
        let listed = session.rows(SESSION_OBJECTS, &[])?;
        let has_temporary = listed.iter().any(|row| row.iter().all(Option::is_none));
        let temporary = if has_temporary { session.rows(TEMPORARY_OBJECTS, &[])? } else { Vec::new() };
        for (row, is_temporary) in listed.iter().map(|row| (row, false)).chain(temporary.iter().map(|row| (row, true)))
        {
            let [Some(what), name] = &row[..] else { continue };
            let leftover = found.entry(what.clone()).or_insert_with(|| Self::new(what));
            leftover.is_temporary = is_temporary;
            leftover.touches_all |= name.is_none();
            // A type's name comes with its schema.
            let names = name.iter().flat_map(|name| [name, name.rsplit('.').next().unwrap_or(name).trim_matches('"')]);
            leftover.names.extend(names.map(Into::into));
        }
        Ok(found.into_values().collect())
    }

    /// The session's values of these settings are saved with the state, or are known not to exist.
    pub(crate) fn with_saved_settings(mut self, names: &BTreeSet<String>) -> Self {
        let fits =
            |name: &&String| self.settings.iter().any(|pattern| has_wildcard(pattern) && may_equal(pattern, name));
        self.saved_settings = names.iter().filter(fits).cloned().collect();
        self
    }

    pub(crate) fn with_origin(self, step: &str) -> Self {
        Self { left_by: Some(step.into()), ..self }
    }

    pub(crate) fn has_unknown_settings(&self) -> bool {
        self.settings.iter().any(|pattern| has_wildcard(pattern))
    }

    fn new(what: &str) -> Self {
        Self { what: what.into(), ..Self::default() }
    }
}

fn has_no_state(library: &str, effects: &Effects) -> bool {
    match library {
        JAVA => effects.class_with_state.is_none(),
        "dblink" => !effects.names.iter().any(|name| name.starts_with("dblink_connect")),
        _ => is_stateless(library),
    }
}
