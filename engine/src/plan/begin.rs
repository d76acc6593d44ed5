//! Opening a recipe's stages, and finding or making the state under the first.

use stage::Target;

use super::open_stage::OpenStage;
use crate::base::BaseConfig;
use crate::error::Result;
use crate::job::Job;
use crate::keys;
use crate::resolution::{Resolution, StepCounts};
use crate::sharing::PrepareRecord;
use crate::state::SideEffects;

pub(crate) fn begin<'e>(job: &Job<'e>) -> Result<(Vec<OpenStage<'e>>, Resolution)> {
    let (mut stages, base_config) = open_stages(job)?;
    // It would be held for as long as the stages before it take to build.
    stages.iter_mut().skip(1).for_each(|later| later.turn = None);
    let (state, root) = match &job.start {
        Some(state) => (state.clone(), keys::root_on(state.id, base_config.key)),
        None => (base_config.find_or_make(job)?, base_config.key),
    };
    let resolution = Resolution {
        root,
        base_key: job.engine.store.read(|catalog| catalog.base_of(state.id))?.key,
        prepare_record: PrepareRecord { from: job.recipe.from, ..PrepareRecord::default() },
        base_config,
        state,
        steps: StepCounts::default(),
        saved_ms: 0,
        effects: SideEffects::default(),
        has_reported_rerun: false,
        stages: Vec::new(),
        build_folder: None,
    };
    Ok((stages, resolution))
}

/// The first stage that plans on a server has a say in the names of the database and the user.
fn open_stages<'e>(job: &Job<'e>) -> Result<(Vec<OpenStage<'e>>, BaseConfig)> {
    std::thread::scope(|scope| {
        // It looks at the server's hundreds of files, which takes as long as reading the manifests.
        let identity = scope.spawn(|| job.runtime.identity(&job.engine.host));
        let identity = || identity.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        let open = |stage| OpenStage::new(job, stage, job.host.clone());
        let mut stages = job.recipe.stages.iter().map(open).collect::<Result<Vec<_>>>()?;
        let Some(stage) = stages.iter_mut().find(|stage| stage.request.is_some() && job.start.is_none()) else {
            return Ok((stages, BaseConfig::new(job, identity()?, &Target::default())?));
        };
        let known = stage.known_target(job)?;
        let likely = known.is_none().then(|| stage.warm_up()).transpose()?;
        let identity = identity()?;
        // `initdb` takes about as long as the tool needs to start.
        if let Some(Ok(config)) = likely.map(|target| BaseConfig::new(job, identity, &target)) {
            config.find_or_make(job)?;
        }
        let target = stage.settle_target(known)?;
        Ok((stages, BaseConfig::new(job, identity, &target)?))
    })
}
