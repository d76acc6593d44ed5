/// What the store's file system can do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FileSystem {
    Btrfs,
    Xfs,
    Other,
}
