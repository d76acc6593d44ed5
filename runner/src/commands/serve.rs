use std::io::{self, Read, Write};
use std::net::SocketAddr;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use clap::Args;
use project::{Caller, Needs, ProjectRequest, Scope};
use serde_json::json;
use server::{Options, ShutdownMode};
use signal_hook::consts::SIGTERM;

use crate::args::ProjectArgs;
use crate::context::Context;
use crate::listener::listen;
use crate::process::CleanupProcess;
use crate::server_engine::ServerEngine;
use crate::ui::{Outcome, Report};

const LEAST_TOKEN_BYTES: usize = 16;

/// Serve this project's recipes over HTTP, from a pool of started databases
///
/// It prints its URL and its token's file. SIGTERM lets the leases end first, and Ctrl-C ends them at once.
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata serve --listen 127.0.0.1:7654 --token-file .pgstrata-token")]
pub(crate) struct Serve {
    /// The address and the port; 0 is any free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:0")]
    listen: SocketAddr,
    /// The bearer token's file, which is made if it is missing [default: a temporary one]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// A host name, besides the loopback ones, under which the server may be asked
    #[arg(long, value_name = "NAME")]
    allow_host: Vec<String>,
    /// The most databases that are kept ready
    #[arg(long, value_name = "N", default_value_t = 10)]
    pool_size: u16,
    /// The most of them for one state
    #[arg(long, value_name = "N", default_value_t = 4)]
    per_state: u16,
    /// The most leases at a time
    #[arg(long, value_name = "N", default_value_t = 64)]
    max_leases: u16,
    /// How long SIGTERM waits
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = humantime::parse_duration)]
    drain_timeout: Duration,
    /// End with standard input, and so with the program that started the server
    #[arg(long)]
    until_stdin_closes: bool,
    /// The JVM classes write the class path of their JVM into this file
    #[arg(long, value_name = "FILE", hide = true)]
    test_jvm: Option<PathBuf>,
    /// The JVM classes set this for a tool that a build runs, such as a code generator
    #[arg(long, hide = true)]
    for_build: bool,
    #[command(flatten)]
    project: ProjectArgs,
}

impl Serve {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        context.signals.catch()?;
        let read = |file| Ok::<_, io::Error>(Arc::new(serde_json::from_slice(&fs_err::read(file)?)?));
        let test_jvm = self.test_jvm.map(read).transpose()?;
        let needs = match (&test_jvm, self.for_build) {
            (Some(_), _) => Needs::DatabaseToStartOn,
            (None, true) => Needs::ChangelogOnly,
            (None, false) => Needs::WholeDatabase,
        };
        let caller =
            Caller { usual_scope: Scope::Test, needs, serves_many_recipes: true, test_jvm, ..Caller::default() };
        let server_engine = ServerEngine::new(context, ProjectRequest { caller, ..self.project.request() })?;
        let listener = listen(self.listen)?;
        let _cleanup = CleanupProcess::start(&context.store)?;
        // Recovery removes this folder too, should the server be killed.
        let scratch = server_engine.store().begin(&statefs::Purpose::Upkeep)?;
        let token_file =
            context.host.environment.folder.join(self.token_file.unwrap_or_else(|| scratch.folder().join("token")));
        let options = Options {
            token: token(&token_file)?,
            allowed_hosts: self.allow_host,
            pool_size: self.pool_size.into(),
            per_state: self.per_state.into(),
            max_leases: self.max_leases.into(),
            drain_time: self.drain_timeout,
        };
        let is_orphan = Arc::new(AtomicBool::new(false));
        if self.until_stdin_closes {
            let is_orphan = Arc::clone(&is_orphan);
            std::thread::spawn(move || {
                io::copy(&mut io::stdin(), &mut io::sink()).ok();
                is_orphan.store(true, Ordering::Relaxed);
            });
        }
        let url = format!("http://{}", listener.local_addr()?);
        let file = token_file.to_string_lossy();
        context
            .answer(&json!({ "url": url, "token_file": file }), || format!("Serving {url}; the token is in {file}"))?;
        server::serve(listener, Arc::new(server_engine), options, || match context.signals.received() {
            _ if is_orphan.load(Ordering::Relaxed) => Some(ShutdownMode::Now),
            Some(SIGTERM) => Some(ShutdownMode::Drain),
            other => other.map(|_| ShutdownMode::Now),
        })?;
        Ok(scratch.finish()?)
    }
}

fn token(path: &Path) -> Result<String, Report> {
    use fs_err::os::unix::fs::OpenOptionsExt;
    match fs_err::OpenOptions::new().write(true).create_new(true).mode(0o600).open(path) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
        made => made?.write_all(uuid::Uuid::new_v4().simple().to_string().as_bytes())?,
    }
    let file = fs_err::File::open(path)?;
    let mut text = String::new();
    if file.metadata()?.permissions().mode() & 0o077 != 0 {
        return Err(Report::usage(
            format!("others can read {}", path.display()),
            "Give it the mode 600, or remove it.",
        ));
    }
    file.take(4096).read_to_string(&mut text)?;
    let short = || {
        Report::usage(
            format!("the token in {} has fewer than {LEAST_TOKEN_BYTES} characters", path.display()),
            "Remove the file to get a new one.",
        )
    };
    Some(text.trim().to_owned()).filter(|token| token.len() >= LEAST_TOKEN_BYTES).ok_or_else(short)
}
