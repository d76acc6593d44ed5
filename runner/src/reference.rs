//! Keeps the generated pages of `docs/` current. `PGSTRATA_TEST_BLESS=1 cargo test --bins` rewrites them.

use std::fmt::Write;
use std::path::Path;

use clap::{Command, CommandFactory};

pub(crate) fn assert_current(name: &str, wanted: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs").join(name);
    if std::env::var_os("PGSTRATA_TEST_BLESS").is_some() {
        fs_err::write(&path, wanted).unwrap();
    }
    assert!(
        fs_err::read_to_string(path).unwrap() == wanted,
        "docs/{name} is out of date; PGSTRATA_TEST_BLESS=1 rewrites it"
    );
}

/// A group of options that several commands share is printed with the first of them only.
fn describe(command: &Command, page: &mut String, printed: &mut Vec<String>) {
    let mut help = command.clone().term_width(100).disable_help_flag(true).disable_help_subcommand(true);
    let mut repeated = Vec::new();
    help = help.mut_args(|argument| {
        let heading = argument.get_help_heading().filter(|heading| printed.iter().any(|known| known == heading));
        let is_hidden = heading.is_some() || argument.is_hide_set() || argument.get_id() == "help";
        let help = argument.get_help().cloned();
        repeated.extend(heading.filter(|heading| *heading != "Global options").map(str::to_owned));
        argument.hide(is_hidden).long_help(None::<&str>).help(help.unwrap_or_default())
    });
    printed.extend(command.get_arguments().filter_map(|argument| argument.get_help_heading().map(Into::into)));
    let about = command.get_long_about().or(command.get_about()).unwrap().to_string();
    let text = help.about(None::<&str>).render_help().to_string();
    let text: Vec<_> = text.trim().lines().map(str::trim_end).collect();
    write!(page, "\n## {}\n\n{about}\n\n```text\n{}\n```\n", command.get_bin_name().unwrap(), text.join("\n")).unwrap();
    repeated.dedup();
    if !repeated.is_empty() {
        writeln!(page, "\nIt also takes these options of `prepare`: {}.", repeated.join(", ")).unwrap();
    }
    for subcommand in command.get_subcommands().filter(|other| !other.is_hide_set() && other.get_name() != "help") {
        describe(subcommand, page, printed);
    }
}

#[test]
fn the_command_reference_is_current() {
    let mut command = crate::cli::Cli::command();
    command.build();
    let mut page = "# Commands\n\nThis page is generated from `--help`.\n".to_owned();
    describe(&command, &mut page, &mut Vec::new());
    assert_current("commands.md", &page);
}

#[test]
fn every_error_code_is_in_the_manual() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let sources = ["src", "../server/src"].iter().flat_map(|folder| host::files_under(&root.join(folder), usize::MAX));
    let source: String = sources.map(|file| fs_err::read_to_string(file).unwrap()).collect();
    let code = regex_lite::Regex::new(
        r#"(?:report\(|(?:Report|Problem|Self)::new\([\s\w:]+,|(?:FAILED|USAGE|ENVIRONMENT),)\s*"([a-z_]+)","#,
    )
    .unwrap();
    let page = fs_err::read_to_string(root.join("../docs/errors.md")).unwrap();
    let found = code.captures_iter(&source).collect::<Vec<_>>();
    assert!(found.len() > 50);
    for code in found {
        assert!(page.contains(&format!("`{}`", &code[1])), "docs/errors.md lacks {}", &code[1]);
    }
}
