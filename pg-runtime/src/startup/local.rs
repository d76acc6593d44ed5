//! Starting a local server.

use std::path::Path;

use host::Host;

use crate::cluster::prepare_data_folder;
use crate::connection::Transport;
use crate::local::{Postmaster, TextOrder};
use crate::pid_file::is_ready;
use crate::port::free_port;
use crate::server::Process;
use crate::{Cluster, Error, Programs, Result, Server, ServerKind, ServerOptions, quote_identifier};

const PORT_ATTEMPTS: usize = 20;
const INITDB_DATABASES: [&str; 2] = ["postgres", "template1"];

pub(crate) fn start(programs: &Programs, folder: &Path, options: &ServerOptions, host: &Host) -> Result<Server> {
    let mut attempts = 1;
    loop {
        let port = options.port.map_or_else(free_port, Ok)?;
        match start_on(programs, port, folder, options, host) {
            // Another program can take the port between the probe and the server's own bind.
            Err(Error::PortTaken(_)) if options.port.is_none() && attempts < PORT_ATTEMPTS => attempts += 1,
            started => return started,
        }
    }
}

pub(crate) fn create_cluster(
    programs: &Programs,
    folder: &Path,
    cluster: &Cluster,
    order: &TextOrder,
    host: &Host,
) -> Result<()> {
    let data = prepare_data_folder(folder)?;
    programs.initdb(folder, cluster, order, host)?;
    cluster.configure(&data)?;
    let execute = |database: &str, sql: &str| {
        let server =
            start(programs, folder, &ServerOptions::new(ServerKind::Build, database, &cluster.username), host)?;
        server.connection.connect_with_defaults()?.execute(sql)?;
        server.shut_down()
    };
    if let TextOrder::Icu(icu) = order {
        host.events.warn_once(icu.warning());
        INITDB_DATABASES.iter().try_for_each(|database| execute(database, &icu.collations()))?;
    }
    if !INITDB_DATABASES.contains(&cluster.database.as_str()) {
        execute(INITDB_DATABASES[0], &format!("CREATE DATABASE {}", quote_identifier(&cluster.database)))?;
    }
    let extensions = cluster.extensions.iter().map(|name| format!("CREATE EXTENSION {};", quote_identifier(name)));
    if cluster.extensions.is_empty() { Ok(()) } else { execute(&cluster.database, &extensions.collect::<String>()) }
}

fn start_on(programs: &Programs, port: u16, folder: &Path, options: &ServerOptions, host: &Host) -> Result<Server> {
    let postmaster = Postmaster::spawn(programs, port, folder, options, host)?;
    let data = options.data(folder);
    let mut server =
        Server::new(Process::Local(postmaster), Transport::Socket(data.clone()), &programs.version, port, options);
    // The server is starting meanwhile, so this costs no time.
    let password_hash = (!options.has_password).then(|| server.connection.password_hash());
    host.cancel.wait_for(|| {
        if let Some(Process::Local(postmaster)) = server.process() {
            postmaster.require_running(port)?;
        }
        Ok::<_, Error>(is_ready(&data).then_some(()))
    })?;
    if let Some(hash) = password_hash {
        server.connection.set_password(&hash)?;
    }
    Ok(server)
}
