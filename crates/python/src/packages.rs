//! The Python packages that the binary carries.

use std::io;
use std::path::Path;

use include_dir::{Dir, include_dir};

static PACKAGES: Dir = include_dir!("$CARGO_MANIFEST_DIR/../../python");

/// Defines `_start_lacrime(command)`, which starts lacrime from a notebook's kernel.
pub const NOTEBOOK_START: &str = include_str!("../../../python/lacrime_spark/notebook.py");

/// Writes `lacrime_worker` and `lacrime_spark` into a folder, from which Python can import them.
pub fn write_packages(folder: &Path) -> io::Result<()> {
    let mut pending: Vec<&Dir> = PACKAGES.dirs().collect();
    while let Some(package) = pending.pop() {
        let is_source = |path: &Path| path.extension().is_some_and(|ending| ending == "py");
        for file in package.files().filter(|file| is_source(file.path())) {
            std::fs::create_dir_all(folder.join(package.path()))?;
            std::fs::write(folder.join(file.path()), file.contents())?;
        }
        pending.extend(package.dirs());
    }
    Ok(())
}
