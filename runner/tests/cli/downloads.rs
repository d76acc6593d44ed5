//! Getting Liquibase when the user has none, from a mirror on the loopback address.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, LazyLock, Mutex};

use host::{Environment, Host};
use liquibase_bridge::Liquibase;

use crate::support::{Answer, HOST, Lab, signal, succeed};

/// The jars that pgstrata itself downloads, whichever Liquibase the other tests use.
static JARS: LazyLock<std::path::PathBuf> = LazyLock::new(|| {
    let mut environment: Environment = HOST.environment.clone();
    environment.variables.retain(|name, _| name != "PATH");
    Liquibase::find(None, &Host::new(environment, HOST.cache.clone())).unwrap().home.join("internal/lib")
});

/// Serves those jars, after `alter` has had them. Returns its port and the request heads that it gets.
fn mirror(alter: fn(&mut Vec<u8>)) -> (u16, Arc<Mutex<Vec<String>>>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let requests = Arc::<Mutex<Vec<String>>>::default();
    let port = listener.local_addr().unwrap().port();
    let seen = Arc::clone(&requests);
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let lines = BufReader::new(&stream).lines().map_while(Result::ok);
            let mut head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            // As a proxy it is given the whole URL, of which the mirror behind it would get the path.
            head[0] = head[0].replace("GET http://127.0.0.1:1/", "GET /");
            let artifact = head[0].split(' ').nth(1).unwrap().rsplit('/').nth(2).unwrap();
            let mut jar = fs_err::read(JARS.join(format!("{artifact}.jar"))).unwrap_or_default();
            let status = if jar.is_empty() { "404 Not Found" } else { "200 OK" };
            alter(&mut jar);
            seen.lock().unwrap().push(head.join("\n"));
            write!(stream, "HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n", jar.len()).unwrap();
            stream.write_all(&jar).unwrap();
        }
    });
    (port, requests)
}

fn without_liquibase(url: &str, more_settings: &str) -> Lab {
    let mut lab = Lab::with(&["SELECT 1"]);
    lab.use_only_java();
    let choice = HOST
        .environment
        .path("PGSTRATA_POSTGRES")
        .map(|_| pg_runtime::PostgresChoice::parse(lab.variables["PGSTRATA_POSTGRES"].as_ref()));
    lab.set("PGSTRATA_POSTGRES", choice.unwrap_or_default().find(&HOST).unwrap().folder);
    lab.variables.retain(|name, _| name != "LIQUIBASE_HOME" && name != "PGSTRATA_TOOLS");
    let mirror = format!("<mirrors><mirror><id>m</id><mirrorOf>*</mirrorOf><url>{url}</url></mirror></mirrors>");
    lab.write("../home/.m2/settings.xml", format!("\u{feff}<settings>{mirror}{more_settings}</settings>"));
    lab
}

#[test]
fn racing_stores_share_one_download_that_honours_mavens_settings() {
    let (port, requests) = mirror(|_| {});
    let server = "<servers><server><id>m</id><username>u</username><password>p</password></server></servers>";
    let proxy = format!("<proxies><proxy><host>127.0.0.1</host><port>{port}</port></proxy></proxies>");
    let lab = without_liquibase("http://127.0.0.1:1/maven", &format!("{server}{proxy}"));
    let local = "../home/.m2/repository/org/yaml/snakeyaml/2.4/snakeyaml-2.4.jar";
    lab.write(local, fs_err::read(JARS.join("snakeyaml.jar")).unwrap());
    lab.write("../home/.m2/repository/info/picocli/picocli/4.7.7/picocli-4.7.7.jar", "damaged");

    lab.error(&["plan", "--offline"], 4, "offline");
    assert_eq!(requests.lock().unwrap().len(), 0);
    let racers = ["--store=../one", "--store=../two"].map(|store| lab.spawn(&["plan", store]));
    let outputs = racers.map(|racer| Answer::of(racer).success().stderr).concat();
    assert_eq!(outputs.matches("Downloading liquibase-core-4.33.0.jar").count(), 1);
    let requests = requests.lock().unwrap().clone();
    let fetched: Vec<_> = requests.iter().filter(|head| head.starts_with("GET /maven/")).collect();
    assert_eq!(fetched.len(), 9);
    assert!(fetched.iter().all(|head| head.contains("Basic dTpw") && !head.contains("snakeyaml")));
    lab.json(&["plan", "--offline", "--store=../one"]);
}

#[test]
fn an_altered_download_is_refused_and_not_kept() {
    let (port, _) = mirror(|jar| jar.push(0));
    let lab = without_liquibase(&format!("http://127.0.0.1:{port}"), "");
    lab.error(&["plan"], 4, "download_damaged");
    let kept = host::files_under(&lab.path("home/.cache"), 9);
    assert!(!kept.iter().any(|file| file.extension() == Some("jar".as_ref())), "{kept:?}");
}

#[test]
fn a_mirror_that_refuses_is_named_and_the_next_run_tries_again() {
    let (port, _) = mirror(|_| {});
    let lab = without_liquibase("http://127.0.0.1:1", "");
    let error = lab.error(&["plan"], 4, "download_failed").to_string();
    assert!(error.contains("refused") && error.contains("http://127.0.0.1:1/org/"), "{error}");
    lab.edit("../home/.m2/settings.xml", "127.0.0.1:1", &format!("127.0.0.1:{port}"));
    assert!(lab.run(&["doctor", "--print-liquibase-home"]).success().stdout.contains("4.33"));
}

#[test]
fn the_printed_home_has_a_launcher_that_works_through_a_link() {
    let mut lab = Lab::new();
    lab.use_only_java();
    lab.variables.remove("LIQUIBASE_HOME");
    let home = lab.run(&["doctor", "--print-liquibase-home"]).success().stdout;
    let link = lab.path("a link");
    fs_err::os::unix::fs::symlink(format!("{}/liquibase", home.trim_end()), &link).unwrap();
    let version = succeed(lab.program(link).env("PATH", "/usr/bin:/bin").arg("--version"));
    assert!(version.contains("Liquibase Version: 4.") && version.contains(home.trim_end()), "{version}");
}

#[test]
fn an_encrypted_password_reaches_the_central_repository_of_an_active_profile() {
    let (port, requests) = mirror(|_| {});
    let lab = without_liquibase("http://127.0.0.1:1", "");
    let settings = format!(
        "<settings><activeProfiles><activeProfile>work</activeProfile></activeProfiles>
           <profiles><profile><id>work</id><repositories>
             <repository><id>central</id><url>http://127.0.0.1:{port}</url></repository>
           </repositories></profile></profiles>
           <servers><server><id>central</id><username>u</username>
             <password>{{x56c6uNnY6IHLxncF4nRfsY9OsAW/a4Qti8EjGBO7Nw=}}</password></server></servers></settings>"
    );
    lab.write("../home/.m2/settings.xml", settings);
    assert!(lab.error(&["plan"], 4, "download_failed").to_string().contains("settings-security.xml"));
    let master = "<settingsSecurity><master>{cUUwIwr+B1sHvw36VifJwark7K0qVIAuHcAe8UCtoKQ=}</master></settingsSecurity>";
    lab.write("../home/.m2/settings-security.xml", master);
    assert!(lab.run(&["doctor", "--print-liquibase-home"]).success().stdout.contains("4.33"));
    // This is `u:sécret:1`.
    assert!(requests.lock().unwrap().iter().all(|head| head.contains("Basic dTpzw6ljcmV0OjE=")));
}

#[test]
fn ctrl_c_ends_the_wait_for_a_silent_mirror() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let lab = without_liquibase(&format!("http://{}", silent.local_addr().unwrap()), "");
    let waiting = lab.spawn(&["prepare", "--json"]);
    let _connection = silent.accept().unwrap();
    signal(&waiting, rustix::process::Signal::INT);
    let (done, ended) = std::sync::mpsc::channel();
    std::thread::spawn(move || done.send(Answer::of(waiting)));
    ended.recv_timeout(std::time::Duration::from_secs(60)).unwrap().error(130, "interrupted");
}
