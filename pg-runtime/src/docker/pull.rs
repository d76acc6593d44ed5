//! Pulling an image, with the credentials that `docker login` has stored.

use std::collections::HashMap;
use std::time::Duration;

use bollard::auth::DockerCredentials;
use bollard::query_parameters::CreateImageOptions;
use docker_credential::DockerCredential;
use futures_util::StreamExt;
use host::{Download, Host};

use super::engine::config_folder;
use crate::{Docker, Error, Result};

/// The name under which Docker Hub's credentials are stored.
const DOCKER_HUB: &str = "https://index.docker.io/v1/";

pub(super) fn pull(docker: &Docker, reference: &str, host: &Host) -> Result<()> {
    if host.offline {
        return Err(host::Error::Offline { file: reference.into() }.into());
    }
    // Without a tag the engine would pull every one.
    let is_bare = !reference.rsplit('/').next().unwrap_or_default().contains([':', '@']);
    let options = CreateImageOptions {
        from_image: Some(reference.into()),
        tag: is_bare.then(|| "latest".into()),
        ..Default::default()
    };
    let mut reports = docker.api.create_image(Some(options), None, credentials(reference, host));
    let mut progress = Download { file: reference.into(), ..Download::default() };
    let mut layers = HashMap::new();
    host.events.download(&progress);
    let pulled = loop {
        host.cancel.check()?;
        match docker.wait(async { tokio::time::timeout(Duration::from_millis(100), reports.next()).await }) {
            Ok(None) => break Ok(()),
            Ok(Some(Err(error))) => break Err(Error::from(error)),
            Ok(Some(Ok(report))) if report.status.as_deref() == Some("Downloading") => {
                let sizes = report.progress_detail.map(|detail| LayerProgress {
                    bytes: detail.current.unwrap_or(0).unsigned_abs(),
                    total_bytes: detail.total.unwrap_or(0).unsigned_abs(),
                });
                layers.insert(report.id, sizes.unwrap_or_default());
                progress.bytes = layers.values().map(|layer| layer.bytes).sum::<u64>().max(1);
                progress.total_bytes = Some(layers.values().map(|layer| layer.total_bytes).sum());
                host.events.download(&progress);
            }
            _ => {}
        }
    };
    host.events.download(&Download { finished: true, ..progress });
    pulled.map_err(|error| Error::Image { image: reference.into(), reason: format!("it cannot be pulled: {error}") })
}

#[derive(Default)]
struct LayerProgress {
    bytes: u64,
    total_bytes: u64,
}

fn credentials(reference: &str, host: &Host) -> Option<DockerCredentials> {
    let first = reference.split_once('/').map(|(first, _)| first);
    let registry = first
        .filter(|first| (first.contains(['.', ':']) || *first == "localhost") && *first != "docker.io")
        .unwrap_or(DOCKER_HUB);
    let config = fs_err::File::open(config_folder(&host.environment)?.join("config.json")).ok()?;
    let mut credentials = DockerCredentials { serveraddress: Some(registry.into()), ..Default::default() };
    match docker_credential::get_credential_from_reader(config, registry).ok()? {
        DockerCredential::IdentityToken(token) => credentials.identitytoken = Some(token),
        DockerCredential::UsernamePassword(name, secret) => {
            credentials.username = Some(name);
            credentials.password = Some(secret);
        }
    }
    Some(credentials)
}
