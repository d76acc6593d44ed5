use std::collections::{BTreeMap, HashMap};
use std::os::unix::fs::MetadataExt;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

type Tree = BTreeMap<&'static str, Vec<u8>>;

/// Pages that do not compress, and that are equal only if their seeds are.
fn noise(seeds: impl IntoIterator<Item = u32>) -> Vec<u8> {
    let words = seeds.into_iter().flat_map(|seed| (0..PAGE_BYTES / 16).map(move |word| format!("{seed} {word}")));
    words.flat_map(|word| hash_page(word.as_bytes())).collect()
}

/// Packs the files under a name, sharing with the earlier names. Returns how many pages were written.
fn pack(root: &Path, name: usize, files: &Tree) -> u64 {
    let source = tempfile::tempdir().unwrap();
    fs_err::create_dir(source.path().join("inner")).unwrap();
    for (name, bytes) in files {
        fs_err::write(source.path().join(name), bytes).unwrap();
    }
    let similar: Vec<_> = (0..name).rev().map(|earlier| root.join(earlier.to_string())).collect();
    let target = root.join(name.to_string());
    fs_err::create_dir(&target).unwrap();
    let packer = Packer::new(source.path(), |_| false, &target, &similar).unwrap();
    let new_bytes = packer.new_bytes();
    packer.write(&Disk::default()).unwrap();
    new_bytes / PAGE_BYTES as u64
}

fn assert_holds(root: &Path, name: usize, files: &Tree) {
    let out = tempfile::tempdir().unwrap();
    PackedTree::open(&root.join(name.to_string())).unwrap().unpack(out.path(), None).unwrap();
    let found = walkdir::WalkDir::new(out.path()).into_iter().flatten().filter(|entry| entry.file_type().is_file());
    assert_eq!(found.count(), files.len());
    assert!(files.iter().all(|(name, bytes)| fs_err::read(out.path().join(name)).unwrap() == *bytes));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(3), ..ProptestConfig::default() })]

    #[test]
    fn each_tree_gives_back_its_files_whichever_others_are_removed(
        versions in prop::collection::vec(
            (prop::collection::vec((0..3_usize, prop::collection::vec(0..40_u32, 0..40), 0..9000_usize), 0..4), any::<bool>()),
            1..6,
        )
    ) {
        let root = tempfile::tempdir().unwrap();
        let mut kept = Vec::new();
        for (name, (files, removes_oldest)) in versions.into_iter().enumerate() {
            let file = |(index, seeds, cut): (usize, Vec<u32>, usize)| {
                let mut bytes = noise(seeds);
                bytes.truncate(bytes.len().saturating_sub(cut));
                (["a", "b c", "inner/d"][index], bytes)
            };
            kept.push((name, files.into_iter().map(file).collect()));
            pack(root.path(), name, &kept[kept.len() - 1].1);
            if removes_oldest {
                fs_err::remove_dir_all(root.path().join(kept.remove(0).0.to_string())).unwrap();
            }
            for (name, files) in &kept {
                assert_holds(root.path(), *name, files);
            }
        }
    }
}

#[test]
fn only_new_pages_are_written_and_dead_ones_go_with_the_trees_that_needed_them() {
    let root = tempfile::tempdir().unwrap();
    let count = u32::try_from(PACK_PAGES).unwrap() + 100;
    let large = Tree::from([("a", noise(0..count))]);
    assert_eq!(pack(root.path(), 0, &large), u64::from(count));
    let moved = Tree::from([("b c", noise((3..count).chain([9000, 9001, 9001])))]);
    assert_eq!(pack(root.path(), 1, &moved), 2);
    assert_holds(root.path(), 1, &moved);

    let small = Tree::from([("a", noise((0..10).chain([9000])))]);
    assert_eq!(pack(root.path(), 2, &small), 10);
    for old in ["0", "1"] {
        fs_err::remove_dir_all(root.path().join(old)).unwrap();
    }
    assert_holds(root.path(), 2, &small);
    let files = fs_err::read_dir(root.path().join("2")).unwrap().map(|entry| entry.unwrap().metadata().unwrap());
    let sizes: HashMap<_, _> = files.map(|file| (file.ino(), file.len())).collect();
    assert!(sizes.values().sum::<u64>() < 14 * PAGE_BYTES as u64);
}
