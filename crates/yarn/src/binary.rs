//! Puts the binary in HDFS once for each content, where NodeManagers fetch and cache it.

use std::cmp::Reverse;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use futures::future::try_join_all;
use lacrime_base::units::now_millis;
use lacrime_base::{Progress, invalid};
use lacrime_hadoop::LocalFile;
use lacrime_storage::{Entry, Location, Storage};

use super::folder::RunFolder;
use super::order::BINARY;
use super::report::next_chunk;

/// Fixed, so that the hash does not depend on the number of cores.
const HASHED_PARTS: u64 = 8;
const NEWEST_KEPT: usize = 3;
const KEPT_MILLIS: u64 = 7 * 24 * 3600 * 1000;

/// Held open, so that what is uploaded is what was hashed even if the file is replaced.
pub struct Binary {
    file: File,
    size: u64,
    hash: String,
}

impl Binary {
    /// `chosen`, or else the running program.
    pub async fn open(chosen: Option<PathBuf>) -> Result<Binary> {
        let file = match chosen {
            Some(path) => open_chosen(&path)?,
            None if cfg!(target_os = "linux") => {
                File::open("/proc/self/exe").context("cannot read this program")?
            }
            None => {
                return Err(invalid!(
                    "YARN's nodes need a Linux build; name one with --executor-binary"
                ));
            }
        };
        tokio::task::spawn_blocking(move || {
            let size = file.metadata()?.len();
            let hash = hash(&file, size).context("cannot read the binary")?;
            Ok(Binary { file, size, hash })
        })
        .await?
    }

    pub async fn stage(
        self,
        binaries: &Location,
        run: &RunFolder,
        progress: &dyn Progress,
    ) -> Result<LocalFile> {
        let storage = &run.storage;
        let target = binaries.join(&format!("{BINARY}-{}", self.hash));
        let mut path = path_to(&target, storage).await?;
        if path[0].is_none() {
            self.upload(&target, run, progress).await?;
            path = path_to(&target, storage).await?;
            // Only space is lost if this fails.
            let _ = prune(binaries, storage).await;
        }
        let staged =
            path[0].as_ref().with_context(|| format!("{target} vanished after it was written"))?;
        ensure!(staged.size == self.size, "{target} is damaged; remove it with `lacrime fs rm`");
        let is_open =
            |folder: &Option<Entry>| folder.as_ref().is_some_and(|folder| folder.mode & 0o001 != 0);
        Ok(LocalFile {
            name: BINARY.to_owned(),
            namenode: target.authority().unwrap_or_default().to_owned(),
            path: target.path().to_owned(),
            size: staged.size,
            modified_millis: staged.modified_millis,
            public: staged.mode & 0o004 != 0 && path[1..].iter().all(is_open),
        })
    }

    async fn upload(
        &self,
        target: &Location,
        run: &RunFolder,
        progress: &dyn Progress,
    ) -> Result<()> {
        let storage = &run.storage;
        // An upload that is cut short goes with the run's folder.
        let draft = run.at.join(BINARY);
        let mut writer = storage.create(&draft).await?;
        let mut sent = 0;
        while let Some(chunk) = next_chunk(&self.file)? {
            sent += chunk.len();
            writer.write(chunk).await?;
            progress
                .status("copying the binary to HDFS, once", Some(sent as f32 / self.size as f32));
        }
        writer.close().await?;
        storage.make_folder(&target.join("..")).await?;
        // Never replace: other runs hold the modification time of what is there.
        match storage.rename(&draft, target, false).await {
            Err(_) if storage.status(target).await?.is_some() => storage.remove(&draft).await,
            renamed => renamed,
        }
    }
}

fn open_chosen(path: &Path) -> Result<File> {
    let refuse = |why: &dyn std::fmt::Display| {
        invalid!("cannot use {} as --executor-binary: {why}", path.display())
    };
    match path.metadata() {
        Ok(found) if found.is_file() && found.len() > 0 => {
            File::open(path).map_err(|error| refuse(&error))
        }
        Ok(_) => Err(refuse(&"it is empty, or not a file")),
        Err(error) => Err(refuse(&error)),
    }
}

/// A hash of the hashes of the file's parts, which are read side by side.
fn hash(file: &File, size: u64) -> std::io::Result<String> {
    let hash_part = |part: u64| {
        let (mut hasher, mut buffer) = (blake3::Hasher::new(), vec![0; 128 << 10]);
        let end = size * (part + 1) / HASHED_PARTS;
        for offset in (size * part / HASHED_PARTS..end).step_by(buffer.len()) {
            let length = buffer.len().min((end - offset) as usize);
            file.read_exact_at(&mut buffer[..length], offset)?;
            hasher.update(&buffer[..length]);
        }
        std::io::Result::Ok(hasher.finalize())
    };
    std::thread::scope(|scope| {
        let parts: Vec<_> =
            (0..HASHED_PARTS).map(|part| scope.spawn(move || hash_part(part))).collect();
        let mut whole = blake3::Hasher::new();
        for part in parts {
            whole.update(part.join().expect("hashing does not panic")?.as_bytes());
        }
        Ok(whole.finalize().to_hex()[..32].to_owned())
    })
}

/// The file, then each folder above it.
async fn path_to(file: &Location, storage: &Storage) -> Result<Vec<Option<Entry>>> {
    let places: Vec<Location> =
        std::iter::successors(Some(file.clone()), Location::parent).collect();
    try_join_all(places.iter().map(|place| storage.status(place))).await
}

async fn prune(binaries: &Location, storage: &Storage) -> Result<()> {
    let mut staged = storage.list(binaries).await?;
    staged.sort_by_key(|binary| Reverse(binary.modified_millis));
    for binary in staged.iter().skip(NEWEST_KEPT) {
        if binary.modified_millis + KEPT_MILLIS < now_millis() {
            storage.remove(&binary.location).await?;
        }
    }
    Ok(())
}
