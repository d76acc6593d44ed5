//! The check of one changelog, and what is remembered of it.

use std::collections::HashMap;

use engine::{Changelog, ChangesetList, Release, Result, ResultScope};
use host::{Digest, Hasher, Host};
use serde::{Deserialize, Serialize};
use statefs::State;

use super::fault::Fault;
use super::note::{Note, NoteSubject};
use super::release::Releases;
use super::selection::{Comparison, Selection};
use super::upgrade::Upgrade;
use super::walk::{Route, StepResult, Walked};
use crate::difference::Difference;
use crate::schema::Schema;
use crate::session::Observer;

/// Changes when a result that an earlier release has remembered would now be another.
const RULES_VERSION: &str = "2";

pub(super) struct ChangelogCheck<'a, 'e> {
    /// Its place among the recipe's changelogs.
    pub(super) number: usize,
    pub(super) selection: &'a Selection,
    pub(super) releases: &'a Releases<'a, 'e>,
    pub(super) host: &'a Host,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct ChangelogResult {
    /// The indexes of the changesets that were to be checked.
    pub(super) checked: Vec<usize>,
    pub(super) faults: Vec<Fault>,
    pub(super) notes: Vec<Note>,
    /// What those changesets do to the schema.
    pub(super) change: Difference,
    /// How many of them have not been checked again.
    #[serde(skip)]
    pub(super) remembered: usize,
}

impl ChangelogCheck<'_, '_> {
    pub(super) fn run(
        &self,
        changelog: &mut Changelog<'_, '_>,
    ) -> Result<(ChangesetList, ChangelogResult), project::Error> {
        // The result for the same files needs neither Liquibase nor the release.
        if let Some(list) = changelog.known_changesets()?
            && let Some(result) =
                changelog.recall::<ChangelogResult>(self.question(), ResultScope::SameFiles { is_shared: true })?.pop()
        {
            return Ok((list, ChangelogResult { remembered: result.checked.len(), ..result }));
        }
        let mut result = ChangelogResult::default();
        let release = match self.selection {
            Selection::Since(commit) => self.releases.find(changelog, self.number, commit, &mut result.notes)?,
            _ => None,
        };
        let list = if let Selection::Since(commit) = self.selection
            && let Some(Release { list: released, state: Ok(state) }) = &release
        {
            self.check_with_upgrade(changelog, &commit.name, (released, state), &mut result)?
        } else {
            let list = changelog.changesets()?;
            self.walk(changelog, &list, None, &mut result)?;
            list
        };
        // A failure may not happen again.
        let has_failure = result.faults.iter().any(|fault| fault.failure.is_some());
        if !has_failure && self.may_remember(&list, &result) {
            let is_shared = !result.faults.iter().any(Fault::may_quote_values);
            changelog.remember(self.question(), ResultScope::SameFiles { is_shared }, &result)?;
        }
        Ok((list, result))
    }

    /// The upgrade begins before this changelog is planned, unless that is known to make the release's states.
    fn check_with_upgrade(
        &self,
        changelog: &mut Changelog<'_, '_>,
        name: &str,
        (released, state): (&ChangesetList, &State),
        result: &mut ChangelogResult,
    ) -> Result<ChangesetList> {
        let mut runs = None;
        if changelog.known_changesets()?.is_none_or(|list| Comparison::of(released, &list).first_departure.is_some()) {
            let cancel = &self.host.cancel;
            let read = |connection: &_| Schema::read(&mut Observer::connect(connection, cancel)?);
            let pending = |list: &_| Comparison::of(released, list).pending;
            runs = changelog.upgrade(state, pending, read, |changelog| {
                let list = changelog.changesets()?;
                let comparison = Comparison::of(released, &list);
                comparison
                    .first_departure
                    .is_some()
                    .then(|| self.walk(changelog, &list, Some(&comparison), result))
                    .transpose()
            })?;
        }
        let list = changelog.changesets()?;
        let comparison = Comparison::of(released, &list);
        result.notes.extend(comparison.notes());
        if let Some((upgraded, fresh)) = runs {
            let upgrade = Upgrade { name, list: &list, comparison: &comparison, secrets: &self.host.secrets };
            result.faults.extend(upgrade.faults(upgraded, &fresh)?);
        }
        Ok(list)
    }

    /// Adds all to `result` that a run on a new database shows.
    fn walk(
        &self,
        changelog: &mut Changelog<'_, '_>,
        list: &ChangesetList,
        comparison: Option<&Comparison>,
        result: &mut ChangelogResult,
    ) -> Result<Walked> {
        let is_checked = &comparison.map_or_else(|| self.selection.among(list), |comparison| comparison.is_new.clone());
        result.checked = (0..is_checked.len()).filter(|index| is_checked[*index]).collect();
        let first = result.checked.first().copied().unwrap_or(is_checked.len());
        if matches!(self.selection, Selection::Last(_)) {
            changelog.cache_at_least(first)?;
        }
        let keys = step_keys(list, is_checked);
        let earlier: Vec<Vec<StepResult>> = changelog.recall(steps_question(), ResultScope::AnyEdit)?;
        let mut earlier: HashMap<_, _> =
            earlier.into_iter().rev().flatten().map(|result| (result.key, result)).collect();
        let known = keys.iter().enumerate().filter(|(_, key)| key.is_some());
        let remembered = known.filter_map(|(index, key)| Some((index, earlier.remove(key)?))).collect();
        let route = Route { list, is_checked, remembered: &remembered, host: self.host };
        let mut walked = changelog.run(first, |run| route.walk(run))?;

        for (index, step) in &mut walked.results {
            step.key = keys[*index];
            result.faults.extend(step.faults.iter().cloned());
            result.notes.extend(step.notes.iter().cloned());
            result.remembered += usize::from(remembered.contains_key(index));
        }
        result.faults.extend(walked.failures.faults.iter().cloned());
        result.notes.extend(walked.failures.notes.iter().cloned());
        if let Some(next) = list.changesets.get(walked.reached) {
            let step = &next.identity;
            result.notes.push(NoteSubject::Changelog.note(format!(
                "Nothing was checked from {step} on, because this Liquibase cannot go on after a failure"
            )));
        }
        result.change = Difference::of_series(walked.results.iter().map(|(_, step)| &step.change));
        // A failure may not happen again, and all that follows it would then be different.
        let sound =
            walked.results.iter().filter(|(index, _)| walked.first_failure.is_none_or(|failed| *index < failed));
        let sound: Vec<_> = sound.map(|(_, step)| step).collect();
        if sound.len() > result.remembered && self.may_remember(list, result) {
            changelog.remember(steps_question(), ResultScope::AnyEdit, &sound)?;
        }
        Ok(walked)
    }

    /// A result names changesets as they are, and whoever recalls it knows no secrets to mask in those names.
    fn may_remember(&self, list: &ChangesetList, result: &ChangelogResult) -> bool {
        let planned = list.changesets.iter().map(|changeset| &changeset.identity);
        let mut identities = planned.chain(&list.others).chain(result.faults.iter().map(|fault| &fault.step));
        identities.all(|identity| self.host.secrets.mask_prose(identity) == *identity)
    }

    fn question(&self) -> Digest {
        let mut hasher = Hasher::new("check");
        hasher.field("rules", steps_question());
        match self.selection {
            Selection::Since(commit) => {
                hasher.field("since", self.releases.id(commit).finish()).field("name", &commit.name)
            }
            Selection::Last(count) => hasher.field("last", count.to_string()),
            Selection::All => hasher.field("all", ""),
        }
        .finish()
    }
}

fn steps_question() -> Digest {
    Hasher::new("checked steps").field("rules", RULES_VERSION).field("release", env!("CARGO_PKG_VERSION")).finish()
}

/// A checked changeset's result depends on the state after it, on its rollback, and on which of the earlier changesets
/// are checked, since their tables do not count as existing ones.
fn step_keys(list: &ChangesetList, is_checked: &[bool]) -> Vec<Option<Digest>> {
    let mut checked_so_far = Digest::of(b"");
    let key = |(index, changeset): (usize, &engine::Changeset)| {
        is_checked[index].then_some(())?;
        checked_so_far =
            Hasher::new("checked").field("earlier", checked_so_far).field("index", index.to_string()).finish();
        let mut hasher = Hasher::new("checked step");
        hasher.field("state", changeset.key?.0).field("checked", checked_so_far);
        Some(hasher.optional("rollback", changeset.rollback_digest).finish())
    };
    list.changesets.iter().enumerate().map(key).collect()
}
