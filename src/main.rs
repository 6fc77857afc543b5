use std::process::ExitCode;

/// It uses huge pages, and gives freed memory back after a second. A shorter delay saves little
/// memory, and costs many page faults.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    lacrime::main()
}
