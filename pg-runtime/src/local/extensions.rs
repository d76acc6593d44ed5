//! Where an installation keeps its extensions, and which it has.

use std::path::{Path, PathBuf};

use host::Host;

use crate::Programs;

/// Compression methods, which are built into a server or not, each with a function that such a server calls.
const COMPRESSION_METHODS: [(&str, &str); 2] = [("lz4", "LZ4_compress_default"), ("zstd", "ZSTD_compress")];

/// The names that `server.extensions` takes besides those of extensions.
pub fn compression_methods() -> impl Iterator<Item = &'static str> {
    COMPRESSION_METHODS.into_iter().map(|(method, _)| method)
}

pub(super) fn is_compression_method(name: &str) -> bool {
    compression_methods().any(|method| method == name)
}

impl Programs {
    /// Those of the extensions and compression methods that it does not have.
    pub(crate) fn lacks(&self, wanted: &[String], host: &Host) -> Vec<String> {
        let has = |name: &str| match COMPRESSION_METHODS.iter().find(|(method, _)| *method == name) {
            Some((_, function)) => self.calls(function, host),
            None => self.control_folder().is_some_and(|folder| folder.join(format!("{name}.control")).is_file()),
        };
        wanted.iter().filter(|name| !has(name)).cloned().collect()
    }

    pub(super) fn control_folder(&self) -> Option<PathBuf> {
        first_with(self.candidates("share", "extension"), &["plpgsql.control"])
    }

    pub(super) fn library_folder(&self) -> Option<PathBuf> {
        first_with(
            [self.candidates("lib", ""), self.candidates("lib64", "")].concat(),
            &["plpgsql.so", "plpgsql.dylib"],
        )
    }

    pub(super) fn prefix(&self) -> &Path {
        self.folder.parent().unwrap_or(&self.folder)
    }

    /// `pg_config` would say, but many installations lack it.
    fn candidates(&self, top: &str, end: &str) -> Vec<PathBuf> {
        let major = self.major_version();
        let names = ["postgresql".into(), format!("postgresql{major}"), format!("postgresql@{major}"), "pgsql".into()];
        let under = |prefix: &Path| names.each_ref().map(|name: &String| prefix.join(top).join(name).join(end));
        // Homebrew links the extensions of all its formulas into one folder beside its Cellar.
        let homebrew = self.folder.ancestors().find(|folder| folder.ends_with("Cellar")).and_then(Path::parent);
        let mut folders = Vec::from_iter(homebrew.map(|prefix| prefix.join(format!("{top}/postgresql@{major}/{end}"))));
        folders.extend(under(self.prefix()));
        folders.push(self.prefix().join(top).join(end));
        folders.push(format!("/usr/{top}/postgresql/{major}/{end}").into());
        folders.extend(under(Path::new("/usr")));
        folders
    }

    pub(super) fn calls(&self, function: &str, host: &Host) -> bool {
        let server = self.folder.join("postgres");
        let search = || fs_err::read(&server).map(|bytes| memchr::memmem::find(&bytes, function.as_bytes()).is_some());
        host.memoize(function, std::slice::from_ref(&server), search).unwrap_or(false)
    }
}

fn first_with(folders: Vec<PathBuf>, names: &[&str]) -> Option<PathBuf> {
    folders.into_iter().find(|folder| names.iter().any(|name| folder.join(name).exists()))
}
