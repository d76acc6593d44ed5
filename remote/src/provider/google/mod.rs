//! Google's Cloud Storage.

mod external_account;

use std::path::PathBuf;

use host::{Environment, Host};
use object_store::client::HttpConnector;
use object_store::gcp::{GoogleCloudStorage, GoogleCloudStorageBuilder, GoogleConfigKey as Key};
use serde_json::Value;

use self::external_account::{ExternalAccount, TokenExchange};
use super::bucket::Bucket;
use super::http::Connector;
use super::temporary::RenewingProvider;
use super::variables::settings;
use crate::{Error, Result};

const WAY_ROUND: &str = "set GOOGLE_BEARER_TOKEN to what `gcloud auth application-default print-access-token` prints";

pub(super) fn connect(bucket: &Bucket, connector: Connector, host: &Host) -> Result<GoogleCloudStorage> {
    let environment = &host.environment;
    let options = connector.options(environment, "GOOGLE_");
    let builder = GoogleCloudStorageBuilder::new().with_client_options(options.clone()).with_retry(connector.retry());
    let mut builder =
        settings(environment, "GOOGLE_").fold(builder, |builder, (key, value)| builder.with_config(key, value));
    if bucket.is_anonymous {
        // With a token, which is not sent, no file of credentials is read.
        builder = builder.with_skip_signature(true).with_config(Key::BearerToken, "");
    }
    let explicit = [Key::BearerToken, Key::ServiceAccount, Key::ServiceAccountKey];
    let has_explicit = explicit.iter().any(|key| builder.get_config_value(key).is_some());
    if let Some(path) = default_credentials(environment).filter(|_| !has_explicit) {
        let wrong = |how: &dyn std::fmt::Display| Error::Unavailable(format!("{} {how}", path.display()));
        let bytes = fs_err::read(&path).map_err(|error| Error::Unavailable(error.to_string()))?;
        let file: Value = serde_json::from_str(&host::Charset::Utf8.decode(&bytes, &path)?)
            .map_err(|error| wrong(&format!("is not JSON: {error}")))?;
        let unsupported = |kind: &str| wrong(&format!("has {kind}, which pgstrata cannot use; {WAY_ROUND}"));
        builder = match file["type"].as_str().unwrap_or_default() {
            "service_account" | "authorized_user" => builder.with_application_credentials(path.to_string_lossy()),
            "external_account" => {
                if let Some(source) = external_account::unsupported_source(&file) {
                    return Err(unsupported(&format!("a credential_source with {source:?}")));
                }
                let account = ExternalAccount::parse(file).map_err(|how| wrong(&how))?;
                let (client, folder) = (connector.connect(&options)?, environment.folder.clone());
                builder.with_credentials(RenewingProvider::of(TokenExchange { account, client, folder }))
            }
            other => return Err(unsupported(&format!("credentials of the type {other:?}"))),
        };
    }
    Ok(builder.with_http_connector(connector).with_bucket_name(bucket.name).build()?)
}

/// The file of the Application Default Credentials.
fn default_credentials(environment: &Environment) -> Option<PathBuf> {
    environment.path("GOOGLE_APPLICATION_CREDENTIALS").or_else(|| {
        let usual = || environment.in_home(".config/gcloud");
        let file = environment.path("CLOUDSDK_CONFIG").or_else(usual)?.join("application_default_credentials.json");
        file.exists().then_some(file)
    })
}
