//! The compiled Java half of the bridge, which is embedded in the binary.

use std::path::PathBuf;
use std::sync::LazyLock;

use host::{Digest, Host};

use crate::Result;

const BRIDGE_JAR: &[u8] = include_bytes!("../bridge.jar");
pub(crate) static DIGEST: LazyLock<Digest> = LazyLock::new(|| Digest::of(BRIDGE_JAR));

/// Writes `bridge.jar` to the tool cache unless it is there, and returns its folder.
pub(crate) fn install(host: &Host) -> Result<PathBuf> {
    let folder = folder(host);
    host.install(&folder, |staged| Ok(fs_err::write(staged.join("bridge.jar"), BRIDGE_JAR)?))?;
    Ok(folder)
}

pub(crate) fn folder(host: &Host) -> PathBuf {
    host.cache.join(format!("bridge-{:.16}", DIGEST.to_string()))
}
