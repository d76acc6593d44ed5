//! One server's container. A file in the server's folder records its name. That file is written before the container
//! is created, and removed after the container is.

use std::path::{Path, PathBuf};

use bollard::exec::{CreateExecOptions, StartExecResults};
use bollard::models::{ContainerCreateBody, EndpointSettings, NetworkConnectRequest};
use bollard::query_parameters::{
    CreateContainerOptions, KillContainerOptions, ListContainersOptions, LogsOptions, RemoveContainerOptions,
};
use futures_util::StreamExt;
use host::Cancel;
use serde::{Deserialize, Serialize};

use super::engine::is_not_found;
use crate::error::error_summary;
use crate::{Docker, Error, Network, Result, Shutdown};

pub(super) const SOCKET_FOLDER: &str = "/var/run/postgresql";
pub(super) const PORT: &str = "5432/tcp";
const RECORD_FILE: &str = "container.json";
const OWNER_LABEL: &str = "pgstrata.store";
const FOLDER_LABEL: &str = "pgstrata.folder";

#[derive(Clone)]
pub(crate) struct Container {
    docker: Docker,
    name: String,
    record: PathBuf,
}

#[derive(Serialize, Deserialize)]
struct ContainerRecord {
    engine: String,
    name: String,
}

impl Container {
    pub(crate) fn of(folder: &Path) -> Result<Option<Self>> {
        let container = |ContainerRecord { engine, name }| {
            Ok(Self { docker: Docker::at(&engine)?, name, record: folder.join(RECORD_FILE) })
        };
        read_record(folder).map(container).transpose()
    }

    pub(crate) fn create(docker: &Docker, folder: &Path, owner: &str, mut body: ContainerCreateBody) -> Result<Self> {
        let record = ContainerRecord {
            engine: docker.place.clone(),
            name: format!("pgstrata-{}", uuid::Uuid::new_v4().simple()),
        };
        fs_err::write(folder.join(RECORD_FILE), serde_json::to_vec(&record).map_err(std::io::Error::from)?)?;
        body.labels =
            Some([(OWNER_LABEL.into(), owner.into()), (FOLDER_LABEL.into(), folder.to_string_lossy().into())].into());
        let options = CreateContainerOptions { name: Some(record.name.clone()), ..Default::default() };
        docker.wait(docker.api.create_container(Some(options), body))?;
        Ok(Self { docker: docker.clone(), name: record.name, record: folder.join(RECORD_FILE) })
    }

    /// Returns the published port.
    pub(crate) fn start(&self, network: Option<&Network>) -> Result<u16> {
        let Self { docker, name, .. } = self;
        // It stays on the default network too, because an internal one publishes no ports.
        if let Some(network) = network {
            let endpoint_config =
                Some(EndpointSettings { aliases: Some(vec![network.alias.clone()]), ..Default::default() });
            docker.wait(
                docker
                    .api
                    .connect_network(&network.name, NetworkConnectRequest { container: name.clone(), endpoint_config }),
            )?;
        }
        docker.wait(docker.api.start_container(name, None))?;
        let ports =
            docker.wait(docker.api.inspect_container(name, None))?.network_settings.and_then(|settings| settings.ports);
        let port = ports.and_then(|mut ports| ports.remove(PORT)??.pop()?.host_port?.parse().ok());
        port.ok_or_else(|| Error::Start { log: self.error_summary() })
    }

    pub(crate) fn is_running(&self) -> bool {
        self.state().is_ok_and(|state| state.running == Some(true))
    }

    /// Runs a statement through the container's own socket, where no password is asked for.
    pub(crate) fn psql(&self, statement: &str, variables: &[(&str, &str)]) -> Result<()> {
        let cmd = Some(["psql", "-Xq", "-h", SOCKET_FOLDER, "-c", statement].map(String::from).into());
        let env = Some(variables.iter().map(|(name, value)| format!("{name}={value}")).collect());
        let options =
            CreateExecOptions { cmd, env, attach_stdout: Some(true), attach_stderr: Some(true), ..Default::default() };
        let api = &self.docker.api;
        self.docker.wait(async {
            let id = api.create_exec(&self.name, options).await?.id;
            let mut message = String::new();
            if let StartExecResults::Attached { mut output, .. } = api.start_exec(&id, None).await? {
                while let Some(chunk) = output.next().await {
                    message += &chunk?.to_string();
                }
            }
            loop {
                let state = api.inspect_exec(&id).await?;
                match state.exit_code.filter(|_| state.running != Some(true)) {
                    Some(0) => return Ok(()),
                    Some(_) => return Err(Error::Start { log: message.trim().into() }),
                    None => tokio::time::sleep(std::time::Duration::from_millis(2)).await,
                }
            }
        })
    }

    /// All of its output, or its last lines.
    pub(crate) fn log(&self, last: Option<usize>) -> Vec<String> {
        let tail = last.map_or_else(|| "all".into(), |lines| lines.to_string());
        let mut chunks = self
            .docker
            .api
            .logs(&self.name, Some(LogsOptions { stdout: true, stderr: true, tail, ..Default::default() }));
        let chunks = std::iter::from_fn(|| self.docker.wait(chunks.next())?.ok());
        chunks.map(|chunk| chunk.to_string().trim_end().to_owned()).collect()
    }

    pub(crate) fn error_summary(&self) -> String {
        error_summary(self.log(Some(200)).into_iter())
    }

    /// Ends and removes it. The folder holds all that is needed to make it again.
    pub(crate) fn stop(&self, shutdown: Shutdown) -> Result<()> {
        let mut outcome = Ok(());
        if shutdown == Shutdown::Clean && self.is_running() {
            let interrupt = KillContainerOptions { signal: "SIGINT".into() };
            self.docker.wait(self.docker.api.kill_container(&self.name, Some(interrupt)))?;
            let state = Cancel::default()
                .wait_for(|| self.state().map(|state| Some(state).filter(|s| s.running != Some(true))))?;
            if state.exit_code != Some(0) {
                outcome = Err(Error::Stop { log: self.error_summary() });
            }
        }
        remove(&self.docker, &self.name)?;
        fs_err::remove_file(&self.record).ok();
        outcome
    }

    fn state(&self) -> Result<bollard::models::ContainerState> {
        Ok(self.docker.wait(self.docker.api.inspect_container(&self.name, None))?.state.unwrap_or_default())
    }
}

pub(super) fn remove_orphans(docker: &Docker, owner: &str) -> Result<()> {
    let filters = Some([("label".into(), vec![format!("{OWNER_LABEL}={owner}")])].into());
    for found in docker.wait(docker.api.list_containers(Some(ListContainersOptions {
        all: true,
        filters,
        ..Default::default()
    })))? {
        let folder = found.labels.and_then(|mut labels| labels.remove(FOLDER_LABEL)).unwrap_or_default();
        let known = read_record(Path::new(&folder)).map(|record| format!("/{}", record.name));
        if !found.names.iter().flatten().any(|name| Some(name) == known.as_ref()) {
            remove(docker, &found.id.unwrap_or_default())?;
        }
    }
    Ok(())
}

/// The image's own volumes go too.
fn remove(docker: &Docker, name: &str) -> Result<()> {
    Cancel::default().wait_for(|| {
        let options = RemoveContainerOptions { force: true, v: true, link: false };
        match docker.wait(docker.api.remove_container(name, Some(options))) {
            Err(error) if error.to_string().contains("already in progress") => Ok(None),
            Err(error) if !is_not_found(&error) => Err(error.into()),
            _ => Ok(Some(())),
        }
    })
}

fn read_record(folder: &Path) -> Option<ContainerRecord> {
    serde_json::from_slice(&fs_err::read(folder.join(RECORD_FILE)).ok()?).ok()
}
