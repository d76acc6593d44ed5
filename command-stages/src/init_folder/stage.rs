//! An init folder as a stage: a step for each SQL file and each shell script at its top.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use answers::Input;
use host::Host;
use pg_runtime::ConnectionInfo;
use sql_script::{Encoding, SQL_ENDINGS, Script, SqlFiles};
use stage::{Applied, Context, Error, Plan, Result, Runner, Stage, Step, Tool};
use statefs::Launch;

use super::first_database::{Position, run_in};
use super::mounts::Mounts;
use super::order::init_order;
use super::script::{ShellScript, Surroundings, is_script, read_script};
use super::shell::Shell;
use crate::declared::{Declared, find_secrets, list, read_file};

#[derive(Clone, Debug, Default)]
pub struct InitFolderStage {
    /// One folder, or files in their order, as when a container has each mounted by itself.
    pub sources: Vec<String>,
    /// The database that the scripts run in, if they create the one that is served.
    pub first_database: Option<String>,
    /// The project's other files and folders, by their paths in the container.
    pub mounts: BTreeMap<PathBuf, PathBuf>,
    /// What its scripts depend on, besides the folder and the variables that they mention.
    pub declared: Declared,
    pub encoding: Encoding,
}

#[derive(Clone)]
struct InitFolder {
    /// `None` if the files are named one by one.
    folder: Option<PathBuf>,
    first_database: Option<String>,
    mounts: Mounts,
    /// In the order in which they are run.
    files: Vec<PathBuf>,
    sql: SqlFiles,
    /// By the identities of their steps.
    scripts: Rc<HashMap<String, ShellScript>>,
    server: Launch,
    /// It is set up for the first script.
    shell: Option<Rc<Shell>>,
}

impl Stage for InitFolderStage {
    fn kind(&self) -> &'static str {
        "initdb"
    }

    fn open(&self, Context { host, server, is_repeated, .. }: Context) -> Result<Box<dyn Tool>> {
        let host = self.declared.host(host);
        let paths: Vec<PathBuf> = self.sources.iter().map(|source| Path::new(source).components().collect()).collect();
        let whole = |path: &PathBuf| host.environment.folder.join(path);
        let folder = paths.first().filter(|path| paths.len() == 1 && whole(path).is_dir()).cloned();
        if let Some(missing) = paths.iter().find(|path| folder.is_none() && !whole(path).is_file()) {
            let hint = format!("Name one folder or several files, from {}.", host.environment.folder.display());
            let kind = if paths.len() == 1 { "folder" } else { "file" };
            return Err(Error::usage(format!("there is no {kind} {}", missing.display()), hint));
        }
        let (listing, mut files, mut others) = match &folder {
            Some(folder) => {
                let (listing, all) = list(&self.sources[0], &host)?;
                let (files, others) = all.into_iter().partition(|path| is_step(path, folder));
                (vec![listing], in_order(files, &server), others)
            }
            None => (Vec::new(), paths, Vec::new()),
        };
        // The image runs the folder once for the whole server.
        files.retain(|_| !is_repeated);

        let texts = files.iter().filter(|path| is_script(path)).map(|path| read_script(&whole(path)));
        let mounts = Mounts::named_in(&texts.collect::<Result<String>>()?, &self.mounts, &host.environment.folder);
        others.extend(mounts.files.values().cloned());
        let scripts = self.read_scripts(&files, others, &host)?.into();
        let sql_files = files.iter().filter(|path| !is_script(path)).cloned().collect();
        let init_folder = folder.clone().or_else(|| Some(files.first()?.parent()?.into()));
        let script = Script { init_folder, encoding: self.encoding, ..Script::new(host) };
        let sql = SqlFiles::new(self.sources.join(" "), script, sql_files, listing)?;
        let first_database = self.first_database.clone();
        Ok(Box::new(InitFolder { folder, first_database, mounts, files, sql, scripts, server, shell: None }))
    }
}

fn in_order(mut files: Vec<PathBuf>, server: &Launch) -> Vec<PathBuf> {
    let name = |path: &PathBuf| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    files.sort_by_cached_key(name);
    // Alpine's C library knows no other order than that of the bytes.
    if !matches!(server, Launch::Image { reference, .. } if reference.contains("alpine")) {
        files.sort_by_cached_key(|path| init_order(&name(path)));
    }
    files
}

impl InitFolderStage {
    fn read_scripts(
        &self,
        steps: &[PathBuf],
        others: Vec<PathBuf>,
        host: &Host,
    ) -> Result<HashMap<String, ShellScript>> {
        let mut scripts = steps.iter().filter(|path| is_script(path)).peekable();
        if scripts.peek().is_none() {
            return Ok(HashMap::new());
        }
        let mut surroundings = Surroundings { steps, inputs: self.declared.read(host)?, host };
        surroundings.add_variables(steps.iter().chain(&others).filter(|path| is_script(path)))?;
        for path in others {
            surroundings.inputs.push(read_file(path, host)?);
        }
        scripts.map(|path| surroundings.script(path).map(|script| (script.step.identity.clone(), script))).collect()
    }
}

/// The image passes over folders, hidden files, and endings in another case.
fn is_step(path: &Path, folder: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let is_at_top = path.parent().is_some_and(|parent| Path::new(".").join(parent) == Path::new(".").join(folder));
    is_at_top && !name.starts_with('.') && (is_script(path) || SQL_ENDINGS.iter().any(|ending| name.ends_with(ending)))
}

impl Tool for InitFolder {
    fn name(&self) -> String {
        self.sql.name()
    }

    fn plan(&mut self) -> Result<(Plan, Box<dyn Runner>)> {
        let (mut plan, _) = self.sql.plan()?;
        plan.settings.insert("kind of stage".into(), "initdb".into());
        plan.settings.extend(self.first_database.clone().map(|name| ("first database".into(), name)));
        for (index, path) in self.files.iter().enumerate() {
            if let Some(script) = self.scripts.get(&path.display().to_string()) {
                plan.steps.insert(index, script.step.clone());
                plan.inputs.extend(script.inputs.iter().cloned());
            }
        }
        Ok((plan, Box::new(self.clone())))
    }

    fn holds(&self, input: &Input) -> bool {
        self.sql.holds(input)
    }

    fn clock_readers(&self, plan: &Plan) -> Vec<bool> {
        self.sql
            .clock_readers(plan)
            .into_iter()
            .zip(&plan.steps)
            .map(|(reads, step)| reads || step.reads_clock)
            .collect()
    }

    fn find_secrets(&self, reads: &[Input]) -> bool {
        let of_scripts = self.scripts.values().flat_map(|script| &script.inputs);
        find_secrets(&reads.iter().chain(of_scripts).cloned().collect::<Vec<_>>(), &self.sql.script.host)
    }
}

impl Runner for InitFolder {
    fn run(&mut self, step: &Step, server: &ConnectionInfo) -> Result<Applied> {
        let Some(database) = self.first_database.clone().filter(|name| *name != server.endpoint.database) else {
            return self.run_file(step, server);
        };
        let is_at = |file: Option<&PathBuf>| file.is_some_and(|file| file.display().to_string() == step.identity);
        let position = Position { is_first: is_at(self.files.first()), is_last: is_at(self.files.last()) };
        run_in(&database, server, position, |server| self.run_file(step, server))
    }
}

impl InitFolder {
    fn run_file(&mut self, step: &Step, server: &ConnectionInfo) -> Result<Applied> {
        if let Some(script) = self.scripts.get(&step.identity) {
            let programs = if let Launch::Programs { folder } = &self.server { Some(folder.as_path()) } else { None };
            let new = || {
                Shell::new(self.folder.as_deref(), &self.files, &self.mounts, programs, server, &self.sql.script.host)
                    .map(Rc::new)
            };
            let shell = self.shell.clone().map_or_else(new, Ok)?;
            return self.shell.insert(shell).run(script, server);
        }
        let login = &server.endpoint;
        let mut variables = BTreeMap::from([
            ("POSTGRES_DB".into(), login.database.clone()),
            ("POSTGRES_USER".into(), login.username.clone()),
        ]);
        variables.extend(self.shell.iter().flat_map(|shell| shell.exported()));
        // It is the build's own, unless the environment has it too.
        variables.remove("POSTGRES_PASSWORD");
        self.sql.script.container_variables = variables;
        self.sql.run(step, server)
    }
}
