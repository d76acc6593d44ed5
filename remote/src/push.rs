//! From a state in the store to a descriptor on the remote.

use std::io::{self, Seek};

use host::Digest;
use serde::Serialize;
use statefs::{State, WorkGuard};

use crate::descriptor::MAX_CHAIN_LENGTH;
use crate::{Descriptor, DescriptorName, Error, Remote, Result};

/// A window of 16 MiB spans from one of a cluster's databases to the next, whose content is mostly the same.
pub(crate) const WINDOW_LOG: u32 = 24;
const COMPRESSION_LEVEL: i32 = 3;

/// A state to push, with notes that name no other state.
pub struct OutgoingState {
    pub state: State,
    pub notes: String,
    pub variant: Option<Digest>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Pushed {
    #[serde(skip)]
    pub name: DescriptorName,
    /// None were sent if the remote had it.
    pub bytes: u64,
}

impl Remote {
    /// Pushes a state that the work holds. `between` are its ancestors above the base, nearest first.
    /// Unless `exactly`, another machine's state under the same key will do.
    pub fn push(
        &self,
        work: &WorkGuard<'_>,
        outgoing: &OutgoingState,
        between: &[State],
        base: &OutgoingState,
        exactly: bool,
    ) -> Result<Pushed> {
        let listed = self.states(base.state.key)?;
        for name in listed
            .iter()
            .filter(|name| if exactly { name.state == outgoing.state.id } else { name.key == outgoing.state.key })
        {
            if self.complete_chain(*name)?.last().is_some_and(|last| last.variant == outgoing.variant) {
                return Ok(Pushed { name: *name, bytes: 0 });
            }
        }
        if outgoing.state.id == base.state.id {
            return self.upload_state(work, base, None);
        }
        for ancestor in between.iter().chain([&base.state]) {
            for name in listed.iter().filter(|name| name.state == ancestor.id) {
                if (1..MAX_CHAIN_LENGTH).contains(&self.complete_chain(*name)?.len()) {
                    return self.upload_state(work, outgoing, Some(*name));
                }
            }
        }
        let first = self.upload_state(work, base, None)?;
        self.upload_state(work, outgoing, Some(first.name))
            .map(|pushed| Pushed { bytes: first.bytes + pushed.bytes, ..pushed })
    }

    /// Empty unless every archive on the way is there, at its full length.
    pub(crate) fn complete_chain(&self, name: DescriptorName) -> Result<Vec<Descriptor>> {
        let chain = match self.chain(name, |_| false) {
            Err(Error::Damaged { .. }) => None,
            other => other?,
        };
        for link in chain.iter().flatten() {
            let is_damaged = self.damaged.lock().contains(&link.archive);
            if is_damaged || self.storage.size(&link.archive_name())? != Some(link.stored_bytes) {
                return Ok(Vec::new());
            }
        }
        Ok(chain.unwrap_or_default())
    }

    fn upload_state(
        &self,
        work: &WorkGuard<'_>,
        OutgoingState { state, notes, variant }: &OutgoingState,
        parent: Option<DescriptorName>,
    ) -> Result<Pushed> {
        let onto = parent.map(|parent| parent.state);
        let mut encoder = zstd::Encoder::new(tempfile::tempfile_in(work.folder())?, COMPRESSION_LEVEL)?;
        encoder.window_log(WINDOW_LOG).and_then(|()| encoder.long_distance_matching(true))?;
        let declared = work.export(state, onto, &mut encoder)?;
        let mut file = encoder.finish()?;
        let stored_bytes = file.stream_position()?;
        let archive = file.rewind().and_then(|()| Digest::of_stream(&mut file, |_| Ok(())))?;
        // The usage figures belong to the local store, and are not shared.
        let state =
            State { parent: onto, last_used_at: state.created_at, use_count: 0, tree_bytes: None, ..state.clone() };
        let descriptor =
            Descriptor { state, notes: notes.clone(), variant: *variant, parent, archive, stored_bytes, declared };
        file.rewind()?;
        self.storage.upload(&descriptor.archive_name(), &mut file, stored_bytes)?;
        let bytes = serde_json::to_vec(&descriptor).map_err(io::Error::from)?;
        let State { id, key, .. } = descriptor.state;
        let name = DescriptorName {
            base: parent.map_or(key, |parent| parent.base),
            key,
            state: id,
            digest: Digest::of(&bytes),
        };
        self.storage.put(&name.to_string(), bytes)?;
        Ok(Pushed { name, bytes: stored_bytes })
    }
}
