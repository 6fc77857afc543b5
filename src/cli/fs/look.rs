//! `ls`, `du` and `cat`.

use std::io::Write;

use anyhow::Result;
use futures::TryStreamExt;
use lacrime_base::{invalid, units};
use lacrime_storage::Entry;

use super::{Shell, Side, Sizes, printable};

impl Shell<'_> {
    pub(super) async fn list(
        &self,
        paths: &[String],
        recursive: bool,
        itself: bool,
        sizes: &Sizes,
    ) -> Result<()> {
        let mut entries = Vec::new();
        for entry in self.find(paths, Side::Cluster).await? {
            match (entry.is_folder && !itself, recursive) {
                (true, true) => entries.extend(self.storage.walk(&entry.location).await?),
                (true, false) => entries.extend(self.storage.list(&entry.location).await?),
                (false, _) => entries.push(entry),
            }
        }
        let row = |entry: &Entry| {
            vec![
                permissions(entry),
                if entry.is_folder { "-".to_owned() } else { entry.replication.to_string() },
                printable(&entry.owner),
                printable(&entry.group),
                sizes.show(entry.size),
                units::local_time(entry.modified_millis, "%Y-%m-%d %H:%M"),
                self.show(&entry.location),
            ]
        };
        print_columns(&entries.iter().map(row).collect::<Vec<_>>(), " ")
    }

    pub(super) async fn measure(
        &self,
        paths: &[String],
        summary: bool,
        sizes: &Sizes,
    ) -> Result<()> {
        let mut rows = Vec::new();
        for named in self.find(paths, Side::Cluster).await? {
            let is_opened = named.is_folder && !summary;
            for entry in
                if is_opened { self.storage.list(&named.location).await? } else { vec![named] }
            {
                let name = self.show(&entry.location);
                let (size, stored) = self.storage.usage(&entry).await?;
                rows.push(vec![sizes.show(size), sizes.show(stored), name]);
            }
        }
        print_columns(&rows, "  ")
    }

    pub(super) async fn print(&self, paths: &[String]) -> Result<()> {
        let files = self.find(paths, Side::Cluster).await?;
        if let Some(folder) = files.iter().find(|entry| entry.is_folder) {
            let folder = self.show(&folder.location);
            return Err(invalid!("{folder} is a folder; to print its files, write '{folder}/*'"));
        }
        for file in files {
            let mut contents = self.storage.read_stream(&file.location).await?;
            while let Some(chunk) = contents.try_next().await? {
                std::io::stdout().write_all(&chunk)?;
            }
        }
        Ok(std::io::stdout().flush()?)
    }
}

/// `drwxr-xr-x`.
fn permissions(entry: &Entry) -> String {
    let granted = "rwxrwxrwx".chars().enumerate();
    let granted =
        granted.map(|(bit, letter)| if entry.mode & (0o400 >> bit) == 0 { '-' } else { letter });
    std::iter::once(if entry.is_folder { 'd' } else { '-' }).chain(granted).collect()
}

/// Aligns every column to the right but the last, which is a path.
fn print_columns(rows: &[Vec<String>], gap: &str) -> Result<()> {
    let padded = rows.first().map_or(0, |row| row.len() - 1);
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..padded).map(width).collect();
    let mut out = std::io::BufWriter::new(std::io::stdout().lock());
    for row in rows {
        for (cell, width) in row.iter().zip(&widths) {
            write!(out, "{cell:>width$}{gap}")?;
        }
        writeln!(out, "{}", row[padded])?;
    }
    Ok(out.flush()?)
}
