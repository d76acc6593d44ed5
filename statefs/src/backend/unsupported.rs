//! Other systems have neither btrfs nor overlays, so the copy backend is their only one.

use std::io::{ErrorKind::Unsupported, Result};
use std::path::Path;

use super::FileSystem;

pub(crate) struct Extent {
    pub(crate) start: u64,
    pub(crate) bytes: u64,
    pub(crate) shared: bool,
}

pub(crate) fn file_system(_: &Path) -> FileSystem {
    FileSystem::Other
}

macro_rules! unsupported {
    ($($name:ident($($argument:ty),*) -> $result:ty;)*) => {
        $(pub(crate) fn $name($(_: $argument),*) -> Result<$result> {
            Err(Unsupported.into())
        })*
    };
}

unsupported! {
    create_subvolume(&Path) -> ();
    snapshot_subvolume(&Path, &Path) -> ();
    destroy_subvolume(&Path) -> ();
    set_read_only(&Path, bool) -> ();
    sync_btrfs(&Path) -> ();
    extents(&Path, impl FnMut(Extent)) -> ();
    mount_overlay(&Path, &str) -> ();
    unmount(&Path) -> ();
    mount_overlay_privately([&Path; 3], &Path, &str) -> fs_err::File;
}
