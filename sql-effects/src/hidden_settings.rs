//! Which steps may have set a custom setting by dynamic SQL, when nothing is known of them but their text.
//!
//! No server can correct the answer, so a routine counts as run once anything else names it.

use std::collections::BTreeSet;

use crate::footprint::Footprint;
use crate::wildcard::may_equal;

/// What the steps so far have defined.
#[derive(Debug, Default)]
pub struct HiddenSettings {
    routines: BTreeSet<String>,
    names_in_other_routines: BTreeSet<String>,
}

impl HiddenSettings {
    /// Takes the steps in their order.
    pub fn may_be_set_by(&mut self, step: &Footprint) -> bool {
        let names = &step.effects.names;
        let new = &step.routines_hiding_settings;
        self.names_in_other_routines.extend(step.names_in_other_routines.iter().cloned());
        let is_named = any_among(&self.routines, names)
            || any_among(&self.routines, &step.names_in_other_routines)
            || any_among(new, &self.names_in_other_routines)
            // A definition names its own routine, so there is no telling whether the other statements do too.
            || (step.has_other_statements && !new.is_empty());
        self.routines.extend(new.iter().cloned());
        step.hides_settings || is_named
    }
}

fn any_among(routines: &BTreeSet<String>, names: &BTreeSet<String>) -> bool {
    routines.iter().any(|routine| names.iter().any(|name| may_equal(name, routine)))
}
