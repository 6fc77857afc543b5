//! `lacrime init`.

use std::io::{ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use include_dir::{Dir, File, include_dir};
use lacrime_base::{Progress, invalid, units};

use super::terminal::Terminal;

static FOLDERS: [(&str, Dir); 2] = [
    ("jobs", include_dir!("$CARGO_MANIFEST_DIR/jobs")),
    ("conf", include_dir!("$CARGO_MANIFEST_DIR/conf")),
];
/// For editors.
const JOB_SCHEMA: &str = include_str!("../../docs/job.schema.json");

/// Write the example jobs, their sample data and cluster profiles in a folder
#[derive(Debug, clap::Args)]
#[command(after_help = "Files that are there already are kept as they are.

Example:
  lacrime init course && cd course
  lacrime submit jobs/q4.yaml")]
pub struct Args {
    /// A local folder; it is made if need be
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub fn run(Args { folder }: Args, terminal: &Terminal) -> Result<()> {
    let shown = folder.display();
    if shown.to_string().contains("://") {
        return Err(invalid!("init writes a local folder, and {shown} is a URL"));
    }
    if folder.exists() && !folder.is_dir() {
        return Err(invalid!("{shown} is not a folder; name a folder, or one to be made"));
    }
    let shipped = FOLDERS.iter().flat_map(|(name, dir)| {
        files(dir).into_iter().map(move |file| (Path::new(name).join(file.path()), file.contents()))
    });
    let mut written = 0;
    for (name, contents) in shipped.chain([("job.schema.json".into(), JOB_SCHEMA.as_bytes())]) {
        let path = folder.join(name);
        let is_new = write_new(&path, contents);
        if is_new.with_context(|| format!("cannot write {}", path.display()))? {
            written += 1;
        } else if std::fs::read(&path).ok().is_none_or(|theirs| theirs != contents) {
            terminal.warn(&format!("kept your {}; remove it to get the example", path.display()));
        }
    }
    terminal.note(&format!("Wrote {} in {shown}. There, try:", units::plural(written, "file")));
    terminal.note("  lacrime submit jobs/q4.yaml");
    Ok(())
}

fn files<'a>(dir: &'a Dir<'a>) -> Vec<&'a File<'a>> {
    dir.files().chain(dir.dirs().flat_map(files)).collect()
}

/// Gives `false` if the name is taken. A half-written file would later be kept as the user's own,
/// so a file gets its name only when it is whole.
fn write_new(path: &Path, contents: &[u8]) -> std::io::Result<bool> {
    let folder = path.parent().unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    let as_umask_allows = std::fs::Permissions::from_mode(0o666);
    let mut draft = tempfile::Builder::new().permissions(as_umask_allows).tempfile_in(folder)?;
    draft.write_all(contents)?;
    match draft.persist_noclobber(path) {
        Ok(_) => Ok(true),
        Err(failed) if failed.error.kind() == ErrorKind::AlreadyExists => Ok(false),
        Err(failed) => Err(failed.error),
    }
}
