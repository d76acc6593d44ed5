//! Whose credentials reach the shared cache. The storage is a listener that refuses, and tells what it was sent.

use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::os::unix::fs::PermissionsExt;
use std::sync::mpsc::{Receiver, channel};

use crate::support::{Database, Lab, wait_until};

struct Storage {
    url: String,
    requests: Receiver<String>,
}

impl Storage {
    /// It is also the proxy and the machine's metadata service, so that nothing else is ever asked.
    fn with_lab(remote: &str) -> (Self, Lab) {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let (tell, requests) = channel();
        std::thread::spawn(move || {
            for mut client in listener.incoming().flatten() {
                let head = BufReader::new(&client).lines().map_while(Result::ok).take_while(|line| !line.is_empty());
                tell.send(head.collect::<Vec<_>>().join("\n")).ok();
                client.write_all(b"HTTP/1.1 403 Forbidden\r\nConnection: close\r\n\r\n").ok();
            }
        });
        let mut lab = Lab::new();
        lab.set("PGSTRATA_REMOTE", remote).set("AWS_METADATA_ENDPOINT", &url).set("AZURE_MSI_ENDPOINT", &url);
        lab.set("AWS_PROXY_URL", &url).set("AZURE_PROXY_URL", &url);
        lab.set("HOME", lab.project.clone());
        (Self { url, requests }, lab)
    }

    fn assert_is_sent(&self, lab: &Lab, parts: &[&str]) -> String {
        let error = lab.error(&["cache", "refs"], 4, "remote_unavailable");
        let request = self.requests.try_iter().last().unwrap_or_else(|| panic!("{error}"));
        assert!(parts.iter().all(|part| request.contains(part)), "{parts:?} in {request}");
        request
    }

    fn assert_is_not_asked(&self, lab: &Lab, reason: &str) {
        let error = lab.error(&["cache", "refs"], 4, "remote_unavailable").to_string();
        assert!(error.contains(reason) && !error.contains("SECRET"), "{error}");
        assert_eq!(self.requests.try_iter().count(), 0);
    }
}

fn install_aws(lab: &mut Lab, script: &str) {
    lab.write("bin/aws", format!("#!/bin/sh\n{script}\n"));
    fs_err::set_permissions(lab.project.join("bin/aws"), PermissionsExt::from_mode(0o755)).unwrap();
    lab.set("PATH", format!("{}:{}", lab.project.join("bin").display(), std::env::var("PATH").unwrap()));
}

#[test]
fn an_aws_profile_gives_what_the_variables_leave_open() {
    let (storage, mut lab) = Storage::with_lab("s3://cache/team");
    let url = &storage.url;
    lab.write(
        ".aws/config",
        format!(
            "[default]\nregion = eu-west-1\nendpoint_url = {url}\ns3 =\n  region = nested\n\n  # Work\n\
             [profile work]\nregion = eu-north-1\nendpoint_url = {url}\naws_access_key_id = OLD\n"
        ),
    );
    lab.write(
        ".aws/credentials",
        "\u{feff}[default]\r\naws_access_key_id=HOME\r\naws_secret_access_key=SECRET\r\n\
         [work]\r\naws_access_key_id=WORK\r\naws_secret_access_key=SECRET\r\naws_session_token=a/b+c==",
    );
    storage.assert_is_sent(&lab, &["Credential=HOME/", "/eu-west-1/"]);
    storage.assert_is_sent(lab.set("AWS_PROFILE", "work"), &["Credential=WORK/", "/eu-north-1/", "token: a/b+c=="]);
    storage.assert_is_not_asked(lab.set("AWS_PROFILE", "wrok"), "no AWS profile");

    lab.set("AWS_PROFILE", "work").set("AWS_DEFAULT_REGION", "us-west-2");
    lab.set("AWS_ACCESS_KEY_ID", "OWN").set("AWS_SECRET_ACCESS_KEY", "SECRET");
    assert!(!storage.assert_is_sent(&lab, &["Credential=OWN/", "/us-west-2/"]).contains("token"));
    lab.set("AWS_ACCESS_KEY_ID", "").set("AWS_SECRET_ACCESS_KEY", "");
    lab.set("PGSTRATA_REMOTE", "s3://cache/team/public-readonly");
    assert!(!storage.assert_is_sent(&lab, &["public-readonly"]).contains("Credential"));

    lab.write(".aws/credentials", "[work]\naws_access_key_id=WORK\n[SECRET");
    storage.assert_is_not_asked(lab.set("PGSTRATA_REMOTE", "s3://cache/team"), "credentials, line 3");
}

#[test]
fn a_profile_that_needs_the_aws_command_gets_its_answer_or_an_error() {
    let (storage, mut lab) = Storage::with_lab("s3://cache/team");
    lab.write(".aws/config", "[default]\nrole_arn = a\nsource_profile = default\naws_session_token = SOURCE\n");
    lab.set("AWS_ENDPOINT_URL", &storage.url);
    storage.assert_is_not_asked(lab.set("PATH", "/nowhere"), "cannot be started");
    install_aws(&mut lab, "echo SECRET has expired >&2; exit 255");
    storage.assert_is_not_asked(&lab, "has failed");
    install_aws(&mut lab, "echo AWS_ACCESS_KEY_ID=ROLE; echo AWS_SECRET_ACCESS_KEY=SECRET");
    assert!(!storage.assert_is_sent(&lab, &["Credential=ROLE/"]).contains("SOURCE"));

    install_aws(&mut lab, "sleep 600 & echo $! > sleeper; wait");
    lab.write("1.sql", "SELECT 1");
    let answer = lab.run(&["prepare", "--json", "--sql=1.sql", "--remote-timeout=2s"]).success();
    assert_eq!(answer.stderr.matches("takes longer than --remote-timeout").count(), 1, "{answer:?}");
    assert_eq!(Database::of(answer.json()).steps(), (0, 1));
    let sleeper = fs_err::read_to_string(lab.project.join("sleeper")).unwrap();
    let command_line = || fs_err::read(format!("/proc/{}/cmdline", sleeper.trim())).unwrap_or_default();
    wait_until("what the command has started is gone", || command_line().is_empty());
}

#[test]
fn azure_is_reached_with_the_variables_of_its_own_tools() {
    let (storage, mut lab) = Storage::with_lab("az://cache/team");
    let endpoint = format!("BlobEndpoint={}/shop", storage.url);
    lab.set("AZURE_STORAGE_CONNECTION_STRING", format!("AccountName=shop;AccountKey=YQ==;{endpoint}"));
    storage.assert_is_sent(&lab, &["/shop/cache?", "SharedKey shop:"]);
    lab.set("AZURE_STORAGE_CONNECTION_STRING", format!("{endpoint};SharedAccessSignature=sv=1&sig=SIGNED"));
    storage.assert_is_sent(&lab, &["sig=SIGNED"]);
    lab.set("AZURE_STORAGE_CONNECTION_STRING", "").set("AZURE_STORAGE_ENDPOINT", &storage.url);
    lab.set("AZURE_STORAGE_ACCOUNT", "other").set("AZURE_STORAGE_KEY", "YQ==");
    storage.assert_is_sent(&lab, &["SharedKey other:"]);
}
