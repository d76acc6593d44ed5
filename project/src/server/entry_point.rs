//! The cluster that the postgres image's entry point would make of a container's variables, command and files.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::container::Container;
use super::image::{Flavour, Image};
use crate::interpolation::{unset_in, without_unset};
use crate::pattern::first_capture;
use crate::walk;

const DEFAULT_NAME: &str = "postgres";
const DEBIAN_LOCALE: &str = "en_US.UTF-8";
/// What the PostGIS image creates in its database.
const POSTGIS_EXTENSIONS: [&str; 4] = ["postgis", "postgis_topology", "fuzzystrmatch", "postgis_tiger_geocoder"];
/// Settings for the container's network, disk, replicas and log, by their starts. pgstrata sets its own.
const OF_THE_MACHINE: &str = "archive_ data_directory external_pid_file fsync full_page_writes hba_file huge_page \
    ident_file listen_addresses log_ logging_collector port ssl syslog_ unix_socket_ dynamic_shared_memory_type \
    synchronous_ primary_ recovery_ restore_command";
/// `initdb`'s options that decide how text is sorted and searched.
const TEXT_OPTIONS: &str = "--lc- --locale-provider --icu- --builtin-locale --text-search-config";
const HARMLESS_OPTIONS: &str = "--auth -A --data-checksums -k --no-data-checksums --no-sync --nosync -N --wal-segsize";

/// A server as a project's own files describe it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct ProjectServer {
    pub(crate) major: u32,
    /// Those that it must have.
    pub(crate) extensions: Vec<String>,
    /// Those that a new database has already.
    pub(crate) created_extensions: Vec<String>,
    pub(crate) database: String,
    pub(crate) username: String,
    pub(crate) encoding: Option<String>,
    pub(crate) locale: Option<String>,
    pub(crate) initdb_options: Vec<String>,
    pub(crate) settings: BTreeMap<String, String>,
    /// A folder of init scripts, or single ones in their order.
    pub(crate) init: Vec<PathBuf>,
    /// What is not understood, each as the object of "it has".
    pub(crate) unknown: Vec<String>,
}

impl ProjectServer {
    pub(super) fn of(container: &Container) -> Self {
        let image = Image::named(&container.image);
        let username = container.variable(&["POSTGRES_USER", "POSTGRESQL_USERNAME", "POSTGRESQL_USER"]);
        let username = username.unwrap_or(DEFAULT_NAME.into());
        let database = container.variable(&["POSTGRES_DB", "POSTGRESQL_DATABASE", "POSTGRES_DATABASE"]);
        let mut server = Self {
            major: image.major,
            database: database.unwrap_or(username.clone()),
            username,
            init: container.init_sources(),
            unknown: container.unknown.clone(),
            ..Self::default()
        };
        match image.flavour {
            Some(Flavour::Postgis) => {
                server.extensions.push("postgis".into());
                server
                    .created_extensions
                    .extend(POSTGIS_EXTENSIONS.map(String::from).into_iter().filter(|_| !container.hides_init_folder));
            }
            Some(Flavour::Pgvector) => server.extensions.push("vector".into()),
            Some(Flavour::Bitnami) => server.read_bitnami_variables(container),
            Some(Flavour::Plain) => {}
            None if unset_in(&container.image).is_some() => {}
            None => server.unknown.push(format!("the image {}", container.image)),
        }
        let text = |names: &[&str]| {
            container.variable(names).map(|value| without_unset(&value)).filter(|value| !value.is_empty())
        };
        server.locale = text(&["LC_ALL", "LANG"]).or(Some(DEBIAN_LOCALE.into()));
        for (variable, option) in [("LC_COLLATE", "--lc-collate"), ("LC_CTYPE", "--lc-ctype")] {
            server.initdb_options.extend(text(&[variable]).map(|locale| format!("{option}={locale}")));
        }
        server.read_initdb_arguments(&text(&["POSTGRES_INITDB_ARGS", "POSTGRESQL_INITDB_ARGS"]).unwrap_or_default());
        if image.is_alpine && server.locale.as_ref().is_some_and(|locale| locale.contains('_')) {
            // Its C library sorts by code point, whatever the locale is called.
            server.locale = None;
            server.initdb_options.retain(|option| !option.starts_with("--lc-"));
        }
        let utc = if image.is_alpine { "UTC" } else { "Etc/UTC" };
        server.settings.entry("timezone".into()).or_insert(text(&["TZ"]).unwrap_or(utc.into()));
        server.read_command(container);
        server
    }

    /// Its init scripts, whether they are named as a folder or one by one.
    pub(crate) fn init_files(&self) -> Vec<PathBuf> {
        self.init
            .iter()
            .flat_map(|path| if path.is_dir() { host::files_under(path, 1) } else { vec![path.clone()] })
            .collect()
    }

    pub(crate) fn shell_scripts(&self) -> Vec<PathBuf> {
        self.init_files().into_iter().filter(|file| walk::extension(file) == "sh").collect()
    }

    fn read_bitnami_variables(&mut self, container: &Container) {
        let known = "USER USERNAME DATABASE PASSWORD POSTGRES_PASSWORD PORT_NUMBER INITDB_ARGS";
        for (name, value) in &container.variables {
            match name.strip_prefix("POSTGRESQL_").filter(|name| !known.split(' ').any(|own| own == *name)) {
                Some(name @ ("TIMEZONE" | "MAX_CONNECTIONS" | "WAL_LEVEL")) => self.set(name, value),
                Some(_) => self.unknown.push(format!("the variable {name}")),
                None => {}
            }
        }
    }

    fn read_initdb_arguments(&mut self, line: &str) {
        let mut words = shlex::split(line).unwrap_or_else(|| vec![line.into()]).into_iter().peekable();
        while let Some(word) = words.next() {
            let (name, value) = match word
                .split_once('=')
                .or_else(|| word.split_at_checked(2).filter(|(name, value)| *name == "-E" && !value.is_empty()))
            {
                Some((name, value)) => (name, value.to_owned()),
                None => (word.as_str(), words.next_if(|next| !next.starts_with('-')).unwrap_or_default()),
            };
            match name {
                "-E" | "--encoding" => self.encoding = Some(value),
                "--locale" => self.locale = Some(value),
                "--no-locale" => self.locale = Some("C".into()),
                "-c" | "--set" => self.set_pair(&value),
                _ if starts_with_any(name, TEXT_OPTIONS) => self.initdb_options.push(format!("{name}={value}")),
                _ if starts_with_any(name, HARMLESS_OPTIONS) => {}
                _ => self.unknown.push(format!("initdb's option {name}")),
            }
        }
    }

    fn read_command(&mut self, container: &Container) {
        let mut words = container.command.iter().map(String::as_str).peekable();
        words.next_if(|word| word.ends_with("docker-entrypoint.sh"));
        words.next_if(|word| word.ends_with("postgres"));
        let mut given = Self::default();
        while let Some(word) = words.next() {
            let (option, attached) = word.split_at_checked(2).unwrap_or((word, ""));
            let mut value = || if attached.is_empty() { words.next().unwrap_or_default() } else { attached.trim() };
            match option {
                "-c" | "--" => given.set_pair(value()),
                "-N" => given.set("max_connections", value()),
                "-B" => given.set("shared_buffers", value()),
                "-p" | "-h" | "-d" | "-k" | "-D" => drop(value()),
                "-i" | "-F" | "-E" | "-l" => {}
                _ => return self.unknown.push(format!("the command `{}`", container.command.join(" "))),
            }
        }
        let named = given.settings.remove("config_file").map(PathBuf::from);
        let mut mounted = container.files.keys().filter(|path| walk::file_name(path).starts_with("postgresql.conf"));
        let is_read = |path: &&PathBuf| path.starts_with("/var/lib/postgresql") || walk::extension(path) == "sample";
        if let Some(path) = named.as_ref().or(mounted.rfind(is_read)) {
            self.read_configuration(path, container);
        }
        self.settings.extend(given.settings);
        self.unknown.extend(given.unknown);
    }

    fn read_configuration(&mut self, path: &Path, container: &Container) {
        let Some(text) = container.read(path) else {
            return self.unknown.push(format!("the settings in {}", path.display()));
        };
        for line in text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#')) {
            let name = line.split([' ', '\t', '=']).next().unwrap_or(line);
            let value = line[name.len()..].trim_start_matches([' ', '\t', '=']);
            let quoted = value.starts_with('\'').then(|| first_capture(r"^'((?:[^']|'')*)'", value)).flatten();
            let bare = || value.split('#').next().unwrap_or_default().trim().into();
            if name.starts_with("include") {
                self.unknown.push(format!("an {name} in {}", path.display()));
            } else {
                self.set(name, &quoted.map_or_else(bare, |value| value.replace("''", "'")));
            }
        }
    }

    fn set_pair(&mut self, pair: &str) {
        let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
        self.set(name, value);
    }

    fn set(&mut self, name: &str, value: &str) {
        let name = name.trim().replace('-', "_").to_lowercase();
        if name.is_empty() || !name.chars().all(|letter| letter.is_ascii_alphanumeric() || "._".contains(letter)) {
            self.unknown.push(format!("the setting {name:?}"));
        } else if !starts_with_any(&name, OF_THE_MACHINE) {
            self.settings.insert(name, value.into());
        }
    }
}

fn starts_with_any(text: &str, starts: &str) -> bool {
    starts.split(' ').any(|start| text.starts_with(start))
}
