//! Opens and closes the session of a script, the shell or a program.

use std::sync::Arc;

use anyhow::Result;
use lacrime_base::{Progress, invalid, units};
use lacrime_history::{self as history, Ending};
use lacrime_session::cluster::{Cluster, EmbeddedCluster};
use lacrime_session::{Session, SessionOptions, Settings};
use lacrime_spec::profile::Master;
use lacrime_yarn::YarnCluster;

use super::context::Context;
use super::sql::TableFlags;
use super::submit::RunFlags;

/// `name` is the application's, unless a flag or a setting gives another. A program has no `tables`.
/// No executor starts yet.
pub async fn open(
    name: &str,
    flags: &RunFlags,
    tables: Option<&TableFlags>,
    context: &Context,
) -> Result<Arc<Session>> {
    let Context { profile, storage, terminal, started, .. } = context;
    if flags.job.api.is_some() {
        return Err(invalid!("--api chooses among the forms of a job file's steps; remove it"));
    }
    let (master, choices) = (flags.checked_master(context)?, flags.job.choices());
    let settings = Settings::layered(master, profile, None, &choices)?;
    let settings = if tables.is_some() { settings.without_program() } else { settings };
    let declared = tables.unwrap_or(&TableFlags::default()).job("", context)?;
    let (datasets, params) = declared.for_session(&choices, profile, storage, terminal)?;
    let progress: Arc<dyn Progress> = Arc::new(terminal.clone());
    let cluster: Arc<dyn Cluster> = match master {
        Master::Local => {
            let history = history::folder(profile, master, storage)?;
            Arc::new(EmbeddedCluster::new(storage, history, Arc::clone(&progress)))
        }
        Master::Yarn => {
            let options = flags.yarn_options(settings.conf());
            Arc::new(YarnCluster::new(&options, profile, storage, Arc::clone(&progress))?)
        }
    };
    Ok(Session::new(SessionOptions {
        name: name.to_owned(),
        settings,
        datasets,
        params,
        hint: flags.job.hint,
        cluster,
        storage: storage.clone(),
        progress,
        submitted: *started,
    }))
}

/// Ends the application as `outcome` says, and after a success tells where its history is.
pub async fn close(session: &Session, outcome: Result<()>, context: &Context) -> Result<()> {
    let id = session.started_application_id().await;
    session.close(Ending::of(&outcome)).await;
    context.terminal.clear();
    if let (Ok(()), Some(id)) = (&outcome, id) {
        let elapsed = units::millis(units::now_millis().saturating_sub(context.started));
        context.terminal.note(&format!("Done in {elapsed}. More: lacrime history {id}"));
    }
    outcome
}
