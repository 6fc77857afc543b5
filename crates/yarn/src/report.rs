//! How a run ended, as one file: a line of JSON, then the files of the results back to back.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use futures::TryStreamExt;
use lacrime_base::error::ErrorKind;
use lacrime_hadoop::LogPlace;
use lacrime_session::Outcome;
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncBufRead, AsyncBufReadExt};
use tokio_util::io::StreamReader;

use super::folder::RunFolder;

/// In the diagnostics of a success, what follows this is a warning for the client to show. YARN
/// puts remarks of its own there too.
pub const WARNING_MARK: &str = "lacrime warns: ";
/// A DataNode may die while a long report is written.
const MAX_TRIES: u32 = 4;
const CHUNK_BYTES: u64 = 1 << 20;

#[derive(Serialize, Deserialize)]
pub struct Report {
    pub result: Result<Outcome, Failure>,
    /// The master's own, as in its status.
    pub warnings: Vec<String>,
    /// Why the run had fewer executors than it asked for.
    #[serde(default)]
    pub shortage: Option<String>,
    /// The name and length of each file that follows.
    files: Vec<(String, u64)>,
}

#[derive(Serialize, Deserialize)]
pub struct Failure {
    pub exit_status: u8,
    pub message: String,
    /// The executor that failed; none if it was the master.
    pub executor: Option<(String, LogPlace)>,
}

impl Report {
    /// Stores `result`, with the files in `spool` that it names.
    pub async fn write(
        result: Result<Outcome, Failure>,
        warnings: Vec<String>,
        shortage: Option<String>,
        spool: &Path,
        folder: &RunFolder,
    ) -> Result<()> {
        let mut files = Vec::new();
        for name in
            result.iter().flat_map(|outcome| &outcome.results).filter_map(|rows| rows.file.clone())
        {
            let length = spool.join(&name).metadata()?.len();
            files.push((name, length));
        }
        let report = Report { result, warnings, shortage, files };
        let mut tries = 1..MAX_TRIES;
        loop {
            match report.store(spool, folder).await {
                Err(error)
                    if ErrorKind::of(&error) == ErrorKind::Transient && tries.next().is_some() => {}
                stored => return stored,
            }
        }
    }

    async fn store(&self, spool: &Path, folder: &RunFolder) -> Result<()> {
        let mut writer = folder.storage.create(&folder.report()).await?;
        let mut header = serde_json::to_vec(self)?;
        header.push(b'\n');
        writer.write(header.into()).await?;
        for (name, _) in &self.files {
            let file = File::open(spool.join(name))?;
            while let Some(chunk) = next_chunk(&file)? {
                writer.write(chunk).await?;
            }
        }
        writer.close().await
    }

    /// Reads the report, and puts its files in `spool`.
    pub async fn fetch(folder: &RunFolder, spool: &Path) -> Result<Report> {
        let stream = folder.storage.read_stream(&folder.report()).await?;
        let mut reader =
            StreamReader::new(stream.map_err(|error| std::io::Error::other(format!("{error:#}"))));
        let mut header = Vec::new();
        reader.read_until(b'\n', &mut header).await?;
        let report: Report = serde_json::from_slice(&header).with_context(|| {
            format!("{} is cut short, or of another version of lacrime", folder.report())
        })?;
        for (name, length) in &report.files {
            ensure!(!name.contains('/'), "{} names a file outside its folder", folder.report());
            let copied = copy_exactly(&mut reader, *length, &spool.join(name)).await;
            copied.with_context(|| {
                format!("cannot fetch {} to {}", folder.report(), spool.display())
            })?;
        }
        Ok(report)
    }
}

pub fn next_chunk(file: &File) -> Result<Option<Bytes>> {
    let mut chunk = Vec::with_capacity(CHUNK_BYTES as usize);
    file.take(CHUNK_BYTES).read_to_end(&mut chunk)?;
    Ok((!chunk.is_empty()).then(|| chunk.into()))
}

async fn copy_exactly(
    reader: &mut (impl AsyncBufRead + Unpin),
    mut length: u64,
    to: &Path,
) -> Result<()> {
    let mut file = File::create(to)?;
    while length > 0 {
        let buffered = reader.fill_buf().await?;
        ensure!(!buffered.is_empty(), "it is cut short");
        let taken = length.min(buffered.len() as u64);
        file.write_all(&buffered[..taken as usize])?;
        reader.consume(taken as usize);
        length -= taken;
    }
    Ok(())
}
