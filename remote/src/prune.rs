//! Making the remote smaller without breaking a chain.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use host::Digest;
use serde::Serialize;

use crate::descriptor::{ARCHIVES, STATES};
use crate::plans::PLANS;
use crate::refs::REFS;
use crate::storage::ObjectInfo;
use crate::{Descriptor, DescriptorName, Error, Remote, Result};

/// An archive without a descriptor may belong to a push that is still going on.
const GRACE_PERIOD: Duration = Duration::from_secs(3600);

#[derive(Clone, Copy, Debug, Default)]
pub struct Limits {
    pub max_age: Option<Duration>,
    /// For the archives together.
    pub max_bytes: Option<u64>,
}

#[derive(Debug, Default, Serialize)]
pub struct PruneReport {
    pub removed_count: usize,
    pub removed_bytes: u64,
    pub kept_count: usize,
    pub kept_bytes: u64,
}

impl Remote {
    /// Keeps what refs name, then the newest states that fit, each with its whole chain.
    pub fn prune(&self, limits: Limits, dry_run: bool) -> Result<PruneReport> {
        let age = |written_at: u64| Duration::from_millis(statefs::now().saturating_sub(written_at));
        let is_recent = |written_at| limits.max_age.is_none_or(|limit| age(written_at) < limit);
        let states = self.list_managed(STATES)?;
        let archives = self.list_managed(ARCHIVES)?;
        let sizes: HashMap<_, _> = archives.iter().map(|archive| (&archive.name, archive.bytes)).collect();
        let mut complete = HashMap::new();
        let mut described = HashSet::new();
        for name in states.iter().filter_map(|listed| DescriptorName::parse(&listed.name)) {
            match self.descriptor(name) {
                Ok(Some(found)) => {
                    described.insert(found.archive_name());
                    complete.extend(
                        (sizes.get(&found.archive_name()) == Some(&found.stored_bytes)).then_some((name, found)),
                    );
                }
                Ok(None) | Err(Error::Damaged { .. }) => {}
                Err(error) => return Err(error),
            }
        }
        let ref_targets = self
            .refs(None, usize::MAX)?
            .refs
            .into_iter()
            .map(|shared| Candidate { name: shared.target, max_total_bytes: u64::MAX });
        let recent = states
            .iter()
            .filter(|listed| is_recent(listed.written_at))
            .filter_map(|listed| DescriptorName::parse(&listed.name));
        let max_total_bytes = limits.max_bytes.unwrap_or(u64::MAX);
        let kept =
            choose_states_to_keep(&complete, ref_targets.chain(recent.map(|name| Candidate { name, max_total_bytes })));
        let needed: HashMap<_, _> =
            kept.iter().map(|name| (complete[name].archive_name(), complete[name].stored_bytes)).collect();

        // Descriptors go first, newest first, so that a prune that is cut short leaves whole chains.
        let mut to_delete: Vec<_> = states
            .iter()
            .filter(|listed| DescriptorName::parse(&listed.name).is_some_and(|name| !kept.contains(&name)))
            .cloned()
            .collect();
        let removed_count = to_delete.len();
        let unneeded = archives.iter().filter(|archive| !needed.contains_key(&archive.name));
        to_delete.extend(
            unneeded
                .filter(|archive| described.contains(&archive.name) || age(archive.written_at) > GRACE_PERIOD)
                .cloned(),
        );
        to_delete.extend(
            self.list_managed(PLANS)?.into_iter().filter(|plan| !is_recent(plan.written_at) || kept.is_empty()),
        );
        if !dry_run {
            to_delete.iter().try_for_each(|listed| self.storage.delete(&listed.name))?;
            self.remove_unfinished_files()?;
        }
        let removed_bytes = to_delete.iter().map(|listed| listed.bytes).sum();
        Ok(PruneReport { removed_count, removed_bytes, kept_count: kept.len(), kept_bytes: needed.values().sum() })
    }

    pub(crate) fn list_managed(&self, folder: &str) -> Result<Vec<ObjectInfo>> {
        Ok(self.storage.list(folder)?.into_iter().filter(|listed| is_managed_name(&listed.name)).collect())
    }

    /// In a folder, an upload that was killed leaves `NAME#N`, which no listing shows.
    fn remove_unfinished_files(&self) -> Result<()> {
        let Some(folder) = self.storage.folder() else { return Ok(()) };
        for entry in walkdir::WalkDir::new(&folder).into_iter().flatten() {
            let age = entry.metadata().ok().and_then(|found| found.modified().ok()?.elapsed().ok());
            let name = entry.path().strip_prefix(&folder).ok().and_then(|name| name.to_str()?.split_once('#'));
            let is_unfinished =
                name.is_some_and(|(name, number)| is_managed_name(name) && number.parse::<u32>().is_ok());
            if entry.file_type().is_file() && is_unfinished && age > Some(GRACE_PERIOD) {
                fs_err::remove_file(entry.path())?;
            }
        }
        Ok(())
    }
}

/// Whether a push could have written an object of this name. Others may keep their files under the same prefix.
fn is_managed_name(name: &str) -> bool {
    let is_hash = |text: &str| text.parse::<Digest>().is_ok_and(|digest| digest.to_string() == text);
    match name.split('/').collect::<Vec<_>>()[..] {
        [ARCHIVES | REFS, hash] => is_hash(hash),
        [PLANS, key, hash] => is_hash(key) && is_hash(hash),
        _ => DescriptorName::parse(name).is_some_and(|parsed| parsed.to_string() == name),
    }
}

/// A state that is to be kept if there is room for it.
struct Candidate {
    name: DescriptorName,
    max_total_bytes: u64,
}

/// Takes each candidate with its chain, if that is complete and the total stays within the candidate's limit.
fn choose_states_to_keep(
    complete: &HashMap<DescriptorName, Descriptor>,
    candidates: impl Iterator<Item = Candidate>,
) -> HashSet<DescriptorName> {
    let mut kept = HashSet::new();
    let mut total = 0;
    for Candidate { name, max_total_bytes } in candidates {
        let ancestry = std::iter::successors(Some(name), |name| complete.get(name)?.parent);
        let new: Vec<_> = ancestry.take_while(|name| !kept.contains(name)).collect();
        let bytes: Option<u64> = new.iter().map(|name| Some(complete.get(name)?.stored_bytes)).sum();
        if let Some(bytes) = bytes.filter(|bytes| total + bytes <= max_total_bytes) {
            total += bytes;
            kept.extend(new);
        }
    }
    kept
}
