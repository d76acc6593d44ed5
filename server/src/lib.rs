//! The HTTP API and the warm pool. What a recipe or a database is, is the business of an [`Engine`].

mod guard;
mod lender;
mod metrics;
mod pool;
mod prepares;
mod problem;
mod routes;

use std::io;
use std::net::TcpListener;
use std::sync::Arc;
use std::time::{Duration, Instant};

use host::Cancel;
pub use problem::Problem;
use serde_json::Value;

use crate::lender::Lender;
use crate::prepares::Prepares;

const GLANCE: Duration = Duration::from_millis(20);
const UPKEEP_INTERVAL: Duration = Duration::from_secs(10);

pub trait Engine: Send + Sync + 'static {
    /// Finds or builds a recipe's last state. `application` is what the asking application says of its settings.
    fn resolve(
        &self,
        recipe: Option<&str>,
        application: Option<Value>,
        subscriber: Option<Subscriber>,
    ) -> Result<Resolved, Problem>;

    /// The id of a state that this project may lease, from an id or a ref.
    fn find_state(&self, name: &str) -> Result<String, Problem>;

    fn start(&self, state: &str) -> Result<Box<dyn Database>, Problem>;

    fn view(&self, view: View) -> Result<Value, Problem>;

    /// Evicts if that is due, and says whether memory or disk is short.
    fn maintain(&self) -> bool;

    /// Has all that it is doing end soon.
    fn cancel(&self);
}

/// A running instance, which is removed when this is dropped.
pub trait Database: Send {
    fn describe(&self) -> Value;

    fn is_running(&self) -> bool;
}

#[derive(Clone)]
pub struct Subscriber {
    pub cancel: Cancel,
    pub on_event: Arc<dyn Fn(Value) + Send + Sync>,
}

#[derive(Clone, Debug)]
pub struct Resolved {
    pub state: String,
    pub steps: Value,
    /// False for a state that serves one instance only.
    pub is_reusable: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum View {
    States,
    Refs,
    Config,
    Cache,
}

#[derive(Clone, Debug)]
pub struct Options {
    pub token: String,
    /// Names besides the loopback ones that `Host` and `Origin` may have.
    pub allowed_hosts: Vec<String>,
    pub pool_size: usize,
    pub per_state: usize,
    pub max_leases: usize,
    pub drain_time: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// Take nothing new, and wait for the leases and prepares that there are.
    Drain,
    Now,
}

struct App {
    engine: Arc<dyn Engine>,
    options: Options,
    lender: Lender,
    prepares: Prepares,
    guard: guard::Guard,
}

/// Serves until `stop` says otherwise, and removes every database before it returns.
pub fn serve(
    listener: TcpListener,
    engine: Arc<dyn Engine>,
    options: Options,
    stop: impl Fn() -> Option<Stop>,
) -> io::Result<()> {
    let lender = Lender::new(Arc::clone(&engine), &options);
    let guard = guard::Guard::new();
    let app = Arc::new(App { engine, options, lender, prepares: Prepares::default(), guard });
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    listener.set_nonblocking(true)?;
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(2, usize::from).clamp(2, 8) {
            scope.spawn(|| app.lender.work());
        }
        scope.spawn(|| {
            while app.lender.sleep(UPKEEP_INTERVAL) {
                app.lender.set_short(app.engine.maintain());
            }
        });
        let served = runtime.block_on(async {
            let listener = axum::serve::ListenerExt::tap_io(tokio::net::TcpListener::from_std(listener)?, |stream| {
                stream.set_nodelay(true).ok();
            });
            tokio::spawn(axum::serve(listener, routes::router(&app)).into_future());
            app.run_until(stop).await;
            Ok(())
        });
        app.prepares.cancel_all();
        app.engine.cancel();
        app.lender.close();
        // This waits for the requests that are still in the engine.
        drop(runtime);
        served
    })
}

impl App {
    async fn run_until(&self, stop: impl Fn() -> Option<Stop>) {
        let mut draining_since = None;
        loop {
            tokio::time::sleep(GLANCE).await;
            self.lender.expire();
            match stop() {
                None => {}
                Some(Stop::Now) => return,
                Some(Stop::Drain) => {
                    self.guard.start_draining();
                    let is_idle = self.lender.leased() == 0 && self.guard.is_idle() && self.prepares.running() == 0;
                    if is_idle || draining_since.get_or_insert_with(Instant::now).elapsed() > self.options.drain_time {
                        // The last answers are still on their way out.
                        return tokio::time::sleep(GLANCE).await;
                    }
                }
            }
        }
    }
}
