//! Choosing how a state is copied: by which backend, and whether from a build's folder, a spare clone or a tree.

use std::path::Path;

use evictor::{Phase, SpaceRequest};
use pg_runtime::Runtime;
use statefs::{Backend, InstanceGuard, State, Volume};

use crate::error::Result;
use crate::job::Job;

/// About what a server writes as it starts.
const SHARED_INSTANCE_BYTES: u64 = 4 << 20;

/// The one instance that follows a build.
#[derive(Clone, Copy)]
pub(crate) struct NextInstance {
    pub(crate) is_named: bool,
}

pub(crate) fn build_backend(job: &Job<'_>) -> Result<Backend> {
    job.workspace.working_backend(&candidates(job)?)
}

/// Whether the folder in which a state was built is to become the instance, and not the state's tree. That spares a
/// copy, which an overlay would make too when a large table is first read.
pub(crate) fn hands_over_folder(job: &Job<'_>, instance: NextInstance, state: &State) -> Result<bool> {
    let is_possible = job.engine.later.is_promised && job.engine.store.copies_in_full();
    Ok(is_possible && (instance.is_named || build_backend(job)? == Backend::Copy || prefers_spare(job, state)))
}

/// Gives an instance the folder that its state was built in, and has a copy made for the next one.
pub(crate) fn hand_over(job: &Job<'_>, folder: &Path, guard: &mut InstanceGuard<'_>, state: &State) -> Result<Volume> {
    job.workspace.require(instance_request(job, state, SHARED_INSTANCE_BYTES))?;
    let volume = guard.take_over(folder)?;
    guard.expect_size(state.cluster_bytes)?;
    job.workspace.hold(state.id, 0)?;
    // Without overlays, the next instance of a large state would wait for a whole copy, tree or no tree.
    if state.is_large() && build_backend(job)? == Backend::Copy {
        job.engine.want_spare(state.id);
    } else {
        job.engine.want_tree(state.id);
    }
    Ok(volume)
}

/// Makes room for an instance's files, and then the files.
pub(crate) fn copy_into(job: &Job<'_>, guard: &mut InstanceGuard<'_>, state: &State) -> Result<Volume> {
    let Job { engine, workspace, .. } = job;
    let whole = instance_request(job, state, state.cluster_bytes);
    let has_room = |incoming_bytes| engine.enforcer().has_room(SpaceRequest { incoming_bytes, ..whole });
    // Nothing is evicted for a spare, where an overlay would do.
    let takes_spare = prefers_spare(job, state) && engine.store.has_spare(state.id) && has_room(state.cluster_bytes)?;
    let mut has_tree = state.tree_bytes.is_some();
    // Only an overlay cannot do without a tree, so for the others nothing is evicted to make one.
    let needs_tree = job.recipe.backend == Some(Backend::Overlay);
    if !has_tree && !takes_spare && (needs_tree || has_room(2 * state.cluster_bytes)?) {
        workspace.require(whole)?;
        workspace.work()?.build_tree(build_backend(job)?, state.id)?;
        has_tree = true;
    }
    let mut candidates = candidates(job)?;
    if takes_spare {
        candidates = vec![Backend::Copy];
    } else if guard.record().durable {
        candidates = candidates.into_iter().map(Backend::self_contained).collect();
        candidates.dedup();
    }
    Backend::first_available(&candidates, |backend| {
        let is_shared = has_tree && engine.store.clones_share_space(backend);
        let incoming_bytes = if is_shared { SHARED_INSTANCE_BYTES } else { state.cluster_bytes };
        if let Err(error) = workspace.require(SpaceRequest { incoming_bytes, ..whole }) {
            return Ok(Err(error));
        }
        guard.expect_size(incoming_bytes)?;
        guard.fill_unverified(backend).map(Ok)
    })?
}

/// A state that has had a second instance is likely to get a third.
pub(crate) fn expect_next_instance(job: &Job<'_>, state: &State, backend: Backend) {
    if state.use_count > 0 && (backend == Backend::Copy || prefers_spare(job, state)) {
        job.engine.want_spare(state.id);
    }
}

/// The next edit is likely to be planned on the same parent, and to be built from the same state.
pub(crate) fn expect_next_edit(job: &Job<'_>, parent: &State, from: &State) {
    if job.engine.keeps_residents {
        job.engine.want_spare(parent.id);
        job.engine.want_spare(from.id);
    }
}

pub(crate) fn instance_request<'j>(job: &'j Job<'_>, state: &State, incoming_bytes: u64) -> SpaceRequest<'j> {
    SpaceRequest { state: Some(state.id), ..job.workspace.space_request(Phase::Instance, incoming_bytes) }
}

/// An overlay copies a table when it is first read, which a spare clone has done ahead of time. A pool of instances
/// would keep a core busy with spares, so this is only for commands that make one instance.
fn prefers_spare(job: &Job<'_>, state: &State) -> bool {
    let allows_copy = job.recipe.backend.is_none_or(|backend| backend == Backend::Copy);
    state.is_large() && allows_copy && job.engine.later.is_promised
}

/// The backends to try, best first.
fn candidates(job: &Job<'_>) -> Result<Vec<Backend>> {
    let mut all = job.recipe.backend.map_or_else(|| Backend::ALL.into(), |backend| vec![backend]);
    if matches!(job.runtime, Runtime::Docker(_)) && !rustix::process::geteuid().is_root() {
        all.retain(|backend| *backend != Backend::Overlay);
    }
    if all.is_empty() {
        let reason = "an ordinary user's mount is private, so the Docker engine would not see it".into();
        return Err(statefs::Error::Unavailable { backend: Backend::Overlay, reason }.into());
    }
    Ok(all)
}
