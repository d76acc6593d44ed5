//! S3, with credentials from where AWS's own tools look for them, in their order.

mod container;
mod profile;

use std::path::Path;

use host::Host;
use object_store::Certificate;
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Key};

use self::container::ContainerEndpoint;
use super::bucket::Bucket;
use super::http::Connector;
use super::temporary::RenewingProvider;
use super::variables::settings;
use crate::{Error, Result};

pub(super) fn connect(bucket: &Bucket, mut connector: Connector, host: &Host) -> Result<AmazonS3> {
    let environment = &host.environment;
    let options = connector.options(environment, "AWS_");
    let builder = AmazonS3Builder::new().with_client_options(options.clone()).with_retry(connector.retry());
    let metadata = environment.text("AWS_EC2_METADATA_SERVICE_ENDPOINT").map(|url| url.trim_end_matches('/').into());
    let given = metadata.map(|url| (Key::MetadataEndpoint, url)).into_iter().chain(settings(environment, "AWS_"));
    let builder = given.fold(builder, |builder, (key, value)| builder.with_config(key, value));
    let builder = if bucket.is_anonymous { builder.with_skip_signature(true) } else { builder };

    let mut profile = profile::load(needs_credentials(&builder), connector.timeout, host)?;
    let bundle = environment.path("AWS_CA_BUNDLE").or_else(|| Some(environment.folder.join(profile.get("ca_bundle")?)));
    connector.certificates = bundle.as_deref().map(read_certificates).transpose()?.unwrap_or_default();
    let open: Vec<_> = profile::SETTINGS.into_iter().filter(|(_, key)| !has(&builder, *key)).collect();
    let found = open.into_iter().filter_map(|(setting, key)| Some((key, profile.remove(setting)?)));
    let mut builder = found.fold(builder, |builder, (key, value)| builder.with_config(key, value));

    if needs_credentials(&builder) && !has_known_container(&builder) {
        if let Some(endpoint) = ContainerEndpoint::find(environment, &connector, &options)? {
            builder = builder.with_credentials(RenewingProvider::of(endpoint));
        } else if environment.text("AWS_EC2_METADATA_DISABLED").is_some_and(|on| on.eq_ignore_ascii_case("true")) {
            let reason = "there are no AWS credentials, and AWS_EC2_METADATA_DISABLED rules out the instance's role";
            return Err(Error::Unavailable(reason.into()));
        }
    }
    Ok(builder.with_http_connector(connector).with_bucket_name(bucket.name).build()?)
}

fn has(builder: &AmazonS3Builder, key: Key) -> bool {
    builder.get_config_value(&key).is_some()
}

fn needs_credentials(builder: &AmazonS3Builder) -> bool {
    let is_anonymous = builder.get_config_value(&Key::SkipSignature).is_some_and(|skip| skip == "true");
    let has_web_identity = has(builder, Key::WebIdentityTokenFile) && has(builder, Key::RoleArn);
    !is_anonymous && !has(builder, Key::AccessKeyId) && !has_web_identity
}

/// `object_store` itself asks ECS, and EKS with its token file.
fn has_known_container(builder: &AmazonS3Builder) -> bool {
    has(builder, Key::ContainerCredentialsRelativeUri)
        || (has(builder, Key::ContainerCredentialsFullUri) && has(builder, Key::ContainerAuthorizationTokenFile))
}

fn read_certificates(path: &Path) -> Result<Vec<Certificate>> {
    let wrong = |how: String| Error::Unavailable(format!("AWS_CA_BUNDLE, or the profile's ca_bundle: {how}"));
    let pem = fs_err::read(path).map_err(|error| wrong(error.to_string()))?;
    let certificates = Certificate::from_pem_bundle(&pem).ok().filter(|found| !found.is_empty());
    certificates.ok_or_else(|| wrong(format!("{} holds no certificate in PEM format", path.display())))
}
