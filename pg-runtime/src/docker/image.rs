//! An image that is laid out like the official ones, and the configuration of its containers.

use std::collections::HashMap;
use std::path::Path;

use bollard::models::{ContainerCreateBody, HostConfig, Mount, MountType, PortBinding};
use host::{Digest, Hasher, Host};

use super::container::{self, PORT, SOCKET_FOLDER};
use super::engine::is_not_found;
use super::pull;
use crate::version::extract_version;
use crate::{Account, Docker, Error, Result, ServerOptions, data_folder};

/// Images disagree on where the cluster belongs, and all of them follow `PGDATA`.
const DATA_FOLDER: &str = "/pgstrata/data";
/// Docker's 64 MB are too few for a parallel query. This is a limit, and costs nothing unused.
const SHARED_MEMORY_BYTES: i64 = 1 << 30;

#[derive(Clone)]
pub struct Image {
    pub reference: String,
    /// A digest that covers every layer. With Docker's containerd store it is one for all the image's platforms.
    pub id: String,
    /// Such as `linux/arm64/v8`.
    platform: String,
    pub version: String,
    pub(crate) docker: Docker,
    /// Tells this store's containers from all others.
    pub(crate) owner: String,
    variables: HashMap<String, String>,
    command: Vec<String>,
    user_namespace: Option<&'static str>,
}

impl Image {
    /// Asks only the engine if it has the image, and has it pulled otherwise.
    pub fn find(reference: &str, owner: &str, host: &Host) -> Result<Self> {
        let unusable = |reason: &str| Error::Image { image: reference.into(), reason: reason.into() };
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"._-/:@".contains(&byte);
        if reference.is_empty() || reference.contains("..") || !reference.bytes().all(is_plain) {
            return Err(unusable("that is no name of an image"));
        }
        let docker = Docker::find(&host.environment)?;
        let found = match docker.wait(docker.api.inspect_image(reference)) {
            Err(error) if is_not_found(&error) => {
                pull::pull(&docker, reference, host)?;
                docker.wait(docker.api.inspect_image(reference))
            }
            found => found,
        }?;
        let config = found.config.unwrap_or_default();
        let pairs = config.env.iter().flatten().filter_map(|pair| pair.split_once('='));
        let variables: HashMap<String, String> = pairs.map(|(name, value)| (name.into(), value.into())).collect();
        let version = ["PG_VERSION", "PG_MAJOR"].iter().find_map(|name| extract_version(variables.get(*name)?));
        let version =
            version.ok_or_else(|| unusable("it sets neither PG_VERSION nor PG_MAJOR, as the official images do"))?;
        // A derived image may put settings of its own into its command.
        let command = config.cmd.filter(|words| words.first().is_some_and(|first| first == "postgres"));
        Ok(Self {
            reference: reference.into(),
            id: found.id.unwrap_or_default(),
            platform: [found.os, found.architecture, found.variant].into_iter().flatten().collect::<Vec<_>>().join("/"),
            version,
            user_namespace: docker.user_namespace()?,
            docker,
            owner: owner.into(),
            variables,
            command: command.unwrap_or_else(|| vec!["postgres".into()]),
        })
    }

    pub(crate) fn identity(&self) -> Digest {
        Hasher::new("image").field("id", &self.id).field("platform", &self.platform).finish()
    }

    /// A value that the image gives one of its variables, such as `POSTGRES_DB`.
    pub fn variable(&self, name: &str) -> Option<&str> {
        self.variables.get(name).map(String::as_str).filter(|value| !value.is_empty())
    }

    /// Removes this store's containers that no folder in it knows of.
    pub fn remove_orphans(&self) -> Result<()> {
        container::remove_orphans(&self.docker, &self.owner)
    }

    pub(crate) fn container_config(
        &self,
        folder: &Path,
        options: &ServerOptions,
        variables: &[(&str, &str)],
    ) -> ContainerCreateBody {
        let fixed = [("PGDATA", DATA_FOLDER), ("PGPORT", "5432"), ("POSTGRES_INITDB_WALDIR", "")];
        let address_settings = [
            format!("data_directory={DATA_FOLDER}"),
            format!("hba_file={DATA_FOLDER}/pg_hba.conf"),
            format!("unix_socket_directories={SOCKET_FOLDER}"),
        ];
        let address_settings = address_settings
            .into_iter()
            .chain(["listen_addresses=*".into(), "port=5432".into()])
            .flat_map(|setting| ["-c".into(), setting]);
        // The image's own user has another id on Alpine than on Debian, and its files would not be ours to remove.
        let current_account =
            Account { user: rustix::process::geteuid().as_raw(), group: rustix::process::getegid().as_raw() };
        let Account { user, group } = Account::for_servers().unwrap_or(current_account);
        let binding = PortBinding {
            host_ip: Some("127.0.0.1".into()),
            host_port: Some(options.port.map(|port| port.to_string()).unwrap_or_default()),
        };
        // Unlike `Binds`, this fails on a missing source, and does not make it as root.
        let source = Some(data_folder(folder).to_string_lossy().into());
        let mount =
            Mount { typ: Some(MountType::BIND), source, target: Some(DATA_FOLDER.into()), ..Default::default() };
        ContainerCreateBody {
            image: Some(self.id.clone()),
            user: Some(format!("{user}:{group}")),
            cmd: Some(
                self.command
                    .iter()
                    .cloned()
                    .chain(address_settings)
                    .chain(options.settings().map(Into::into))
                    .collect(),
            ),
            env: Some(fixed.iter().chain(variables).map(|(name, value)| format!("{name}={value}")).collect()),
            exposed_ports: Some(vec![PORT.into()]),
            host_config: Some(HostConfig {
                mounts: Some(vec![mount]),
                tmpfs: Some([(SOCKET_FOLDER.into(), "mode=1777".into())].into()),
                port_bindings: Some([(PORT.into(), Some(vec![binding]))].into()),
                shm_size: Some(SHARED_MEMORY_BYTES),
                userns_mode: self.user_namespace.map(Into::into),
                // SELinux would keep the container out of the store.
                security_opt: Some(vec!["label=disable".into()]),
                ..Default::default()
            }),
            ..Default::default()
        }
    }
}
