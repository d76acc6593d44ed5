//! A state's content, pieced together from the nearest tree and the deltas after it.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::delta::Run;
use super::node::{Node, RelativePath};
use super::page::{RUN_BYTES, page_count};
use super::{Delta, Tree};
use crate::{Error, Result, StateId};

#[derive(Default)]
pub(crate) struct Image {
    tree: Option<Tree>,
    deltas: Vec<DeltaFile>,
    pub(super) entries: BTreeMap<RelativePath, ImageEntry>,
}

pub(super) struct ImageEntry {
    pub(super) node: Node,
    /// The tree's entry that the file starts from.
    pub(super) tree_entry: Option<usize>,
    /// What was written over it, oldest first.
    pub(super) runs: Vec<DeltaRun>,
}

struct DeltaFile {
    state: StateId,
    path: PathBuf,
}

pub(super) struct DeltaRun {
    /// Which of the image's deltas holds the run.
    delta_index: usize,
    run: Run,
}

impl Image {
    pub(crate) fn of_tree(tree: Tree) -> Self {
        let entries = tree.entries.iter().enumerate().map(|(index, entry)| {
            (entry.name.clone(), ImageEntry { node: entry.node.clone(), tree_entry: Some(index), runs: Vec::new() })
        });
        Self { entries: entries.collect(), tree: Some(tree), deltas: Vec::new() }
    }

    pub(crate) fn apply(&mut self, delta: Delta, path: PathBuf) {
        let delta_index = self.deltas.len();
        self.deltas.push(DeltaFile { state: delta.header.state, path });
        for change in delta.changes {
            let earlier = self.entries.remove(&change.name).filter(|old| matches!(old.node, Node::File { .. }));
            let Some(node) = change.node else { continue };
            let earlier = earlier.filter(|_| matches!(node, Node::File { .. }));
            let tree_entry = earlier.as_ref().and_then(|old| old.tree_entry);
            let mut runs = earlier.map(|old| old.runs).unwrap_or_default();
            runs.extend(change.runs.into_iter().map(|run| DeltaRun { delta_index, run }));
            self.entries.insert(change.name, ImageEntry { node, tree_entry, runs });
        }
    }

    /// About the space that its files take.
    pub(crate) fn bytes(&self) -> u64 {
        let length = |content: &ImageEntry| if let Node::File { length, .. } = content.node { length } else { 1 };
        self.entries
            .values()
            .map(|content| length(content).div_ceil(4096).saturating_mul(4096))
            .fold(0, u64::saturating_add)
    }

    pub(crate) fn tree(&self) -> Option<&Tree> {
        self.tree.as_ref()
    }

    /// Passes page-aligned pieces of a file to `sink`. Later ones overwrite earlier ones, and may lie past its end.
    pub(super) fn read(
        &self,
        content: &ImageEntry,
        buffer: &mut Vec<u8>,
        mut sink: impl FnMut(u64, &[u8]) -> Result<()>,
    ) -> Result<()> {
        if let Some(tree) = &self.tree
            && let Some(tree_entry) = content.tree_entry
        {
            buffer.resize(RUN_BYTES, 0);
            tree.read(&tree.entries[tree_entry], buffer, |error| Error::from_tree_read(tree.state, error), &mut sink)?;
        }
        self.read_runs(content, buffer, sink)
    }

    /// As [`Self::read`], but only what the deltas have written over the tree's file.
    pub(super) fn read_runs(
        &self,
        content: &ImageEntry,
        buffer: &mut Vec<u8>,
        mut sink: impl FnMut(u64, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let Node::File { length, .. } = content.node else { return Ok(()) };
        let mut covered = vec![false; if content.runs.is_empty() { 0 } else { page_count(length) }];
        let mut visible = Vec::new();
        for delta_run @ DeltaRun { run, .. } in content.runs.iter().rev() {
            let end = (run.first_page as usize + page_count(run.bytes.into())).min(covered.len());
            if let Some(pages) = covered.get_mut(run.first_page as usize..end)
                && pages.contains(&false)
            {
                pages.fill(true);
                visible.push(delta_run);
            }
        }
        visible.reverse();
        for runs in visible.chunk_by(|left, right| left.delta_index == right.delta_index) {
            let DeltaFile { state, path } = &self.deltas[runs[0].delta_index];
            let mut delta = fs_err::File::open(path).map_err(|error| Error::from_delta_read(*state, error))?;
            for DeltaRun { run, .. } in runs {
                run.read(&mut delta, buffer).map_err(|error| Error::from_delta_read(*state, error))?;
                sink(run.start(), buffer)?;
            }
        }
        Ok(())
    }
}
