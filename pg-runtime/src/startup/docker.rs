//! Starting a server in a container.
//!
//! The image's own entry point makes the cluster, so that its init scripts become part of the base state.

use std::path::Path;

use bollard::models::ContainerCreateBody;
use host::Host;

use crate::cluster::INITDB_OPTIONS;
use crate::connection::Transport;
use crate::docker::Container;
use crate::pid_file::is_ready;
use crate::server::Process;
use crate::{Cluster, Error, Image, Result, Server, ServerKind, ServerOptions, data_folder};

pub(crate) fn start(image: &Image, folder: &Path, options: &ServerOptions, host: &Host) -> Result<Server> {
    options.prepare_files(&data_folder(folder), "all")?;
    // With no password, an entry point that is shown an empty folder stops, and makes no new cluster there.
    let body = image.container_config(folder, options, &[("POSTGRES_PASSWORD", ""), ("POSTGRES_HOST_AUTH_METHOD", "")]);
    let server = run(image, folder, body, options, host)?;
    server.connection.restore_password()?;
    Ok(server)
}

pub(crate) fn create_cluster(image: &Image, folder: &Path, cluster: &Cluster, host: &Host) -> Result<()> {
    let options = ServerOptions::new(ServerKind::Build, &cluster.database, &cluster.username);
    // The entry point has a shell evaluate these.
    let quote = |text: &str| format!("'{}'", text.replace('\'', r"'\''"));
    let fixed = INITDB_OPTIONS.join(" ");
    let image_arguments = image.variable("POSTGRES_INITDB_ARGS").unwrap_or_default();
    let arguments = format!(
        "{fixed} --encoding={} --locale={} {} {image_arguments}",
        quote(&cluster.encoding),
        quote(&cluster.locale),
        cluster.initdb_options.iter().map(|option| quote(option)).collect::<Vec<_>>().join(" ")
    );
    let variables = [
        ("POSTGRES_DB", cluster.database.as_str()),
        ("POSTGRES_USER", &cluster.username),
        ("POSTGRES_PASSWORD", &options.password),
        ("POSTGRES_INITDB_ARGS", &arguments),
    ];
    let mut body = image.container_config(folder, &options, &variables);
    let settings = cluster.settings.iter().flat_map(|(name, value)| ["-c".into(), format!("{name}={value}")]);
    body.cmd.get_or_insert_default().extend(settings);
    match run(image, folder, body, &options, host) {
        Err(Error::Start { log }) => Err(Error::Initdb { log }),
        started => started?.shut_down(),
    }
}

fn run(
    image: &Image,
    folder: &Path,
    body: ContainerCreateBody,
    options: &ServerOptions,
    host: &Host,
) -> Result<Server> {
    let files_not_visible =
        |reason: &str| Error::EngineCannotAccessFiles { place: image.docker.place.clone(), reason: reason.into() };
    let data = data_folder(folder);
    let explain = |error| match (error, options.port) {
        (Error::Docker(text), _)
            if text.contains("source path") || text.contains("not shared") || text.contains("statfs") =>
        {
            files_not_visible(&text)
        }
        (Error::Docker(text), Some(port)) if text.contains("already allocated") || text.contains("already in use") => {
            Error::PortTaken(port)
        }
        (Error::Start { log }, _) if log.contains("is uninitialized") => {
            files_not_visible("it sees an empty folder in their place")
        }
        (other, _) => other,
    };
    let container = Container::create(&image.docker, folder, &image.owner, body).map_err(explain)?;
    let mut server = Server::new(
        Process::Docker(container.clone()),
        Transport::Container(container.clone().into()),
        &image.version,
        0,
        options,
    );
    server.connection.endpoint.port = container.start(options.network.as_ref()).map_err(explain)?;
    let mut polls = 0_u32;
    let ready = host.cancel.wait_for(|| {
        polls += 1;
        if is_ready(&data) || !polls.is_multiple_of(16) {
            return Ok(is_ready(&data).then_some(()));
        }
        if !container.is_running() {
            return Err(Error::Start { log: container.error_summary() });
        }
        let is_elsewhere = !data.join("PG_VERSION").exists()
            && container.log(Some(50)).iter().any(|line| line.contains("ready to accept"));
        if is_elsewhere {
            Err(files_not_visible("it has made the cluster in another folder of the same name"))
        } else {
            Ok(None)
        }
    });
    ready.map_err(explain).map(|()| server)
}
