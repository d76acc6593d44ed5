//! The contract of every backend: whatever is done to a folder between captures, each state gives back what was
//! there, for as long as it exists and whatever is done to its clones.
#![cfg(test)]

use std::collections::BTreeMap;
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};
use statefs::{
    Backend, CacheKey, Engine, Instance, InstanceGuard, InstanceId, Launch, NewState, Purpose, Removal,
    RemovalOverrides, Source, StateId, Store, StoreOptions,
};

const NAMES: [&str; 4] = ["a", "b c", "inner/d", "inner/é"];

#[derive(Clone, Debug)]
enum Action {
    Write {
        file: usize,
        offset: u64,
        length: usize,
        byte: u8,
    },
    Resize {
        file: usize,
        length: u64,
    },
    Link {
        file: usize,
    },
    Mode {
        file: usize,
        mode: u32,
    },
    Remove {
        file: usize,
    },
    Capture,
    /// A capture that is thrown away, as when the server was not quiet.
    Discard,
    /// Ends the build, and starts another from its last state, which keeps a tree or not.
    Branch {
        tree: bool,
    },
}

fn actions() -> impl Strategy<Value = Vec<Action>> {
    let size = || prop_oneof![0..3_u64, 8190..8195_u64, 0..40_000_u64, 1_040_000..1_060_000_u64];
    let action =
        (0..NAMES.len(), size(), size(), 0..3_u8, 0..16_u8).prop_map(|(file, offset, length, byte, kind)| match kind {
            0..5 => Action::Write { file, offset, length: length.try_into().unwrap(), byte },
            5..7 => Action::Resize { file, length },
            7 => Action::Link { file },
            8 => Action::Mode { file, mode: [0o600, 0o640, 0o755][usize::from(byte)] },
            9 => Action::Remove { file },
            10 => Action::Discard,
            11 => Action::Branch { tree: byte == 0 },
            _ => Action::Capture,
        });
    prop::collection::vec(action, 1..40)
}

fn change(root: &Path, action: &Action) {
    let open = |file: usize| {
        let path = root.join(NAMES[file]);
        if path.is_symlink() {
            fs_err::remove_file(&path).unwrap();
        }
        fs_err::create_dir_all(path.parent().unwrap()).unwrap();
        fs_err::OpenOptions::new().create(true).write(true).truncate(false).open(path).unwrap()
    };
    match *action {
        Action::Write { file, offset, length, byte } => {
            open(file).file().write_all_at(&vec![byte; length], offset).unwrap();
        }
        Action::Resize { file, length } => open(file).set_len(length).unwrap(),
        Action::Mode { file, mode } => open(file).set_permissions(PermissionsExt::from_mode(mode)).unwrap(),
        Action::Remove { file } | Action::Link { file } => {
            fs_err::remove_file(open(file).path()).unwrap();
            if matches!(action, Action::Link { .. }) {
                fs_err::os::unix::fs::symlink("../elsewhere", root.join(NAMES[file])).unwrap();
            }
            fs_err::remove_dir(root.join("inner")).ok();
        }
        _ => {}
    }
}

fn contents(root: &Path) -> Contents {
    let describe = |entry: walkdir::DirEntry| {
        let link = fs_err::read_link(entry.path()).map(|target| target.into_os_string().into_encoded_bytes());
        let bytes = link.or_else(|_| fs_err::read(entry.path())).unwrap_or_default();
        (entry.path().strip_prefix(root).unwrap().into(), FileContent { mode: entry.metadata().unwrap().mode(), bytes })
    };
    walkdir::WalkDir::new(root).min_depth(1).into_iter().map(Result::unwrap).map(describe).collect()
}

fn new_state() -> NewState {
    NewState {
        key: CacheKey([0; 32]),
        engine: Engine { name: "test".into(), version: "1".into() },
        source: Source::Cli,
        step: None,
        resumable: true,
        conditional: false,
        single_use: false,
        replay_ms: 0,
        notes: Vec::new(),
    }
}

type Contents = BTreeMap<PathBuf, FileContent>;

#[derive(PartialEq)]
struct FileContent {
    mode: u32,
    /// For a link, its target.
    bytes: Vec<u8>,
}

/// Applies the actions, and returns each state with what it must hold.
fn build(store: &Store, backend: Backend, actions: &[Action]) -> Vec<(StateId, Contents)> {
    let work = store.begin(&Purpose::Upkeep).unwrap();
    assert_eq!(work.choose_backend(&[backend]).unwrap(), backend);
    let mut live = work.folder().join("live");
    store.make_empty(backend, &live).unwrap();
    let mut capturer = work.track_base(backend, &live).unwrap();
    let mut expected = Vec::new();
    for action in actions.iter().chain([&Action::Capture]) {
        change(&live, action);
        if !matches!(action, Action::Capture | Action::Discard | Action::Branch { .. }) {
            continue;
        }
        let before = contents(&live);
        let scan = capturer.scan().unwrap();
        let mut taken = capturer.capture(&scan, new_state()).unwrap();
        assert!(contents(&live) == before, "the capture changed its source");
        if matches!(action, Action::Discard) {
            capturer.discard(taken).unwrap();
            continue;
        }
        capturer.accept(&mut taken);
        let id = taken.state.id;
        work.commit(&mut [taken], 0).unwrap();
        expected.push((id, before));
        if let Action::Branch { tree } = action {
            if *tree {
                capturer.into_tree().unwrap();
            }
            live = work.folder().join(id.short());
            capturer = work.restore_and_track(backend, id, &live).unwrap();
        }
    }
    drop(capturer);
    work.finish().unwrap();
    expected
}

fn instance(store: &Store, backend: Backend, state: StateId) -> InstanceGuard<'_> {
    if backend == Backend::Overlay {
        let work = store.begin(&Purpose::Upkeep).unwrap();
        work.build_tree(backend, state).and_then(|()| work.finish()).unwrap();
    }
    let instance = Instance {
        id: InstanceId::random(),
        name: None,
        state,
        project: "/".into(),
        engine: new_state().engine,
        backend,
        launch: Launch::Programs { folder: "/".into() },
        database: String::new(),
        username: String::new(),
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
    };
    store.begin_instance(instance).unwrap()
}

/// The states are built with the first backend, and served by each.
fn contract(parent: &Path, backends: &[Backend], cases: u32) {
    let config = ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() };
    let outcome = TestRunner::new(config).run(&actions(), |actions| {
        let scratch = tempfile::tempdir_in(parent).unwrap();
        let store = open_store(scratch.path().join("a, b: store"));
        let expected = build(&store, backends[0], &actions);
        for ((id, wanted), backend) in expected.iter().zip(backends.iter().cycle()) {
            let mut clones = [instance(&store, *backend, *id), instance(&store, *backend, *id)];
            let volumes = clones.each_mut().map(|clone| clone.fill(*backend).unwrap());
            prop_assert!(contents(&volumes[0].path) == *wanted);
            for action in &actions {
                change(&volumes[0].path, action);
            }
            prop_assert!(contents(&volumes[1].path) == *wanted);
        }
        prop_assert!(store.verify_states(|| true).unwrap().damaged.is_empty());

        let work = store.begin(&Purpose::Upkeep).unwrap();
        let state = expected[0].0;
        work.remove_state(Removal {
            state,
            force: RemovalOverrides { descendants: true, ..RemovalOverrides::default() },
            reason: "removed",
        })
        .unwrap();
        work.finish().unwrap();
        let left = walkdir::WalkDir::new(store.root()).into_iter().map(|entry| entry.unwrap().into_path());
        prop_assert_eq!(left.filter(|path| path.ends_with("data") || path.ends_with("delta")).count(), 0);
        store.erase(store.root()).and_then(|()| store.erase(store.root())).unwrap();
        Ok(())
    });
    outcome.unwrap();
}

fn open_store(root: PathBuf) -> Store {
    let disk = journal::Disk::default();
    let stop_servers = Arc::new(|_: &Path| {});
    Store::open(StoreOptions {
        root,
        is_transient: |_| false,
        owner: None,
        stop_servers,
        warn: Arc::new(drop),
        disk,
        boot: "1".into(),
    })
    .unwrap()
}

fn mounted(variable: &str) -> PathBuf {
    std::env::var_os(variable).expect("scripts/test --all mounts this file system").into()
}

#[test]
fn copy_keeps_the_contract() {
    contract(&std::env::temp_dir(), &[Backend::Copy], 32);
}

#[test]
fn a_file_that_several_cores_read_is_captured_exactly() {
    const MIB: u64 = 1 << 20;
    let write = |offset, length, byte| Action::Write { file: 0, offset, length, byte };
    let mut actions = vec![write(0, 11 << 20, 1), write(11 * MIB, 5000, 2), Action::Capture];
    actions.extend((0..11).map(|run| write(run * MIB + run * 50_000, 9000, u8::try_from(run).unwrap() + 3)));
    actions.extend([write(4 * MIB - 1, 2, 20), Action::Discard, Action::Branch { tree: false }]);
    actions.extend([Action::Resize { file: 0, length: 9 * MIB }, write(MIB, 1, 21), Action::Capture]);
    actions.push(write(13 * MIB + 1, 1, 22));

    let scratch = tempfile::tempdir().unwrap();
    let store = open_store(scratch.path().join("store"));
    for (id, wanted) in build(&store, Backend::Copy, &actions) {
        let mut clone = instance(&store, Backend::Copy, id);
        assert!(contents(&clone.fill(Backend::Copy).unwrap().path) == wanted);
    }
}

#[test]
#[ignore = "needs root"]
fn overlay_keeps_the_contract() {
    contract(&std::env::temp_dir(), &[Backend::Overlay], 12);
}

#[test]
#[ignore = "needs root"]
fn reflinks_keep_the_contract() {
    contract(&mounted("PGSTRATA_TEST_XFS"), &[Backend::Copy], 12);
}

#[test]
#[ignore = "needs root"]
fn btrfs_keeps_the_contract() {
    contract(&mounted("PGSTRATA_TEST_BTRFS"), &[Backend::Btrfs], 16);
}

#[test]
#[ignore = "needs root"]
fn each_backend_serves_the_states_of_the_others() {
    contract(&mounted("PGSTRATA_TEST_BTRFS"), &[Backend::Btrfs, Backend::Overlay, Backend::Copy], 6);
    contract(&mounted("PGSTRATA_TEST_BTRFS"), &[Backend::Copy, Backend::Btrfs], 6);
}
