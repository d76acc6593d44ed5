//! An instance as a writable layer over its state's tree.

use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;

use super::{DATA, Volume, linux};
use crate::error::if_present;
use crate::owner::make_folder;
use crate::{Backend, Error, Owner, Result};

/// Holds `upper`, with all that the instance has written, and the kernel's scratch folder.
pub(crate) const LAYERS: &str = "overlay";

pub(crate) fn mount(lower: &Path, folder: &Path, owner: Option<Owner>) -> Result<Volume> {
    let layers = folder.join(LAYERS);
    let data = folder.join(DATA);
    let upper = layers.join("upper");
    let scratch = layers.join("work");
    // A volatile mount leaves a mark in the scratch folder that forbids the next one.
    unmount(folder)?;
    journal::Disk::default().remove(&scratch)?;
    for (path, owner) in [(&layers, None), (&upper, owner), (&scratch, None), (&data, None)] {
        (!path.exists()).then(|| make_folder(path, 0o700, owner)).transpose()?;
    }
    // Naming open folders keeps the commas and colons of a path out of the options.
    let opened = [fs_err::File::open(lower)?, fs_err::File::open(&upper)?, fs_err::File::open(&scratch)?];
    let options = |names: [String; 3]| format!("lowerdir={},upperdir={},workdir={}", names[0], names[1], names[2]);
    let attempt = |extra_options: &str| {
        if rustix::process::geteuid().is_root() {
            let names = opened.each_ref().map(|folder| format!("/proc/self/fd/{}", folder.as_raw_fd()));
            return linux::mount_overlay(&data, &(options(names) + extra_options)).map(|()| Volume::at(data.clone()));
        }
        let handle =
            linux::mount_overlay_privately([lower, &upper, &scratch], &data, &format!("userxattr{extra_options}"))?;
        Ok(Volume { path: format!("/proc/self/fd/{}", handle.as_raw_fd()).into(), handle: Some(handle) })
    };
    // `volatile` spares a sync for each file that is copied up, and one of the whole disk at the end.
    attempt(",volatile").or_else(|_| attempt("")).map_err(|error| {
        let cause = match error.kind() {
            io::ErrorKind::PermissionDenied => "this user may not mount, not even in a user namespace",
            _ => "the kernel cannot put an overlay on the store's file system",
        };
        Error::from_backend(Backend::Overlay, io::Error::new(error.kind(), format!("{cause} ({error})")))
    })
}

pub(crate) fn has_layers(folder: &Path) -> bool {
    folder.join(LAYERS).is_dir()
}

pub(crate) fn is_mounted(folder: &Path) -> bool {
    let device = |name| fs_err::symlink_metadata(folder.join(name)).ok().map(|metadata| metadata.dev());
    device(LAYERS).zip(device(DATA)).is_some_and(|(layers, data)| layers != data)
}

/// Undoes the mount in an instance's folder, or in the folder where a work tries a backend, if there is one.
pub(crate) fn unmount(folder: &Path) -> io::Result<()> {
    for folder in [folder, &folder.join("trial")].into_iter().filter(|folder| has_layers(folder)) {
        if is_mounted(folder) {
            linux::unmount(&folder.join(DATA))?;
        }
        // The kernel leaves this folder without permissions, so that its owner could not remove it.
        if_present(fs_err::set_permissions(folder.join(LAYERS).join("work/work"), PermissionsExt::from_mode(0o700)))?;
        for closed in ["incompat", "incompat/volatile"].map(|name| folder.join(LAYERS).join("work/work").join(name)) {
            if_present(fs_err::set_permissions(closed, PermissionsExt::from_mode(0o700)))?;
        }
    }
    Ok(())
}
