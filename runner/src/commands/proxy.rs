use std::net::Ipv4Addr;

use clap::Args;
use pg_runtime::{Address, Endpoint};
use serde_json::json;

use crate::context::Context;
use crate::listener::listen;
use crate::ui::Outcome;

/// Stand before an instance, and capture a state whenever its clients have committed
///
/// This is for migration tools other than Liquibase. It prints the DSN to give them, and runs until Ctrl-C. The
/// states can be tagged, compared and started from, but no prepare finds them by itself.
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata proxy dev --port 6543
  pgstrata tag --nearest dev after-import")]
pub(crate) struct Proxy {
    /// A name, or the start of an id [default: this project's only instance]
    instance: Option<String>,
    /// The port on 127.0.0.1 [default: a free one]
    #[arg(long)]
    port: Option<u16>,
}

impl Proxy {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        context.signals.catch()?;
        let engine = context.engine()?;
        let instance = context.instance(&engine, self.instance.as_deref())?;
        let listener = listen((Ipv4Addr::LOCALHOST, self.port.unwrap_or(0)).into())?;
        let running = engine.start(instance.id, false)?;
        let address = Address::of(&Endpoint { port: listener.local_addr()?.port(), ..running.endpoint.clone() });
        engine.record(&running, |recorder| {
            let gate = proxy::start(listener, (Ipv4Addr::LOCALHOST, running.endpoint.port).into())?;
            let mut answer = json!(address);
            answer["instance_id"] = json!(instance.id);
            context.answer(&answer, || address.dsn)?;
            Ok(proxy::record(&gate, recorder, &context.host.cancel)?)
        })
    }
}
