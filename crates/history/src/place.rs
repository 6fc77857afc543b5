//! Where event logs are kept.

use std::env;
use std::path::PathBuf;

use anyhow::{Context, Result};
use lacrime_spec::profile::{Master, Profile};
use lacrime_storage::{Location, Storage};

/// Where a run's log goes: `LACRIME_HISTORY_DIR`, else the profile's `history`, else the user's
/// state folder (embedded) or home in HDFS (YARN).
pub fn folder(profile: &Profile, master: Master, storage: &Storage) -> Result<Location> {
    match (chosen(profile, storage)?, master) {
        (Some(folder), _) => Ok(folder),
        (None, Master::Local) => state_folder(),
        (None, Master::Yarn) => cluster_folder(storage),
    }
}

/// The default for YARN runs. A master also writes here when the chosen folder is the client's.
pub fn cluster_folder(storage: &Storage) -> Result<Location> {
    Ok(storage.home()?.join(".lacrime/history"))
}

/// Where a master may have left a log that no client copied, as a detached run's master does.
pub fn cluster_folders(profile: &Profile, storage: &Storage) -> Vec<Location> {
    let shared = profile.yarn.staging.as_ref().and_then(|shared| storage.locate(shared, None).ok());
    let staged = shared.map(|shared| shared.join(storage.site().user()).join("history"));
    staged.into_iter().chain(cluster_folder(storage).ok()).collect()
}

/// The folders to look in: wherever [`folder`] sends this user's runs, embedded or on YARN.
pub fn folders(profile: &Profile, storage: &Storage) -> Result<Vec<Location>> {
    if let Some(folder) = chosen(profile, storage)? {
        return Ok(vec![folder]);
    }
    // Without a default file system there is no cluster folder, which is not an error.
    Ok([state_folder()?].into_iter().chain(cluster_folder(storage).ok()).collect())
}

fn chosen(profile: &Profile, storage: &Storage) -> Result<Option<Location>> {
    let variable = env::var("LACRIME_HISTORY_DIR").ok().filter(|text| !text.is_empty());
    let text = variable.as_deref().or(profile.history.as_deref());
    text.map(|text| storage.locate(text, None).context("cannot use the history folder")).transpose()
}

fn state_folder() -> Result<Location> {
    let stated = env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let state = stated.or_else(|| Some(env::home_dir()?.join(".local/state")));
    let state = state.context("there is no home folder for event logs; set LACRIME_HISTORY_DIR")?;
    Location::local(&state.join("lacrime/history"))
}
