//! The clock, and what identifies this machine and this boot.

use std::time::{SystemTime, UNIX_EPOCH};

/// Milliseconds since 1970.
pub fn now() -> u64 {
    let elapsed = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    u64::try_from(elapsed.as_millis()).unwrap_or(u64::MAX)
}

/// Changes whenever unsynced writes may have been lost.
pub fn boot_id() -> String {
    #[cfg(target_os = "linux")]
    let id = fs_err::read_to_string("/proc/sys/kernel/random/boot_id").ok();
    #[cfg(not(target_os = "linux"))]
    let id = std::process::Command::new("/usr/sbin/sysctl")
        .args(["-n", "kern.bootsessionuuid"])
        .output()
        .ok()
        .and_then(|output| String::from_utf8(output.stdout).ok());
    id.unwrap_or_default().trim().to_owned()
}

/// A hash, because `/etc/machine-id` is meant to stay on its machine and journals get sent around.
pub fn machine_id() -> String {
    let mut identity = fs_err::read("/etc/machine-id").unwrap_or_default();
    identity.extend(rustix::system::uname().nodename().to_bytes());
    format!("{:016x}", xxhash_rust::xxh3::xxh3_64(&identity))
}
