//! The journal against cut, flipped and missing files. The catalog here is the list of numbers appended.
#![cfg(test)]

use std::path::{Path, PathBuf};

use journal::{Disk, Entry, Error, Gap, History, Journal, Lsn, RepairOptions};
use tempfile::tempdir;

fn open(folder: &Path) -> Journal {
    Journal::open(folder, Disk::default(), "machine".into()).unwrap()
}

fn append(journal: &mut Journal, numbers: impl IntoIterator<Item = u64>) -> Lsn {
    let mut locked = journal.lock().unwrap();
    locked.append(1, numbers.into_iter().map(Entry::alone).collect()).unwrap();
    locked.last().lsn
}

fn replay(history: &History) -> Vec<u64> {
    let mut numbers: Vec<u64> = history.checkpoint.as_ref().map_or(vec![], |c| serde_json::from_slice(c).unwrap());
    numbers.extend(history.frames.iter().map(|frame| frame.record::<u64>().unwrap().operation));
    numbers
}

fn contents(folder: &Path) -> Result<Vec<u64>, Error> {
    Ok(replay(&open(folder).lock()?.history()?))
}

fn checkpoint(journal: &mut Journal) {
    let mut locked = journal.lock().unwrap();
    let catalog = serde_json::to_vec(&replay(&locked.history().unwrap())).unwrap();
    locked.checkpoint(&catalog).unwrap();
}

fn files(folder: &Path, prefix: &str) -> Vec<PathBuf> {
    let entries = fs_err::read_dir(folder).unwrap().map(Result::unwrap);
    let mut paths: Vec<_> =
        entries.filter(|entry| entry.file_name().to_str().unwrap().starts_with(prefix)).map(|e| e.path()).collect();
    paths.sort();
    paths
}

struct Segment {
    path: PathBuf,
    bytes: Vec<u8>,
    /// The offset at which each frame ends.
    ends: Vec<usize>,
}

/// Writes a journal of the numbers 1 to 4.
fn four_frames(folder: &Path) -> Segment {
    let mut journal = open(folder);
    let mut ends = Vec::new();
    for number in 1..=4 {
        append(&mut journal, [number]);
        ends.push(fs_err::read(&files(folder, "segment")[0]).unwrap().len());
    }
    let path = files(folder, "segment").remove(0);
    Segment { bytes: fs_err::read(&path).unwrap(), path, ends }
}

fn with_checkpoints(folder: &Path, count: u64) -> Vec<u64> {
    let mut journal = open(folder);
    for number in 1..=count {
        append(&mut journal, [number]);
        checkpoint(&mut journal);
    }
    append(&mut journal, [count + 1]);
    (1..=count + 1).collect()
}

#[test]
fn a_cut_at_any_byte_keeps_the_whole_frames_and_the_journal_goes_on() {
    let folder = tempdir().unwrap();
    let Segment { path, bytes, ends } = four_frames(folder.path());
    for length in 0..=bytes.len() {
        fs_err::write(&path, &bytes[..length]).unwrap();
        let whole = ends.iter().filter(|end| **end <= length).count() as u64;
        assert_eq!(append(&mut open(folder.path()), [99]), Lsn(whole + 1));
        assert_eq!(contents(folder.path()).unwrap(), (1..=whole).chain([99]).collect::<Vec<_>>());
    }
}

#[test]
fn a_flipped_bit_is_damage_in_the_middle_and_a_torn_tail_at_the_end() {
    let folder = tempdir().unwrap();
    let Segment { path, bytes, ends } = four_frames(folder.path());
    for bit in 0..bytes.len() * 8 {
        let mut flipped = bytes.clone();
        flipped[bit / 8] ^= 1 << (bit % 8);
        fs_err::write(&path, &flipped).unwrap();
        let sound = ends.iter().filter(|end| **end <= bit / 8).count();
        match contents(folder.path()) {
            Ok(numbers) => assert_eq!((sound, numbers), (3, vec![1, 2, 3])),
            Err(Error::Damaged { file, offset, after, .. }) => {
                let start = if sound == 0 { 0 } else { ends[sound - 1] };
                assert_eq!((file, offset, after), (path.clone(), start as u64, Lsn(sound as u64)));
                assert_eq!(fs_err::read(&path).unwrap(), flipped, "damage must be left for the repair");
            }
            Err(other) => panic!("{other}"),
        }
    }
}

#[test]
fn a_missing_frame_or_segment_is_reported() {
    let folder = tempdir().unwrap();
    let Segment { path, bytes, ends } = four_frames(folder.path());
    fs_err::write(&path, [&bytes[..ends[0]], &bytes[ends[1]..]].concat()).unwrap();
    assert!(contents(folder.path()).unwrap_err().to_string().contains("the next record is 3, not 2"));
    fs_err::remove_file(&path).unwrap();
    assert!(contents(folder.path()).unwrap_err().to_string().contains("starts with record 1 is missing"));
}

#[test]
fn numbers_never_repeat_across_handles_and_compaction() {
    let folder = tempdir().unwrap();
    let mut handles = [open(folder.path()), open(folder.path()), open(folder.path())];
    for (number, turn) in (1..=60).zip([0, 1, 1, 2, 0].into_iter().cycle()) {
        assert_eq!(append(&mut handles[turn], [number]), Lsn(number));
        if number % 7 == 0 {
            checkpoint(&mut handles[turn]);
        }
    }
    assert_eq!(contents(folder.path()).unwrap(), (1..=60).collect::<Vec<_>>());
    assert_eq!((files(folder.path(), "checkpoint").len(), files(folder.path(), "segment").len()), (3, 3));
}

#[test]
fn writers_at_the_same_time_lose_nothing() {
    let folder = tempdir().unwrap();
    std::thread::scope(|scope| {
        for writer in 0..4 {
            let mut journal = open(folder.path());
            scope.spawn(move || (0..25).map(|number| append(&mut journal, [writer * 25 + number])).count());
        }
    });
    let mut numbers = contents(folder.path()).unwrap();
    numbers.sort_unstable();
    assert_eq!(numbers, (0..100).collect::<Vec<_>>());
}

#[test]
fn a_damaged_manifest_or_checkpoint_falls_back_without_loss() {
    for prefix in ["manifest.json", "checkpoint-00000000000000000005"] {
        let folder = tempdir().unwrap();
        let numbers = with_checkpoints(folder.path(), 5);
        let path = files(folder.path(), prefix).remove(0);
        let bytes = fs_err::read(&path).unwrap();
        for index in 0..bytes.len() {
            let mut flipped = bytes.clone();
            flipped[index] ^= 1;
            fs_err::write(&path, flipped).unwrap();
            assert_eq!(contents(folder.path()).unwrap(), numbers);
        }
        assert_eq!(open(folder.path()).lock().unwrap().verify().unwrap().damaged_spares, [path]);
    }
}

struct Repaired {
    skipped: Vec<Gap>,
    backup_folder: PathBuf,
}

fn repair(folder: &Path, options: RepairOptions) -> Result<Repaired, Error> {
    let mut journal = open(folder);
    let repair = journal.repair(options)?;
    let catalog = serde_json::to_vec(&replay(&repair.history)).unwrap();
    let skipped = repair.skipped.clone();
    Ok(Repaired { skipped, backup_folder: repair.finish(&catalog)? })
}

#[test]
fn repair_stops_at_damage_skips_it_or_goes_back() {
    let cases = [
        (RepairOptions::default(), vec![1], vec![(2, 2), (3, 4)]),
        (RepairOptions { skip_damaged: true, to_lsn: None }, vec![1, 3, 4], vec![(2, 2)]),
        (RepairOptions { skip_damaged: true, to_lsn: Some(Lsn(3)) }, vec![1, 3], vec![(2, 2), (4, 4)]),
    ];
    for (options, kept, gaps) in cases {
        let folder = tempdir().unwrap();
        let Segment { path, mut bytes, ends } = four_frames(folder.path());
        bytes[ends[0] + 9] ^= 1;
        fs_err::write(&path, &bytes).unwrap();
        let Repaired { skipped, backup_folder } = repair(folder.path(), options).unwrap();
        assert_eq!(skipped.iter().map(|gap| (gap.first_lsn.0, gap.last_lsn.0)).collect::<Vec<_>>(), gaps);
        assert_eq!(contents(folder.path()).unwrap(), kept);
        assert_eq!(fs_err::read(backup_folder.join(path.file_name().unwrap())).unwrap(), bytes);
        assert!(append(&mut open(folder.path()), [5]) > Lsn(4));
    }
}

#[test]
fn repair_restores_lost_manifests_and_cannot_go_behind_compaction() {
    let folder = tempdir().unwrap();
    let numbers = with_checkpoints(folder.path(), 5);
    for path in files(folder.path(), "manifest") {
        fs_err::remove_file(path).unwrap();
    }
    assert!(matches!(contents(folder.path()), Err(Error::Damaged { .. })));
    let too_far = RepairOptions { to_lsn: Some(Lsn(1)), skip_damaged: false };
    assert!(matches!(repair(folder.path(), too_far), Err(Error::Compacted { oldest: Lsn(3), .. })));
    assert_eq!(repair(folder.path(), RepairOptions::default()).unwrap().skipped, []);
    assert_eq!(contents(folder.path()).unwrap(), numbers);
}
