//! The `pgstrata` command: recipes, keys, the prepare loop, and the command line in front of them.

mod cli;

fn main() -> std::process::ExitCode {
    cli::main()
}
