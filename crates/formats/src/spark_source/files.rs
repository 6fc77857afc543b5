//! Which files Spark reads for some paths, in which order, and with which partition columns.

use std::cmp::Reverse;

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_storage::{Entry, Location, Storage, name_matches};
use lacrime_types::time::{self, Zone};

use super::options::Options;
use crate::fault::{listed, quoted};
use crate::folders::{
    Listed, Partition, is_hidden, key_and_value, refuse_log_among, refuse_logged_table,
};
use crate::options::ScanOptions;

/// Deeper folders can only come from a link to a folder above.
const MAX_DEPTH: usize = 64;

pub struct Lister {
    is_recursive: bool,
    name_pattern: Option<String>,
    base: Option<Location>,
    /// In microseconds.
    modified_after: Option<i64>,
    modified_before: Option<i64>,
    /// Whether the files are for an RDD, which has no partition columns and keeps empty files.
    is_for_rdd: bool,
}

impl Lister {
    pub fn new(
        options: &mut Options,
        zone: &str,
        storage: &Storage,
        session: &ScanOptions,
    ) -> Result<Lister> {
        let zone = Zone::parse(zone).map_err(|error| invalid!("{error}"))?;
        let mut instant = |name: &'static str| {
            let read = |text: String| {
                time::parse_timestamp(&text, zone).ok_or_else(|| {
                    invalid!(
                        "the option `{name}` must be like 2020-06-01T13:00:00, not {}",
                        quoted(&text)
                    )
                })
            };
            options.text(name).map(read).transpose()
        };
        let (modified_after, modified_before) =
            (instant("modifiedAfter")?, instant("modifiedBefore")?);
        options.require("ignoreCorruptFiles", &["false"])?;
        options.require("ignoreMissingFiles", &["false"])?;
        Ok(Lister {
            is_recursive: options.flag("recursiveFileLookup", false)?,
            name_pattern: options.text("pathGlobFilter"),
            base: options.text("basePath").map(|path| storage.locate(&path, None)).transpose()?,
            modified_after,
            modified_before,
            is_for_rdd: session.least_splits.is_some(),
        })
    }

    /// All files have the same partition keys.
    pub async fn list(
        &self,
        paths: &[Location],
        storage: &Storage,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Listed>> {
        // Each file, and whether it is named by a path or lies directly in a folder that is.
        let mut found: Vec<(Listed, bool)> = Vec::new();
        for root in self.roots(paths, storage).await? {
            let top = root.location.clone();
            let base = match &self.base {
                Some(base) if base.contains(&top) => base.clone(),
                Some(base) => {
                    return Err(invalid!("the `basePath` {base} does not hold {top}; correct it"));
                }
                None => top.clone(),
            };
            let mut pending = vec![(root, 0)];
            while let Some((entry, depth)) = pending.pop() {
                if !entry.is_folder {
                    let partition = self.partition(&entry.location, &base);
                    found.push((Listed { entry, partition }, depth <= 1));
                    continue;
                }
                if depth > MAX_DEPTH {
                    return Err(invalid!(
                        "the folders in {top} are more than {MAX_DEPTH} deep; remove any link that leads back up"
                    ));
                }
                let entries = storage.list(&entry.location).await?;
                if !self.is_for_rdd {
                    refuse_log_among(&entry.location, &entries)?;
                }
                let shown = entries.into_iter().rev().filter(|entry| !is_hidden(entry));
                pending.extend(shown.map(|entry| (entry, depth + 1)));
            }
        }
        found.retain(|(file, _)| self.admits(&file.entry));

        let is_partitioned = found.iter().any(|(file, _)| !file.partition.is_empty());
        let (files, skipped): (Vec<_>, Vec<_>) =
            found.into_iter().partition(|(file, is_direct)| {
                if is_partitioned {
                    !file.partition.is_empty()
                } else {
                    *is_direct || self.is_recursive
                }
            });
        if let Some((file, _)) = skipped.first() {
            let count = lacrime_base::units::plural(skipped.len() as u64, "file");
            let reason = match is_partitioned {
                true => "outside the `key=value` folders",
                false => {
                    "in subfolders; to read them, end the path with /* or set `recursiveFileLookup`"
                }
            };
            warnings.push(format!("skipped {count}, such as {}, {reason}", file.entry.location));
        }
        let mut files: Vec<Listed> = files.into_iter().map(|(file, _)| file).collect();
        require_same_keys(&files)?;
        if !self.is_for_rdd {
            files.retain(|file| file.entry.size > 0);
            // Spark reads the largest file first, which decides whose header names the columns.
            files.sort_by_key(|file| Reverse(file.entry.size));
        }
        Ok(files)
    }

    async fn roots(&self, paths: &[Location], storage: &Storage) -> Result<Vec<Entry>> {
        let (mut roots, mut checked) = (Vec::new(), None);
        for path in paths {
            if path.root() != paths[0].root() {
                return Err(invalid!(
                    "{} and {path} are on different file systems; read them separately, and use a union",
                    paths[0]
                ));
            }
            let matches = storage.glob(path).await?;
            if matches.is_empty() {
                return Err(invalid!(
                    "[PATH_NOT_FOUND] Path does not exist: {path}; check the path"
                ));
            }
            for entry in matches {
                let is_named = entry.location == *path;
                if is_hidden(&entry) && !(is_named && entry.is_folder) {
                    if is_named {
                        return Err(invalid!(
                            "{path} counts as hidden, because of the start or end of its name; rename it"
                        ));
                    }
                    continue;
                }
                let folder = if entry.is_folder {
                    Some(entry.location.clone())
                } else {
                    entry.location.parent()
                };
                if let Some(folder) =
                    folder.filter(|_| !self.is_for_rdd && (entry.is_folder || !is_named))
                    && checked.replace(folder.clone()).as_ref() != Some(&folder)
                {
                    refuse_logged_table(&folder, storage).await?;
                }
                roots.push(entry);
            }
        }
        Ok(roots)
    }

    pub fn admits(&self, file: &Entry) -> bool {
        let modified = file.modified_millis as i64 * 1000;
        self.name_pattern.as_ref().is_none_or(|pattern| name_matches(pattern, file.location.name()))
            && self.modified_after.is_none_or(|after| modified > after)
            && self.modified_before.is_none_or(|before| modified < before)
    }

    /// The innermost run of `key=value` folders between the base and the file.
    fn partition(&self, file: &Location, base: &Location) -> Partition {
        let path = file.relative_to(base).filter(|_| !self.is_recursive && !self.is_for_rdd);
        let folders = path.unwrap_or_default().rsplit('/').skip(1);
        let mut partition: Partition =
            folders.skip_while(|name| !name.contains('=')).map_while(key_and_value).collect();
        partition.reverse();
        partition
    }
}

fn require_same_keys(files: &[Listed]) -> Result<()> {
    let keys = |file: &Listed| {
        file.partition.iter().map(|(key, _)| key.to_lowercase()).collect::<Vec<_>>()
    };
    let Some(first) = files.first() else { return Ok(()) };
    let expected = keys(first);
    let Some(other) = files.iter().find(|file| keys(file) != expected) else { return Ok(()) };
    let names = |file: &Listed| listed(file.partition.iter().map(|(key, _)| key.as_str()));
    Err(invalid!(
        "{} is partitioned by {}, but {} by {}; read them separately, and use a union",
        first.entry.location,
        names(first),
        other.entry.location,
        names(other)
    ))
}
