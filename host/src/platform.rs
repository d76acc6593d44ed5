//! The kind of machine that programs are downloaded for.

use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq, Eq, derive_more::Display)]
#[display("{system} on {processor}")]
pub struct Platform {
    pub system: System,
    pub processor: Processor,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, derive_more::Display)]
pub enum System {
    /// With glibc.
    Linux,
    /// Alpine, or another Linux with musl.
    #[display("Linux with musl")]
    LinuxMusl,
    #[display("macOS")]
    MacOs,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, derive_more::Display)]
pub enum Processor {
    #[display("x86-64")]
    X86_64,
    #[display("ARM64")]
    Arm64,
}

impl Platform {
    /// `None` on a system or a processor for which nothing is downloaded.
    pub fn of_machine() -> Option<Self> {
        Self::of(std::env::consts::OS, std::env::consts::ARCH, |file| Path::new(file).exists())
    }

    /// The machine's files say which C library it has, because the static musl build of pgstrata runs with either.
    /// Debian can have musl's loader too, and Alpine a stand-in for glibc's.
    fn of(os: &str, arch: &str, exists: impl Fn(&str) -> bool) -> Option<Self> {
        let (processor, glibc_loader) = match arch {
            "x86_64" => (Processor::X86_64, "/lib64/ld-linux-x86-64.so.2"),
            "aarch64" => (Processor::Arm64, "/lib/ld-linux-aarch64.so.1"),
            _ => return None,
        };
        let has_musl = || exists(&format!("/lib/ld-musl-{arch}.so.1"));
        let system = match os {
            "macos" => System::MacOs,
            "linux" if has_musl() && (exists("/etc/alpine-release") || !exists(glibc_loader)) => System::LinuxMusl,
            "linux" => System::Linux,
            _ => return None,
        };
        Some(Self { system, processor })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_second_c_library_does_not_change_the_system() {
        let [glibc, musl] = ["/lib64/ld-linux-x86-64.so.2", "/lib/ld-musl-x86_64.so.1"];
        let system = |files: &[&str]| Platform::of("linux", "x86_64", |file| files.contains(&file)).unwrap().system;
        assert_eq!(system(&[glibc]), System::Linux);
        assert_eq!(system(&[glibc, musl]), System::Linux);
        assert_eq!(system(&[musl]), System::LinuxMusl);
        assert_eq!(system(&[glibc, musl, "/etc/alpine-release"]), System::LinuxMusl);
        assert_eq!(Platform::of("macos", "aarch64", |_| false).unwrap().to_string(), "macOS on ARM64");
        assert_eq!(Platform::of("linux", "riscv64", |_| true), None);
    }
}
