//! A journal frame: the bytes as they are, and as the payload of a frame whose checksum holds.
#![no_main]
#![expect(clippy::disallowed_methods, reason = "libFuzzer's macro opens a file by itself")]

use journal::Frame;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let length = u32::try_from(bytes.len()).unwrap_or(0).to_be_bytes();
    let mut sound = [b"DWAL", &[0; 24][..], &[3], &length, bytes].concat();
    sound.extend(crc32c::crc32c(&sound).to_be_bytes());
    assert!(Frame::decode(&sound).is_ok());
    for input in [bytes, &sound] {
        if let Ok(frame) = Frame::decode(input) {
            assert!(frame.encoded_bytes() <= input.len());
            frame.record::<serde_json::Value>().ok();
        }
    }
});
