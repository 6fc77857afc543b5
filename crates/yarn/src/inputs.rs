//! Copies a job's local files to the run's folder, where every node can read them.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result};
use futures::{StreamExt, TryStreamExt, stream};
use lacrime_base::{Progress, invalid, units};
use lacrime_session::{Prepared, Request};
use lacrime_spec::resources::Size;
use lacrime_storage::{Entry, Location, Storage};

use super::folder::RunFolder;

const MAX_FILES: usize = 10_000;
const COPIES_AT_ONCE: usize = 8;

/// Each file with its size.
pub struct LocalFiles(BTreeMap<Location, u64>);

impl LocalFiles {
    /// Refuses more than `limit`, and an output that the nodes could not write.
    pub async fn find(
        request: &Request,
        prepared: &Prepared,
        limit: Size,
        storage: &Storage,
    ) -> Result<LocalFiles> {
        if let Some(output) = request.output.as_ref().filter(|output| is_local(&output.folder)) {
            return Err(invalid!(
                "on YARN the nodes write the output, so it cannot be the local folder {}; give \
                 --output hdfs:///PATH, then fetch it with `lacrime fs get`",
                output.folder
            ));
        }
        let datasets = request.inputs.keys().flat_map(|name| prepared.input_files(name));
        let datasets = datasets.filter(|file| is_local(&file.location));
        let data = LocalFiles(datasets.map(|file| (file.location.clone(), file.size)).collect());
        let mut all = LocalFiles(data.0.clone());
        for shipped in request.files.iter().filter(|file| is_local(&file.location)) {
            let files = files_under(&shipped.location, storage).await?;
            all.0.extend(files.into_iter().map(|file| (file.location, file.size)));
        }
        all.within(limit, &data)
    }

    /// Refuses more than `limit`.
    pub fn of_session(files: &[&Entry], limit: Size) -> Result<LocalFiles> {
        let data =
            LocalFiles(files.iter().map(|file| (file.location.clone(), file.size)).collect());
        LocalFiles(data.0.clone()).within(limit, &data)
    }

    /// `data` are those of the files that are datasets, which could be ingested instead.
    fn within(self, limit: Size, data: &LocalFiles) -> Result<LocalFiles> {
        let all = self;
        if all.size() <= limit.0 && all.0.len() <= MAX_FILES {
            return Ok(all);
        }
        let remedy = match data.common_folder().filter(|_| data.size() * 2 >= all.size()) {
            Some(folder) => format!(
                "Put the data in HDFS once, and point --data or --input at it:\n  lacrime ingest {} {}",
                quoted(folder.as_str()),
                quoted(&format!("hdfs:///data/{}", folder.name()))
            ),
            None => "Ship fewer files, or raise the limit".to_owned(),
        };
        Err(invalid!(
            "the job reads {} in {} on this machine, and at most {} (yarn.max_staged_input in \
             the profile) in {} files is copied to HDFS for a run. {remedy}",
            units::bytes(all.size()),
            units::plural(all.0.len() as u64, "file"),
            units::bytes(limit.0),
            units::count(MAX_FILES as u64),
        ))
    }

    fn size(&self) -> u64 {
        self.0.values().sum()
    }

    fn common_folder(&self) -> Option<Location> {
        let mut folders = std::iter::successors(self.0.keys().next()?.parent(), Location::parent);
        folders.find(|folder| self.0.keys().all(|file| folder.contains(file)))
    }

    pub async fn stage(&self, run: &RunFolder, progress: &dyn Progress) -> Result<()> {
        let (copied, size) = (AtomicU64::new(0), self.size().max(1));
        let on_bytes = |bytes| {
            let copied = copied.fetch_add(bytes, Ordering::Relaxed) + bytes;
            progress.status("copying local files to HDFS", Some(copied as f32 / size as f32));
        };
        let targets: Vec<_> = self.0.keys().map(|file| (file, staged(file, run))).collect();
        let copies: Vec<_> =
            targets.iter().map(|(from, to)| run.storage.copy(from, to, &on_bytes)).collect();
        stream::iter(copies).buffer_unordered(COPIES_AT_ONCE).try_collect().await
    }
}

/// The file itself, or the files in the folder. It stops a little past the most that can be staged.
pub async fn files_under(location: &Location, storage: &Storage) -> Result<Vec<Entry>> {
    let (mut files, mut places) = (Vec::new(), vec![location.clone()]);
    while let Some(place) = places.pop().filter(|_| files.len() <= MAX_FILES) {
        let entry =
            storage.status(&place).await?.with_context(|| format!("{place} does not exist"))?;
        if entry.is_folder {
            places.extend(storage.list(&place).await?.into_iter().map(|child| child.location));
        } else {
            files.push(Entry { location: place, ..entry });
        }
    }
    Ok(files)
}

/// The request as the master must see it.
pub fn relocated(request: &Request, run: &RunFolder) -> Request {
    let mut request = request.clone();
    let datasets = request.inputs.values_mut().map(|input| &mut input.location);
    for location in datasets.chain(request.files.iter_mut().map(|file| &mut file.location)) {
        if is_local(location) {
            *location = staged(location, run);
        }
    }
    request
}

/// A message of the master's, naming files as the user knows them.
pub fn with_local_paths(message: &str, run: &RunFolder) -> String {
    let inputs = run.inputs();
    message.replace(&format!("{inputs}/"), "/").replace(&format!("{}/", inputs.path()), "/")
}

/// The whole path is kept, so that patterns and partition folders mean the same there.
pub fn staged(local: &Location, run: &RunFolder) -> Location {
    run.inputs().join(local.path())
}

fn is_local(location: &Location) -> bool {
    location.as_local().is_some()
}

/// For a command that the user may paste into a shell.
fn quoted(word: &str) -> String {
    let is_plain = word.chars().all(|c| c.is_alphanumeric() || "/:._-".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
