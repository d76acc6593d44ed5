//! Compiling a locale from the machine's own sources.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use host::{Error, Host, Output, OutputError};

use super::name::LocaleName;

/// The one that belongs to the machine's C library, whatever is first on `PATH`.
pub(super) const LOCALEDEF: &str = "/usr/bin/localedef";
const SYSTEM_SOURCES: &str = "/usr/share/i18n";
const TIMEOUT: Duration = Duration::from_secs(300);

/// A folder with `locales` and `charmaps`.
pub(super) struct Sources(PathBuf);

impl Sources {
    /// `None` if the machine cannot compile locales, as slim images cannot.
    pub(super) fn find(host: &Host) -> Option<Self> {
        let folders = std::env::split_paths(host.environment.text("I18NPATH").unwrap_or(SYSTEM_SOURCES));
        let is_complete = |folder: &PathBuf| folder.join("locales/en_US").is_file() && folder.join("charmaps").is_dir();
        let folder = folders.map(|folder| host.environment.folder.join(folder)).find(is_complete)?;
        Path::new(LOCALEDEF).is_file().then_some(Self(folder))
    }

    /// Returns whether there is such a locale.
    pub(super) fn compile(&self, name: &LocaleName, to: &Path, host: &Host) -> Result<bool, Error> {
        let definition = self.0.join("locales").join(format!("{}{}", name.language, name.modifier));
        let Some(charmap) = self.charmap(name).filter(|_| definition.is_file()) else { return Ok(false) };
        host.events.status(format!("Compiling the locale {name}"));
        let mut command = Command::new(LOCALEDEF);
        // It runs gzip on the character map.
        command.env_clear().env("PATH", "/usr/bin:/bin").env("I18NPATH", &self.0).current_dir("/");
        command.args(["--no-archive", "--charmap", &charmap, "--inputfile"]).arg(definition).arg(to);
        let failed = |output| Error::Installer { task: "run localedef".into(), output };
        match Output::of(&mut command, TIMEOUT, &host.cancel) {
            Ok(Output { has_succeeded: true, .. }) => Ok(true),
            Ok(Output { stderr, .. }) => Err(failed(stderr.lines().take(5).collect::<Vec<_>>().join("\n"))),
            Err(OutputError::Cancelled(cancelled)) => Err(cancelled.into()),
            Err(error) => Err(failed(format!("it {error}"))),
        }
    }

    /// For a name without a codeset, the list of supported locales says which is meant.
    fn charmap(&self, name: &LocaleName) -> Option<String> {
        let Some(codeset) = &name.codeset else {
            let supported = fs_err::read_to_string(self.0.join("SUPPORTED")).ok()?;
            return supported.lines().find_map(|line| line.strip_prefix(&format!("{name} ")).map(Into::into));
        };
        let files = fs_err::read_dir(self.0.join("charmaps")).ok()?.flatten();
        let mut charmaps = files.map(|file| file.file_name().to_string_lossy().trim_end_matches(".gz").to_owned());
        charmaps.find(|charmap| host::normal_name(charmap) == *codeset)
    }
}
