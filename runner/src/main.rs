//! The `pgstrata` command: recipes, keys, the prepare loop, and the command line in front of them.

mod args;
mod cli;
mod commands;
mod context;
#[cfg(test)]
mod reference;
mod server_engine;
mod signals;
mod ui;

fn main() -> std::process::ExitCode {
    cli::main()
}
