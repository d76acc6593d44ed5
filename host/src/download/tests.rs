//! Downloads from servers on the loopback address.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::thread::JoinHandle;
use std::time::{Duration, Instant, SystemTime};

use crate::{Artifact, Digest, Environment, Error, Host};

struct Request {
    /// In lower case.
    head: String,
    time: Instant,
}

fn listen() -> (String, TcpListener) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    (format!("http://{}", listener.local_addr().unwrap()), listener)
}

fn accept(listener: &TcpListener) -> (TcpStream, Request) {
    let stream = listener.accept().unwrap().0;
    let lines = BufReader::new(&stream).lines().map(Result::unwrap);
    let head = lines.take_while(|line| !line.is_empty()).collect::<Vec<_>>().join("\n").to_lowercase();
    (stream, Request { head, time: Instant::now() })
}

/// Answers one request with each status, which may have header lines after it.
fn server(answers: &[&str]) -> (String, JoinHandle<Vec<Request>>) {
    let (url, listener) = listen();
    let answers: Vec<String> = answers.iter().map(|answer| answer.replace(", with ", " -\r\n")).collect();
    let answer = move |status: String| {
        let (mut stream, request) = accept(&listener);
        write!(stream, "HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: 2\r\n\r\nok").unwrap();
        request
    };
    (url, std::thread::spawn(move || answers.into_iter().map(answer).collect()))
}

struct Machine {
    host: Host,
    home: tempfile::TempDir,
}

impl Machine {
    fn with_settings(settings: &str) -> Self {
        let home = tempfile::tempdir().unwrap();
        fs_err::create_dir(home.path().join(".m2")).unwrap();
        fs_err::write(home.path().join(".m2/settings.xml"), format!("<settings>{settings}</settings>")).unwrap();
        let variables = [("HOME".into(), home.path().into())].into();
        Self { host: Host::new(Environment { folder: home.path().into(), variables }, home.path().into()), home }
    }

    fn with_mirror(url: &str, server: &str) -> Self {
        Self::with_settings(&format!(
            "<mirrors><mirror><id>m</id><mirrorOf>*</mirrorOf><url>{url}</url></mirror></mirrors>
             <servers><server><id>m</id>{server}</server></servers>"
        ))
    }

    fn fetch(&self) -> Result<(), Error> {
        let artifact = Artifact { group: "g.h", name: "a", version: "1", sha256: &Digest::of(b"ok").to_string() };
        self.host.fetch_artifact(artifact, &self.home.path().join("a"))
    }

    fn failure(&self) -> String {
        self.fetch().unwrap_err().to_string()
    }
}

#[test]
fn a_busy_mirror_is_asked_again_and_a_missing_file_is_not() {
    let (url, requests) = server(&["503", "429", "200", "404", "200"]);
    let machine = Machine::with_mirror(&url, "");
    machine.fetch().unwrap();
    assert!(machine.failure().ends_with("http status: 404"));
    machine.fetch().unwrap();
    assert!(requests.join().unwrap().iter().all(|request| request.head.starts_with("get /g/h/a/1/a-1.jar ")));
}

#[test]
fn a_pause_that_the_mirror_asks_for_is_kept_unless_it_is_too_long() {
    let tomorrow = httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(86_400));
    let (url, requests) = server(&["429, with Retry-After: 1", "200", &format!("503, with Retry-After: {tomorrow}")]);
    let machine = Machine::with_mirror(&url, "");
    machine.fetch().unwrap();
    assert!(machine.failure().contains("503 (it asks for a pause of 86"));
    let requests = requests.join().unwrap();
    assert!(requests[1].time - requests[0].time >= Duration::from_secs(1));
}

#[test]
fn the_login_and_the_headers_do_not_follow_a_redirect_to_another_server() {
    let (other, to_other) = server(&["200"]);
    let (url, requests) = server(&["301, with Location: /moved", &format!("302, with Location: {other}/blob")]);
    let server = "<username>u</username><password>p</password><configuration><httpHeaders>
                  <property><name>Job-Token</name><value>secret</value></property></httpHeaders></configuration>";
    Machine::with_mirror(&url, server).fetch().unwrap();
    let has = |request: &Request| ["job-token: secret", "authorization: basic dtpw"].map(|h| request.head.contains(h));
    assert_eq!(requests.join().unwrap().iter().map(has).collect::<Vec<_>>(), [[true; 2]; 2]);
    assert_eq!(has(&to_other.join().unwrap()[0]), [false; 2]);
}

#[test]
fn each_repository_is_tried_and_each_failure_is_named() {
    let (first, _) = server(&["404", "404"]);
    let (central, _) = server(&["200", "401"]);
    let machine = Machine::with_settings(&format!(
        "<profiles><profile><activation><activeByDefault>true</activeByDefault></activation><repositories>
           <repository><id>own</id><url>{first}</url></repository>
           <repository><id>central</id><url>{central}</url></repository>
         </repositories></profile></profiles>"
    ));
    machine.fetch().unwrap();
    let path = "g/h/a/1/a-1.jar: http status:";
    assert!(machine.failure().starts_with(&format!("cannot download {first}/{path} 404; nor {central}/{path} 401")));
}

#[test]
fn a_password_that_cannot_be_decrypted_is_not_sent() {
    let login = "<username>u</username><password>{x56c6uNnY6IHLxncF4nRfsY9OsAW/a4Qti8EjGBO7Nw=}</password>";
    let error = Machine::with_mirror("http://127.0.0.1:1", login).fetch().unwrap_err();
    assert!(matches!(&error, Error::Password { owner, .. } if owner == "the server \"m\""), "{error}");
}

#[test]
fn a_wait_for_a_silent_mirror_ends_when_it_is_cancelled() {
    let pause = "HTTP/1.1 429 -\r\nRetry-After: 120\r\nContent-Length: 0\r\n\r\n";
    for sent in ["", "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\no", pause] {
        let (url, listener) = listen();
        let machine = Machine::with_mirror(&url, "");
        let cancel = machine.host.cancel.clone();
        // The connection stays open until the thread is joined.
        let server = std::thread::spawn(move || {
            let (mut stream, _) = accept(&listener);
            stream.write_all(sent.as_bytes()).unwrap();
            std::thread::sleep(Duration::from_millis(100));
            cancel.request();
            stream
        });
        let (done, result) = std::sync::mpsc::channel();
        std::thread::spawn(move || done.send(machine.fetch()));
        assert!(matches!(result.recv_timeout(Duration::from_secs(60)), Ok(Err(Error::Cancelled(_)))), "{sent}");
        server.join().unwrap();
    }
}

#[test]
fn any_proxy_variable_holds_for_a_mirror_with_tls() {
    let (url, requests) = server(&["403"; 3]);
    let mut machine = Machine::with_mirror("https://127.0.0.1:1", "");
    machine.host.environment.variables.insert("http_proxy".into(), url.into());
    assert!(machine.failure().contains("the proxy does not let it through"));
    assert!(requests.join().unwrap().iter().all(|request| request.head.starts_with("connect 127.0.0.1:1 ")));
}

#[test]
fn the_mirror_of_conda_comes_from_its_own_file() {
    let (url, requests) = server(&["200"]);
    let Machine { host, home } = Machine::with_settings("");
    fs_err::write(home.path().join(".condarc"), format!("\u{feff}channel_alias: '{url}/conda' # ours\n")).unwrap();
    let (sha256, to) = (Digest::of(b"ok").to_string(), home.path().join("a"));
    host.fetch_conda_package("noarch/a.conda", &sha256, &to).unwrap();
    let paths: Vec<_> = requests.join().unwrap().iter().map(|r| r.head.split(' ').nth(1).unwrap().to_owned()).collect();
    assert_eq!(paths, ["/conda/conda-forge/noarch/a.conda"]);
}
