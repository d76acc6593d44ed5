//! The server's threads, from start to shutdown.

use std::io;
use std::net::TcpListener;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::admission::AdmissionControl;
use crate::app::App;
use crate::lease_manager::LeaseManager;
use crate::prepares::PrepareRegistry;
use crate::{Engine, Options, routes};

const POLL_INTERVAL: Duration = Duration::from_millis(20);
const MAINTENANCE_INTERVAL: Duration = Duration::from_secs(10);

/// Serves until `stop` says otherwise, and removes every database before it returns.
pub fn serve(
    listener: TcpListener,
    engine: Arc<dyn Engine>,
    options: Options,
    stop: impl Fn() -> Option<ShutdownMode>,
) -> io::Result<()> {
    let lease_manager = LeaseManager::new(Arc::clone(&engine), &options);
    let admission = AdmissionControl::new();
    let app = Arc::new(App { engine, options, lease_manager, prepares: PrepareRegistry::default(), admission });
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    listener.set_nonblocking(true)?;
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(2, usize::from).clamp(2, 8) {
            scope.spawn(|| app.lease_manager.run_worker());
        }
        scope.spawn(|| {
            while app.lease_manager.sleep(MAINTENANCE_INTERVAL) {
                app.lease_manager.update_pressure(app.engine.maintain());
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
        app.lease_manager.close();
        // This waits for the requests that are still in the engine.
        drop(runtime);
        served
    })
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ShutdownMode {
    /// Take nothing new, and wait for the leases and prepares that there are.
    Drain,
    Now,
}

impl App {
    async fn run_until(&self, stop: impl Fn() -> Option<ShutdownMode>) {
        let mut draining_since = None;
        loop {
            tokio::time::sleep(POLL_INTERVAL).await;
            self.lease_manager.expire();
            match stop() {
                None => {}
                Some(ShutdownMode::Now) => return,
                Some(ShutdownMode::Drain) => {
                    self.admission.start_draining();
                    let is_idle = self.lease_manager.lease_count() == 0
                        && self.admission.is_idle()
                        && self.prepares.running() == 0;
                    if is_idle || draining_since.get_or_insert_with(Instant::now).elapsed() > self.options.drain_time {
                        // The last responses are still on their way out.
                        return tokio::time::sleep(POLL_INTERVAL).await;
                    }
                }
            }
        }
    }
}
