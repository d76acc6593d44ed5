//! Whether a compiled class is up to date with its sources, so that only an edit which affects it starts the compiler.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use answers::Input;
use host::{Digest, Hasher, Host};
use parking_lot::{Mutex, MutexGuard};
use regex_lite::Regex;
use serde::{Deserialize, Serialize};

use super::javac;
use crate::build::{Build, SOURCE_EXTENSIONS, SourceSet};
use crate::cache::{ProjectCache, change_time, last_change};
use crate::{DiscoveryRequest, Error, Result, walk};

/// Declares something that a compiler copies into the classes that use it.
const INLINED: &str = concat!(
    r"\b(?:(?:String|int|long|short|byte|char|boolean|float|double)\s+(\w+)\s*=",
    r"|const\s+val\s+(\w+)|inline\s+(?:\w+\s+)*fun\s[^(]*?(\w+)\s*\()",
);

pub(crate) struct CompiledClasses {
    /// The first has `javac_output` before its other class folders.
    pub(crate) sets: Vec<SourceSet>,
    jars: Vec<PathBuf>,
    build: Option<Build>,
    search: DiscoveryRequest,
    question: Hasher,
    /// Where classes go that the build could not compile.
    javac_output: PathBuf,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The classes that are known to be current. `None` until they have been loaded from the cache.
    verified_classes: Option<BTreeMap<String, VerifiedClass>>,
    /// When this process had each source set compiled, by its output folder.
    compiled: BTreeMap<PathBuf, SystemTime>,
    /// The sources that this process has given to javac.
    by_javac: BTreeSet<PathBuf>,
    /// All source files, once a class has had to be traced to them.
    sources: Option<Vec<SourceFile>>,
    /// Whether any source folder has a package. Libraries probe for hundreds of classes in a few packages.
    has_package: BTreeMap<String, bool>,
}

/// A class that was found up to date. It stays so while its sources hold.
#[derive(Clone, Serialize, Deserialize)]
struct VerifiedClass {
    digest: Digest,
    sources: Vec<Input>,
}

#[derive(Debug)]
pub(crate) struct OutdatedClass {
    pub(crate) name: String,
    /// The position of its source set.
    set: usize,
    source: PathBuf,
}

struct ClassFile {
    /// The position of its source set.
    set: usize,
    path: PathBuf,
}

/// The source files that go into a class.
struct ClassSources {
    /// The position of the class's source set.
    set: usize,
    files: Vec<PathBuf>,
}

struct SourceFile {
    file: PathBuf,
    /// The position of its source set.
    set: usize,
    text: String,
    /// The names of its constants and inline functions.
    inlined: std::sync::OnceLock<Vec<String>>,
}

impl CompiledClasses {
    pub(crate) fn new(
        mut sets: Vec<SourceSet>,
        jars: &[PathBuf],
        build: Option<Build>,
        search: &DiscoveryRequest,
    ) -> Self {
        let first_output = sets.first().map(|set| set.output.clone()).unwrap_or_default();
        let mut question = ProjectCache::new(search).question("classes", &first_output);
        question.optional("build", build.as_ref().map(|build| build.digest));
        let mut output_key = question.clone();
        output_key.field("output", first_output.as_os_str().as_encoded_bytes());
        let javac_output = search.host.cache.join("classes").join(format!("{:.16}", output_key.finish().to_string()));
        if let Some(first) = sets.first_mut().filter(|first| !first.sources.is_empty()) {
            first.classes.insert(0, javac_output.clone());
        }
        Self { sets, jars: jars.into(), build, search: search.clone(), question, javac_output, state: Mutex::default() }
    }

    pub(crate) fn matches(&self, name: &str, digest: Option<Digest>) -> bool {
        let mut state = self.state();
        if let Some(verified) = state.verified(name, &self.search.host) {
            return digest == Some(verified.digest);
        }
        match class_file(name, &self.sets) {
            Some(file) => self.sets[file.set].sources.is_empty() && Digest::of_file(&file.path).ok() == digest,
            None => digest.is_none() && !state.has_conventional_source(name, &self.sets),
        }
    }

    /// Those of the classes that are missing, or older than their sources.
    pub(crate) fn outdated(&self, names: &[String]) -> Vec<OutdatedClass> {
        let mut state = self.state();
        let sets = &self.sets;
        let mut outdated = Vec::new();
        let mut has_new_entries = false;
        let build_changed = std::cell::LazyCell::new(|| self.build.as_ref().map(|build| last_change(&build.inputs)));
        for name in names {
            let file = class_file(name, sets);
            let digest = file.as_ref().and_then(|file| Digest::of_file(&file.path).ok());
            let is_unbuilt = file.as_ref().is_some_and(|file| sets[file.set].sources.is_empty());
            if is_unbuilt
                || digest.is_some() && state.verified(name, &self.search.host).map(|verified| verified.digest) == digest
            {
                continue;
            }
            let compiled_in = file.as_ref().map(|file| file.set);
            let Some(ClassSources { set, files: sources }) = state.sources_of(name, compiled_in, sets) else {
                continue;
            };
            let edited = sources.iter().map(|source| change_time(source)).chain(*build_changed).max();
            let written = file.and_then(|file| fs_err::metadata(file.path).ok()?.modified().ok());
            if edited > written.max(state.compiled.get(&sets[set].output).copied()) {
                outdated.push(OutdatedClass {
                    name: name.trim_end_matches(".class").replace('/', "."),
                    set,
                    source: sources.into_iter().next().unwrap_or_default(),
                });
            } else if let Some(digest) = digest {
                let sources = sources.into_iter().map(|file| Input::of_path(file, &self.search.host)).collect();
                let verified = VerifiedClass { digest, sources };
                state.verified_classes.get_or_insert_default().insert(name.clone(), verified);
                has_new_entries = true;
            }
        }
        if has_new_entries {
            ProjectCache::new(&self.search).remember(&self.question, &[], &state.verified_classes);
        }
        outdated
    }

    pub(crate) fn compile(&self, outdated: &[OutdatedClass]) -> Result<()> {
        let class = &outdated[0].name;
        let mut state = self.state();
        state.sources = None;
        state.has_package.clear();
        let root = self.build.as_ref().map_or(&self.javac_output, |build| &build.tool.root);
        let _lock = ProjectCache::new(&self.search).lock_build(root)?;
        if state.by_javac.is_empty() && self.javac_output.exists() {
            fs_err::remove_dir_all(&self.javac_output)?;
        }
        let sets: Vec<_> = outdated.iter().map(|class| &self.sets[class.set]).collect();
        let start = SystemTime::now();
        let build = self.build.as_ref().filter(|_| state.by_javac.is_empty());
        let failure = match build.map(|build| build.compile(&sets, &format!("compile {class}"))) {
            Some(Ok(())) => {
                state.compiled.extend(sets.iter().map(|set| (set.output.clone(), start)));
                return Ok(());
            }
            Some(Err(Error::Build(failure))) if failure.needed_java().is_none() => Some(failure),
            Some(Err(error)) => return Err(error),
            None => None,
        };
        let mut sources: Vec<_> = outdated.iter().map(|class| class.source.as_path()).collect();
        sources.retain(|source| state.by_javac.insert(source.into()));
        let by_javac = match sources.as_slice() {
            [] => Err(String::new()),
            sources => javac::compile(sources, &self.sets, &self.jars, &self.javac_output, &self.search),
        };
        match (by_javac, failure) {
            (Ok(()), failure) => {
                let assumption =
                    "So javac alone has compiled it, and pgstrata assumes that the build would do no more.";
                if let Some(failure) = failure {
                    self.search.host.events.warn(format!("{failure}\n{assumption}").replace('\n', "\n  "));
                }
                Ok(())
            }
            (Err(_), Some(failure)) => Err(Error::Build(failure)),
            (Err(errors), None) => Err(Error::undecided(
                format!("the class {class} has to be compiled, and no build tool has answered\n{errors}").trim().into(),
                "Name the jars that it needs with --classpath=A.jar:B.jar, or compile the project first.".into(),
            )),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        let mut state = self.state.lock();
        let recall = || ProjectCache::new(&self.search).recall(&self.question, |_| true).map(|answer| answer.value);
        state.verified_classes.get_or_insert_with(|| recall().unwrap_or_default());
        state
    }
}

impl State {
    fn verified(&self, name: &str, host: &Host) -> Option<&VerifiedClass> {
        self.verified_classes.as_ref()?.get(name).filter(|class| class.sources.iter().all(|file| file.holds(host)))
    }

    fn has_conventional_source(&mut self, name: &str, sets: &[SourceSet]) -> bool {
        let package = name.rsplit_once('/').map_or("", |(package, _)| package);
        let look = || sets.iter().flat_map(|set| &set.sources).any(|folder| folder.join(package).is_dir());
        *self.has_package.entry(package.into()).or_insert_with(look)
            && sets.iter().any(|set| conventional_source(name, set).is_some())
    }

    /// Returns `None` if the class is not the project's.
    fn sources_of(&mut self, name: &str, compiled_in: Option<usize>, sets: &[SourceSet]) -> Option<ClassSources> {
        let (package, class) = name.trim_end_matches(".class").rsplit_once('/').unwrap_or(("", name));
        let usual = sets.iter().find_map(|set| conventional_source(name, set));
        // Libraries probe for many classes that are nowhere, and none of those is worth reading every source for.
        if compiled_in.is_none() && usual.is_none() && !has_other_languages(sets) {
            return None;
        }
        let all = self.sources.get_or_insert_with(|| read_sources(sets));
        let class = class.split(['$', '.']).next().unwrap_or(class);
        let declaration =
            Regex::new(&format!(r"\b(class|interface|enum|record|object|trait)\s+{}\b", regex_lite::escape(class)))
                .ok()?;
        let package_line = format!("package {}", package.replace('/', "."));
        let declares = |source: &&SourceFile| {
            (package.is_empty() || source.text.lines().any(|line| line.trim().trim_end_matches(';') == package_line))
                && (source.file.file_stem().is_some_and(|stem| stem == class.trim_end_matches("Kt"))
                    || source.text.contains(class) && declaration.is_match(&source.text))
        };
        let own = all.iter().find(|source| Some(&source.file) == usual.as_ref()).or_else(|| all.iter().find(declares));
        let Some(own) = own else {
            // It is generated, from any of its module's sources.
            let set = compiled_in?;
            let files = all.iter().filter(|source| source.set == set).map(|source| source.file.clone()).collect();
            return Some(ClassSources { set, files });
        };
        Some(ClassSources { set: own.set, files: with_inlined(own, all) })
    }
}

impl SourceFile {
    fn inlined(&self) -> &[String] {
        self.inlined.get_or_init(|| {
            let pattern = Regex::new(INLINED).ok();
            let found = pattern.iter().flat_map(|pattern| pattern.captures_iter(&self.text));
            found.filter_map(|found| Some(found.iter().skip(1).flatten().next()?.as_str().into())).collect()
        })
    }
}

/// A source, and those whose constants or inline functions it uses. The JVM loads no class for such a use.
fn with_inlined(own: &SourceFile, all: &[SourceFile]) -> Vec<PathBuf> {
    let mut found = vec![own];
    let mut next = 0;
    while let Some(user) = found.get(next).copied() {
        let identifiers: BTreeSet<&str> = user.text.split(|c: char| !c.is_alphanumeric() && c != '_').collect();
        for other in all {
            let is_named =
                other.file.file_stem().and_then(|stem| stem.to_str()).is_some_and(|stem| identifiers.contains(stem));
            // Kotlin reaches these without naming their file.
            let is_top_level = walk::extension(&other.file) == "kt"
                && (other.text.contains("const val") || other.text.contains("inline "));
            if (is_named || is_top_level)
                && !found.iter().any(|known| known.file == other.file)
                && other.inlined().iter().any(|name| identifiers.contains(name.as_str()))
            {
                found.push(other);
            }
        }
        next += 1;
    }
    found.into_iter().map(|source| source.file.clone()).collect()
}

fn read_sources(sets: &[SourceSet]) -> Vec<SourceFile> {
    let folders =
        sets.iter().enumerate().flat_map(|(set, found)| found.sources.iter().map(move |folder| (set, folder)));
    let files = folders
        .flat_map(|(set, folder)| host::files_under(folder, usize::MAX).into_iter().map(move |file| (set, file)));
    let files = files.filter(|(_, file)| SOURCE_EXTENSIONS.contains(&walk::extension(file)));
    files
        .map(|(set, file)| SourceFile { text: walk::searchable(&file), file, set, inlined: std::sync::OnceLock::new() })
        .collect()
}

/// Only Java has to keep a public class in a file of its name.
fn has_other_languages(sets: &[SourceSet]) -> bool {
    let mut folders = sets.iter().flat_map(|set| &set.sources);
    folders.any(|folder| !folder.ends_with("java") && folder.is_dir())
}

/// The file that is named after a class, in the folder that is named after its package.
fn conventional_source(name: &str, set: &SourceSet) -> Option<PathBuf> {
    let outer = name.trim_end_matches(".class").split('$').next()?;
    let folders = set
        .sources
        .iter()
        .filter(|folder| Path::new(outer).parent().is_some_and(|package| folder.join(package).is_dir()));
    folders
        .flat_map(|folder| SOURCE_EXTENSIONS.map(|language| folder.join(format!("{outer}.{language}"))))
        .find(|file| file.is_file())
}

fn class_file(name: &str, sets: &[SourceSet]) -> Option<ClassFile> {
    let mut folders =
        sets.iter().enumerate().flat_map(|(set, found)| found.classes.iter().map(move |folder| (set, folder)));
    folders
        .find_map(|(set, folder)| Some(ClassFile { set, path: folder.join(name) }).filter(|file| file.path.is_file()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_class_is_traced_to_its_file_and_to_the_constants_that_it_uses() {
        let root = tempfile::tempdir().unwrap();
        let sources = [
            (
                "a/Change.java",
                "package a;\nclass Change { String text = Texts.HELLO + Other.make(); }\nclass Second {}",
            ),
            ("a/Texts.java", "package a;\ninterface Texts { String HELLO = Words.H + \"ello\"; }"),
            ("a/Words.java", "package a;\nclass Words { static final char H = 'h'; }"),
            ("a/Other.java", "package a;\nclass Other { static final int UNUSED = 1; }"),
            ("flat.kt", "package b.c\nclass Seed { val rows = ROWS }"),
            ("limits.kt", "package b\nconst val ROWS = 3"),
        ];
        fs_err::create_dir(root.path().join("a")).unwrap();
        for (name, text) in sources {
            fs_err::write(root.path().join(name), text).unwrap();
        }
        let sets = [SourceSet { sources: vec![root.path().into()], ..SourceSet::default() }];
        let traced = |name: &str, compiled_in| {
            let files = State::default().sources_of(name, compiled_in, &sets)?.files;
            Some(files.iter().map(|file| walk::file_name(file)).collect::<Vec<_>>().join(" "))
        };
        assert_eq!(traced("a/Change$1.class", None).unwrap(), "Change.java Texts.java Words.java");
        assert_eq!(traced("a/Second.class", Some(0)), traced("a/Change.class", None));
        assert_eq!(traced("b/c/Seed.class", None).unwrap(), "flat.kt limits.kt");
        assert_eq!(traced("a/Generated.class", Some(0)).unwrap().split(' ').count(), sources.len());
        assert_eq!(traced("x/Seed.class", None), None);
    }
}
