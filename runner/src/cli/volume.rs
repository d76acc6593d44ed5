//! Making and mounting a btrfs volume for a store, with the system's own tools.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::path::Path;
use std::process::{Command, Output};

use bytesize::ByteSize;
use statefs::MOUNT_MARKER;

use super::context::Context;
use super::report::{ENVIRONMENT, Report};

const LABEL: &str = "pgstrata";
const LEAST_IMAGE_BYTES: u64 = 256 << 20;
/// How `blkid` ends when it finds nothing.
const NO_SIGNATURE: i32 = 2;

/// What may be done about a volume that has no store's file system yet.
#[derive(Clone, Copy)]
pub(super) enum Blank {
    Image(u64),
    Device { format: bool },
}

/// Mounts `source` on `root`, and returns whether it had to be formatted first.
pub(super) fn set_up(context: &Context, source: &Path, root: &Path, blank: Blank) -> Result<bool, Report> {
    let refuse = |message: String, hint: &str| Err(Report::usage(message, hint));
    let device = |path: &Path| fs_err::metadata(path).ok().map(|found| found.dev());
    if root.join("store.json").exists() && device(root) != device(&root.join("..")) {
        return Ok(false);
    }
    if fs_err::read_dir(root).into_iter().flatten().flatten().any(|entry| entry.file_name() != MOUNT_MARKER) {
        return refuse(
            format!("{} is not empty, and a mount would hide what is in it", root.display()),
            "Choose another with --path.",
        );
    }
    if !rustix::process::geteuid().is_root() {
        return Err(Report::new(
            ENVIRONMENT,
            "needs_root",
            "only root can mount a volume",
            "Run it with sudo, and give --path.",
        ));
    }
    let is_new = match blank {
        Blank::Image(bytes) if !source.exists() => make_image(context, source, bytes).map(|()| true)?,
        Blank::Device { .. } if !fs_err::metadata(source)?.file_type().is_block_device() => {
            return refuse(format!("{} is no block device", source.display()), "For a file, use --store image.");
        }
        _ => match (signature(context, source)?, blank) {
            (Some(found), _)
                if found.contains("TYPE=btrfs") && found.lines().any(|line| line == format!("LABEL={LABEL}")) =>
            {
                false
            }
            (None, Blank::Device { format: true }) => format(context, source).map(|()| true)?,
            (None, Blank::Device { .. }) => {
                return refuse(format!("{} is not formatted", source.display()), "--format does that.");
            }
            _ => {
                return refuse(
                    format!("{} holds something else, and is left as it is", source.display()),
                    "Choose another.",
                );
            }
        },
    };
    fs_err::create_dir_all(root)?;
    fs_err::write(root.join(MOUNT_MARKER), source.as_os_str().as_bytes())?;
    let options = if matches!(blank, Blank::Image(_)) {
        "loop,noatime,user_subvol_rm_allowed"
    } else {
        "noatime,user_subvol_rm_allowed"
    };
    succeed(
        context,
        "mount",
        &["-t".as_ref(), "btrfs".as_ref(), "-o".as_ref(), options.as_ref(), source.as_ref(), root.as_ref()],
    )?;
    fs_err::set_permissions(root, PermissionsExt::from_mode(0o700))?;
    Ok(is_new)
}

/// Whoever ran `sudo` is the one who will use the store.
pub(super) fn give_to_sudo_user(context: &Context, root: &Path) -> std::io::Result<()> {
    let id = |name| context.host.environment.text(name).and_then(|id| id.parse().ok());
    for entry in walkdir::WalkDir::new(root) {
        fs_err::os::unix::fs::lchown(entry?.path(), id("SUDO_UID"), id("SUDO_GID"))?;
    }
    Ok(())
}

fn make_image(context: &Context, file: &Path, bytes: u64) -> Result<(), Report> {
    if bytes < LEAST_IMAGE_BYTES {
        let message = format!("an image of {} is too small for btrfs and a cluster", ByteSize(bytes));
        return Err(Report::usage(message, format!("Give --size {} or more.", ByteSize(LEAST_IMAGE_BYTES))));
    }
    file.parent().map(fs_err::create_dir_all).transpose()?;
    let image = fs_err::File::create_new(file)?;
    let made = image.set_permissions(PermissionsExt::from_mode(0o600)).and_then(|()| image.set_len(bytes));
    made.map_err(Report::from).and_then(|()| format(context, file)).inspect_err(|_| drop(fs_err::remove_file(file)))
}

/// Without `--force`, this too refuses to overwrite a file system.
fn format(context: &Context, source: &Path) -> Result<(), Report> {
    succeed(context, "mkfs.btrfs", &["--quiet".as_ref(), "--label".as_ref(), LABEL.as_ref(), source.as_ref()])
}

/// What `blkid` finds on a volume, if anything.
fn signature(context: &Context, source: &Path) -> Result<Option<String>, Report> {
    let output = run(context, "blkid", &["--probe".as_ref(), "--output=export".as_ref(), source.as_ref()])?;
    let is_blank = output.status.code() == Some(NO_SIGNATURE) && output.stderr.is_empty();
    Ok((!is_blank).then(|| String::from_utf8_lossy(&output.stdout).into()))
}

fn succeed(context: &Context, program: &str, arguments: &[&OsStr]) -> Result<(), Report> {
    let output = run(context, program, arguments)?;
    let message = format!("{program} failed: {}", String::from_utf8_lossy(&output.stderr).trim());
    let hint = "The kernel must offer btrfs and loop devices; `--store dir` needs neither.";
    if output.status.success() { Ok(()) } else { Err(Report::new(ENVIRONMENT, "volume_failed", message, hint)) }
}

fn run(context: &Context, program: &str, arguments: &[&OsStr]) -> Result<Output, Report> {
    let path =
        format!("{}:/usr/sbin:/sbin:/usr/bin:/bin", context.host.environment.text("PATH").unwrap_or("/usr/local/sbin"));
    Command::new(program).args(arguments).env("PATH", path).output().map_err(|error| {
        Report::new(
            ENVIRONMENT,
            "volume_failed",
            format!("cannot run {program}: {error}"),
            "Install btrfs-progs and util-linux.",
        )
    })
}
