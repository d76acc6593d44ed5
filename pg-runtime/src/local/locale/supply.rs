//! The locales in the tools folder, and the variables that show them to a server.

use std::collections::BTreeMap;
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use host::{Host, files_under};

use super::compile::{LOCALEDEF, Sources};
use super::download;
use super::name::LocaleName;
use crate::local::download::cache;
use crate::{Error, Programs, Result};

const SYSTEM_LOCALES: &str = "/usr/lib/locale";
const LOCALE_SETTINGS: [&str; 4] = ["lc_messages", "lc_monetary", "lc_numeric", "lc_time"];

/// Where a locale that the machine lacks comes from, with the folder that holds it or will.
pub(crate) enum Source {
    Compiled(PathBuf),
    Downloaded(PathBuf),
}

impl Source {
    /// One that is there already comes first, so that installing or removing the sources changes no key.
    pub(super) fn of(name: &LocaleName, programs: &Programs, host: &Host) -> Result<Self> {
        let localedef = Some(PathBuf::from(LOCALEDEF)).filter(|program| program.is_file());
        let libraries = programs.collation_libraries.iter().filter(|file| file.to_string_lossy().contains("/libc."));
        let library = host.files_digest(&libraries.cloned().chain(localedef).collect::<Vec<_>>())?.to_string();
        let tools = cache(host)?;
        let compiled = tools.join(format!("locale-{name}-{library:.8}"));
        let downloaded = tools.join(format!("locale-{name}-{}", download::RELEASE));
        let is_compiled = compiled.is_dir() || !downloaded.is_dir() && Sources::find(host).is_some();
        Ok(if is_compiled { Self::Compiled(compiled) } else { Self::Downloaded(downloaded) })
    }

    /// Another release of glibc may know the case of other letters.
    pub(super) fn difference(&self) -> Option<&'static str> {
        matches!(self, Self::Downloaded(_)).then_some(download::RELEASE)
    }

    /// Lets `initdb` load the locale, and find it among those for which it creates collations.
    pub(crate) fn show_to_initdb(&self, name: &LocaleName, initdb: &mut Command, host: &Host) -> Result<()> {
        let folder = self.install(name, host)?;
        prepend(initdb, "LOCPATH", &[folder], host)?;
        Ok(prepend(initdb, "PATH", &[folder], host)?)
    }

    fn install(&self, name: &LocaleName, host: &Host) -> Result<&Path> {
        let (Self::Compiled(folder) | Self::Downloaded(folder)) = self;
        let mut is_known = true;
        let installed = host.install(folder, |staged| {
            let files = staged.join(name.to_string());
            is_known = match self {
                Self::Compiled(_) => {
                    Sources::find(host).map_or(Ok(false), |found| found.compile(name, &files, host))?
                }
                Self::Downloaded(_) => download::unpack(name, &files, host)?,
            };
            if !is_known {
                return Err(io::Error::from(io::ErrorKind::NotFound).into());
            }
            // initdb asks `locale -a`, which ignores LOCPATH.
            fs_err::write(staged.join("locale"), format!("#!/bin/sh\ncommand -p locale -a\necho {name}\n"))?;
            Ok(open_to_all(staged)?)
        });
        match installed {
            Ok(()) => Ok(folder),
            Err(_) if !is_known => Err(Error::UnknownLocale(name.to_string())),
            Err(cause) => Err(Error::LocaleNotInstalled { name: name.to_string(), cause }),
        }
    }
}

impl Programs {
    /// Gives a server the locales that its cluster names, if the machine lacks one. The cluster may have been made
    /// on another machine, or before the tools folder was deleted.
    pub(crate) fn supply_locales(&self, data: &Path, server: &mut Command, host: &Host) -> Result<()> {
        // If it cannot be read, the server has the better message.
        let configuration = fs_err::read(data.join("postgresql.conf")).unwrap_or_default();
        let names = locales_in(&String::from_utf8_lossy(&configuration));
        let mut has_all = true;
        for name in &names {
            has_all &= self.has_locale(name, host)?;
        }
        if has_all || !cfg!(target_os = "linux") {
            return Ok(());
        }
        // With LOCPATH glibc no longer reads the machine's archive, so those in there are needed too.
        let install = |name| Source::of(name, self, host)?.install(name, host).map(Path::to_owned);
        let folders = names.iter().map(install).collect::<Result<Vec<_>>>()?;
        Ok(prepend(server, "LOCPATH", &folders, host)?)
    }

    /// The server itself is asked, since it may have another C library than the machine's `locale`.
    pub(super) fn has_locale(&self, name: &LocaleName, host: &Host) -> io::Result<bool> {
        let server = self.folder.join("postgres");
        let own = ["LOCPATH", "LOCALE_ARCHIVE"].into_iter().filter_map(|variable| host.environment.text(variable));
        let places = own.flat_map(std::env::split_paths).chain([SYSTEM_LOCALES.into()]);
        let files = places.flat_map(|place| [place.join(name.to_string()), place.join("locale-archive"), place]);
        let watched: Vec<_> = [server.clone()].into_iter().chain(files).collect();
        host.memoize(&format!("locale {name}"), &watched, || {
            // It checks its arguments before it looks for the cluster, which is never there.
            let setting = format!("lc_time={}", name.with_standard_utf8());
            let arguments = ["-C", "lc_time", "-c", &setting, "-D", "/dev/null/none"];
            let output = self.command(&server, host).args(arguments).output()?;
            Ok(!String::from_utf8_lossy(&output.stderr).contains("\"lc_time\""))
        })
    }
}

/// `initdb` writes the cluster's locale into these settings, and the user's own values follow.
fn locales_in(configuration: &str) -> Vec<LocaleName> {
    let settings = configuration.lines().filter(|line| line.starts_with("lc_")).filter_map(|line| line.split_once('='));
    let values = settings.filter(|(setting, _)| LOCALE_SETTINGS.contains(&setting.trim())).map(|(_, value)| value);
    let names = values.filter_map(|value| LocaleName::parse(value.split(['\'', ' ', '\t']).find(|w| !w.is_empty())?));
    names.map(|name| (name.to_string(), name)).collect::<BTreeMap<_, _>>().into_values().collect()
}

fn prepend(command: &mut Command, variable: &str, folders: &[impl AsRef<Path>], host: &Host) -> io::Result<()> {
    let inherited = host.environment.text(variable).into_iter().flat_map(std::env::split_paths);
    let all = folders.iter().map(|folder| folder.as_ref().to_owned()).chain(inherited);
    command.env(variable, std::env::join_paths(all).map_err(io::Error::other)?);
    Ok(())
}

/// Whatever the umask, the unprivileged account that runs root's servers must be able to read the files.
fn open_to_all(folder: &Path) -> io::Result<()> {
    let files = files_under(folder, usize::MAX);
    let mut paths = files.iter().flat_map(|file| file.ancestors().take_while(|path| *path != folder));
    paths.try_for_each(|path| fs_err::set_permissions(path, PermissionsExt::from_mode(0o755)))
}
