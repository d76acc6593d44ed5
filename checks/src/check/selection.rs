//! Which changesets are checked. This does no I/O.

use std::collections::{HashMap, HashSet};

use engine::{Changeset, ChangesetList};
use project::Commit;
use stage::normal_identity;

use super::note::{Note, NoteSubject};

#[derive(Clone, Debug)]
pub enum Selection {
    /// Those that an update of this commit's database would run.
    Since(Commit),
    Last(usize),
    All,
}

/// How a changelog differs from that of a release.
pub(super) struct Comparison {
    /// For each changeset, whether the release lacks it, or has it in a form that Liquibase would run again.
    pub(super) is_new: Vec<bool>,
    /// The release's changesets that the changelog no longer has.
    pub(super) removed: Vec<String>,
    /// Those that the release lacks, and that the changelog has but does not run.
    new_but_not_run: Vec<String>,
    /// The first changeset of either that the other lacks in that place. `None` if both make the same states.
    pub(super) first_departure: Option<String>,
    /// How many changesets an update would run.
    pub(super) pending: usize,
}

impl Selection {
    /// For each changeset, whether it is checked if there is no release to compare with.
    pub(super) fn among(&self, list: &ChangesetList) -> Vec<bool> {
        let total = list.changesets.len();
        let count = if let Self::Last(count) = self { *count } else { total };
        (0..total).map(|index| index + count >= total).collect()
    }

    /// What this choice leaves unchecked.
    pub(super) fn note(&self) -> Option<Note> {
        let unchecked = "Edits of released changesets and the upgrade were not checked, because";
        Some(NoteSubject::Release.note(match self {
            Self::Since(_) => return None,
            Self::Last(_) => format!("{unchecked} --last compares with no release"),
            Self::All => format!(
                "{unchecked} --all compares with no release. Nor were rewrites, scans and drops of the changelog's own \
                 tables."
            ),
        }))
    }
}

impl Comparison {
    pub(super) fn of(release: &ChangesetList, current: &ChangesetList) -> Self {
        let released: HashMap<_, _> =
            release.changesets.iter().map(|changeset| (normal_identity(&changeset.identity), changeset)).collect();
        let earlier = |changeset: &Changeset| released.get(&normal_identity(&changeset.identity));
        let is_new = |now: &Changeset| earlier(now).is_none_or(|earlier| now.runs_again && has_changed(earlier, now));
        let is_new: Vec<_> = current.changesets.iter().map(is_new).collect();
        let [known_then, known_now] = [release, current].map(all_identities);
        let lacks = |known: &HashSet<String>, identity: &String| !known.contains(&normal_identity(identity));
        let identities = release.changesets.iter().map(|changeset| &changeset.identity);
        let removed: Vec<_> = identities.filter(|identity| lacks(&known_now, identity)).cloned().collect();

        let pairs = release.changesets.iter().zip(&current.changesets);
        let common = pairs.take_while(|(then, now)| then.key.is_some() && then.key == now.key).count();
        let then = release.changesets.get(common);
        let now = current.changesets.get(common).filter(|_| then.is_none_or(|then| !removed.contains(&then.identity)));
        let pending =
            current.changesets.iter().zip(&is_new).filter(|(changeset, is_new)| **is_new || changeset.runs_always);
        Self {
            pending: pending.count(),
            new_but_not_run: current.others.iter().filter(|identity| lacks(&known_then, identity)).cloned().collect(),
            first_departure: now.or(then).map(|changeset| changeset.identity.clone()),
            is_new,
            removed,
        }
    }

    pub(super) fn notes(&self) -> impl Iterator<Item = Note> {
        let why = "it is left out by contexts, labels, dbms, --count or --to-tag, or the starting state has had it";
        self.new_but_not_run
            .iter()
            .map(move |step| NoteSubject::Changeset.note(format!("{step} is new and was not checked: {why}")))
    }
}

pub(super) fn all_identities(list: &ChangesetList) -> HashSet<String> {
    let planned = list.changesets.iter().map(|changeset| &changeset.identity);
    planned.chain(&list.others).map(|identity| normal_identity(identity)).collect()
}

/// Checksums of different versions of Liquibase's algorithm say nothing about each other.
fn has_changed(then: &Changeset, now: &Changeset) -> bool {
    let [then, now] = [then, now].map(|changeset| changeset.checksum.as_deref().and_then(|text| text.split_once(':')));
    then.zip(now).is_some_and(|((then_version, then), (now_version, now))| then_version == now_version && then != now)
}
