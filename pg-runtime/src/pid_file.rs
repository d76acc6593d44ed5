//! Reading a cluster's `postmaster.pid`.

use std::path::Path;

pub(crate) fn read_pid_file(data: &Path) -> Vec<String> {
    let text = fs_err::read(data.join("postmaster.pid")).unwrap_or_default();
    String::from_utf8_lossy(&text).lines().map(|line| line.trim().to_owned()).collect()
}

/// Whether the server takes connections by TCP, which the one that runs an image's init scripts never does.
pub(crate) fn is_ready(data: &Path) -> bool {
    let lines = read_pid_file(data);
    matches!(&lines[..], [_, _, _, _, _, address, _, status, ..] if !address.is_empty() && status == "ready")
}
