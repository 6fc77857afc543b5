//! The calls with which a program lists, ships and commits files, on any file system.

use std::path::PathBuf;

use anyhow::{Context, Result};
use futures::TryStreamExt;
use lacrime_base::invalid;
use lacrime_session::Session;
use lacrime_storage::{Entry, Location};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

/// The sizes by which Hadoop splits files, where nothing says otherwise.
const LOCAL_BLOCK_BYTES: u64 = 32 << 20;
const HDFS_BLOCK_BYTES: u64 = 128 << 20;
const PIECE_BYTES: usize = 1 << 20;

/// A path that is a `String` has the meaning that Spark gives it.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum FileCall {
    /// Gives the address, which has a scheme.
    Locate {
        path: String,
    },
    Status {
        path: String,
    },
    List {
        path: String,
    },
    Glob {
        path: String,
    },
    MakeFolder {
        path: String,
    },
    /// Copies a file of this machine, and replaces any that is at the target.
    Upload {
        path: PathBuf,
        target: String,
    },
    Remove {
        path: String,
    },
    Rename {
        source: String,
        target: String,
    },
    /// Copies a file to this machine. Here a source with no scheme is local.
    Download {
        source: String,
        path: PathBuf,
    },
    /// Gives a place at which executors can read a file of this machine.
    Share {
        path: PathBuf,
    },
}

impl FileCall {
    pub async fn answer(self, session: &Session) -> Result<Value> {
        let storage = session.storage();
        let at = |path: &str| session.locate(path);
        let entries =
            |found: Vec<Entry>| found.iter().map(|entry| describe(entry, session)).collect();
        Ok(match self {
            FileCall::Locate { path } => json!(address(&at(&path)?)),
            FileCall::Status { path } => {
                json!(storage.status(&at(&path)?).await?.map(|entry| describe(&entry, session)))
            }
            FileCall::List { path } => entries(storage.list(&at(&path)?).await?),
            FileCall::Glob { path } => entries(storage.glob(&at(&path)?).await?),
            FileCall::MakeFolder { path } => json!(storage.make_folder(&at(&path)?).await?),
            FileCall::Upload { path, target } => {
                let (mut source, mut copy) =
                    (tokio::fs::File::open(path).await?, storage.create(&at(&target)?).await?);
                loop {
                    let mut piece = Vec::with_capacity(PIECE_BYTES);
                    if source.read_buf(&mut piece).await? == 0 {
                        break json!(copy.close().await?);
                    }
                    copy.write(piece.into()).await?;
                }
            }
            FileCall::Remove { path } => json!(storage.remove(&at(&path)?).await?),
            FileCall::Rename { source, target } => {
                json!(storage.rename(&at(&source)?, &at(&target)?, false).await?)
            }
            FileCall::Download { source, path } => {
                let source = storage.locate(&source, None)?;
                if storage.status(&source).await?.is_none() {
                    return Err(invalid!("cannot ship {source}, which does not exist"));
                }
                let copy = async {
                    let mut pieces = storage.read_stream(&source).await?;
                    let mut file = tokio::fs::File::create(&path).await?;
                    while let Some(piece) = pieces.try_next().await? {
                        file.write_all(&piece).await?;
                    }
                    anyhow::Ok(file.flush().await?)
                };
                json!(copy.await.with_context(|| format!("cannot ship {source}"))?)
            }
            FileCall::Share { path } => json!(session.share(&Location::local(&path)?).await?),
        })
    }
}

/// As Hadoop writes it.
fn address(location: &Location) -> String {
    match location.as_local() {
        Some(_) => format!("file:{location}"),
        None => location.to_string(),
    }
}

fn describe(entry: &Entry, session: &Session) -> Value {
    let block_size = match entry.location.as_local() {
        Some(_) => LOCAL_BLOCK_BYTES,
        None => (session.storage().site().get("dfs.blocksize"))
            .and_then(|size| size.parse().ok())
            .unwrap_or(HDFS_BLOCK_BYTES),
    };
    json!({
        "location": entry.location,
        "address": address(&entry.location),
        "is_folder": entry.is_folder,
        "size": entry.size,
        "modified": entry.modified_millis,
        "block_size": block_size,
    })
}
