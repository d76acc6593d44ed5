//! Failures whose cause lies outside the changelog, each with the lines that fix it.

use std::path::{Path, PathBuf};

use host::shell_word;
use liquibase_bridge::{Failure, Java};

use crate::ui::report::Report;

/// The start of a name in the server's message, and the extension that brings what is so named.
const EXTENSIONS: [(&str, &str); 19] = [
    ("function uuid_generate_", "uuid-ossp"),
    ("function uuid_nil", "uuid-ossp"),
    ("function crypt(", "pgcrypto"),
    ("function digest(", "pgcrypto"),
    ("function gen_salt", "pgcrypto"),
    ("function gen_random_", "pgcrypto"),
    ("function pgp_", "pgcrypto"),
    ("function unaccent", "unaccent"),
    ("function similarity", "pg_trgm"),
    ("function st_", "postgis"),
    ("function addgeometrycolumn", "postgis"),
    ("type \"geometry\"", "postgis"),
    ("type \"geography\"", "postgis"),
    ("type \"citext\"", "citext"),
    ("type \"hstore\"", "hstore"),
    ("type \"ltree\"", "ltree"),
    ("type \"vector\"", "vector"),
    ("_trgm_ops\"", "pg_trgm"),
    ("no default operator class for access method \"gist\"", "btree_gist"),
];
const JDK_FOLDERS: [&str; 2] = ["/usr/lib/jvm", "/Library/Java/JavaVirtualMachines"];

struct Remedy {
    /// For `details.cause`.
    cause: &'static str,
    /// Says the cause, where Liquibase's own message does not.
    message: Option<String>,
    hint: String,
}

/// `steps_before` is given for a step that runs the user's code.
fn for_failure(failure: &Failure, steps_before: Option<usize>) -> Option<Remedy> {
    if let Some(needed) = failure.needed_java() {
        let message =
            format!("a class is compiled for Java {needed}, which is later than the Java that runs Liquibase");
        return Some(Remedy { cause: "java_too_old", message: Some(message), hint: later_java(needed) });
    }
    if let Some(class) = failure.missing_class() {
        let hint = if failure.is_of_project {
            "Check its name in the changelog. If only the tests have it, add --scope=test. If it comes from a jar or a \
             folder that the build does not give, add --classpath=PATH, or `liquibase: {classpath: PATH}` to the \
             recipe's `project` stage."
        } else {
            "Add its jar or folder with --classpath=PATH, or with `classpath: PATH` in the recipe's stage. In a Maven \
             or Gradle project, --module=FOLDER takes the class path from the build."
        };
        let message = format!("the class {class} is not on the class path");
        return Some(Remedy { cause: "class_missing", message: Some(message), hint: hint.into() });
    }
    if let Some(count) = steps_before.filter(|_| failure.lacks_application()) {
        let hint = format!(
            "Its code seems to need the running application, which pgstrata never starts. Stop before it with \
             --count={count}, or with `liquibase: {{count: {count}}}` in the recipe's stage, and the application will \
             apply the rest as it starts."
        );
        return Some(Remedy { cause: "needs_application", message: None, hint });
    }
    missing_prerequisite(failure.server_message.as_deref()?, failure.is_of_project)
}

fn missing_prerequisite(message: &str, is_of_project: bool) -> Option<Remedy> {
    let message = message.lines().next()?;
    let missing = |kind: &str| Some(message.split_once(&format!("{kind} \""))?.1.split_once("\" does not exist")?.0);
    let quoted = |name: &str| format!("\"{}\"", name.replace('"', "\"\""));
    if let Some(remedy) = unavailable_extension(message) {
        return Some(remedy);
    }
    let (cause, kind, name) = if let Some(role) = missing("role") {
        ("role_missing", "role", role)
    } else if let Some(schema) = missing("schema") {
        ("schema_missing", "schema", schema)
    } else if message.contains("no schema has been selected") {
        ("schema_missing", "schema", "SCHEMA")
    } else {
        let is_missing =
            |sign: &str| message.contains(sign) && (message.contains("does not exist") || sign.starts_with("no "));
        ("extension_missing", "extension", EXTENSIONS.iter().find(|(sign, _)| is_missing(sign))?.1)
    };
    let how = if is_of_project {
        "run that first with this pgstrata.yaml:\nrecipes:\n  default:\n    stages:\n      - sql: before.sql\n      - project: {}"
    } else {
        "run that first: with `--sql before.sql` before --changelog-file, or as the recipe's stage `- sql: before.sql`."
    };
    let statement = format!("CREATE {} {};", kind.to_uppercase(), quoted(name));
    let hint =
        format!("The changelog takes the {kind} {name} for granted. Put `{statement}` into before.sql, and {how}");
    Some(Remedy { cause, message: None, hint })
}

/// The server cannot load an extension, or was built without a compression method.
fn unavailable_extension(message: &str) -> Option<Remedy> {
    let between = |start: &str, end: &str| Some(message.split_once(start)?.1.split_once(end)?.0);
    let control_file = || between("could not open extension control file \"", ".control\"")?.rsplit('/').next();
    let library = || between("could not access file \"$libdir/", "\"")?.split('-').next();
    let is_refused = |method: &&str| {
        let refusals = [format!("compression method {method} not supported"), format!("_compression\": \"{method}\"")];
        refusals.iter().any(|refusal| message.contains(refusal))
    };
    let name = between("extension \"", "\" is not available").or_else(control_file).or_else(library);
    let name = name.or_else(|| pg_runtime::compression_methods().find(is_refused))?;
    let hint = if pg_runtime::is_in_complete_server(name) {
        format!(
            "This PostgreSQL does not have {name}. With server.extensions in pgstrata.yaml, or --extensions={name}, \
             pgstrata downloads one that has it. If you use an image, name one that has it instead.\n\
             server: {{extensions: [{name}]}}"
        )
    } else {
        format!(
            "This PostgreSQL does not have {name}. Install its package, or name an image that has it in server.image. \
             With server.extensions in pgstrata.yaml, pgstrata looks for a server that has it, and can download those \
             extensions that come with PostgreSQL.\nserver: {{extensions: [{name}]}}"
        )
    };
    Some(Remedy { cause: "extension_unavailable", message: None, hint })
}

pub(crate) fn later_java(needed: u32) -> String {
    let homes = JDK_FOLDERS.iter().flat_map(|folder| fs_err::read_dir(folder).into_iter().flatten().flatten());
    let homes = homes.flat_map(|entry| [entry.path(), entry.path().join("Contents/Home")]);
    let major = |home: &Path| Java { program: home.join("bin/java") }.major().filter(|major| *major >= needed);
    let nearest: Option<(u32, PathBuf)> = homes.filter_map(|home| Some((major(&home)?, home))).min();
    let home = nearest.map_or("FOLDER".into(), |(_, home)| shell_word(&home.to_string_lossy()));
    format!("Use a JDK {needed} or later: `export JAVA_HOME={home}`.")
}

impl Report {
    /// Adds the remedy if the server's message shows that it lacks an extension.
    pub(crate) fn explain_missing_extension(self, server_message: &str) -> Self {
        let Some(Remedy { cause, hint, .. }) = unavailable_extension(server_message) else { return self };
        self.change(|problem| {
            problem.hint = hint;
            problem.details["cause"] = cause.into();
        })
    }

    /// Adds Java's stack trace, and the remedy if the cause lies outside the changelog.
    pub(crate) fn explain(self, failure: &Failure, steps_before: Option<usize>) -> Self {
        self.change(|problem| {
            problem.stack_trace = Some(failure.stack_trace.clone());
            let Some(remedy) = for_failure(failure, steps_before) else { return };
            if let Some(cause) = remedy.message {
                let is_bare = problem.message.starts_with(&failure.summary());
                problem.message = if is_bare { cause } else { format!("{}\n{cause}", problem.message) };
            }
            problem.hint = remedy.hint;
            problem.details["cause"] = remedy.cause.into();
        })
    }
}
