//! The system calls behind the backends. This is the crate's only unsafe code.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString};
use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use rustix::fs::{Mode, OFlags};
use rustix::ioctl::{NoArg, Opcode, Setter, Updater, ioctl, opcode};
use rustix::mount::{MountFlags, UnmountFlags};
use rustix::thread::UnshareFlags;

use super::FileSystem;

const BTRFS: u8 = 0x94;
const SNAPSHOT: Opcode = opcode::write::<VolumeArguments>(BTRFS, 1);
const SYNC: Opcode = opcode::none(BTRFS, 8);
const CREATE: Opcode = opcode::write::<VolumeArguments>(BTRFS, 14);
const DESTROY: Opcode = opcode::write::<VolumeArguments>(BTRFS, 15);
const SET_FLAGS: Opcode = opcode::write::<u64>(BTRFS, 26);
const READ_ONLY: u64 = 1 << 1;

const MAP_EXTENTS: Opcode = opcode::read_write::<[u64; 4]>(b'f', 11);
const EXTENTS_PER_CALL: u32 = 64;
const LAST_EXTENT: u32 = 0x1;
const SHARED_EXTENT: u32 = 0x2000;

/// `struct btrfs_ioctl_vol_args`.
#[repr(C)]
struct VolumeArguments {
    source: i64,
    name: [u8; 4088],
}

/// `struct fiemap`, with room for its extents.
#[repr(C)]
struct ExtentMap {
    start: u64,
    length: u64,
    flags: u32,
    mapped_extents: u32,
    extent_count: u32,
    reserved: u32,
    extents: [RawExtent; EXTENTS_PER_CALL as usize],
}

#[repr(C)]
#[derive(Clone, Copy, Default)]
struct RawExtent {
    logical: u64,
    physical: u64,
    length: u64,
    reserved: [u64; 2],
    flags: u32,
    more_reserved: [u32; 3],
}

/// A contiguous range of a file on the disk.
pub(crate) struct Extent {
    pub(crate) start: u64,
    pub(crate) bytes: u64,
    pub(crate) shared: bool,
}

pub(crate) fn file_system(path: &Path) -> FileSystem {
    match rustix::fs::statfs(path).map(|stats| i128::from(stats.f_type) & 0xffff_ffff) {
        Ok(0x9123_683e) => FileSystem::Btrfs,
        Ok(0x5846_5342) => FileSystem::Xfs,
        _ => FileSystem::Other,
    }
}

pub(super) fn create_subvolume(path: &Path) -> io::Result<()> {
    ioctl_on_parent::<CREATE>(path, 0)
}

pub(super) fn snapshot_subvolume(source: &Path, path: &Path) -> io::Result<()> {
    ioctl_on_parent::<SNAPSHOT>(path, fs_err::File::open(source)?.as_raw_fd().into())
}

pub(super) fn destroy_subvolume(path: &Path) -> io::Result<()> {
    ioctl_on_parent::<DESTROY>(path, 0)
}

pub(super) fn set_read_only(path: &Path, read_only: bool) -> io::Result<()> {
    let subvolume = fs_err::File::open(path)?;
    // SAFETY: this request reads one `u64`.
    Ok(unsafe { ioctl(subvolume.as_fd(), Setter::<SET_FLAGS, u64>::new(if read_only { READ_ONLY } else { 0 })) }?)
}

pub(super) fn sync_btrfs(path: &Path) -> io::Result<()> {
    let folder = fs_err::File::open(path)?;
    // SAFETY: this request takes no argument.
    Ok(unsafe { ioctl(folder.as_fd(), NoArg::<SYNC>::new()) }?)
}

fn ioctl_on_parent<const REQUEST: Opcode>(path: &Path, source: i64) -> io::Result<()> {
    let (parent, name) = path.parent().zip(path.file_name()).ok_or(io::ErrorKind::InvalidInput)?;
    let parent = fs_err::File::open(parent)?;
    let mut arguments = VolumeArguments { source, name: [0; 4088] };
    arguments.name[..255].get_mut(..name.len()).ok_or(io::ErrorKind::InvalidInput)?.copy_from_slice(name.as_bytes());
    // SAFETY: the three requests that come here read one `VolumeArguments`, whose name ends in a zero byte.
    Ok(unsafe { ioctl(parent.as_fd(), Setter::<REQUEST, VolumeArguments>::new(arguments)) }?)
}

pub(crate) fn extents(path: &Path, mut each: impl FnMut(Extent)) -> io::Result<()> {
    let file = fs_err::File::open(path)?;
    let extents = [RawExtent::default(); EXTENTS_PER_CALL as usize];
    let mut map = ExtentMap {
        start: 0,
        length: u64::MAX,
        flags: 0,
        mapped_extents: 0,
        extent_count: EXTENTS_PER_CALL,
        reserved: 0,
        extents,
    };
    loop {
        // SAFETY: the kernel writes the header and at most `extent_count` extents, and the structure has that many.
        unsafe { ioctl(file.as_fd(), Updater::<MAP_EXTENTS, ExtentMap>::new(&mut map)) }?;
        let mapped_extents = &map.extents[..map.mapped_extents.min(EXTENTS_PER_CALL) as usize];
        for raw in mapped_extents {
            each(Extent { start: raw.physical, bytes: raw.length, shared: raw.flags & SHARED_EXTENT != 0 });
        }
        let Some(last) = mapped_extents.last().filter(|last| last.flags & LAST_EXTENT == 0) else { return Ok(()) };
        map.start = last.logical + last.length;
    }
}

pub(super) fn mount_overlay(point: &Path, options: &str) -> io::Result<()> {
    Ok(rustix::mount::mount("pgstrata", point, "overlay", MountFlags::NOATIME, &*CString::new(options)?)?)
}

pub(super) fn unmount(point: &Path) -> io::Result<()> {
    match rustix::mount::unmount(point, UnmountFlags::DETACH | UnmountFlags::NOFOLLOW) {
        Err(rustix::io::Errno::INVAL | rustix::io::Errno::NOENT) => Ok(()),
        other => Ok(other?),
    }
}

/// Mounts the lower, upper and scratch folders in a child's own user and mount namespaces, and returns the mount's
/// root. The child and its namespaces end at once, and the mount lives on for as long as it is open.
pub(super) fn mount_overlay_privately(
    layers: [&Path; 3],
    point: &Path,
    extra_options: &str,
) -> io::Result<fs_err::File> {
    let text = |path: &Path| CString::new(path.as_os_str().as_bytes());
    let paths = [text(layers[0])?, text(layers[1])?, text(layers[2])?];
    let point = text(point)?;
    // A layer must be opened inside the new namespace. These hold the numbers that it is then given.
    let mut slots = [placeholder()?, placeholder()?, placeholder()?];
    let [lower, upper, scratch] = slots.each_ref().map(|slot| format!("/proc/self/fd/{}", slot.as_raw_fd()));
    let options = CString::new(format!("lowerdir={lower},upperdir={upper},workdir={scratch},{extra_options}"))?;
    let user = rustix::process::geteuid().as_raw();
    let group = rustix::process::getegid().as_raw();
    let maps: [(&CStr, String); 3] = [
        (c"/proc/self/setgroups", "deny".into()),
        (c"/proc/self/uid_map", format!("{user} {user} 1")),
        (c"/proc/self/gid_map", format!("{group} {group} 1")),
    ];
    let in_child = move || {
        // SAFETY: the descriptor table is not among what is unshared.
        unsafe { rustix::thread::unshare_unsafe(UnshareFlags::NEWUSER | UnshareFlags::NEWNS) }?;
        for (file, line) in &maps {
            rustix::io::write(rustix::fs::open(*file, OFlags::WRONLY, Mode::empty())?, line.as_bytes())?;
        }
        for (path, slot) in paths.iter().zip(&mut slots) {
            rustix::io::dup2(rustix::fs::open(&**path, OFlags::DIRECTORY, Mode::empty())?, slot)?;
        }
        rustix::mount::mount(c"pgstrata", &*point, c"overlay", MountFlags::NOATIME, &*options)?;
        Ok(rustix::process::chdir(&*point)?)
    };
    let mut command = Command::new("/bin/cat");
    // SAFETY: between fork and exec the closure makes only system calls. It neither allocates nor locks.
    let mut child = unsafe { command.pre_exec(in_child) }.stdin(Stdio::piped()).stdout(Stdio::null()).spawn()?;
    let root = fs_err::File::open(format!("/proc/{}/cwd", child.id()));
    child.kill().and_then(|()| child.wait())?;
    root
}

fn placeholder() -> io::Result<std::os::fd::OwnedFd> {
    Ok(rustix::fs::open("/", OFlags::PATH | OFlags::CLOEXEC, Mode::empty())?)
}
