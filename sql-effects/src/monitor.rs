//! Watching one session step by step.

use std::collections::BTreeSet;

use crate::catalog::{Catalog, Counts, Session};
use crate::definition::Definition;
use crate::effects::Effects;
use crate::footprint::Footprint;
use crate::leftover::Leftover;
use crate::lookup::{Known, Library};
use crate::traversal::follow;
use crate::wildcard::has_gap;

/// Guesses at the names of custom settings are kept up to this number. One that is left out only costs time.
const MAX_GUESSES: usize = 2_000;
/// They falsify the counts of calls.
const STATISTICS_RESETS: [&str; 2] = ["pg_stat_reset", "pg_stat_reset_single_function_counters"];

#[derive(Debug, Default)]
pub struct Monitor {
    /// How often each routine had run when the server was last asked.
    counts: Counts,
    /// The name of the latest step.
    step: String,
    /// What the step that is running may drop or replace.
    earlier: Vec<Definition>,
    /// Whether steps have run since the server was last asked.
    is_behind: bool,
    /// Those that the server does not list.
    leftovers: Vec<Leftover>,
    custom_settings: BTreeSet<String>,
    guesses: BTreeSet<String>,
}

impl Monitor {
    /// Notes the counts that earlier sessions have left on the server.
    pub fn start(&mut self, session: &mut dyn Session) {
        Catalog { session, counts: &mut self.counts }.start_counting();
    }

    /// Notes the settings that a later step may read, so that they are saved if anything might have set them.
    pub fn expect(&mut self, effects: &Effects) {
        self.guess(&effects.settings_read);
    }

    /// Saves the code that the step may both use and remove.
    pub fn before_step(&mut self, name: &str, planned: &Footprint, session: &mut dyn Session) {
        self.step = name.into();
        if planned.redefines && !planned.only_declares() {
            let mut known = Known::default();
            let counts = &mut self.counts.clone();
            follow(planned, &mut Catalog { session, counts }, &mut known);
            self.earlier = known.into_definitions();
        }
    }

    /// Takes the SQL that a step has sent, and returns all that it has done.
    pub fn after_step(&mut self, planned: &Footprint, sent: &Footprint, session: &mut dyn Session) -> Effects {
        self.is_behind = sent.only_declares();
        let mut known = Known::afterwards();
        self.earlier.drain(..).for_each(|definition| known.add(definition));
        let mut effects = follow(sent, &mut Catalog { session, counts: &mut self.counts }, &mut known);
        effects.add(&planned.in_java);
        self.take_in(effects)
    }

    /// Forgets what has gone with the session.
    pub fn end_session(&mut self) {
        self.leftovers.retain(|leftover| leftover.is_of_server);
        self.custom_settings.clear();
    }

    /// Returns what has run although no step evaluated anything, as an event trigger does.
    pub fn catch_up(&mut self, session: &mut dyn Session) -> Effects {
        if !std::mem::take(&mut self.is_behind) {
            return Effects::default();
        }
        let mut known = Known::afterwards();
        let mut catalog = Catalog { session, counts: &mut self.counts };
        catalog.look_up(&BTreeSet::new(), &mut known);
        let effects = follow(&Footprint::default(), &mut catalog, &mut known);
        self.take_in(effects)
    }

    /// The custom settings whose values are to be saved. The server has no list of them.
    pub fn custom_settings(&self) -> BTreeSet<String> {
        let is_guessing = self.leftovers.iter().any(Leftover::has_unknown_settings);
        self.custom_settings.iter().chain(self.guesses.iter().filter(|_| is_guessing)).cloned().collect()
    }

    /// What is left over now, once [`Self::custom_settings`] are saved. There is no session after it has ended.
    pub fn leftovers(&self, session: Option<&mut dyn Session>) -> Result<Vec<Leftover>, String> {
        let saved = self.custom_settings();
        let unlisted = self.leftovers.iter().map(|leftover| leftover.clone().with_saved_settings(&saved));
        Ok(unlisted.chain(session.map(Leftover::in_session).transpose()?.into_iter().flatten()).collect())
    }

    fn take_in(&mut self, mut effects: Effects) -> Effects {
        effects.is_in_doubt |= STATISTICS_RESETS.iter().any(|name| effects.names.contains(*name));
        let left = Leftover::left_by(&effects);
        if left.iter().any(Leftover::has_unknown_settings) {
            self.guess(&effects.dotted_constants);
        }
        self.guess(&effects.settings_read);
        self.custom_settings.extend(effects.settings_set.iter().filter(|name| is_custom(name)).cloned());
        for leftover in left {
            if self.leftovers.iter().all(|known| known.what != leftover.what) {
                self.leftovers.push(leftover.with_origin(&self.step));
            }
        }
        effects
    }

    fn guess(&mut self, names: &BTreeSet<String>) {
        let room = MAX_GUESSES.saturating_sub(self.guesses.len());
        self.guesses.extend(names.iter().filter(|name| is_custom(name)).take(room).cloned());
    }
}

fn is_custom(name: &str) -> bool {
    name.contains('.') && !has_gap(name)
}
