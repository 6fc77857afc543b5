//! Writing a file so that its name never stands for half of it.

use anyhow::Result;
use futures::TryStreamExt;

use super::{ByteStream, Location, Storage};

/// The hidden name beside a file, under which its next contents are written.
pub struct Draft {
    at: Location,
    target: Location,
}

impl Draft {
    const PREFIX: &str = ".lacrime-draft-";

    pub fn new(target: &Location) -> Draft {
        let name = format!("{}{:08x}", Draft::prefix_for(target), fastrand::u32(..));
        Draft { at: target.sibling(&name), target: target.clone() }
    }

    /// How the names of all drafts of `target` start. It holds a digest, as the name itself may
    /// already be as long as names can be.
    pub fn prefix_for(target: &Location) -> String {
        format!("{}{}-", Draft::PREFIX, &blake3::hash(target.name().as_bytes()).to_hex()[..16])
    }

    /// If this names a draft, its [`Self::prefix_for`].
    pub fn prefix_of(name: &str) -> Option<&str> {
        let end = name.rfind('-').filter(|_| name.starts_with(Draft::PREFIX))?;
        Some(&name[..=end])
    }

    /// Writes `contents`, then takes the target's place in one step. A failure leaves no draft.
    pub async fn publish(
        self,
        mut contents: ByteStream,
        modified_millis: Option<u64>,
        storage: &Storage,
        on_bytes: &(dyn Fn(u64) + Sync),
    ) -> Result<()> {
        if self.target.is_s3() {
            // An upload shows only once it is complete, so it needs no other name.
            let mut writer = storage.create(&self.target).await?;
            while let Some(chunk) = contents.try_next().await? {
                on_bytes(chunk.len() as u64);
                writer.write(chunk).await?;
            }
            return writer.close().await;
        }
        // The user knows the file by its final name only.
        let rename = |error: anyhow::Error| {
            let message = format!("{error:#}").replace(self.at.name(), self.target.name());
            lacrime_base::error::from_status(lacrime_base::error::exit_status(&error), message)
        };
        let mut writer = storage.create(&self.at).await.map_err(rename)?;
        let written = async {
            while let Some(chunk) = contents.try_next().await? {
                let length = chunk.len() as u64;
                writer.write(chunk).await?;
                on_bytes(length);
            }
            writer.close().await?;
            if let Some(millis) = modified_millis {
                storage.set_modified(&self.at, millis).await?;
            }
            anyhow::Ok(())
        };
        let published = match written.await {
            Ok(()) => storage.rename(&self.at, &self.target, true).await,
            Err(error) => Err(rename(error)),
        };
        if published.is_err() {
            // The first error is the one worth telling.
            let _ = storage.remove(&self.at).await;
        }
        published
    }
}

impl Storage {
    /// Streams to a hidden name, then renames, so that `to` is never half a file.
    /// `on_bytes` hears the length of each piece written.
    pub async fn copy(
        &self,
        from: &Location,
        to: &Location,
        on_bytes: &(dyn Fn(u64) + Sync),
    ) -> Result<()> {
        if let Some(bucket) = self.bucket(from)?.filter(|_| from.shares_file_system(to)) {
            return bucket.copy(from, to).await.map(on_bytes);
        }
        Draft::new(to).publish(self.read_stream(from).await?, None, self, on_bytes).await
    }
}
