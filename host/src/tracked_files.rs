//! Telling which parameters have their values from files that Git tracks. All others are secret.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::{Host, Parameter, searchable};

/// What may stand between a name and its value, besides quotes and spaces.
const ASSIGNMENTS: [char; 4] = ['=', ':', '>', ','];
const PADDING: [char; 4] = ['"', '\'', ' ', '\t'];

impl Host {
    /// Takes parameters from variables, flags or settings. Each is secret unless a tracked file assigns that value to
    /// its name. Adds those to [`Self::secrets`], and says whether there were any.
    pub fn find_secrets(&self, mut parameters: Vec<Parameter>) -> bool {
        parameters.retain(|parameter| !parameter.value.trim().is_empty());
        if parameters.is_empty() {
            return false;
        }
        let lines = self.search_tracked("-hi", parameters.iter().map(|parameter| last_part(&parameter.name)));
        let lines = String::from_utf8_lossy(&lines);
        parameters.retain(|parameter| !lines.lines().any(|line| assigns(line, parameter)));
        self.add_secrets(parameters)
    }

    /// The same for parameters that some of these files define. Each is secret if only an untracked file does. Outside
    /// a repository, a changelog's own files count as tracked.
    pub fn find_secrets_of_files(&self, mut parameters: Vec<Parameter>, files: &[PathBuf]) -> bool {
        let Some(top) = self.work_tree().filter(|_| !parameters.is_empty()) else { return false };
        let read = |file: PathBuf| Some(searchable(&fs_err::read(file).ok()?).into_owned());
        let untracked: Vec<_> = self.untracked(top, files).into_iter().filter_map(read).collect();
        parameters.retain(|parameter| untracked.iter().any(|text| defines(text, parameter)));
        if parameters.is_empty() {
            return false;
        }
        // An untracked file may be the build's copy of a tracked one.
        let found = self.search_tracked("-lz", parameters.iter().map(|parameter| parameter.name.as_str()));
        let (prefix, folder) = match &self.revision {
            Some(revision) => (revision.tree_id.len() + 1, revision.copy.as_path()),
            None => (0, top),
        };
        let names = found.split(|byte| *byte == 0).filter_map(|name| name.get(prefix..));
        for text in names.filter_map(|name| read(folder.join(OsStr::from_bytes(name)))) {
            parameters.retain(|parameter| !defines(&text, parameter));
        }
        self.add_secrets(parameters)
    }

    fn add_secrets(&self, parameters: Vec<Parameter>) -> bool {
        let has_any = !parameters.is_empty();
        for parameter in parameters {
            self.secrets.add(parameter);
        }
        has_any
    }

    fn untracked(&self, top: &Path, files: &[PathBuf]) -> Vec<PathBuf> {
        let real = |path: &Path| fs_err::canonicalize(path).unwrap_or_else(|_| path.into());
        let mut files: Vec<_> = files.iter().map(|file| real(&self.environment.folder.join(file))).collect();
        if let Some(revision) = &self.revision {
            let copy = real(&revision.copy);
            files.retain(|file| !file.starts_with(&copy));
        } else {
            let (listed, top) = (git(top, &["ls-files", "-z", "--recurse-submodules"]), real(top));
            let tracked: HashSet<_> = listed.split(|byte| *byte == 0).map(OsStr::from_bytes).collect();
            files.retain(|file| !file.strip_prefix(&top).is_ok_and(|name| tracked.contains(name.as_os_str())));
        }
        files
    }

    /// Only names go to Git, since other users can see a command's arguments.
    fn search_tracked<'a>(&'a self, flags: &'a str, names: impl Iterator<Item = &'a str>) -> Vec<u8> {
        let mut arguments = vec!["grep", "--no-color", "--recurse-submodules", "-IF", flags];
        arguments.extend(names.flat_map(|name| ["-e", name]));
        arguments.extend(self.revision.iter().map(|revision| revision.tree_id.as_str()));
        self.work_tree().map(|top| git(top, &arguments)).unwrap_or_default()
    }

    fn work_tree(&self) -> Option<&Path> {
        let of_revision = self.revision.as_ref().map(|revision| revision.work_tree.as_path());
        of_revision.or_else(|| work_tree(&self.environment.folder))
    }
}

/// The top folder of the repository that a folder lies in.
pub fn work_tree(folder: &Path) -> Option<&Path> {
    folder.ancestors().find(|folder| folder.join(".git").exists())
}

/// If Git is missing or fails, nothing counts as tracked.
fn git(top: &Path, arguments: &[&str]) -> Vec<u8> {
    let output = Command::new("git").current_dir(top).args(arguments).stdin(Stdio::null()).output();
    output.map(|output| output.stdout).unwrap_or_default()
}

/// YAML has the earlier parts of a dotted name on other lines.
fn last_part(name: &str) -> &str {
    name.rsplit('.').find(|part| !part.is_empty()).unwrap_or(name)
}

/// As in `name=value`, `name: "value"`, `<name>value</name>`, `-Dname=value` or `name: ${OTHER:value}`.
fn assigns(line: &str, Parameter { name, value }: &Parameter) -> bool {
    let name = last_part(name).to_ascii_lowercase();
    let is_value = |rest: &str| {
        let rest = rest.strip_prefix(value.trim()).map(|rest| rest.chars().next().unwrap_or(' '));
        rest.is_some_and(|next| next.is_whitespace() || "\"',;<})]".contains(next))
    };
    line.to_ascii_lowercase().match_indices(&name).any(|(start, _)| {
        let (before, after) = (&line[..start], &line[start + name.len()..]);
        let is_whole_name =
            before.ends_with("-D") || !before.ends_with(|last: char| last.is_alphanumeric() || last == '_');
        let assigned = after.trim_start_matches(PADDING).strip_prefix(ASSIGNMENTS).filter(|_| is_whole_name);
        assigned.map(|rest| rest.trim_start_matches(PADDING)).is_some_and(|rest| {
            let default = rest.strip_prefix("${").and_then(|rest| rest.split_once(':'));
            is_value(rest) || default.is_some_and(|(_, default)| is_value(default))
        })
    })
}

/// Whether a file has the name other than in `${name}`, and the longest part of the value that no format escapes.
fn defines(text: &str, Parameter { name, value }: &Parameter) -> bool {
    let part = value.split(|character: char| !character.is_ascii_alphanumeric()).max_by_key(|part| part.len());
    !value.trim().is_empty()
        && text.match_indices(name).any(|(start, _)| !text[..start].ends_with("${"))
        && text.contains(part.unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Environment, RevisionFiles};

    fn parameter(name: &str, value: &str) -> Parameter {
        Parameter { name: name.into(), value: value.into() }
    }

    #[test]
    fn a_line_gives_a_value_only_by_assigning_all_of_it() {
        for (line, expected) in [
            ("parameter.app.role=shop", true),
            ("    ROLE: 'shop' # why", true),
            ("properties: {role: shop, b: c}", true),
            ("<app.role>shop</app.role>", true),
            ("run: pgstrata check -Dapp.role=shop -q", true),
            ("role: ${SHOP_ROLE:shop}", true),
            ("role: ${SHOP_ROLE}", false),
            ("role=shop-2", false),
            ("other_role=shop", false),
            ("CREATE ROLE shop; GRANT ${app.role}, shop TO x", false),
        ] {
            assert_eq!(assigns(line, &parameter("app.role", "shop")), expected, "{line}");
        }
    }

    #[test]
    fn only_what_git_tracks_is_public() {
        let top = tempfile::tempdir().unwrap();
        let write = |name: &str, text: &str| fs_err::write(top.path().join(name), text).unwrap();
        write("tracked", "given=one\n<property name='defined'\n value='two'/> ${hidden}");
        write("copy", "<property name='defined' value='two'/>");
        write("ignored", "hidden=two");
        let mut host = Host::new(Environment { folder: top.path().into(), variables: [].into() }, PathBuf::new());
        let of_files =
            |host: &Host, name, file: &str| host.find_secrets_of_files(vec![parameter(name, "two")], &[file.into()]);
        let given = |host: &Host, name, value| host.find_secrets(vec![parameter(name, value)]);
        assert!(given(&host, "given", "one") && !of_files(&host, "hidden", "ignored"));

        git(top.path(), &["init"]);
        git(top.path(), &["add", "tracked"]);
        assert!(!given(&host, "given", "one") && given(&host, "given", "other") && given(&host, "hidden", "two"));
        assert!(!of_files(&host, "defined", "tracked") && !of_files(&host, "defined", "copy"));
        assert!(of_files(&host, "hidden", "ignored"));

        let tree_id = String::from_utf8(git(top.path(), &["write-tree"])).unwrap().trim().into();
        write("tracked", "given=later");
        host.revision =
            Some(RevisionFiles { work_tree: top.path().into(), tree_id, copy: top.path().join("revision") });
        assert!(!given(&host, "given", "one") && given(&host, "given", "later"));
    }
}
