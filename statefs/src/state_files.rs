//! Opening a state's deltas and tree, and checking that they are its own.

use std::io;
use std::path::PathBuf;

use crate::pages::{Delta, Image, Tree};
use crate::{Error, Result, State, StateId, Store};

impl Store {
    pub fn state_folder(&self, id: StateId) -> Result<PathBuf> {
        Ok(self.layout.state(&self.read(|catalog| catalog.existing_state(id))?).path)
    }

    /// What was stored with the state when it was captured.
    pub fn notes(&self, state: &State) -> Result<Vec<u8>> {
        Ok(self.delta(state)?.header.notes)
    }

    pub(crate) fn image(&self, id: StateId) -> Result<Image> {
        let mut chain = Vec::new();
        let mut next = Some(id);
        let mut image = Image::default();
        while let Some(from) = next {
            let mut ancestry = self.ancestry_to_tree(from)?;
            next = ancestry.last().and_then(State::delta_base);
            if let Some(tree) = ancestry.last().map(|state| self.tree(state)).transpose()?.flatten() {
                image = Image::of_tree(tree);
                next = None;
                ancestry.pop();
            }
            chain.extend(ancestry);
        }
        for state in chain.iter().rev() {
            image.apply(self.delta(state)?, self.layout.delta(state));
        }
        Ok(image)
    }

    /// A state and its ancestors, up to the first that has a tree or a whole delta.
    fn ancestry_to_tree(&self, id: StateId) -> Result<Vec<State>> {
        self.read(|catalog| {
            let mut states = vec![catalog.existing_state(id)?];
            while let Some(parent) = states.last().filter(|last| last.tree_bytes.is_none()).and_then(State::delta_base)
            {
                states.push(catalog.existing_state(parent)?);
            }
            Ok(states)
        })
    }

    /// A state's tree, or `None` if it has none or lost it just now.
    pub(crate) fn tree(&self, state: &State) -> Result<Option<Tree>> {
        if state.tree_bytes.is_none() {
            return Ok(None);
        }
        // A tree is only a copy, and is not served in place of a state that is no longer whole.
        self.delta(state)?;
        match Tree::open(&self.layout.state(state).tree(), state.id) {
            Ok(tree) => Ok(Some(tree)),
            Err(_) if self.read(|catalog| catalog.existing_state(state.id))?.tree_bytes.is_none() => Ok(None),
            Err(error) => Err(Error::from_tree_read(state.id, error)),
        }
    }

    pub(crate) fn delta(&self, state: &State) -> Result<Delta> {
        let folder = self.layout.state(state);
        let read = || {
            if state.lost {
                return Err(io::Error::new(io::ErrorKind::NotFound, "its files were lost earlier"));
            }
            fs_err::metadata(folder.marker())?;
            let delta = Delta::read(&mut fs_err::File::open(self.layout.delta(state))?)?;
            let header = &delta.header;
            if (header.state, header.parent, header.key) != (state.id, state.parent, state.key.0) {
                return Err(io::Error::new(io::ErrorKind::InvalidData, "its files are another state's"));
            }
            Ok(delta)
        };
        read().map_err(|error| Error::from_delta_read(state.id, error))
    }
}
