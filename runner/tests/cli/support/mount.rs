//! File systems for the tests that need root.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::succeed;

/// Unmounted when it is dropped.
pub(crate) struct Mount(tempfile::TempDir);

impl Mount {
    pub(crate) fn tmpfs(options: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        succeed(Command::new("mount").args(["-t", "tmpfs", "-o", options, "tmpfs"]).arg(folder.path()));
        Self(folder)
    }

    pub(crate) fn xfs(image: &Path) -> Self {
        Self::on_image(&["mkfs.xfs"], image, 2 << 30)
    }

    pub(crate) fn btrfs(image: &Path) -> Self {
        Self::on_image(&["mkfs.btrfs"], image, 1 << 30)
    }

    /// Its blocks are smaller than a page of memory.
    pub(crate) fn ext4_with_small_blocks(image: &Path) -> Self {
        Self::on_image(&["mkfs.ext4", "-b1024", "-m0"], image, 16 << 20)
    }

    fn on_image(mkfs: &[&str], image: &Path, bytes: u64) -> Self {
        fs_err::File::create(image).unwrap().set_len(bytes).unwrap();
        succeed(Command::new(mkfs[0]).args(&mkfs[1..]).arg("-q").arg(image));
        let folder = tempfile::tempdir().unwrap();
        succeed(Command::new("mount").args(["-o", "loop"]).arg(image).arg(folder.path()));
        Self(folder)
    }

    /// Has XFS drop all that is not on its device yet, as a power cut would, and mounts it again.
    pub(crate) fn cut_power(&self, image: &Path, end_processes: impl FnOnce()) {
        succeed(Command::new("xfs_io").args(["-x", "-c", "shutdown"]).arg(self.path()));
        end_processes();
        super::wait_until("it is unmounted", || {
            Command::new("umount").arg(self.path()).output().unwrap().status.success()
        });
        succeed(Command::new("mount").args(["-o", "loop"]).arg(image).arg(self.path()));
    }

    pub(crate) fn path(&self) -> &Path {
        self.0.path()
    }

    /// Writes until nothing more fits. On btrfs each sync frees a little.
    pub(crate) fn fill(&self) {
        let mut filler = fs_err::OpenOptions::new().create(true).append(true).open(self.path().join("filler")).unwrap();
        for block in [vec![0; 1 << 20], vec![0; 4096], vec![0; 4096]] {
            rustix::fs::syncfs(filler.file()).unwrap();
            while filler.write_all(&block).is_ok() {}
        }
    }

    /// Writes a file beside the store that leaves this many bytes free.
    pub(crate) fn leave_free(&self, bytes: u64) -> PathBuf {
        let filler = self.path().join("filler");
        let file = fs_err::File::create(&filler).unwrap();
        let space = rustix::fs::statvfs(self.path()).unwrap();
        rustix::fs::fallocate(
            file.file(),
            rustix::fs::FallocateFlags::empty(),
            0,
            space.f_bavail * space.f_frsize - bytes,
        )
        .unwrap();
        filler
    }
}

impl Drop for Mount {
    fn drop(&mut self) {
        Command::new("umount").arg("--lazy").arg(self.path()).status().unwrap();
    }
}
