//! Credentials from `AWS_CONTAINER_CREDENTIALS_FULL_URI`, as `CloudShell`, Greengrass and `aws-vault` offer them.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use async_trait::async_trait;
use host::Environment;
use http::header::AUTHORIZATION;
use object_store::ClientOptions;
use object_store::aws::AwsCredential;
use object_store::client::{HttpClient, HttpConnector};
use serde::Deserialize;
use url::Url;

use crate::provider::http::Connector;
use crate::provider::temporary::{CredentialSource, Temporary, TokenService, parse_time};
use crate::{Error, Result};

const VARIABLE: &str = "AWS_CONTAINER_CREDENTIALS_FULL_URI";
/// The agents of ECS and EKS. AWS allows plain HTTP only to them and to the machine itself.
const AGENTS: [IpAddr; 3] = [
    IpAddr::V4(Ipv4Addr::new(169, 254, 170, 2)),
    IpAddr::V4(Ipv4Addr::new(169, 254, 170, 23)),
    IpAddr::V6(Ipv6Addr::new(0xfd00, 0xec2, 0, 0, 0, 0, 0, 0x23)),
];

pub(super) struct ContainerEndpoint {
    url: Url,
    token: Option<String>,
    client: HttpClient,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Response {
    access_key_id: String,
    secret_access_key: String,
    token: Option<String>,
    expiration: Option<String>,
}

impl ContainerEndpoint {
    pub(super) fn find(
        environment: &Environment,
        connector: &Connector,
        options: &ClientOptions,
    ) -> Result<Option<Self>> {
        let Some(text) = environment.text(VARIABLE) else { return Ok(None) };
        let url = Url::parse(text).ok().filter(is_allowed).ok_or_else(|| {
            Error::Unavailable(format!("{VARIABLE} must be an https:// URL, or name this machine or AWS's agent"))
        })?;
        let client = if url.scheme() == "https" {
            connector.connect(options)?
        } else {
            // A proxy could not reach such an address, and must not see the token.
            let direct = reqwest::Client::builder().no_proxy().tls_certs_only([]).build();
            HttpClient::new(direct.map_err(|error| Error::Unavailable(error.to_string()))?)
        };
        Ok(Some(Self { url, token: environment.text("AWS_CONTAINER_AUTHORIZATION_TOKEN").map(Into::into), client }))
    }
}

#[async_trait]
impl CredentialSource for ContainerEndpoint {
    type Credential = AwsCredential;

    async fn fetch(&self) -> Result<Temporary<AwsCredential>> {
        let request = http::Request::get(self.url.as_str());
        let request = self.token.iter().fold(request, |request, token| request.header(AUTHORIZATION, token));
        let service = TokenService { name: VARIABLE, client: &self.client };
        let Response { access_key_id, secret_access_key, token, expiration } =
            service.json(request, String::new()).await?;
        service.check_fit_for_headers(token.iter().chain([&access_key_id]))?;
        let credential = AwsCredential { key_id: access_key_id, secret_key: secret_access_key, token };
        Ok(Temporary::new(credential, parse_time(expiration.as_deref())))
    }
}

fn is_allowed(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    let is_near = |address: IpAddr| address.is_loopback() || AGENTS.contains(&address);
    url.scheme() == "https" || (url.scheme() == "http" && (host == "localhost" || host.parse().is_ok_and(is_near)))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_token_goes_without_tls_only_to_this_machine_or_an_agent() {
        let is_allowed = |url: &str| super::is_allowed(&url.parse().unwrap());
        for url in
            ["http://localhost:1/a", "http://127.0.0.2", "http://[::1]", "http://[fd00:ec2::23]", "https://a.test"]
        {
            assert!(is_allowed(url), "{url}");
        }
        for url in ["http://a.test", "http://localhost.test", "http://192.0.2.1", "ftp://localhost"] {
            assert!(!is_allowed(url), "{url}");
        }
    }
}
