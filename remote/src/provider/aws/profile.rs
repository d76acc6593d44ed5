//! The profiles in `~/.aws`, which `object_store` does not read.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use configparser::ini::Ini;
use host::{Environment, Host};
use object_store::aws::AmazonS3ConfigKey as Key;

use crate::provider::command::output_of;
use crate::{Error, Result};

type Profile = BTreeMap<String, String>;

/// A profile's settings that `object_store` has too.
pub(super) const SETTINGS: [(&str, Key); 5] = [
    ("region", Key::Region),
    ("endpoint_url", Key::Endpoint),
    ("aws_access_key_id", Key::AccessKeyId),
    ("aws_secret_access_key", Key::SecretAccessKey),
    ("aws_session_token", Key::Token),
];
/// A profile with one of these has its credentials from elsewhere. AWS's own command knows every such way.
const INDIRECT: [&str; 5] = ["role_arn", "sso_session", "sso_start_url", "login_session", "credential_process"];

/// The chosen profile, with its credentials only if they are needed. It is empty if there is none.
pub(super) fn load(needs_credentials: bool, timeout: Duration, host: &Host) -> Result<Profile> {
    let chosen = host.environment.text("AWS_PROFILE").or_else(|| host.environment.text("AWS_DEFAULT_PROFILE"));
    let name = chosen.unwrap_or("default");
    let mut profile = match read(name, &host.environment) {
        Ok(Some(profile)) => profile,
        Ok(None) if needs_credentials && chosen.is_some() => {
            return Err(Error::Unavailable(format!("there is no AWS profile {name:?}")));
        }
        Err(error) if needs_credentials => return Err(error),
        _ => Profile::new(),
    };
    let is_indirect = INDIRECT.iter().any(|setting| profile.contains_key(*setting));
    if is_indirect || !needs_credentials {
        profile.retain(|setting, _| !setting.starts_with("aws_"));
    }
    if is_indirect && needs_credentials {
        profile.extend(export_credentials(name, timeout, host)?);
    }
    Ok(profile)
}

/// What the credentials file says overrides the configuration file.
fn read(name: &str, environment: &Environment) -> Result<Option<Profile>> {
    let prefixed = format!("profile {name}");
    let in_config = if name == "default" { vec![name, &prefixed] } else { vec![prefixed.as_str()] };
    let files = [("AWS_CONFIG_FILE", "config", in_config), ("AWS_SHARED_CREDENTIALS_FILE", "credentials", vec![name])];
    let mut profile: Option<Profile> = None;
    for (variable, file, sections) in files {
        let path = environment.path(variable).or_else(|| Some(environment.in_home(".aws")?.join(file)));
        let Some(path) = path.filter(|path| path.is_file()) else { continue };
        let parsed = parse(&path)?;
        for section in sections.into_iter().filter_map(|section| parsed.get_map_ref().get(section)) {
            let settings = section.iter().filter_map(|(key, value)| Some((key.to_lowercase(), value.clone()?)));
            profile.get_or_insert_default().extend(settings.filter(|(_, value)| !value.is_empty()));
        }
    }
    Ok(profile)
}

fn parse(path: &Path) -> Result<Ini> {
    let bytes = fs_err::read(path).map_err(|error| Error::Unavailable(error.to_string()))?;
    let mut ini = Ini::new_cs();
    ini.set_multiline(true);
    ini.set_inline_comment_symbols(Some(&[]));
    ini.read(host::Charset::Utf8.decode(&bytes, path)?)
        .map_err(|error| Error::Unavailable(format!("{}, {error}", path.display())))?;
    Ok(ini)
}

fn export_credentials(name: &str, timeout: Duration, host: &Host) -> Result<Profile> {
    let arguments = ["configure", "export-credentials", "--format=env-no-export", &format!("--profile={name}")];
    let subject = format!("the AWS profile {name:?} needs `aws configure export-credentials` of AWS CLI 2, which");
    output_of("aws", &arguments, &subject, timeout, host, |text| {
        let pairs = text.lines().filter_map(|line| line.split_once('='));
        let exported: Profile = pairs.map(|(setting, value)| (setting.to_lowercase(), value.into())).collect();
        exported.contains_key("aws_access_key_id").then_some(exported)
    })
}
