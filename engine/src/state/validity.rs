//! Whether a state that has the right key may be used: now, by this recipe, and for the steps that remain.

use std::time::Duration;

use sql_effects::Leftover;

use super::notes::{SideEffects, StateNotes, TrackedLeftover};
use crate::engine::LocalTime;
use crate::error::Result;
use crate::event::MissKind;
use crate::max_age::MaxAge;
use crate::plan::Plan;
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
    /// Those of the stage's parent.
    pub(crate) inherited: &'a SideEffects,
    /// No build goes on from this boundary or a later one.
    pub(crate) resume_before: usize,
    pub(crate) now: u64,
    pub(crate) local_time: LocalTime,
}

impl Unusable {
    pub(crate) fn because(reason: impl Into<String>) -> Self {
        Self { kind: MissKind::StateUnusable, reason: reason.into() }
    }
}

impl ReuseRules<'_> {
    /// Whether a state without recorded side effects is judged by its age.
    pub(crate) fn may_have_read_clock(&self, position: usize) -> bool {
        self.inherited.clock_read_at.is_some()
            || self.plan.steps[..position].iter().any(|step| step.signs.mentions_clock)
    }

    /// Judges the state after `position` steps. `begun_at` is when the first of its steps ran.
    pub(crate) fn check(&self, position: usize, notes: &StateNotes, begun_at: u64) -> Result<SideEffects, Unusable> {
        let effects = notes.side_effects.clone().map_or_else(|| self.infer_side_effects(position, begun_at), Ok)?;
        if let Some(time) =
            effects.clock_read_at.filter(|time| !is_fresh(self.recipe.max_age, *time, self.now, self.local_time))
        {
            let step = effects.clock_readers.first().and_then(|index| self.plan.steps.get(*index));
            let reason = format!(
                "{} read the clock at {}, which holds for {}; --max-age changes that",
                step.map_or("a step", |step| &step.identity),
                (self.local_time)(time).format("%Y-%m-%d %H:%M:%S"),
                match self.recipe.max_age {
                    MaxAge::Time(age) => humantime::format_duration(age).to_string(),
                    _ => "that day".into(),
                }
            );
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
                self.plan.steps[position..].iter().find(|step| leftover.is_noticed_by(&step.outline.effects))
            {
                return Err(Unusable::because(describe_conflict(leftover, &step.identity)));
            }
        }
        Ok(())
    }

    /// For a state from a release that did not monitor steps, the text of the plan has to do.
    fn infer_side_effects(&self, position: usize, begun_at: u64) -> Result<SideEffects, Unusable> {
        if let Some(step) = self.plan.steps[..position].iter().find(|step| step.signs.hides_settings) {
            let step = &step.identity;
            return Err(Unusable::because(format!(
                "an earlier release made it, and may have lost a setting of {step}"
            )));
        }
        Ok(SideEffects {
            clock_read_at: self.may_have_read_clock(position).then_some(begun_at),
            ..SideEffects::default()
        })
    }
}

pub(crate) fn describe_conflict(leftover: &Leftover, step: &str) -> String {
    let what = leftover.describe();
    format!("its session had {what}, which {step} may need; if it does not, {ASSUME_RESUMABLE_FLAG} resumes from there")
}

pub(crate) fn is_fresh(max_age: MaxAge, read_at: u64, now: u64, local_time: LocalTime) -> bool {
    match max_age {
        MaxAge::CalendarDay => local_time(read_at).date() == local_time(now).date(),
        // Another machine's clock may be ahead.
        MaxAge::Time(age) => Duration::from_millis(now.abs_diff(read_at)) < age,
        MaxAge::Unlimited => true,
    }
}

#[cfg(test)]
mod tests {
    use chrono::{DateTime, NaiveDateTime, TimeDelta, TimeZone, Utc};

    use super::*;
    use crate::keys::tests::plan;

    const OFFSET: TimeDelta = TimeDelta::hours(5);

    fn time(day: u32, hour: u32, minute: u32) -> u64 {
        (Utc.with_ymd_and_hms(2030, 1, day, hour, minute, 0).unwrap() - OFFSET).timestamp_millis().unsigned_abs()
    }

    fn local_time(milliseconds: u64) -> NaiveDateTime {
        DateTime::from_timestamp_millis(milliseconds.try_into().unwrap()).unwrap().naive_utc() + OFFSET
    }

    fn holds(max_age: MaxAge, read_at: u64, now: u64) -> bool {
        is_fresh(max_age, read_at, now, local_time)
    }

    #[test]
    fn a_calendar_day_ends_at_midnight_and_a_time_does_not() {
        let late = time(10, 23, 50);
        let hour = MaxAge::Time(Duration::from_secs(3600));
        assert!(holds(MaxAge::CalendarDay, time(10, 0, 0), late) && holds(hour, late, time(11, 0, 49)));
        assert!(!holds(MaxAge::CalendarDay, late, time(11, 0, 0)) && !holds(hour, late, time(11, 0, 50)));
        assert!(!holds(MaxAge::CalendarDay, time(11, 0, 0), late) && holds(MaxAge::Unlimited, 0, late));
    }

    #[test]
    fn a_state_of_an_earlier_release_holds_as_far_as_the_text_shows() {
        let mut plan = plan(&["a", "b", "c"]);
        let recipe = Recipe::default();
        let inherited = SideEffects::default();
        plan.steps[1].signs.mentions_clock = true;
        plan.steps[2].signs.hides_settings = true;
        let rules = ReuseRules {
            plan: &plan,
            recipe: &recipe,
            inherited: &inherited,
            resume_before: 9,
            now: time(11, 9, 0),
            local_time,
        };
        let notes =
            serde_json::from_str(r#"{"session":"","obstacle":null,"reads":null,"earlier_reads":null}"#).unwrap();
        let verdict =
            |position, day| rules.check(position, &notes, time(day, 8, 0)).err().map(|unusable| unusable.kind);
        assert_eq!([verdict(1, 10), verdict(2, 11)], [None, None]);
        assert_eq!([verdict(2, 10), verdict(3, 11)], [Some(MissKind::Expired), Some(MissKind::StateUnusable)]);
    }
}
