//! Finding the engine as the `docker` command does, and talking to it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use bollard::API_DEFAULT_VERSION;
use host::{Digest, Environment, innermost};
use serde_json::Value;

use crate::{Error, Result};

const TIMEOUT_SECONDS: u64 = 120;

#[derive(Clone)]
pub struct Docker {
    /// A `unix://` or `tcp://` address.
    pub place: String,
    pub(super) api: bollard::Docker,
    runtime: Arc<tokio::runtime::Runtime>,
}

impl Docker {
    pub fn find(environment: &Environment) -> Result<Self> {
        Self::at(&locate(environment)?)
    }

    pub(super) fn at(place: &str) -> Result<Self> {
        let no_engine = |error: bollard::errors::Error| Error::NoEngine {
            place: place.into(),
            reason: innermost(&error).to_string(),
        };
        let runtime = Arc::new(crate::client::runtime()?);
        let is_loopback = |rest: &str| ["localhost:", "127.", "[::1]"].iter().any(|start| rest.starts_with(start));
        let api = match place.split_once("://") {
            Some(("unix", _)) => bollard::Docker::connect_with_unix(place, TIMEOUT_SECONDS, API_DEFAULT_VERSION),
            Some(("tcp", rest)) if is_loopback(rest) => {
                bollard::Docker::connect_with_http(place, TIMEOUT_SECONDS, API_DEFAULT_VERSION)
            }
            _ => {
                return Err(Error::EngineCannotAccessFiles {
                    place: place.into(),
                    reason: "it is not on this machine".into(),
                });
            }
        };
        let api = runtime.block_on(api.map_err(no_engine)?.negotiate_version()).map_err(no_engine)?;
        Ok(Self { place: place.into(), api, runtime })
    }

    pub(super) fn wait<T>(&self, call: impl Future<Output = T>) -> T {
        self.runtime.block_on(call)
    }

    /// The user namespace in which a container's user is the one who owns the store's files.
    pub(super) fn user_namespace(&self) -> Result<Option<&'static str>> {
        let options = self.wait(self.api.info())?.security_options.unwrap_or_default();
        let has =
            |name: &str| options.iter().any(|option| option.split(',').any(|part| part == format!("name={name}")));
        if !has("rootless") {
            return Ok(has("userns").then_some("host"));
        }
        let components = self.wait(self.api.version())?.components.unwrap_or_default();
        if components.iter().any(|component| component.name.contains("Podman")) {
            return Ok(Some("keep-id"));
        }
        let reason = "rootless Docker shows them as root's, and PostgreSQL does not run as root".into();
        Err(Error::EngineCannotAccessFiles { place: self.place.clone(), reason })
    }
}

pub(super) fn config_folder(environment: &Environment) -> Option<PathBuf> {
    environment.path("DOCKER_CONFIG").or_else(|| environment.in_home(".docker"))
}

fn locate(environment: &Environment) -> Result<String> {
    if let Some(place) = environment.text("DOCKER_HOST").filter(|_| environment.get("DOCKER_CONTEXT").is_none()) {
        return Ok(place.into());
    }
    let config = config_folder(environment).unwrap_or_default();
    let text = |file: &Path, pointer: &str| {
        let json: Value = serde_json::from_slice(&fs_err::read(file).ok()?).ok()?;
        json.pointer(pointer)?.as_str().map(str::to_owned)
    };
    let context = environment
        .text("DOCKER_CONTEXT")
        .map(Into::into)
        .or_else(|| text(&config.join("config.json"), "/currentContext"));
    if let Some(name) = context.filter(|name| !["", "default"].contains(&name.as_str())) {
        let file = config.join(format!("contexts/meta/{}/meta.json", Digest::of(name.as_bytes())));
        let unknown =
            || Error::NoEngine { place: format!("the context {name:?}"), reason: "there is no such context".into() };
        return text(&file, "/Endpoints/docker/Host").ok_or_else(unknown);
    }
    let socket_under = |variable: &str, name: &str| Some(environment.path(variable)?.join(name));
    let sockets = [
        Some("/var/run/docker.sock".into()),
        socket_under("XDG_RUNTIME_DIR", "docker.sock"),
        socket_under("HOME", ".docker/run/docker.sock"),
        socket_under("XDG_RUNTIME_DIR", "podman/podman.sock"),
        Some("/run/podman/podman.sock".into()),
    ];
    let socket: Option<PathBuf> = sockets.into_iter().flatten().find(|socket| socket.exists());
    let named = ["DOCKER_HOST", "CONTAINER_HOST"].iter().find_map(|name| environment.text(name)).map(Into::into);
    Ok(named.unwrap_or_else(|| format!("unix://{}", socket.unwrap_or("/var/run/docker.sock".into()).display())))
}

pub(super) fn is_not_found(error: &bollard::errors::Error) -> bool {
    matches!(error, bollard::errors::Error::DockerResponseServerError { status_code: 404, .. })
}
