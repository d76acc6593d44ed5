//! A second copy of each record, outside the journal, by which data is adopted again if the journal loses it.
//!
//! An instance has its copy in its folder, a state in its marker, and a ref in `ref-copies`. A copy is written after
//! the journal's record and removed before it, both during the same session. Those of the user's data are synced.

use std::io::{self, Write};
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::if_present;
use crate::layout::{INSTANCE_RECORD, StateFolder, UNKEPT_MARKER};
use crate::{Catalog, Instance, InstanceId, Ref, Result, State, Store};

#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) struct RefCopy {
    #[serde(rename = "named")]
    pub(crate) reference: Ref,
    /// Only a snapshot's marker is synced, and any is empty in a store that began with format 1.
    pub(crate) state: State,
}

impl Store {
    pub(crate) fn instance_copy(&self, id: InstanceId) -> Option<Instance> {
        read(&self.layout.instance(id).join(INSTANCE_RECORD)).filter(|copy: &Instance| copy.id == id && copy.kept)
    }

    /// Brings the copy of a kept instance's record up to date.
    pub(crate) fn copy_instance(&self, instance: &Instance) -> io::Result<()> {
        let folder = self.layout.instance(instance.id);
        if self.instance_copy(instance.id).is_none_or(|copy| copy.revision != instance.revision) {
            let path = folder.join(INSTANCE_RECORD);
            let bytes = serde_json::to_vec(instance)?;
            if instance.is_user_data() {
                self.disk.replace(&path, &bytes)?;
                self.disk.sync(&self.layout.instances())?;
            } else {
                self.disk.create(&path)?.write_all(&bytes)?;
            }
        }
        if_present(fs_err::remove_file(folder.join(UNKEPT_MARKER))).map(drop)
    }

    pub(crate) fn ref_copies(&self) -> io::Result<Vec<RefCopy>> {
        let files = fs_err::read_dir(self.layout.ref_copies())?.flatten().map(|entry| entry.path());
        let is_in_place = |(path, copy): &(_, RefCopy)| *path == self.layout.ref_copy(&copy.reference.draft);
        let copies = files.filter_map(|path| read(&path).map(|copy| (path, copy))).filter(is_in_place);
        Ok(copies.map(|(_, copy)| copy).collect())
    }

    /// Writes the copies of refs that are missing or out of date.
    pub(crate) fn copy_refs(&self, catalog: &Catalog) -> Result<()> {
        for reference in catalog.refs()? {
            let path = self.layout.ref_copy(&reference.draft);
            let state = catalog.existing_state(reference.state)?;
            let is_current =
                |copy: RefCopy| copy.reference == reference && copy.state.chain_length == state.chain_length;
            if !read(&path).is_some_and(is_current) {
                self.disk
                    .replace(&path, &serde_json::to_vec(&RefCopy { reference, state }).map_err(io::Error::from)?)?;
            }
        }
        Ok(())
    }

    pub(crate) fn remove_ref_copy(&self, reference: &Ref) -> io::Result<()> {
        self.disk.remove(&self.layout.ref_copy(&reference.draft))?;
        self.disk.sync(&self.layout.ref_copies())
    }

    /// Removes the copies of the refs of states that are about to go.
    pub(crate) fn remove_ref_copies(&self, catalog: &Catalog, states: &[State]) -> Result<()> {
        for reference in
            catalog.refs()?.iter().filter(|reference| states.iter().any(|state| state.id == reference.state))
        {
            self.remove_ref_copy(reference)?;
        }
        Ok(())
    }
}

impl StateFolder {
    pub(crate) fn record_copy(&self) -> Option<State> {
        read(&self.marker()).filter(|copy: &State| copy.id == self.id)
    }
}

fn read<T: DeserializeOwned>(path: &Path) -> Option<T> {
    serde_json::from_slice(&fs_err::read(path).ok()?).ok()
}
