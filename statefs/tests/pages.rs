//! Whatever is done to a folder between captures, each state gives back what was there.
#![cfg(test)]

use std::collections::BTreeMap;
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statefs::{CacheKey, Engine, NewState, Purpose, Source, Store, StoreOptions};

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

fn contents(root: &Path) -> BTreeMap<PathBuf, (u32, Vec<u8>)> {
    let describe = |entry: walkdir::DirEntry| {
        let link = fs_err::read_link(entry.path()).map(|target| target.into_os_string().into_encoded_bytes());
        let bytes = link.or_else(|_| fs_err::read(entry.path())).unwrap_or_default();
        (entry.path().strip_prefix(root).unwrap().into(), (entry.metadata().unwrap().mode(), bytes))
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

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_state_restores_what_was_captured(actions in actions()) {
        let scratch = tempfile::tempdir().unwrap();
        let (root, disk) = (scratch.path().join("store"), journal::Disk::default());
        let store = Store::open(StoreOptions { root, owner: None, stop_servers: Arc::new(|_| Ok(())), disk, boot: "1".into() }).unwrap();
        let work = store.begin(&Purpose::Upkeep).unwrap();
        let mut live = work.folder().join("live");
        fs_err::create_dir(&live).unwrap();
        let (mut capturer, mut expected) = (work.found(&live, |_| false).unwrap(), Vec::new());
        for action in actions.iter().chain([&Action::Capture]) {
            change(&live, action);
            if !matches!(action, Action::Capture | Action::Discard | Action::Branch { .. }) {
                continue;
            }
            let mut taken = capturer.capture(&capturer.scan().unwrap(), new_state()).unwrap();
            if matches!(action, Action::Discard) {
                capturer.discard(taken).unwrap();
                continue;
            }
            capturer.accept(&mut taken);
            let id = taken.state.id;
            work.commit(&[taken], 0).unwrap();
            expected.push((id, contents(&live)));
            if let Action::Branch { tree } = action {
                if *tree {
                    capturer.into_tree().unwrap();
                }
                live = work.folder().join(id.short());
                capturer = work.branch(id, &live, |_| false).unwrap();
            }
        }
        for (id, wanted) in expected {
            store.restore(id, &scratch.path().join(id.short())).unwrap();
            prop_assert!(contents(&scratch.path().join(id.short())) == wanted);
        }
    }
}
