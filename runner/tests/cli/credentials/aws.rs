//! S3's credentials and certificates, and a bucket that is busy.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use super::storage::{EMPTY_LISTING, Storage, assert_has};
use crate::support::{Database, free_port, succeed, wait_until};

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
    lab.install_script("aws", "echo SECRET has expired >&2; exit 255");
    storage.assert_is_not_asked(&lab, "has failed");
    lab.install_script("aws", "echo AWS_ACCESS_KEY_ID=ROLE; echo AWS_SECRET_ACCESS_KEY=SECRET");
    assert!(!storage.assert_is_sent(&lab, &["Credential=ROLE/"]).contains("SOURCE"));

    lab.install_script("aws", "sleep 600 & echo $! > sleeper; wait");
    lab.write("1.sql", "SELECT 1");
    let answer = lab.run(&["prepare", "--json", "--sql=1.sql", "--remote-timeout=2s"]).success();
    assert_eq!(answer.stderr.matches("takes longer than --remote-timeout").count(), 1, "{answer:?}");
    assert_eq!(Database::of(answer.json()).steps(), (0, 1));
    let sleeper = fs_err::read_to_string(lab.project.join("sleeper")).unwrap();
    let command_line = || fs_err::read(format!("/proc/{}/cmdline", sleeper.trim())).unwrap_or_default();
    wait_until("what the command has started is gone", || command_line().is_empty());
}

#[test]
fn a_containers_endpoint_is_asked_with_its_token_and_again_when_its_credentials_expire() {
    let (storage, mut lab) = Storage::with_lab("s3://cache/team");
    lab.set("AWS_ENDPOINT_URL", &storage.url).set("AWS_CONTAINER_AUTHORIZATION_TOKEN", "Basic SECRET");
    lab.set("AWS_CONTAINER_CREDENTIALS_FULL_URI", format!("{}/role", storage.url)).set("HTTP_PROXY", &storage.url);
    let role = |id: &str, year: u32| {
        let rest = format!(r#""SecretAccessKey": "s", "Token": "t", "Expiration": "{year}-01-01T00:00:00Z""#);
        format!("200 OK\n\n{{\"AccessKeyId\": \"{id}\", {rest}}}")
    };
    let page = "200 OK\n\n<ListBucketResult><NextContinuationToken>n</NextContinuationToken></ListBucketResult>";
    storage.will_answer(&[&role("OLD", 2001), page, &role("NEW", 2999), page, EMPTY_LISTING]);
    lab.json(&["cache", "refs"]);
    let requests = storage.requests();
    assert_has(&requests[0], &["GET /role ", "authorization: Basic SECRET"]);
    for (index, id) in [(1, "OLD"), (3, "NEW"), (4, "NEW")] {
        assert_has(&requests[index], &[&format!("Credential={id}/"), "x-amz-security-token: t"]);
    }

    storage.assert_fails(&lab, "AWS_CONTAINER_CREDENTIALS_FULL_URI answers 403");
    storage.will_answer(&[&role("A\\nSECRET", 2999)]);
    storage.assert_fails(&lab, "credentials that are not valid");
    storage.assert_is_not_asked(lab.set("AWS_CONTAINER_AUTHORIZATION_TOKEN", "A\nSECRET"), "not valid");
}

#[test]
fn the_instances_role_is_asked_for_unless_that_is_switched_off() {
    let (storage, mut lab) = Storage::with_lab("s3://cache/team");
    lab.set("AWS_METADATA_ENDPOINT", "").set("AWS_EC2_METADATA_SERVICE_ENDPOINT", format!("{}/own/", storage.url));
    storage.assert_is_sent(&lab, &["/own/latest/api/token"]);
    storage.assert_is_not_asked(lab.set("AWS_EC2_METADATA_DISABLED", "True"), "AWS_EC2_METADATA_DISABLED");
    lab.set("AWS_ENDPOINT_URL", &storage.url).set("AWS_ACCESS_KEY_ID", "OWN").set("AWS_SECRET_ACCESS_KEY", "s");
    storage.assert_is_sent(&lab, &["Credential=OWN/"]);
}

#[test]
fn a_busy_bucket_is_asked_again_a_few_times() {
    let (storage, mut lab) = Storage::with_lab("s3://cache/public-readonly");
    lab.set("AWS_ENDPOINT_URL", &storage.url).set("PGSTRATA_REMOTE_TIMEOUT", "60s");
    storage.will_answer(&["429 -", "503 -", "500 -", EMPTY_LISTING]);
    let start = Instant::now();
    lab.json(&["cache", "refs"]);
    assert!(start.elapsed() >= Duration::from_millis(3 * 100));
    assert_eq!(storage.requests().len(), 4);

    storage.will_answer(&["503 -"; 9]);
    assert_eq!(storage.assert_fails(&lab, "503 Service Unavailable").len(), 5);
}

#[test]
#[ignore = "needs openssl"]
fn a_companys_certificate_is_trusted_if_the_bundle_has_it() {
    let (storage, mut lab) = Storage::with_lab("s3://cache/public-readonly");
    let openssl = |arguments: &str| {
        let mut command = Command::new("openssl");
        command.args(arguments.split_whitespace()).current_dir(&lab.project);
        command
    };
    let new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";
    succeed(&mut openssl(&format!("{new} -subj /CN=company -keyout company.key -out company.pem")));
    succeed(&mut openssl(&format!(
        "{new} -subj /CN=bucket -keyout bucket.key -out bucket.pem -CA company.pem -CAkey company.key
         -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    )));
    let address = format!("127.0.0.1:{}", free_port());
    let mut server = openssl(&format!("s_server -accept {address} -cert bucket.pem -key bucket.key -www"));
    let server = Background(server.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    wait_until("it listens", || std::net::TcpStream::connect(&address).is_ok());

    lab.set("AWS_PROXY_URL", "").set("AWS_ENDPOINT_URL", format!("https://{address}"));
    storage.assert_is_not_asked(&lab, "UnknownIssuer");
    // It answers with a page about itself.
    let past_the_handshake = "invalid list response";
    lab.write(".aws/config", "[default]\nca_bundle = company.pem");
    storage.assert_is_not_asked(&lab, past_the_handshake);
    storage.assert_is_not_asked(lab.set("AWS_CA_BUNDLE", "company.key"), "company.key holds no certificate");
    storage.assert_is_not_asked(lab.set("AWS_CA_BUNDLE", "company.pem"), past_the_handshake);
    drop(server);
}

struct Background(std::process::Child);

impl Drop for Background {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).ok();
    }
}
