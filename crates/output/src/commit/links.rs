//! Makes several changes to a local folder in one step. It builds the folder as it should be,
//! from hard links to the old and the new files, and exchanges the two.

use std::fs;
use std::io;
use std::os::unix::fs::{MetadataExt, chown};
use std::path::Path;

use super::Commit;
use super::merge::{Step, Steps};

/// False if nothing was changed, because the file system cannot do this or the folders belong to
/// another user.
pub fn exchange(commit: &Commit, steps: &Steps) -> bool {
    let shared = shared_folder(steps);
    let (old, new) = (commit.target.join(shared), commit.ready().join(shared));
    let merged = commit.staging().join("merged");
    let (Some(old_path), Some(new_path), Some(merged_path)) =
        (old.as_local(), new.as_local(), merged.as_local())
    else {
        return false;
    };
    let build = || {
        let within = |path: &str| path[shared.len()..].trim_start_matches('/').to_owned();
        link_tree(old_path, merged_path, &|at| {
            let path = at.strip_prefix(commit.target.path()).ok().and_then(Path::to_str);
            path.is_some_and(|path| steps.contains_key(path))
        })?;
        for (path, step) in steps {
            let to = merged_path.join(within(path));
            // Through a symbolic link, the change would show before the exchange.
            if to.ancestors().take_while(|at| at.starts_with(merged_path)).any(Path::is_symlink) {
                return Err(io::Error::other("a folder is a symbolic link"));
            }
            if *step != Step::Remove {
                link_tree(&new_path.join(within(path)), &to, &|_| false)?;
            }
        }
        Ok(())
    };
    build().is_ok() && commit.storage.exchange(&merged, &old)
}

/// The deepest folder that holds all the changes, so that the rest need not be linked.
fn shared_folder(steps: &Steps) -> &str {
    let mut folders = steps.keys().map(|path| parent(path));
    let mut shared = folders.next().unwrap_or_default();
    for folder in folders {
        while !Path::new(folder).starts_with(shared) {
            shared = parent(shared);
        }
    }
    shared
}

fn parent(path: &str) -> &str {
    path.rsplit_once('/').map_or("", |(folder, _)| folder)
}

fn link_tree(from: &Path, to: &Path, is_left_out: &dyn Fn(&Path) -> bool) -> io::Result<()> {
    let metadata = fs::symlink_metadata(from)?;
    if !metadata.is_dir() {
        return fs::hard_link(from, to);
    }
    // Parents are not made, so this fails if another run has taken the staging folder away.
    fs::create_dir(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        if !is_left_out(&entry.path()) {
            link_tree(&entry.path(), &to.join(entry.file_name()), is_left_out)?;
        }
    }
    chown(to, Some(metadata.uid()), Some(metadata.gid()))?;
    fs::set_permissions(to, metadata.permissions())
}
