//! Gives a store a long history and many states, none of which any recipe leads to.

use std::path::Path;
use std::sync::Arc;

use statefs::{Backend, CacheKey, Engine, NewState, Purpose, Source, Store, StoreOptions};

use crate::error::Result;

const STATES: u32 = 10_000;
const RECORDS: u32 = 100_000;
const STATES_PER_COMMIT: usize = 500;

pub(crate) fn fill(root: &Path) -> Result<()> {
    let store = Store::open(StoreOptions {
        is_transient: |_| false,
        root: root.into(),
        owner: None,
        stop_servers: Arc::new(|_| {}),
        warn: Arc::new(drop),
        disk: journal::Disk::default(),
        boot: statefs::boot_id(),
    })?;
    let work = store.begin(&Purpose::Upkeep)?;
    (0..RECORDS).try_for_each(|_| work.record_peak("crowd", 0, false))?;
    let folder = work.folder().join("files");
    fs_err::create_dir(&folder)?;
    let mut capturer = work.track_base(Backend::Copy, &folder)?;
    let mut batch = Vec::new();
    for number in 0..STATES {
        fs_err::write(folder.join("number"), number.to_string())?;
        let new = NewState {
            key: CacheKey(host::Digest::of(&number.to_be_bytes()).0),
            engine: Engine { name: "crowd".into(), version: "1".into() },
            source: Source::Cli,
            step: None,
            resumable: true,
            conditional: false,
            single_use: false,
            replay_ms: 0,
            notes: Vec::new(),
        };
        let scan = capturer.scan()?;
        let mut state = capturer.capture(&scan, new)?;
        capturer.accept(&mut state);
        batch.push(state);
        if batch.len() == STATES_PER_COMMIT {
            work.commit(&mut std::mem::take(&mut batch), 0)?;
        }
    }
    drop(capturer);
    Ok(work.finish()?)
}
