//! A listener that stands for the bucket and the services around it. It tells what it was sent.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::sync::mpsc::{Receiver, channel};
use std::sync::{Arc, Mutex};

use crate::support::Lab;

pub(super) const EMPTY_LISTING: &str = "200 OK\n\n<ListBucketResult></ListBucketResult>";

pub(super) struct Storage {
    pub(super) url: String,
    requests: Receiver<String>,
    responses: Arc<Mutex<VecDeque<String>>>,
}

impl Storage {
    /// It is also the proxy and the machine's metadata service, so that nothing else is ever asked.
    pub(super) fn with_lab(remote: &str) -> (Self, Lab) {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let (tell, requests) = channel();
        let responses = Arc::<Mutex<VecDeque<String>>>::default();
        let queue = Arc::clone(&responses);
        std::thread::spawn(move || {
            for mut client in listener.incoming().flatten() {
                tell.send(read_request(&client)).ok();
                let response = queue.lock().unwrap().pop_front().unwrap_or_else(|| "403 Forbidden".into());
                let (head, body) = response.split_once("\n\n").unwrap_or((&response, ""));
                write!(client, "HTTP/1.1 {}\r\nConnection: close\r\n\r\n{body}", head.replace('\n', "\r\n")).ok();
            }
        });
        let mut lab = Lab::new();
        lab.set("PGSTRATA_REMOTE", remote).set("AWS_METADATA_ENDPOINT", &url).set("AZURE_MSI_ENDPOINT", &url);
        lab.set("AWS_PROXY_URL", &url).set("AZURE_PROXY_URL", &url).set("GOOGLE_PROXY_URL", &url);
        lab.set("HOME", lab.project.clone());
        (Self { url, requests, responses }, lab)
    }

    /// Each is a status, with header lines and a body if need be. Any further request is refused.
    pub(super) fn will_answer(&self, responses: &[&str]) {
        *self.responses.lock().unwrap() = responses.iter().map(|response| (*response).into()).collect();
    }

    /// Those since the last call.
    pub(super) fn requests(&self) -> Vec<String> {
        self.requests.try_iter().collect()
    }

    /// Checks the last request of a command that is refused, and returns it.
    pub(super) fn assert_is_sent(&self, lab: &Lab, parts: &[&str]) -> String {
        let error = lab.error(&["cache", "refs"], 4, "remote_unavailable");
        let request = self.requests().pop().unwrap_or_else(|| panic!("{error}"));
        assert_has(&request, parts);
        request
    }

    /// Returns the requests.
    pub(super) fn assert_fails(&self, lab: &Lab, reason: &str) -> Vec<String> {
        let error = lab.error(&["cache", "refs"], 4, "remote_unavailable").to_string();
        assert!(error.contains(reason) && !error.contains("SECRET"), "{error}");
        self.requests()
    }

    pub(super) fn assert_is_not_asked(&self, lab: &Lab, reason: &str) {
        assert_eq!(self.assert_fails(lab, reason), [""; 0]);
    }
}

pub(super) fn assert_has(request: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| request.contains(part)), "{parts:?} in {request}");
}

fn read_request(client: &TcpStream) -> String {
    let mut reader = BufReader::new(client);
    let mut lines: Vec<_> = (&mut reader).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let length = lines.iter().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    lines.extend(std::io::read_to_string(reader.take(length.unwrap_or(0))));
    lines.join("\n")
}
