//! The trash, which the NameNode's `fs.trash.interval` turns on, or else the client's.

use anyhow::Result;
use futures::FutureExt;
use hdfs_native::HdfsError;
use lacrime_base::invalid;
use lacrime_base::units::now_millis;

use super::{Call, Hdfs};
use crate::Location;

const INTERVAL: &str = "fs.trash.interval";

impl Hdfs {
    /// None if there is no trash, or if `at` is already in it.
    pub async fn trash(&self, at: &Location) -> Result<Option<Location>> {
        let call: Call<_> =
            Box::new(|client, path| async move { client.native.trash(&path).await }.boxed());
        match self.call(at, call).await {
            Ok(moved) => Ok(moved.map(|path| Location::hdfs(&self.authority, &path))),
            Err(HdfsError::TrashNotEnabled) if self.client_wants_trash()? => {
                self.move_to_trash(at).await
            }
            Err(HdfsError::TrashNotEnabled) => Ok(None),
            Err(error) => Err(self.failure("move to the trash", at, error)),
        }
    }

    fn client_wants_trash(&self) -> Result<bool> {
        let minutes = self.site.get(INTERVAL).unwrap_or("0");
        let parsed = minutes.parse::<f64>().map_err(|_| {
            invalid!("{INTERVAL} is `{minutes}` in {}; give it in minutes", self.site.source())
        })?;
        Ok(parsed > 0.0)
    }

    /// Does what the library does, which it refuses to unless the NameNode asks for a trash.
    async fn move_to_trash(&self, at: &Location) -> Result<Option<Location>> {
        let trash = crate::home_in(&at.root(), &self.site).join(".Trash");
        if trash.contains(at) {
            return Ok(None);
        }
        if at.contains(&trash) {
            return Err(invalid!(
                "{at} holds the trash itself; add --skip-trash to remove it for good"
            ));
        }
        // As in Hadoop, a name that an earlier removal has taken gets the time added.
        let mut kept = trash.join("Current");
        let mut names = at.path().split('/').skip(1).peekable();
        while let Some(name) = names.next() {
            let is_parent = names.peek().is_some();
            let found = self.status(&kept.join(name)).await?;
            kept = match found.is_none_or(|found| found.is_folder && is_parent) {
                true => kept.join(name),
                false => kept.join(&format!("{name}{}", now_millis())),
            };
        }
        // Folders above the trash that are missing must not get its private mode.
        self.make_folder(&trash.join("..")).await?;
        let call: Call<_> = Box::new(|client, path| {
            async move { client.native.mkdirs(&path, 0o700, true).await }.boxed()
        });
        let made = self.call(&kept.join(".."), call).await;
        made.map_err(|error| self.failure("move to the trash", at, error))?;
        self.rename(at, &kept, false).await?;
        Ok(Some(kept))
    }
}
