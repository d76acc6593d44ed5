//! A `pgstrata serve` of the benchmark's own, and its client.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::time::Duration;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::error::Result;
use crate::pgstrata_cli::PgstrataCli;

pub(crate) const POOL_SIZE: usize = 10;

pub(crate) struct Server {
    pub(crate) process: Child,
    /// It has no thread of its own, to which each request would have to be passed.
    client: ureq::Agent,
    url: String,
    token: String,
    _store: TempDir,
}

impl Server {
    /// The recipe `default` runs the project's changelog, and then the SQL files in `more`.
    pub(crate) fn start(pgstrata: &PgstrataCli<'_>, more: &[&str]) -> Result<Self> {
        let mut stages = vec![json!({ "liquibase": { "args": pgstrata.project.arguments } })];
        stages.extend(more.iter().map(|file| json!({ "sql": file })));
        let settings = json!({ "recipes": { "default": { "stages": stages } } });
        fs_err::write(pgstrata.project.folder.path().join("pgstrata.yaml"), settings.to_string())?;
        let store = tempfile::tempdir()?;
        let mut process = pgstrata
            .command(store.path(), &["serve", "--quiet", "--until-stdin-closes", "--listen=127.0.0.1:0"])
            .args([format!("--pool-size={POOL_SIZE}"), format!("--per-state={POOL_SIZE}")])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let mut line = String::new();
        BufReader::new(process.stdout.take().ok_or("there is no pipe")?).read_line(&mut line)?;
        let greeting: Value = serde_json::from_str(&line)?;
        let text = |name: &str| greeting[name].as_str().ok_or(line.as_str());
        Ok(Self {
            process,
            client: ureq::Agent::config_builder().proxy(None).http_status_as_error(false).build().into(),
            url: text("url")?.into(),
            token: fs_err::read_to_string(text("token_file")?)?,
            _store: store,
        })
    }

    pub(crate) fn call(&self, method: &str, path: &str, body: &Value) -> Result<Value> {
        let request = ureq::http::Request::builder().method(method).uri(format!("{}/v1{path}", self.url));
        let request = request.header("Authorization", format!("Bearer {}", self.token));
        let mut response = self.client.run(request.body(body.to_string())?)?;
        let status = response.status();
        let text = response.body_mut().read_to_string()?;
        if !status.is_success() {
            return Err(format!("{method} {path} gave {status}: {text}").into());
        }
        Ok(serde_json::from_str(&text).unwrap_or_default())
    }

    pub(crate) fn wait_for_full_pool(&self) -> Result<()> {
        while self.call("GET", "/pool", &json!({}))?["ready"] != POOL_SIZE {
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(())
    }
}

impl Drop for Server {
    /// Waiting closes its input, and it then removes its databases. Only then may the store be deleted.
    fn drop(&mut self) {
        self.process.wait().ok();
    }
}

pub(crate) fn lease_path(lease: &Value) -> String {
    format!("/leases/{}", lease["lease_id"].as_str().unwrap_or_default())
}
