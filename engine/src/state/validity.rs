//! Whether a state that has the right key may be used: now, by this recipe, and for the steps that remain.

use sql_effects::Leftover;
use stage::Plan;

use super::clock::AgeLimit;
use super::notes::{MONITOR_VERSION, SideEffects, StateNotes, TrackedLeftover};
use crate::error::Result;
use crate::event::MissKind;
use crate::recipe::Recipe;

const ASSUME_RESUMABLE_FLAG: &str = "--assume-resumable";

/// Why a state cannot be used.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Unusable {
    pub(crate) kind: MissKind,
    pub(crate) reason: String,
}

/// What a state is judged by, apart from the files that its steps read.
#[derive(Clone, Copy)]
pub(crate) struct ReuseRules<'a> {
    pub(crate) plan: &'a Plan,
    pub(crate) recipe: &'a Recipe,
    /// No build goes on from this boundary or a later one.
    pub(crate) resume_before: usize,
    pub(crate) age_limit: AgeLimit,
}

impl Unusable {
    pub(crate) fn because(reason: impl Into<String>) -> Self {
        Self { kind: MissKind::StateUnusable, reason: reason.into() }
    }
}

impl ReuseRules<'_> {
    /// Judges the state after `position` steps.
    pub(crate) fn check(&self, position: usize, notes: &StateNotes) -> Result<SideEffects, Unusable> {
        if notes.monitor_version != MONITOR_VERSION {
            return Err(Unusable::because("another release of pgstrata made it"));
        }
        let effects = notes.side_effects.clone();
        let first_reader = effects.clock_readers.first().and_then(|index| self.plan.steps.get(*index));
        if let Some(reason) = effects.clock.expiry(self.age_limit, first_reader.map_or("a step", |step| &step.identity))
        {
            return Err(Unusable { kind: MissKind::Expired, reason });
        }
        if let Some(what) = effects.vouched_for.as_ref().filter(|_| !self.recipe.assume_resumable) {
            return Err(Unusable::because(format!(
                "it was built with {ASSUME_RESUMABLE_FLAG}, in a session that lacked {what}"
            )));
        }
        match &self.plan.steps[position..] {
            [] if notes.has_temporary_objects => {
                Err(Unusable::because("it was captured in mid-run, with temporary objects in it"))
            }
            [] => Ok(effects),
            _ => self.check_resume(position, notes, &effects).map(|()| effects),
        }
    }

    fn check_resume(&self, position: usize, notes: &StateNotes, effects: &SideEffects) -> Result<(), Unusable> {
        if let Some(obstacle) = &notes.obstacle {
            return Err(Unusable::because(format!("its session had {obstacle}, which a new session cannot be given")));
        }
        if position >= self.resume_before {
            return Err(Unusable::because("a resume from it has not worked out"));
        }
        for TrackedLeftover { leftover, .. } in effects.leftovers.iter().filter(|_| !self.recipe.assume_resumable) {
            if let Some(step) =
                self.plan.steps[position..].iter().find(|step| leftover.is_noticed_by(&step.forecast.effects))
            {
                return Err(Unusable::because(describe_conflict(leftover, &step.identity)));
            }
        }
        Ok(())
    }
}

pub(crate) fn describe_conflict(leftover: &Leftover, step: &str) -> String {
    let what = leftover.describe();
    format!("its session had {what}, which {step} may need; if it does not, {ASSUME_RESUMABLE_FLAG} resumes from there")
}
