//! The account that `az login` has signed in.

use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use host::{Environment, Host};
use object_store::azure::{AzureCredential, AzureCredentialProvider};
use serde::Deserialize;

use crate::provider::command::output_of;
use crate::provider::temporary::{CredentialSource, Temporary, is_fit_for_header};
use crate::{Error, Result};

/// Takes the first of the two that gives a token. Each takes seconds to fail, so the likelier one is asked first.
pub(super) struct LoginOrManagedIdentity {
    pub(super) managed_identity: AzureCredentialProvider,
    pub(super) is_login_first: bool,
    pub(super) timeout: Duration,
    pub(super) host: Host,
}

#[derive(Deserialize)]
struct Token {
    #[serde(rename = "accessToken")]
    access_token: String,
    /// In seconds since 1970. Versions before 2.54 give only a local time.
    expires_on: Option<u32>,
}

#[async_trait]
impl CredentialSource for LoginOrManagedIdentity {
    type Credential = AzureCredential;

    async fn fetch(&self) -> Result<Temporary<AzureCredential>> {
        let mut reasons = Vec::new();
        for is_login in [self.is_login_first, !self.is_login_first] {
            match if is_login { self.ask_login() } else { self.ask_managed_identity().await } {
                Err(Error::Unavailable(reason)) => reasons.push(reason),
                found => return found,
            }
        }
        Err(Error::Unavailable(reasons.join("; and ")))
    }
}

impl LoginOrManagedIdentity {
    fn ask_login(&self) -> Result<Temporary<AzureCredential>> {
        let arguments = ["account", "get-access-token", "--output", "json", "--resource", "https://storage.azure.com/"];
        let subject = "the account of `az login` needs `az account get-access-token`, which";
        output_of("az", &arguments, subject, self.timeout, &self.host, |text| {
            let Token { access_token, expires_on } = serde_json::from_str(text).ok()?;
            let expires_at = expires_on.map(|seconds| SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.into()));
            is_fit_for_header(&access_token)
                .then(|| Temporary::new(AzureCredential::BearerToken(access_token), expires_at))
        })
    }

    async fn ask_managed_identity(&self) -> Result<Temporary<AzureCredential>> {
        match self.managed_identity.get_credential().await.map_err(Error::from) {
            Err(Error::Unavailable(reason)) => {
                Err(Error::Unavailable(format!("no managed identity answers ({reason})")))
            }
            found => Ok(Temporary::new(found?, None)),
        }
    }
}

/// Signing out leaves the file, with an empty list.
pub(super) fn is_signed_in(environment: &Environment) -> bool {
    let accounts = || {
        let folder = environment.path("AZURE_CONFIG_DIR").or_else(|| environment.in_home(".azure"))?;
        let text = host::Charset::Utf8.read(&folder.join("azureProfile.json")).ok()??;
        Some(serde_json::from_str::<serde_json::Value>(&text).ok()?["subscriptions"].as_array()?.len())
    };
    accounts().is_some_and(|count| count > 0)
}
