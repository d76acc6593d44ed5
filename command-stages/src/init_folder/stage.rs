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

use super::order::sort_key;
use super::script::{ShellScript, Surroundings, is_script};
use super::shell::Shell;
use crate::declared::{Declared, find_secrets, list, read_file};

#[derive(Clone, Debug, Default)]
pub struct InitFolderStage {
    pub folder: String,
    /// What its scripts depend on, besides the folder and the variables that they mention.
    pub declared: Declared,
    pub encoding: Encoding,
}

#[derive(Clone)]
struct InitFolder {
    folder: PathBuf,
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
        let folder: PathBuf = Path::new(&self.folder).components().collect();
        if !host.environment.folder.join(&folder).is_dir() {
            let hint =
                format!("It is looked for from {}. For single files, use `sql`.", host.environment.folder.display());
            return Err(Error::usage(format!("there is no folder {}", self.folder), hint));
        }
        let (listing, all) = list(&self.folder, &host)?;
        let (mut files, others): (Vec<_>, Vec<_>) = all.into_iter().partition(|path| is_step(path, &folder));
        // The image runs the folder once for the whole server.
        files.retain(|_| !is_repeated);
        let name = |path: &PathBuf| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        files.sort_by_cached_key(name);
        // Alpine's C library knows no other order than that of the bytes.
        if !matches!(&server, Launch::Image { reference, .. } if reference.contains("alpine")) {
            files.sort_by_cached_key(|path| sort_key(&name(path)));
        }

        let scripts = self.read_scripts(&files, others, &host)?;
        let sql_files = files.iter().filter(|path| !is_script(path)).cloned().collect();
        let script = Script { init_folder: Some(folder.clone()), encoding: self.encoding, ..Script::new(host) };
        let sql = SqlFiles::new(self.folder.clone(), script, sql_files, vec![listing])?;
        Ok(Box::new(InitFolder { folder, files, sql, scripts: scripts.into(), server, shell: None }))
    }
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
        if let Some(script) = self.scripts.get(&step.identity) {
            let programs = if let Launch::Programs { folder } = &self.server { Some(folder.as_path()) } else { None };
            let new = || Shell::new(&self.folder, programs, server, &self.sql.script.host).map(Rc::new);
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
