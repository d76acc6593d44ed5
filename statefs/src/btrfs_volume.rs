//! Making and mounting a btrfs volume for a store, with the system's own tools.

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use bytesize::ByteSize;

use crate::layout::MOUNT_MARKER;

const LABEL: &str = "pgstrata";
const LEAST_IMAGE_BYTES: u64 = 256 << 20;
/// The exit code of `blkid` when it finds nothing.
const NO_SIGNATURE: i32 = 2;

pub struct BtrfsVolume<'a> {
    /// The image file or the block device.
    pub source: &'a Path,
    pub kind: VolumeKind,
    /// Where the system's tools are looked for before their usual folders, written as `PATH` is.
    pub search_path: Option<&'a str>,
}

#[derive(Clone, Copy)]
pub enum VolumeKind {
    /// A file, which is made and formatted if it is missing.
    Image { bytes: u64 },
    /// A block device, which is formatted only if it is blank and that is allowed.
    Device { may_format: bool },
}

#[derive(Debug, thiserror::Error)]
pub enum VolumeError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("{} is not empty, and a mount would hide what is in it", .0.display())]
    FolderNotEmpty(PathBuf),
    #[error("only root can mount a volume")]
    NeedsRoot,
    #[error("{} is no block device", .0.display())]
    NotADevice(PathBuf),
    #[error("{} is not formatted", .0.display())]
    NotFormatted(PathBuf),
    #[error("{} holds something else, and is left as it is", .0.display())]
    Occupied(PathBuf),
    #[error("an image of {} is too small for btrfs and a cluster", ByteSize(*bytes))]
    ImageTooSmall { bytes: u64, least_bytes: u64 },
    #[error("cannot run {program}: {cause}")]
    ToolMissing { program: &'static str, cause: io::Error },
    #[error("{program} failed: {message}")]
    ToolFailed { program: &'static str, message: String },
}

impl BtrfsVolume<'_> {
    /// Mounts it on `root` unless it is there already. Returns whether it had to be formatted first.
    pub fn mount(&self, root: &Path) -> Result<bool, VolumeError> {
        let device = |path: &Path| fs_err::metadata(path).ok().map(|found| found.dev());
        if root.join("store.json").exists() && device(root) != device(&root.join("..")) {
            return Ok(false);
        }
        if fs_err::read_dir(root).into_iter().flatten().flatten().any(|entry| entry.file_name() != MOUNT_MARKER) {
            return Err(VolumeError::FolderNotEmpty(root.into()));
        }
        if !rustix::process::geteuid().is_root() {
            return Err(VolumeError::NeedsRoot);
        }
        let is_new = self.format_if_blank()?;
        fs_err::create_dir_all(root)?;
        fs_err::write(root.join(MOUNT_MARKER), self.source.as_os_str().as_bytes())?;
        let options = match self.kind {
            VolumeKind::Image { .. } => "loop,noatime,user_subvol_rm_allowed",
            VolumeKind::Device { .. } => "noatime,user_subvol_rm_allowed",
        };
        let arguments =
            ["-t".as_ref(), "btrfs".as_ref(), "-o".as_ref(), options.as_ref(), self.source.as_ref(), root.as_ref()];
        self.run_checked("mount", &arguments)?;
        fs_err::set_permissions(root, PermissionsExt::from_mode(0o700))?;
        Ok(is_new)
    }

    /// Returns whether it did.
    fn format_if_blank(&self) -> Result<bool, VolumeError> {
        match self.kind {
            VolumeKind::Image { bytes } if !self.source.exists() => return self.make_image(bytes).map(|()| true),
            VolumeKind::Device { .. } if !fs_err::metadata(self.source)?.file_type().is_block_device() => {
                return Err(VolumeError::NotADevice(self.source.into()));
            }
            _ => {}
        }
        let is_a_stores =
            |found: &str| found.contains("TYPE=btrfs") && found.lines().any(|line| line == format!("LABEL={LABEL}"));
        match (self.signature()?, self.kind) {
            (Some(found), _) if is_a_stores(&found) => Ok(false),
            (None, VolumeKind::Device { may_format: true }) => self.format().map(|()| true),
            (None, VolumeKind::Device { .. }) => Err(VolumeError::NotFormatted(self.source.into())),
            _ => Err(VolumeError::Occupied(self.source.into())),
        }
    }

    fn make_image(&self, bytes: u64) -> Result<(), VolumeError> {
        if bytes < LEAST_IMAGE_BYTES {
            return Err(VolumeError::ImageTooSmall { bytes, least_bytes: LEAST_IMAGE_BYTES });
        }
        self.source.parent().map(fs_err::create_dir_all).transpose()?;
        let image = fs_err::File::create_new(self.source)?;
        let sized = image.set_permissions(PermissionsExt::from_mode(0o600)).and_then(|()| image.set_len(bytes));
        let formatted = sized.map_err(VolumeError::from).and_then(|()| self.format());
        formatted.inspect_err(|_| drop(fs_err::remove_file(self.source)))
    }

    /// Without `--force`, this too refuses to overwrite a file system.
    fn format(&self) -> Result<(), VolumeError> {
        self.run_checked("mkfs.btrfs", &["--quiet".as_ref(), "--label".as_ref(), LABEL.as_ref(), self.source.as_ref()])
    }

    /// What `blkid` finds on the volume, if anything.
    fn signature(&self) -> Result<Option<String>, VolumeError> {
        let output = self.run("blkid", &["--probe".as_ref(), "--output=export".as_ref(), self.source.as_ref()])?;
        let is_blank = output.status.code() == Some(NO_SIGNATURE) && output.stderr.is_empty();
        Ok((!is_blank).then(|| String::from_utf8_lossy(&output.stdout).into()))
    }

    fn run_checked(&self, program: &'static str, arguments: &[&OsStr]) -> Result<(), VolumeError> {
        let output = self.run(program, arguments)?;
        let message = String::from_utf8_lossy(&output.stderr).trim().into();
        if output.status.success() { Ok(()) } else { Err(VolumeError::ToolFailed { program, message }) }
    }

    fn run(&self, program: &'static str, arguments: &[&OsStr]) -> Result<Output, VolumeError> {
        let path = format!("{}:/usr/sbin:/sbin:/usr/bin:/bin", self.search_path.unwrap_or("/usr/local/sbin"));
        let output = Command::new(program).args(arguments).env("PATH", path).output();
        output.map_err(|cause| VolumeError::ToolMissing { program, cause })
    }
}

/// Gives all of a new volume to the account that will use it. An id that is `None` stays as it is.
pub fn change_volume_owner(root: &Path, user: Option<u32>, group: Option<u32>) -> io::Result<()> {
    for entry in walkdir::WalkDir::new(root) {
        fs_err::os::unix::fs::lchown(entry?.path(), user, group)?;
    }
    Ok(())
}
