//! Azure's Blob Storage.

mod login;
mod variables;

use std::sync::Arc;

use host::Host;
use object_store::azure::{AzureConfigKey as Key, MicrosoftAzure, MicrosoftAzureBuilder};

use self::login::LoginOrManagedIdentity;
use super::bucket::Bucket;
use super::http::Connector;
use super::temporary::RenewingProvider;
use super::variables::settings;
use crate::Result;

/// With one of these, the variables say which credentials to use.
const EXPLICIT: [Key; 7] = [
    Key::AccessKey,
    Key::ClientSecret,
    Key::CredentialType,
    Key::FabricSessionToken,
    Key::FederatedTokenFile,
    Key::SasKey,
    Key::Token,
];
const OF_MANAGED_IDENTITY: [Key; 3] = [Key::MsiEndpoint, Key::MsiResourceId, Key::ObjectId];

pub(super) fn connect(bucket: &Bucket, connector: Connector, host: &Host) -> Result<MicrosoftAzure> {
    let (environment, timeout) = (&host.environment, connector.timeout);
    let options = connector.options(environment, "AZURE_");
    let builder = MicrosoftAzureBuilder::new().with_client_options(options).with_retry(connector.retry());
    let builder = variables::usual_settings(environment)
        .into_iter()
        .chain(settings(environment, "AZURE_"))
        .fold(builder, |builder, (key, value)| builder.with_config(key, value))
        .with_http_connector(connector)
        .with_skip_signature(bucket.is_anonymous)
        .with_container_name(bucket.name);
    let store = builder.clone().build()?;

    let has_any = |keys: &[Key]| keys.iter().any(|key| builder.get_config_value(key).is_some());
    if has_any(&EXPLICIT) || environment.programs("az").is_empty() {
        return Ok(store);
    }
    let is_login_first = !has_any(&OF_MANAGED_IDENTITY) && login::is_signed_in(environment);
    let managed_identity = Arc::clone(store.credentials());
    let source = LoginOrManagedIdentity { managed_identity, is_login_first, timeout, host: host.clone() };
    Ok(builder.with_credentials(RenewingProvider::of(source)).build()?)
}
