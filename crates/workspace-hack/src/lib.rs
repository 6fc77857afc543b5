//! Has no code, and depends on every library that the workspace uses.
//!
//! Cargo picks a library's features from the packages that a command selects, so testing one crate
//! would build DataFusion again with fewer of them. `scripts/cargo` selects this crate as well, which
//! keeps the features, and so the built libraries, the same for every command.
