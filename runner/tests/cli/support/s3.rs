//! An S3 server on the loopback address.

use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};

use super::{Lab, http, wait_until};

pub(crate) struct S3 {
    server: Child,
    pub(crate) port: u16,
}

impl S3 {
    /// With the bucket `cache`.
    pub(crate) fn start() -> Self {
        let port = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap().local_addr().unwrap().port();
        let mut command = Command::new("moto_server");
        command.args(["--host=127.0.0.1", &format!("--port={port}")]).stdout(Stdio::null()).stderr(Stdio::null());
        let s3 = Self { server: command.spawn().expect("scripts/test --all installs moto"), port };
        wait_until("moto listens", || TcpStream::connect((Ipv4Addr::LOCALHOST, port)).is_ok());
        s3.call("PUT", "", "");
        s3
    }

    pub(crate) fn call(&self, method: &str, path: &str, body: &str) -> String {
        let signed = [
            ("Authorization", "AWS4-HMAC-SHA256 Credential=test/20240101/us-east-1/s3/aws4_request"),
            ("Content-Type", "text/plain"),
        ];
        let answer = http(method, &format!("http://127.0.0.1:{}/cache{path}", self.port), &signed, body);
        assert!(answer.status().is_success(), "{answer:?}");
        answer.into_body()
    }

    pub(crate) fn keys(&self, prefix: &str) -> Vec<String> {
        let listing = self.call("GET", &format!("?list-type=2&prefix={prefix}"), "");
        listing.split("<Key>").skip(1).map(|rest| rest.split('<').next().unwrap().into()).collect()
    }
}

impl Drop for S3 {
    fn drop(&mut self) {
        self.server.kill().and_then(|()| self.server.wait()).unwrap();
    }
}

impl Lab {
    /// The endpoint and the credentials are explicit, so that nothing else is ever asked.
    pub(crate) fn use_s3(&mut self, port: u16) -> &mut Self {
        self.set("AWS_ENDPOINT_URL", format!("http://127.0.0.1:{port}")).set("AWS_REGION", "us-east-1");
        self.set("AWS_ACCESS_KEY_ID", "test").set("AWS_SECRET_ACCESS_KEY", "secret-of-the-test");
        self.set("PGSTRATA_REMOTE", "s3://cache/team")
    }
}
