//! The compiled Java half of the bridge, which is embedded in the binary.

use std::path::PathBuf;

use host::{Digest, Host};

use crate::Result;

pub(crate) const BRIDGE_JAR: &[u8] = include_bytes!("../bridge.jar");

/// Writes `bridge.jar` to the tool cache unless it is there, and returns its folder. `digest` is its hash.
pub(crate) fn install(host: &Host, digest: Digest) -> Result<PathBuf> {
    let folder = host.cache.join(format!("bridge-{:.16}", digest.to_string()));
    host.install(&folder, |staged| Ok(fs_err::write(staged.join("bridge.jar"), BRIDGE_JAR)?))?;
    Ok(folder)
}
