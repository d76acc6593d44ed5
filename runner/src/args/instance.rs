//! The flags that describe an instance.

use clap::Args;
use clap::builder::NonEmptyStringValueParser;
use engine::InstanceOptions;

const MAX_NAME_BYTES: usize = 200;

#[derive(Args)]
#[command(next_help_heading = "Instance")]
pub(crate) struct InstanceArgs {
    /// A name for the instance, unique in this project
    #[arg(long, value_parser = parse_name)]
    pub(crate) name: Option<String>,
    /// The port on 127.0.0.1 [default: a free one]
    #[arg(long, env = "PGSTRATA_PORT", hide_env_values = true)]
    port: Option<u16>,
    /// The superuser's password [default: a random one]
    #[arg(long, env = "PGSTRATA_PASSWORD", hide_env_values = true, value_parser = NonEmptyStringValueParser::new())]
    password: Option<String>,
    /// With --image, a Docker network for the container to join
    #[arg(long, value_name = "NAME")]
    network: Option<String>,
    /// The server's host name on that network [default: the instance's name, else postgres]
    #[arg(long, value_name = "NAME", requires = "network")]
    network_alias: Option<String>,
}

impl InstanceArgs {
    pub(crate) fn options(&self, keep: bool) -> InstanceOptions {
        let alias = self.network_alias.clone().or(self.name.clone()).unwrap_or_else(|| "postgres".into());
        let network = self.network.clone().map(|name| statefs::Network { name, alias });
        InstanceOptions {
            network,
            follows_recipe: keep && self.name.is_some(),
            name: self.name.clone(),
            password: self.password.clone(),
            port: self.port.filter(|port| *port != 0),
            keep,
            ..InstanceOptions::default()
        }
    }
}

pub(crate) fn parse_name(text: &str) -> Result<String, String> {
    let is_usable = !text.is_empty() && text.len() <= MAX_NAME_BYTES && !text.contains(char::is_control);
    is_usable.then(|| text.into()).ok_or_else(|| format!("a name is one line of 1 to {MAX_NAME_BYTES} bytes"))
}
