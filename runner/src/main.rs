//! The `pgstrata` command. It turns arguments into calls of the libraries, and is the only crate that prints, reads
//! the environment of the process, or handles signals.

mod args;
mod cli;
mod commands;
mod context;
mod deferred_upkeep;
mod foreground;
mod listener;
mod process;
#[cfg(test)]
mod reference;
mod server_database;
mod server_engine;
mod ui;
mod user_folders;
mod wrapper;

fn main() -> std::process::ExitCode {
    cli::main()
}
