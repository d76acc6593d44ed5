//! The bridge's structured log: the bytes as they are, and as the message of a failure.
#![no_main]

use liquibase_bridge::{Cause, Failure, read_entry};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut log = bytes;
    while let Ok(Some(_)) = read_entry(&mut log) {}

    let cause = |text: &str| Cause { class: text.into(), message: Some(text.into()) };
    let causes = String::from_utf8_lossy(bytes).split('\0').map(cause).collect();
    let failure = Failure {
        causes,
        sql_state: None,
        server_message: None,
        last_file: None,
        line: None,
        stack_trace: String::new(),
    };
    failure.kind();
    assert!(failure.summary().lines().count() <= 12);
});
