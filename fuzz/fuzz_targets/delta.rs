//! A delta: the bytes as they are, and as an index whose checksum holds, compressed or not.
#![no_main]
#![expect(clippy::disallowed_methods, reason = "libFuzzer's macro opens a file by itself")]

use std::io::Cursor;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    statefs::check_delta(&mut Cursor::new(bytes)).ok();
    for index in [bytes, &lz4_flex::compress_prepend_size(bytes)] {
        let length = u32::try_from(index.len()).unwrap_or(0).to_be_bytes();
        let sealed = [bytes, index, &length, &crc32c::crc32c(index).to_be_bytes(), b"PSD1"].concat();
        statefs::check_delta(&mut Cursor::new(sealed)).ok();
    }
});
