//! Workload identity federation, as Google's AIP-4117 describes it. Another issuer's token, such as that of a GitHub
//! Actions job, is exchanged for Google's, and that perhaps for a service account's.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use object_store::client::HttpClient;
use object_store::gcp::GcpCredential;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::provider::temporary::{CredentialSource, Temporary, TokenService, parse_time};
use crate::{Error, Result};

const SCOPE: &str = "https://www.googleapis.com/auth/cloud-platform";
const USUAL_LIFETIME_SECONDS: u32 = 3600;

pub(super) struct TokenExchange {
    pub(super) account: ExternalAccount,
    pub(super) client: HttpClient,
    /// What a relative path starts from.
    pub(super) folder: PathBuf,
}

#[derive(Deserialize)]
pub(super) struct ExternalAccount {
    audience: String,
    subject_token_type: String,
    token_url: String,
    credential_source: SubjectSource,
    service_account_impersonation_url: Option<String>,
    service_account_impersonation: Option<Impersonation>,
    workforce_pool_user_project: Option<String>,
}

/// Where the other issuer's token is. A file overrides a URL.
#[derive(Deserialize)]
struct SubjectSource {
    file: Option<PathBuf>,
    url: Option<String>,
    headers: Option<BTreeMap<String, String>>,
    format: Option<Format>,
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
enum Format {
    Text,
    Json { subject_token_field_name: String },
}

#[derive(Deserialize)]
struct Impersonation {
    token_lifetime_seconds: Option<u32>,
}

#[derive(Deserialize)]
struct FederatedToken {
    access_token: String,
    expires_in: Option<u32>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ServiceAccountToken {
    access_token: String,
    expire_time: Option<String>,
}

/// The field that marks a source on AWS, a program or a client certificate.
pub(super) fn unsupported_source(file: &Value) -> Option<&'static str> {
    ["environment_id", "executable", "certificate"].into_iter().find(|key| !file["credential_source"][key].is_null())
}

impl ExternalAccount {
    pub(super) fn parse(file: Value) -> Result<Self, String> {
        // Other messages quote a value, which may be a secret.
        serde_json::from_value(file).map_err(|error| match error.to_string() {
            missing if missing.starts_with("missing field") => format!("has a {missing}"),
            _ => "has a field of the wrong type".into(),
        })
    }
}

#[async_trait]
impl CredentialSource for TokenExchange {
    type Credential = GcpCredential;

    async fn fetch(&self) -> Result<Temporary<GcpCredential>> {
        let federated = self.exchange(&self.subject_token().await?).await?;
        let (bearer, expires_at) = if let Some(url) = &self.account.service_account_impersonation_url {
            let token = self.impersonate(url, &federated.access_token).await?;
            (token.access_token, parse_time(token.expire_time.as_deref()))
        } else {
            let lifetime = federated.expires_in.map(|seconds| Duration::from_secs(seconds.into()));
            (federated.access_token, lifetime.map(|lifetime| SystemTime::now() + lifetime))
        };
        self.service("Google").check_fit_for_headers([&bearer])?;
        Ok(Temporary::new(GcpCredential { bearer }, expires_at))
    }
}

impl TokenExchange {
    async fn subject_token(&self) -> Result<String> {
        let source = &self.account.credential_source;
        let service = self.service("the external account's credential_source");
        let bytes = match (&source.file, &source.url) {
            (Some(file), _) => {
                fs_err::read(self.folder.join(file)).map_err(|error| Error::Unavailable(error.to_string()))?
            }
            (None, Some(url)) => {
                let headers = source.headers.iter().flatten();
                let request = headers.fold(http::Request::get(url), |request, (name, text)| request.header(name, text));
                service.bytes(request, String::new()).await?.into()
            }
            (None, None) => return Err(service.error("has neither a file nor a url")),
        };
        let text = host::Charset::Utf8.decode(&bytes, service.name.as_ref())?;
        let token = match &source.format {
            Some(Format::Json { subject_token_field_name: field }) => {
                serde_json::from_str::<Value>(&text).ok().and_then(|json| json[field].as_str().map(String::from))
            }
            Some(Format::Text) | None => Some(text.trim().to_owned()),
        };
        token.filter(|token| !token.is_empty()).ok_or_else(|| service.error("gives no token"))
    }

    async fn exchange(&self, subject_token: &str) -> Result<FederatedToken> {
        let account = &self.account;
        let options = account.workforce_pool_user_project.as_ref().map(|id| json!({"userProject": id}).to_string());
        let form = url::form_urlencoded::Serializer::new(String::new())
            .append_pair("grant_type", "urn:ietf:params:oauth:grant-type:token-exchange")
            .append_pair("requested_token_type", "urn:ietf:params:oauth:token-type:access_token")
            .append_pair("audience", &account.audience)
            .append_pair("scope", SCOPE)
            .append_pair("subject_token_type", &account.subject_token_type)
            .append_pair("subject_token", subject_token)
            .extend_pairs(options.map(|options| ("options", options)))
            .finish();
        let request = http::Request::post(&account.token_url).header(CONTENT_TYPE, "application/x-www-form-urlencoded");
        self.service("the external account's token_url").json(request, form).await
    }

    async fn impersonate(&self, url: &str, token: &str) -> Result<ServiceAccountToken> {
        let asked = self.account.service_account_impersonation.as_ref().and_then(|own| own.token_lifetime_seconds);
        let body = json!({"scope": [SCOPE], "lifetime": format!("{}s", asked.unwrap_or(USUAL_LIFETIME_SECONDS))});
        let request = http::Request::post(url).header(CONTENT_TYPE, "application/json");
        let request = request.header(AUTHORIZATION, format!("Bearer {token}"));
        self.service("the external account's service_account_impersonation_url").json(request, body.to_string()).await
    }

    fn service(&self, name: &'static str) -> TokenService<'_> {
        TokenService { name, client: &self.client }
    }
}
