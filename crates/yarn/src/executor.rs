//! The process in an executor's container.

use std::path::PathBuf;

use anyhow::Result;
use lacrime_base::{Progress, units};
use lacrime_engine::{ExecutorOptions, Listen, serve_executor};
use lacrime_hadoop::Credentials;
use lacrime_storage::Storage;

use super::order::{self, ExecutorOrder, variable};

/// Serves the master until it is gone.
pub async fn run(log: &dyn Progress) -> Result<()> {
    let credentials = Credentials::of_this_container()?;
    let order: ExecutorOrder = order::receive(&credentials)?;
    let credential = order::receive_credential(&credentials)?;
    let listen = Listen { host: variable("NM_HOST")?, ports: order.ports };
    log.note(&format!(
        "executor {} has {} and {}; its master is at {}",
        order.id,
        units::plural(order.cores.into(), "core"),
        units::bytes(order.memory_bytes),
        order.driver
    ));
    // YARN deletes a container's own folders as soon as it ends, and its siblings' only with the
    // application.
    let container = variable("CONTAINER_ID")?;
    let own_folder = |shared| PathBuf::from(shared).join(&container);
    let options = ExecutorOptions {
        id: order.id,
        cores: order.cores,
        memory_bytes: order.memory_bytes,
        local_folders: variable("LOCAL_DIRS")?.split(',').map(own_folder).collect(),
        storage: Storage::new(order.site),
        extensions: lacrime_session::EXTENSIONS,
    };
    options.local_folders.iter().try_for_each(std::fs::create_dir_all)?;
    serve_executor(options, &listen, &order.driver, &credential).await?;
    log.note("the master has gone");
    Ok(())
}
