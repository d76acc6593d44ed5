//! The bridge's structured log: the bytes as they are, and as the message of a failure.
#![no_main]
#![expect(clippy::disallowed_methods, reason = "libFuzzer's macro opens a file by itself")]

use liquibase_bridge::{Failure, read_entry};
use serde_json::json;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut log = bytes;
    while let Ok(Some(_)) = read_entry(&mut log) {}

    let cause = |text: &str| json!({ "class": text, "message": text });
    let causes: Vec<_> = String::from_utf8_lossy(bytes).split('\0').map(cause).collect();
    let failure: Failure = serde_json::from_value(json!({ "causes": causes, "stack_trace": "" })).expect("a failure");
    failure.kind();
    assert!(failure.summary().lines().count() <= 12);
});
