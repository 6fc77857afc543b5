use std::process::ExitCode;

fn main() -> ExitCode {
    lacrime::main()
}
