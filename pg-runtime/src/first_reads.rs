//! The files that a server opens between its start and the end of its first query.

use std::path::{Path, PathBuf};

/// The system catalogs have these file numbers in every supported version, until one is rewritten.
const SHARED_CATALOGS: [u32; 9] = [1262, 2672, 1260, 2676, 2677, 2671, 2965, 1213, 2697];
const DATABASE_CATALOGS: [u32; 31] = [
    1259, 1249, 2662, 2659, 2610, 2679, 2601, 2616, 2687, 2603, 2655, 2615, 2684, 2663, 1247, 2703, 2617, 2689, 2688,
    1255, 2690, 2678, 2602, 2654, 2653, 2619, 2696, 3379, 2691, 2600, 2650,
];

/// Opens them for writing, which on an overlay copies them. That can be done while the server is starting, on a core
/// that it leaves idle. A file that is missed is only copied later.
pub fn open_first_reads(data: &Path) {
    let children = |folder: &str| fs_err::read_dir(data.join(folder)).into_iter().flatten().flatten();
    // The user's database is nearly always the newest.
    let newest = children("base").filter_map(|entry| entry.file_name().to_str()?.parse::<u32>().ok()).max();
    let own = newest.into_iter().flat_map(|database| DATABASE_CATALOGS.map(|file| format!("base/{database}/{file}")));
    let files = SHARED_CATALOGS.map(|file| format!("global/{file}")).into_iter().chain(own).map(PathBuf::from);
    let log = children("pg_wal").map(|entry| entry.path()).filter(|path| path.is_file()).max();
    for file in log.into_iter().chain(files.map(|file| data.join(file))) {
        fs_err::OpenOptions::new().write(true).open(file).ok();
    }
}
