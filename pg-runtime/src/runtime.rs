//! One interface for PostgreSQL on this machine and for PostgreSQL in a container.

use std::path::Path;

use host::{Digest, Host};

use crate::docker::Container;
use crate::local::{TextOrder, process};
use crate::{Cluster, Image, Programs, Result, Server, ServerOptions, Shutdown, startup};

#[derive(Clone)]
pub enum Runtime {
    Local(Programs),
    Docker(Box<Image>),
}

impl Runtime {
    /// Such as `17.2`.
    pub fn version(&self) -> &str {
        match self {
            Self::Local(programs) => &programs.version,
            Self::Docker(image) => &image.version,
        }
    }

    /// Covers the server, its extensions and the libraries by which it sorts text.
    pub fn identity(&self, host: &Host) -> Result<Digest> {
        match self {
            Self::Local(programs) => programs.identity(host),
            Self::Docker(image) => Ok(image.identity()),
        }
    }

    /// What stands in for a locale, if that is not covered by [`Self::identity`]. Fails if nothing can.
    pub fn locale_substitute(&self, locale: &str, host: &Host) -> Result<Option<String>> {
        match self {
            Self::Local(programs) => Ok(TextOrder::of(locale, programs, host)?.difference()),
            Self::Docker(_) => Ok(None),
        }
    }

    /// Whether this is the server that a saved identity stands for. That of an image may be its id alone, without the
    /// platform, which is how the first releases saved it.
    pub fn has_identity(&self, saved: Digest, host: &Host) -> Result<bool> {
        let is_image_id = matches!(self, Self::Docker(image) if Digest::of(image.id.as_bytes()) == saved);
        Ok(is_image_id || self.identity(host)? == saved)
    }

    /// Makes a cluster in a server folder whose data folder is empty or missing, and leaves it shut down.
    pub fn create_cluster(&self, folder: &Path, cluster: &Cluster, host: &Host) -> Result<()> {
        match self {
            Self::Local(programs) => {
                let order = TextOrder::of(&cluster.locale, programs, host)?;
                startup::local::create_cluster(programs, folder, cluster, &order, host)
            }
            Self::Docker(image) => {
                let data = crate::cluster::prepare_data_folder(folder)?;
                startup::docker::create_cluster(image, folder, cluster, host)?;
                Ok(cluster.configure(&data)?)
            }
        }
    }

    /// Starts a server on the cluster in a server folder, and waits until its user can log in.
    pub fn start(&self, folder: &Path, options: &ServerOptions, host: &Host) -> Result<Server> {
        match self {
            Self::Local(programs) => startup::local::start(programs, folder, options, host),
            Self::Docker(image) => startup::docker::start(image, folder, options, host),
        }
    }
}

pub fn is_running(folder: &Path) -> bool {
    process::is_running(folder)
        || Container::of(folder).is_ok_and(|found| found.is_some_and(|found| found.is_running()))
}

/// Stops the server in a folder, if one runs there, and waits for all its processes.
pub fn stop(folder: &Path, shutdown: Shutdown) -> Result<()> {
    match Container::of(folder)? {
        Some(container) => container.stop(shutdown),
        None => process::stop(folder, shutdown),
    }
}

/// Stops the servers in a folder and in its subfolders, before it is deleted. One that fails does not keep the others.
pub fn stop_all(folder: &Path) -> Result<()> {
    let subfolders = fs_err::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let outcomes: Vec<_> = subfolders.chain([folder.into()]).map(|folder| stop(&folder, Shutdown::Immediate)).collect();
    outcomes.into_iter().collect()
}
