//! The `codem` program.

fn main() -> std::process::ExitCode {
    codem::cli::main()
}
