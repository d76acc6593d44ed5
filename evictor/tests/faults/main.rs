//! Fails, kills or cuts the power at every write, sync and rename that a prepare and an eviction make in the store,
//! then recovers and compares with a model.
#![cfg(test)]

mod disk;
mod named;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use evictor::{Enforcer, Goal};
use fastrand::Rng;
use journal::Disk;
use statefs::{
    Backend, CacheKey, Catalog, Engine, Instance, InstanceId, NewState, Purpose, RefDraft, Source, StateId, Store,
    StoreOptions, Visibility,
};

use self::disk::{Fault, FaultyDisk};

const STEPS: u8 = 4;
const PINNED_STEP: u8 = 1;

/// What the store has reported as done.
#[derive(Debug, Default)]
struct Model {
    committed: Vec<StateId>,
    phase: Phase,
}

/// The last thing that was reported as done. The next may have been begun.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
enum Phase {
    #[default]
    Nothing,
    HandedOut,
    Pinned,
    Removed,
    Evicted,
}

fn open(root: &Path, disk: Disk, boot: &str) -> statefs::Result<Store> {
    Store::open(StoreOptions {
        root: root.into(),
        is_transient: |_| false,
        owner: None,
        stop_servers: Arc::new(|_| {}),
        warn: Arc::new(drop),
        disk,
        boot: boot.into(),
    })
}

/// A file's content after a step, which changes one page and adds one.
fn content(step: u8) -> Vec<u8> {
    (0..=step).flat_map(|page| [if page == 0 { step + 100 } else { page }; 8192]).collect()
}

fn engine() -> Engine {
    Engine { name: "test".into(), version: "1".into() }
}

fn instance_of(state: StateId) -> Instance {
    Instance {
        id: InstanceId::random(),
        name: None,
        state,
        project: "/p".into(),
        engine: engine(),
        backend: Backend::Copy,
        launch: statefs::Launch::Programs { folder: "/bin".into() },
        database: "d".into(),
        username: "u".into(),
        port: 0,
        kept: false,
        running_since_boot: None,
        created_at: 0,
        size_bytes: 0,
        durable: false,
        has_fixed_port: false,
        put_aside: None,
        changelog: None,
        used_in: None,
        revision: 0,
    }
}

fn prepare(store: &Store, model: &mut Model) -> statefs::Result<()> {
    let work = store.begin(&Purpose::Build { project: "/p".into() })?;
    let live = work.folder().join("live");
    fs_err::create_dir(&live)?;
    let mut capturer = work.track_base(Backend::Copy, &live)?;
    let mut batch = Vec::new();
    for step in 0..STEPS {
        fs_err::write(live.join("file"), content(step))?;
        let new = NewState {
            key: CacheKey([step; 32]),
            engine: engine(),
            source: Source::Cli,
            step: None,
            resumable: true,
            conditional: false,
            single_use: false,
            replay_ms: 0,
            notes: Vec::new(),
        };
        let scan = capturer.scan()?;
        batch.push(capturer.capture(&scan, new)?);
        capturer.accept(batch.last_mut().unwrap());
        if step != 1 {
            work.commit(&mut batch, 0)?;
            model.committed.extend(batch.drain(..).map(|captured| captured.state.id));
        }
    }
    capturer.into_tree()?;
    let state = *model.committed.last().unwrap();
    let mut instance = store.begin_instance(instance_of(state))?;
    instance.fill(Backend::Copy)?;
    instance
        .record_use(|instance| instance.kept = true, statefs::StateUse { executed_steps: 3, ..Default::default() })?;
    model.phase = Phase::HandedOut;
    work.finish()
}

fn scenario(root: &Path, disk: Disk, model: &mut Model) -> evictor::Result<()> {
    let store = open(root, disk, "first")?;
    store.recover()?;
    prepare(&store, model)?;
    // A record this large brings on a checkpoint.
    let mut random = Rng::with_seed(0);
    let labels = vec![std::iter::repeat_with(|| random.alphanumeric()).take(270_000).collect()];
    let draft = RefDraft {
        project: "/p".into(),
        name: "n".into(),
        labels,
        pinned: true,
        retain_until: None,
        visibility: Visibility::Private,
    };
    store.tag(model.committed[usize::from(PINNED_STEP)], &draft, false)?;
    model.phase = Phase::Pinned;
    store.lock_instance(store.read(Catalog::instances)?[0].id)?.remove()?;
    model.phase = Phase::Removed;
    Enforcer { store: &store, overrides: &BTreeMap::new(), on_event: &|_| {} }.evict(Goal::Everything, false)?;
    model.phase = Phase::Evicted;
    Ok(())
}

fn check(root: &Path, boot: &str, fault: Fault, model: &Model) {
    let store = open(root, Disk::default(), boot).unwrap();
    assert_eq!(store.recover().unwrap().lost_states, []);
    assert!(!store.verify_journal().unwrap().index_rebuilt, "the index differs from the journal");
    let (states, instances) = store.read(|catalog| Ok((catalog.states()?, catalog.instances()?))).unwrap();
    for (step, id) in (0..).zip(&model.committed) {
        let present = states.iter().any(|state| state.id == *id);
        assert!(present || (model.phase >= Phase::Removed && step > PINNED_STEP), "step {step} is lost");
        assert!(!(present && model.phase == Phase::Evicted && step > PINNED_STEP), "step {step} is back");
    }
    assert!(model.phase < Phase::Pinned || store.read(Catalog::refs).unwrap().len() == 1);
    assert!(model.phase < Phase::Removed || instances.is_empty());
    // An instance's files are not synced, so a power cut may take it.
    assert!(instances.len() == 1 || model.phase != Phase::HandedOut || fault == Fault::PowerCut);
    for state in &states {
        let out = root.with_file_name(state.id.short());
        store.restore(state.id, &out).unwrap();
        assert!(fs_err::read(out.join("file")).unwrap() == content(state.key.0[0]));
    }

    let names = |folder: &str| {
        fs_err::read_dir(root.join(folder))
            .into_iter()
            .flatten()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
    };
    let folders: BTreeSet<_> = names("engines/test/1/base")
        .chain(names("engines/test/1/states"))
        .chain(names("instances"))
        .chain(names("work"))
        .collect();
    let known =
        states.iter().map(|state| state.id.to_string()).chain(instances.iter().map(|instance| instance.id.to_string()));
    assert_eq!(folders, known.collect());
    assert_eq!(store.read(Catalog::works).unwrap(), []);
    assert_eq!(
        store.read(Catalog::summary).unwrap().state_bytes,
        states.iter().map(statefs::State::total_bytes).sum::<u64>()
    );
}

fn at_every_operation(fault: Fault) {
    let mut random = Rng::with_seed(5);
    for at in 0.. {
        let scratch = tempfile::tempdir().unwrap();
        let root = scratch.path().join("store");
        let mut model = Model::default();
        let disk = Arc::new(FaultyDisk::new(&root, fault, at));
        let outcome = scenario(&root, Disk::observed(disk.clone()), &mut model);
        eprintln!("{fault:?} at {at}: {outcome:?}");
        if fault == Fault::PowerCut {
            disk.lose_unsynced(&mut random);
        }
        check(&root, if fault == Fault::PowerCut { "second" } else { "first" }, fault, &model);
        if !disk.has_injected_fault() {
            assert!(model.phase == Phase::Evicted && at > 80);
            assert!(
                fs_err::read_dir(root.join("journal"))
                    .unwrap()
                    .any(|entry| entry.unwrap().path().extension() == Some("bin".as_ref()))
            );
            return;
        }
    }
}

#[test]
fn a_failed_operation_loses_nothing_that_was_reported_done() {
    at_every_operation(Fault::Error);
}

#[test]
fn a_kill_loses_nothing_that_was_reported_done() {
    at_every_operation(Fault::Kill);
}

#[test]
fn a_power_cut_loses_nothing_that_was_reported_done() {
    at_every_operation(Fault::PowerCut);
}
