//! The engine, as the server asks for it.

use std::collections::VecDeque;
use std::sync::Arc;

use engine::{Engine, Recipe, ServerRecipe};
use host::Cancel;
use parking_lot::Mutex;
use project::{Bean, Caller, ProjectRequest, RecipeRequest, compiling, config as file};
use serde::Deserialize;
use serde_json::{Value, json};
use server::{Database, Problem, ResolvedState, Subscriber, View};
use statefs::{Catalog, StateId, Store};

use crate::context::Context;
use crate::server_database::Databases;
use crate::ui::{Report, problem, view};

const MAX_RESOLVED_STATES: usize = 256;
/// With less memory available, or less room in the store, the pool shrinks.
const LEAST_MEMORY_BYTES: u64 = 512 << 20;
const LEAST_ROOM_BYTES: u64 = 64 << 20;

pub(crate) struct ServerEngine {
    context: Context,
    project: ProjectRequest,
    /// Instances borrow it, and move between threads for as long as the process lives.
    engine: &'static Engine,
    databases: Arc<Databases>,
    /// The states that recipes have led to, the latest first, with the programs to run them.
    resolved_states: Mutex<VecDeque<(StateId, ServerRecipe)>>,
}

/// What a Spring context says of itself when it asks for a lease.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct ApplicationRequest {
    profiles: Option<Vec<String>>,
    bean: Option<Bean>,
    without_changelog: bool,
}

impl ServerEngine {
    pub(crate) fn new(context: &Context, project: ProjectRequest) -> Result<Self, Report> {
        // A signal must not cancel what a drain waits for.
        let mut context = context.clone();
        context.host.cancel = Cancel::default();
        context.host.watched_digests = Some(Arc::default());
        let engine = &*Box::leak(Box::new(context.engine()?));
        let databases = Databases::new(engine);
        Ok(Self { context, project, engine, databases, resolved_states: Mutex::default() })
    }

    pub(crate) fn store(&self) -> &'static Store {
        self.engine.store()
    }

    fn resolve_recipe(
        &self,
        name: Option<&str>,
        application: Option<Value>,
        subscriber: Option<Subscriber>,
    ) -> Result<ResolvedState, Report> {
        let application = application.map(serde_json::from_value::<ApplicationRequest>).transpose();
        let application = application
            .map_err(|error| Report::usage(format!("`application` is wrong: {error}"), "See /v1/openapi.json."))?;
        let ApplicationRequest { profiles, bean, without_changelog } = application.unwrap_or_default();
        let mut project = self.project.clone();
        project.caller = Caller { profiles, bean, leaves_changelog_out: without_changelog, ..project.caller };
        let mut context = self.context.reread()?;
        let own = subscriber.map(|Subscriber { cancel, on_event }| {
            context.host.cancel = cancel;
            context.redirect_events(move |event| {
                if !event.is_frequent() {
                    on_event(json!(event));
                }
            });
            context.engine_unrecovered()
        });
        let own = own.transpose()?;
        let engine = own.as_ref().unwrap_or(self.engine);
        let request = RecipeRequest { recipe: name.map(Into::into), project, ..RecipeRequest::default() };
        let recipe = context.assembler().assemble(&request, engine)?.recipe;
        let resolution = compiling(|| engine.resolve(&recipe))?;
        let mut resolved_states = self.resolved_states.lock();
        resolved_states.retain(|(state, _)| *state != resolution.state.id);
        if !resolution.state.single_use {
            resolved_states.push_front((
                resolution.state.id,
                ServerRecipe {
                    postgres: recipe.server.postgres,
                    extensions: recipe.server.extensions,
                    image: recipe.server.image,
                    ..ServerRecipe::default()
                },
            ));
        }
        resolved_states.truncate(MAX_RESOLVED_STATES);
        Ok(ResolvedState {
            state: resolution.state.id.to_string(),
            steps: json!(resolution.steps),
            is_reusable: !resolution.state.single_use,
        })
    }

    fn server_of(&self, state: &str) -> Option<ServerRecipe> {
        let resolved_states = self.resolved_states.lock();
        resolved_states.iter().find(|(id, _)| state.parse() == Ok(*id)).map(|(_, server)| server.clone())
    }

    fn describe_store(&self, what: View) -> Result<Value, Report> {
        let refs = self.store().read(Catalog::refs)?;
        Ok(match what {
            View::States => {
                let states = self.store().read(Catalog::states)?;
                json!({ "states": states.iter().map(|state| view::state(state, &refs)).collect::<Vec<_>>() })
            }
            View::Refs => {
                json!({ "refs": self.engine.refs_here()?.iter().map(view::reference).collect::<Vec<_>>() })
            }
            View::Config => {
                let settings = view::settings(self.engine)?;
                let recipes: Vec<_> = self.context.reread()?.project.settings.recipes.into_keys().collect();
                json!({ "settings": settings, "recipes": recipes })
            }
            View::Cache => view::cache(self.engine)?,
        })
    }
}

impl server::Engine for ServerEngine {
    fn resolve(
        &self,
        recipe: Option<&str>,
        application: Option<Value>,
        subscriber: Option<Subscriber>,
    ) -> Result<ResolvedState, Problem> {
        self.resolve_recipe(recipe, application, subscriber).map_err(problem)
    }

    fn find_state(&self, name: &str) -> Result<String, Problem> {
        let named = self.engine.ref_named(name, engine::Reach::Near).map_err(problem)?;
        let found = named.map(|named| named.state.to_string()).or_else(|| self.server_of(name).map(|_| name.into()));
        found.ok_or_else(|| {
            problem(statefs::Error::NotFound { what: "ref, or state of this server's,", name: name.into() })
        })
    }

    fn start(&self, state: &str) -> Result<Arc<dyn Database>, Problem> {
        let blank = self.context.assembler().blank(file::Server::default()).map_err(problem)?;
        let recipe = Recipe { from: state.parse().ok(), server: self.server_of(state).unwrap_or_default(), ..blank };
        self.databases.start(recipe)
    }

    fn view(&self, view: View) -> Result<Value, Problem> {
        self.describe_store(view).map_err(problem)
    }

    fn maintain(&self) -> bool {
        self.engine.recover().and_then(|()| self.engine.keep_room(LEAST_ROOM_BYTES)).is_err()
            || available_memory().is_some_and(|bytes| bytes < LEAST_MEMORY_BYTES)
    }

    fn cancel(&self) {
        self.context.host.cancel.request();
    }
}

fn available_memory() -> Option<u64> {
    let text = fs_err::read_to_string("/proc/meminfo").ok()?;
    text.lines().find_map(|line| {
        Some(line.strip_prefix("MemAvailable:")?.split_whitespace().next()?.parse::<u64>().ok()? << 10)
    })
}
