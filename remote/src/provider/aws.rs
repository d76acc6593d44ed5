//! The profiles in `~/.aws`, which `object_store` does not read.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use configparser::ini::Ini;
use host::{Environment, Host};
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key};
use rustix::process::{Pid, Signal, kill_process_group};

use crate::{Error, Result};

type Profile = BTreeMap<String, String>;

const PLACE: [(&str, Key); 2] = [("region", Key::Region), ("endpoint_url", Key::Endpoint)];
const CREDENTIALS: [(&str, Key); 3] = [
    ("aws_access_key_id", Key::AccessKeyId),
    ("aws_secret_access_key", Key::SecretAccessKey),
    ("aws_session_token", Key::Token),
];
/// A profile with one of these has its credentials from elsewhere. AWS's own command knows every such way.
const INDIRECT: [&str; 5] = ["role_arn", "sso_session", "sso_start_url", "login_session", "credential_process"];
const MAX_OUTPUT_BYTES: u64 = 1 << 20;

/// Fills in what the variables have left open.
pub(super) fn with_profile(builder: AmazonS3Builder, timeout: Duration, host: &Host) -> Result<AmazonS3Builder> {
    let has = |key: &Key| builder.get_config_value(key).is_some();
    let is_anonymous = builder.get_config_value(&Key::SkipSignature).is_some_and(|skip| skip == "true");
    let needs_credentials = !is_anonymous && !has(&Key::AccessKeyId) && !has(&Key::WebIdentityTokenFile);
    let chosen = host.environment.text("AWS_PROFILE").or_else(|| host.environment.text("AWS_DEFAULT_PROFILE"));
    let name = chosen.unwrap_or("default");
    let mut profile = match read(name, &host.environment) {
        Ok(Some(profile)) => profile,
        Ok(None) if needs_credentials && chosen.is_some() => {
            return Err(Error::Unavailable(format!("there is no AWS profile {name:?}")));
        }
        Err(error) if needs_credentials => return Err(error),
        _ => return Ok(builder),
    };
    let mut wanted: Vec<_> = PLACE.into_iter().filter(|(_, key)| !has(key)).collect();
    if needs_credentials {
        if INDIRECT.iter().any(|setting| profile.contains_key(*setting)) {
            profile.retain(|setting, _| !setting.starts_with("aws_"));
            profile.extend(export_credentials(name, timeout, host)?);
        }
        wanted.extend(CREDENTIALS);
    }
    let found = wanted.into_iter().filter_map(|(setting, key)| Some((key, profile.remove(setting)?)));
    Ok(found.fold(builder, |builder, (key, value)| builder.with_config(key, value)))
}

/// What the credentials file says goes before the configuration file.
fn read(name: &str, environment: &Environment) -> Result<Option<Profile>> {
    let prefixed = format!("profile {name}");
    let in_config = if name == "default" { vec![name, &prefixed] } else { vec![prefixed.as_str()] };
    let files = [("AWS_CONFIG_FILE", "config", in_config), ("AWS_SHARED_CREDENTIALS_FILE", "credentials", vec![name])];
    let mut profile: Option<Profile> = None;
    for (variable, file, sections) in files {
        let path = environment.path(variable).or_else(|| Some(environment.path("HOME")?.join(".aws").join(file)));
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
    ini.read(host::lenient_text(&bytes)).map_err(|error| Error::Unavailable(format!("{}, {error}", path.display())))?;
    Ok(ini)
}

fn export_credentials(name: &str, timeout: Duration, host: &Host) -> Result<Profile> {
    let failed = |how: &str| {
        Error::Unavailable(format!(
            "the AWS profile {name:?} needs `aws configure export-credentials` of AWS CLI 2, which {how}"
        ))
    };
    let mut command = Command::new("aws");
    command.args(["configure", "export-credentials", "--format=env-no-export", &format!("--profile={name}")]);
    command.env_clear().envs(&host.environment.variables).current_dir(&host.environment.folder);
    // Its errors can quote a secret.
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null()).process_group(0);
    let mut child = command.spawn().map_err(|error| failed(&format!("cannot be started: {error}")))?;

    let output = child.stdout.take();
    let (done, finished) = mpsc::channel();
    std::thread::spawn(move || done.send(output.map(|output| io::read_to_string(output.take(MAX_OUTPUT_BYTES)))));
    let deadline = Instant::now() + timeout;
    let text = host.cancel.wait_for(|| match finished.try_recv() {
        Ok(text) => Ok(Some(text.and_then(Result::ok).unwrap_or_default())),
        Err(_) if Instant::now() < deadline => Ok(None),
        Err(_) => Err(failed("takes longer than --remote-timeout")),
    });
    if text.is_err() {
        kill_process_group(Pid::from_child(&child), Signal::KILL).ok();
    }
    let succeeded = child.wait()?.success();
    let text = text?;
    let pairs = text.lines().filter_map(|line| line.split_once('='));
    let exported: Profile = pairs.map(|(setting, value)| (setting.to_lowercase(), value.into())).collect();
    if !succeeded || !exported.contains_key("aws_access_key_id") {
        return Err(failed("has failed; run it to see why"));
    }
    Ok(exported)
}
