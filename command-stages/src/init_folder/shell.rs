//! Running an init folder's shell scripts on this machine, with what they would find in the container.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use answers::Input;
use host::{Host, files_under};
use pg_runtime::{Client, ConnectionInfo, Endpoint, WRONG_PASSWORD, find_psql, major_version};
use sql_script::INIT_FOLDER;
use stage::{Applied, Error, Result};
use tempfile::TempDir;

use super::mounts::Mounts;
use super::script::{ShellScript, is_executable, is_script, read_script};
use crate::program;

const RUN_SCRIPT: &str = include_str!("run-script.sh");
const USUAL_PORT: &str = "5432";
const CONFIGURATION: &str = "SELECT name, setting FROM pg_catalog.pg_file_settings";
const OTHER_LOGINS: &str = "SELECT rolname FROM pg_catalog.pg_authid WHERE rolcanlogin AND rolpassword IS NOT NULL AND rolname <> current_user";

pub(super) struct Shell {
    /// Stands for the container's `/`. It has the socket, and a copy of the folder.
    root: TempDir,
    path: OsString,
    host: Host,
}

impl Shell {
    /// `programs` are those of the server, unless it runs in a container. Without a folder it has only the `steps`.
    pub(super) fn new(
        folder: Option<&Path>,
        steps: &[PathBuf],
        mounts: &Mounts,
        programs: Option<&Path>,
        server: &ConnectionInfo,
        host: &Host,
    ) -> Result<Self> {
        // A socket needs a short path, and a script one that it does not have to quote.
        let root = tempfile::Builder::new().prefix("pgstrata-").tempdir_in("/tmp")?;
        let (whole, copy) = (|path: &Path| host.environment.folder.join(path), root.path().join(&INIT_FOLDER[1..]));
        let folder = folder.map(whole);
        let alone = || steps.iter().map(|step| whole(step)).collect();
        let place = |file: PathBuf| {
            let base = folder.as_deref().or(file.parent()).unwrap_or(&file);
            (copy.join(file.strip_prefix(base).unwrap_or(&file)), file)
        };
        let own = folder.as_ref().map_or_else(alone, |folder| files_under(folder, usize::MAX)).into_iter().map(place);
        let mounted = mounts
            .files
            .iter()
            .map(|(target, source)| (root.path().join(target.strip_prefix("/").unwrap_or(target)), whole(source)));
        for (place, file) in own.chain(mounted) {
            place.parent().map(fs_err::create_dir_all).transpose()?;
            if is_script(&file) {
                fs_err::write(
                    &place,
                    mounts.rewrite(&read_script(&file)?, root.path()).replace(INIT_FOLDER, &copy.to_string_lossy()),
                )?;
                fs_err::set_permissions(
                    place,
                    PermissionsExt::from_mode(if is_executable(&file)? { 0o700 } else { 0o600 }),
                )?;
            } else {
                fs_err::os::unix::fs::symlink(file, place)?;
            }
        }
        let psql = find_psql(programs, server.version(), host)?;
        let own = programs.into_iter().chain(psql.parent().filter(|folder| folder.is_absolute())).map(PathBuf::from);
        let users = host.environment.get("PATH").into_iter().flat_map(std::env::split_paths);
        let path = std::env::join_paths(own.chain(users)).map_err(std::io::Error::other)?;
        Ok(Self { root, path, host: host.clone() })
    }

    pub(super) fn run(&self, script: &ShellScript, server: &ConnectionInfo) -> Result<Applied> {
        let (root, environment) = (self.root.path(), &self.host.environment);
        let file = root.join(&INIT_FOLDER[1..]).join(script.path.file_name().unwrap_or_default());
        let mut command = Command::new("bash");
        command.args(["-c", RUN_SCRIPT, "docker-entrypoint.sh"]).args([
            file,
            root.join(".state"),
            root.join(".exported"),
        ]);
        command.current_dir(root).env_clear().env("PATH", &self.path).env("HOME", root);
        command.envs(["TZ", "TMPDIR"].into_iter().filter_map(|name| Some((name, environment.get(name)?))));
        command.env("PGCLIENTENCODING", "UTF8").env("PG_MAJOR", major_version(server.version()).to_string());
        command.env("POSTGRES_PASSWORD", &server.endpoint.password);
        for input in &script.inputs {
            if let Input::Variable { name, .. } = input {
                command.envs(environment.variables.get_key_value(std::ffi::OsStr::new(name)));
            }
        }
        self.point_at(&mut command, server)?;

        let ask = |query| server.connect_with_defaults().and_then(|client| client.query(query));
        let configuration = ask(CONFIGURATION)?;
        let mut applied = program::run(&mut command, &script.step, &script.inputs, &self.host)?;
        let name = &script.step.identity;
        if let Some(role) =
            ask(OTHER_LOGINS)?.into_iter().flatten().flatten().find(|role| shares_password(role, server))
        {
            return Err(Error::usage(
                format!("{name} gives the role {role:?} the password in POSTGRES_PASSWORD, which is not set"),
                "Set that variable, or add `variables: {POSTGRES_PASSWORD: VALUE}` to the stage.",
            ));
        }
        if root.join(".state").exists() {
            applied.obstacle = Some(format!("the variables of {name}"));
        } else if ask(CONFIGURATION)? != configuration {
            // A server that is started anew would read them, and the image's does not.
            applied.obstacle = Some(format!("the server's settings from before {name}"));
        }
        Ok(applied)
    }

    /// The environment as the scripts so far have left it, if they have changed anything.
    pub(super) fn exported(&self) -> BTreeMap<String, String> {
        let bytes = fs_err::read(self.root.path().join(".exported")).unwrap_or_default();
        let pairs = bytes.split(|byte| *byte == 0).filter_map(|pair| str::from_utf8(pair).ok()?.split_once('='));
        pairs.map(|(name, value)| (name.into(), value.into())).collect()
    }

    /// As in the container, a socket at the usual port lets every role in without a password.
    fn point_at(&self, command: &mut Command, server: &ConnectionInfo) -> Result<()> {
        let Endpoint { port, database, username, password } = &server.endpoint;
        command.env("POSTGRES_DB", database).env("POSTGRES_USER", username);
        command.env("PGUSER", username).env("PGPASSWORD", password);
        let Some(data) = server.data_folder() else {
            command.env("PGHOST", "127.0.0.1").env("PGPORT", port.to_string()).env("PGSSLMODE", "disable");
            return Ok(server.restore_password()?);
        };
        let link = self.root.path().join(format!(".s.PGSQL.{USUAL_PORT}"));
        fs_err::remove_file(&link).ok();
        fs_err::os::unix::fs::symlink(data.join(format!(".s.PGSQL.{port}")), link)?;
        command.env("PGHOST", self.root.path()).env("PGPORT", USUAL_PORT).env("PGDATA", data);
        Ok(())
    }
}

/// A build's password is random and is not kept, so nobody could log in as such a role.
fn shares_password(role: &str, server: &ConnectionInfo) -> bool {
    match Client::connect(&Endpoint { username: role.into(), ..server.endpoint.clone() }) {
        Ok(_) => true,
        // Any other refusal comes after the password has been taken.
        Err(error) => error.sql_state().is_some_and(|code| code != WRONG_PASSWORD),
    }
}
