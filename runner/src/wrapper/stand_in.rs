//! The instance that takes the place of a server on a loopback port.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream};
use std::time::Duration;

use engine::Engine;
use statefs::{Catalog, Instance};

use crate::context::Context;
use crate::ui::Report;

pub(super) const VARIABLE: &str = "PGSTRATA_STAND_IN";

pub(super) fn is_wanted(context: &Context) -> bool {
    context.host.environment.switch(VARIABLE).or(context.project.settings.stand_in) == Some(true)
}

pub(super) fn name(port: u16) -> String {
    format!("liquibase-{port}")
}

/// A port belongs to the machine, so the stand-in may be any project's. One that runs comes first.
pub(super) fn find(context: &Context, engine: &Engine, port: u16) -> Result<Option<Instance>, Report> {
    let all = engine.store().read(Catalog::instances)?;
    let on_port = all.into_iter().filter(|instance| instance.port == port && instance.name == Some(name(port)));
    Ok(on_port.max_by_key(|instance| (engine.is_running(instance), instance.project == context.project.root)))
}

/// This makes no store where there is none.
pub(super) fn running_on(context: &Context, port: u16) -> Option<Instance> {
    let engine = statefs::is_store(&context.store).then(|| context.engine_unrecovered().ok())??;
    find(context, &engine, port).ok()?.filter(|instance| engine.is_running(instance))
}

pub(super) fn anything_listens(port: u16) -> bool {
    let addresses: [SocketAddr; 2] = [(Ipv4Addr::LOCALHOST, port).into(), (Ipv6Addr::LOCALHOST, port).into()];
    addresses.iter().any(|address| TcpStream::connect_timeout(address, Duration::from_secs(2)).is_ok())
}

/// No one may come away believing that their own server was migrated, so `--quiet` does not hide this.
pub(super) fn warn(context: &Context, instance: &Instance) {
    context.host.events.warn(format!(
        "the server on 127.0.0.1:{} is a stand-in, which pgstrata made because nothing listened there.\n  If a server \
         of your own belongs on that port, it is not migrated, and it cannot start until `{}` frees the port.",
        instance.port,
        removal(context, instance)
    ));
}

pub(super) fn refusal(context: &Context, instance: &Instance) -> Report {
    let message = format!("port {} has a stand-in from an earlier command, and not your own server", instance.port);
    let hint = format!(
        "Set {VARIABLE}=true to work on the stand-in. Or remove it with `{}`, and start your server.",
        removal(context, instance)
    );
    Report::usage(message, hint)
}

fn removal(context: &Context, instance: &Instance) -> String {
    let name = instance.name.clone().filter(|_| instance.project == context.project.root);
    format!("pgstrata rm {}", name.unwrap_or_else(|| instance.id.short()))
}
