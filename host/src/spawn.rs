//! What a child process gets from this one. This is the crate's only unsafe code.
#![allow(unsafe_code)]

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::os::unix::process::CommandExt;
use std::process::Command;

use rustix::process::Signal;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lifetime {
    Independent,
    /// On Linux the child gets this signal when the thread that started it ends, by SIGKILL too.
    Tied(Signal),
}

#[derive(Clone, Copy, Debug)]
pub enum Inherit<'a> {
    /// The terminal and whatever the caller left open, as for a command of the user's.
    Everything,
    /// These descriptors, under their present numbers. The child gets a session of its own, so that Ctrl-C
    /// reaches only pgstrata, and it holds none of the caller's pipes open.
    Only(&'a [BorrowedFd<'a>]),
}

pub trait CommandSetup {
    /// The descriptors must stay open until the command has been spawned.
    fn set_up(&mut self, inherit: Inherit<'_>, lifetime: Lifetime) -> &mut Self;
}

impl CommandSetup for Command {
    fn set_up(&mut self, inherit: Inherit<'_>, lifetime: Lifetime) -> &mut Self {
        let kept: Option<Vec<RawFd>> = match inherit {
            Inherit::Everything => None,
            Inherit::Only(descriptors) => Some(descriptors.iter().map(AsRawFd::as_raw_fd).collect()),
        };
        let parent = rustix::process::getpid();
        let in_child = move || {
            if let Some(kept) = &kept {
                rustix::process::setsid()?;
                keep_only(kept)?;
            }
            if let Lifetime::Tied(signal) = lifetime {
                #[cfg(target_os = "linux")]
                rustix::process::set_parent_process_death_signal(Some(signal))?;
                if rustix::process::getppid() != Some(parent) {
                    rustix::process::kill_process(rustix::process::getpid(), signal)?;
                }
            }
            Ok(())
        };
        // SAFETY: between fork and exec the closure makes only system calls. It neither allocates nor locks.
        unsafe { self.pre_exec(in_child) }
    }
}

fn keep_only(kept: &[RawFd]) -> io::Result<()> {
    // SAFETY: these calls take numbers, not memory, and change only whether a descriptor survives exec.
    unsafe {
        #[cfg(target_os = "linux")]
        let marked = libc::syscall(libc::SYS_close_range, 3, u32::MAX, libc::CLOSE_RANGE_CLOEXEC) == 0;
        #[cfg(not(target_os = "linux"))]
        let marked = false;
        for descriptor in (3..1024).filter(|_| !marked) {
            libc::fcntl(descriptor, libc::F_SETFD, libc::FD_CLOEXEC);
        }
        if kept.iter().any(|descriptor| libc::fcntl(*descriptor, libc::F_SETFD, 0) != 0) {
            return Err(io::Error::last_os_error());
        }
    }
    Ok(())
}
