//! States on their way to and from other stores. A state keeps its id, which stands for its exact bytes.

use std::io::{self, Read, Write};

use serde::{Deserialize, Serialize};

use crate::pages::{DeltaHeader, DeltaWriter, Image, Origin, Tracker, archive};
use crate::{Backend, Captured, Error, Lock, LockAttempt, Result, State, StateId, Store, WorkGuard, now};

/// What an archive may come to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ArchiveSizes {
    /// Its own pages, and the headers of its changes.
    pub archive_bytes: u64,
    /// All the files of its state.
    pub cluster_bytes: u64,
}

impl Store {
    /// Two processes must not take in the same state at once.
    pub fn try_lock_imports(&self) -> io::Result<LockAttempt> {
        Lock::attempt(&self.root().join(".import.lock"))
    }
}

impl WorkGuard<'_> {
    /// Writes how a state that this work holds differs from one of its ancestors, or else all of it.
    pub fn export(&self, state: &State, onto: Option<StateId>, output: &mut impl Write) -> Result<ArchiveSizes> {
        let store = self.store;
        let scratch = self.folder().join("export");
        let image = store.image(state.id)?;
        let mut delta = store.layout.delta(state);
        if onto != state.delta_base() {
            store.erase(&scratch)?;
            fs_err::create_dir(&scratch)?;
            let tree = image.tree().filter(|tree| tree.state == state.id);
            let files = tree.map_or_else(|| scratch.join("files"), |tree| tree.data.clone());
            tree.map_or_else(
                || store.write_image(Backend::Copy, &image, &files),
                |tree| tree.ensure_verified(store.boot_and_owner()),
            )?;
            let origin = onto.map(|onto| store.image(onto)).transpose()?.unwrap_or_default();
            let mut tracker = Tracker::new(&files, &scratch, Origin { image: origin, listing: None }, |_| false)?;
            tracker.forget_stat_data();
            delta = scratch.join("delta");
            let scan = tracker.scan()?;
            let mut writer = DeltaWriter::new(&store.disk, delta.clone());
            tracker.capture(&scan, false, &mut writer)?;
            writer.finish(DeltaHeader { state: state.id, parent: onto, key: state.key.0, notes: Vec::new() })?;
        }
        let damaged = |error| Error::from_delta_read(state.id, error);
        let archive_bytes = archive::pack(&mut fs_err::File::open(delta).map_err(damaged)?, output, damaged)?;
        store.erase(&scratch)?;
        Ok(ArchiveSizes { archive_bytes, cluster_bytes: image.bytes() })
    }

    /// Reads an archive that was made on top of `state.parent`. The caller commits the result if it is genuine.
    pub fn import(
        &self,
        state: State,
        notes: Vec<u8>,
        declared: ArchiveSizes,
        input: &mut impl Read,
    ) -> Result<Captured> {
        let is_plain = |word: &str| word.starts_with(char::is_alphanumeric) && !word.contains('/');
        if !(is_plain(&state.engine.name) && is_plain(&state.engine.version)) {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "it names an impossible engine").into());
        }
        let parent = state.parent.map(|id| self.store.read(|catalog| catalog.existing_state(id))).transpose()?;
        let state = State {
            chain_length: parent.as_ref().map_or(0, |parent| parent.chain_length + 1),
            cluster_bytes: declared.cluster_bytes,
            created_at: now(),
            last_used_at: now(),
            use_count: 0,
            tree_bytes: None,
            retired: false,
            lost: false,
            has_whole_copy: false,
            was_pulled: true,
            ..state
        };
        let mut writer = self.delta_writer(state.id);
        archive::unpack(input, declared.archive_bytes, &mut writer)?;
        let mut captured = Captured::new(state, notes, writer, None);
        let mut image = parent.map_or_else(|| Ok(Image::default()), |parent| self.store.image(parent.id))?;
        if let Some(delta) = self.finish_delta(&mut captured)? {
            image.apply(delta, self.folder().into());
        }
        if image.bytes() > declared.cluster_bytes {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "its files are larger than it declares").into());
        }
        Ok(captured)
    }
}
