//! The settings of a new cluster, and the kinds of file in a cluster's folder.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::Account;

/// Small WAL segments make every clone 15 MB smaller.
pub(crate) const INITDB_OPTIONS: [&str; 2] = ["--no-sync", "--wal-segsize=1"];

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Cluster {
    pub database: String,
    pub username: String,
    pub encoding: String,
    pub locale: String,
    /// Further options of `initdb`'s, about how text is sorted.
    pub initdb_options: Vec<String>,
    /// Those that the database has from the start. An image creates its own.
    pub extensions: Vec<String>,
    /// Lines for `postgresql.conf`.
    pub settings: BTreeMap<String, String>,
}

pub fn data_folder(server_folder: &Path) -> PathBuf {
    server_folder.join("data")
}

/// Whether a file of this name belongs to one run of a server, and not to the cluster.
pub fn is_transient(name: &[u8]) -> bool {
    let exact_names: [&[u8]; 5] =
        [b"postmaster.pid", b"postmaster.opts", b"pg_hba.conf", b"pgsql_tmp", b"current_logfiles"];
    exact_names.contains(&name) || name.starts_with(b"pg_internal.init") || name.starts_with(b".s.PGSQL.")
}

/// Whether a file marks a relation that crash recovery would empty.
pub fn is_unlogged_marker(path: &Path) -> bool {
    path.as_os_str().as_bytes().ends_with(b"_init")
}

pub(crate) fn prepare_data_folder(server_folder: &Path) -> io::Result<PathBuf> {
    let data = data_folder(server_folder);
    fs_err::create_dir_all(&data)?;
    fs_err::set_permissions(&data, PermissionsExt::from_mode(0o700))?;
    Account::chown_to_server_account(&data)?;
    Ok(data)
}

impl Cluster {
    pub(crate) fn configure(&self, data: &Path) -> io::Result<()> {
        let mut file = fs_err::OpenOptions::new().append(true).open(data.join("postgresql.conf"))?;
        // With small segments initdb scales this limit down, which would bring on needless checkpoints.
        writeln!(file, "max_wal_size = 1GB")?;
        for (name, value) in &self.settings {
            let value = value.replace('\\', "\\\\").replace('\'', "''").replace('\n', "\\n");
            writeln!(file, "{name} = '{value}'")?;
        }
        Ok(())
    }
}
