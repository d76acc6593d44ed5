//! Finding out from the server what each step of one session has done.

use std::collections::BTreeSet;

use crate::catalog::{CallCounts, Catalog, Session};
use crate::definition::Definition;
use crate::effects::Effects;
use crate::footprint::Footprint;
use crate::leftover::Leftover;
use crate::lookup::{DefinitionSource, LookupResults};
use crate::traversal::resolve_effects;
use crate::wildcard::has_wildcard;

/// Guesses at the names of custom settings are kept up to this number. One that is left out only costs time.
const MAX_CANDIDATE_SETTINGS: usize = 2_000;
/// These functions reset the call counts, which then no longer show what has run.
const STATISTICS_RESETS: [&str; 2] = ["pg_stat_reset", "pg_stat_reset_single_function_counters"];

#[derive(Debug, Default)]
pub struct Monitor {
    /// How often each routine had run when the server was last asked.
    counts: CallCounts,
    /// The name of the latest step.
    step: String,
    /// What the step that is running may drop or replace.
    definitions_before_step: Vec<Definition>,
    /// All that there have been in this session, since a step may drop one that it has read.
    foreign_tables: BTreeSet<String>,
    /// Whether steps have run since the server was last asked.
    needs_catch_up: bool,
    /// The leftovers that the server does not list.
    leftovers: Vec<Leftover>,
    custom_settings: BTreeSet<String>,
    candidate_settings: BTreeSet<String>,
}

impl Monitor {
    /// Whether a step's planned footprint makes a difference to [`Self::before_step`] or [`Self::after_step`].
    pub fn needs(planned: &Footprint) -> bool {
        may_remove_what_it_uses(planned) || planned.java_effects != Effects::default()
    }

    /// Notes the counts that earlier sessions have left on the server.
    pub fn start(&mut self, session: &mut dyn Session) {
        let mut results = LookupResults::default();
        Catalog { session, counts: &mut self.counts }.start_counting(&mut results);
        self.foreign_tables.extend(results.foreign_tables().cloned());
    }

    /// Notes the settings that a later step may read, so that they are saved if anything might have set them.
    pub fn expect(&mut self, effects: &Effects) {
        self.add_candidate_settings(&effects.settings_read);
    }

    /// Saves the code that the step may both use and remove.
    pub fn before_step(&mut self, name: &str, planned: Option<&Footprint>, session: &mut dyn Session) {
        self.step = name.into();
        if let Some(planned) = planned.filter(|planned| may_remove_what_it_uses(planned)) {
            let mut results = LookupResults::default();
            let counts = &mut self.counts.clone();
            resolve_effects(planned, &mut Catalog { session, counts }, &mut results);
            self.definitions_before_step = results.into_definitions();
        }
    }

    /// Takes the SQL that a step has sent, and returns all that it has done.
    pub fn after_step(&mut self, planned: Option<&Footprint>, sent: &Footprint, session: &mut dyn Session) -> Effects {
        self.needs_catch_up = sent.only_declares();
        let mut results = LookupResults::after_step();
        self.definitions_before_step.drain(..).for_each(|definition| results.add(definition));
        self.foreign_tables.iter().for_each(|name| results.add(Definition::foreign_table(name)));
        let mut effects = resolve_effects(sent, &mut Catalog { session, counts: &mut self.counts }, &mut results);
        self.foreign_tables.extend(results.foreign_tables().cloned());
        if let Some(planned) = planned {
            effects.add(&planned.java_effects);
        }
        self.record_effects(effects)
    }

    /// Forgets what has gone with the session.
    pub fn end_session(&mut self) {
        self.leftovers.retain(|leftover| leftover.is_of_server);
        self.custom_settings.clear();
    }

    /// Returns what has run although no step evaluated anything, as an event trigger does.
    pub fn catch_up(&mut self, session: &mut dyn Session) -> Effects {
        if !std::mem::take(&mut self.needs_catch_up) {
            return Effects::default();
        }
        let mut results = LookupResults::after_step();
        let mut catalog = Catalog { session, counts: &mut self.counts };
        catalog.look_up(&BTreeSet::new(), &mut results);
        let effects = resolve_effects(&Footprint::default(), &mut catalog, &mut results);
        self.record_effects(effects)
    }

    /// The custom settings whose values are to be saved. The server has no list of them.
    pub fn custom_settings(&self) -> BTreeSet<String> {
        let needs_candidates = self.leftovers.iter().any(Leftover::has_unknown_settings);
        self.custom_settings
            .iter()
            .chain(self.candidate_settings.iter().filter(|_| needs_candidates))
            .cloned()
            .collect()
    }

    /// What is left over now, once [`Self::custom_settings`] are saved. There is no session after it has ended.
    pub fn leftovers(&self, session: Option<&mut dyn Session>) -> Result<Vec<Leftover>, String> {
        let saved = self.custom_settings();
        let unlisted = self.leftovers.iter().map(|leftover| leftover.clone().with_saved_settings(&saved));
        Ok(unlisted.chain(session.map(Leftover::in_session).transpose()?.into_iter().flatten()).collect())
    }

    fn record_effects(&mut self, mut effects: Effects) -> Effects {
        effects.is_in_doubt |= STATISTICS_RESETS.iter().any(|name| effects.names.contains(*name));
        let left = Leftover::left_by(&effects);
        if left.iter().any(Leftover::has_unknown_settings) {
            self.add_candidate_settings(&effects.dotted_constants);
        }
        self.add_candidate_settings(&effects.settings_read);
        self.custom_settings.extend(effects.settings_set.iter().filter(|name| is_custom(name)).cloned());
        for leftover in left {
            if self.leftovers.iter().all(|existing| existing.what != leftover.what) {
                self.leftovers.push(leftover.with_origin(&self.step));
            }
        }
        effects
    }

    fn add_candidate_settings(&mut self, names: &BTreeSet<String>) {
        let room = MAX_CANDIDATE_SETTINGS.saturating_sub(self.candidate_settings.len());
        self.candidate_settings.extend(names.iter().filter(|name| is_custom(name)).take(room).cloned());
    }
}

fn may_remove_what_it_uses(planned: &Footprint) -> bool {
    planned.redefines && !planned.only_declares()
}

fn is_custom(name: &str) -> bool {
    name.contains('.') && !has_wildcard(name)
}
