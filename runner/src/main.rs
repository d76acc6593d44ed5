//! The `pgstrata` command: recipes, keys, the prepare loop, and the command line in front of them.

mod address;
mod cli;
mod compare;
mod engine;
mod error;
mod event;
mod keys;
mod plan;
mod recipe;
mod schedule;

fn main() -> std::process::ExitCode {
    cli::main()
}
