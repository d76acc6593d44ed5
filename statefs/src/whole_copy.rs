//! Freeing a state from the files of its ancestors, when it becomes the user's data after it was captured.

use crate::operation::Operation;
use crate::pages::{DeltaHeader, DeltaWriter, Origin, Tracker};
use crate::usage::allocated_bytes;
use crate::{Backend, Result, State, WorkGuard};

impl WorkGuard<'_> {
    /// Gives a state that this work holds a second delta, with every page and these notes. The first one stays,
    /// since another process may be reading it.
    pub fn copy_whole(&self, state: &State, notes: Vec<u8>) -> Result<()> {
        let store = self.store;
        let folder = self.store.layout.state(state);
        // A whole copy that exists already is complete, and only its journal record was lost.
        if !folder.whole_copy().exists() {
            let scratch = self.folder().join(format!("whole-{}", state.id));
            let disk = &store.disk;
            let files = scratch.join("files");
            let delta = scratch.join("delta");
            disk.create_folder(&scratch)?;
            store.write_image(Backend::Copy, &store.image(state.id)?, &files)?;
            let mut tracker = Tracker::new(&files, &scratch, Origin::default(), |_| false)?;
            let scan = tracker.scan()?;
            let mut writer = DeltaWriter::new(disk, delta.clone());
            tracker.capture(&scan, true, &mut writer)?;
            writer.finish(DeltaHeader { state: state.id, parent: state.parent, key: state.key.0, notes })?;
            disk.sync(&delta)?;
            // Another process may have been quicker, and a third may be reading its file.
            store.session(|_| {
                Ok((!folder.whole_copy().exists()).then(|| disk.rename(&delta, &folder.whole_copy())).transpose()?)
            })?;
            store.erase(&scratch)?;
        }
        store.disk.sync(&folder.path)?;
        let size_bytes = state.size_bytes + allocated_bytes(&folder.whole_copy())?;
        store.session(|session| {
            session.commit(Operation::StateCopiedWhole { state: state.id, size_bytes })?;
            store.copy_refs(session.catalog()?)
        })
    }
}
