//! Plans which file goes where. Nothing is written until the whole plan has been checked.

use std::collections::HashMap;
use std::fmt;

use anyhow::Result;
use lacrime_base::error::nearest;
use lacrime_base::invalid;
use lacrime_formats::format_by_name;
use lacrime_storage::{Draft, Entry, Location, Storage};

use super::web::Address;

pub enum Source {
    File(Entry),
    Web(Address),
}

impl Source {
    fn name(&self) -> Option<String> {
        match self {
            Source::File(entry) => Some(entry.location.name().to_owned()),
            Source::Web(address) => address.file_name(),
        }
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Source::File(entry) => entry.location.fmt(f),
            Source::Web(address) => address.fmt(f),
        }
    }
}

pub struct Item {
    pub source: Source,
    pub to: Location,
}

pub struct Plan {
    /// The folder that everything lands in or under.
    pub root: Location,
    pub folders: Vec<Location>,
    pub items: Vec<Item>,
    /// Pipes, sockets and broken links that were met inside folders.
    pub left_out: Vec<Location>,
}

/// The entries that a path or a glob matches. It is an error if there are none.
pub async fn matches(pattern: &Location, storage: &Storage) -> Result<Vec<Entry>> {
    let found = storage.glob(pattern).await?;
    if !found.is_empty() {
        return Ok(found);
    }
    if pattern.path().contains(['*', '?', '[', '{']) {
        return Err(invalid!("nothing matches {pattern}"));
    }
    let beside = storage.list(&pattern.join("..")).await.unwrap_or_default();
    Err(match nearest(pattern.name(), beside.iter().map(|entry| entry.location.name())) {
        Some(name) => invalid!("{pattern} does not exist; did you mean `{name}`?"),
        None => invalid!("{pattern} does not exist"),
    })
}

impl Plan {
    pub fn new(root: Location) -> Plan {
        Plan { root, folders: Vec::new(), items: Vec::new(), left_out: Vec::new() }
    }

    /// What `lacrime ingest` does: a folder's contents, and files by their names, land in the
    /// destination. Only a lone file can be given a new name.
    pub async fn ingest(written: &[String], destination: &str, storage: &Storage) -> Result<Plan> {
        let to = storage.locate(destination, None)?;
        let mut sources = Vec::new();
        for text in written {
            if let Some(address) = Address::parse(text)? {
                sources.push((Source::Web(address), false));
                continue;
            }
            let pattern = storage.locate(text, None)?;
            for entry in matches(&pattern, storage).await? {
                // Only a folder that was named outright gives its contents. The folders that
                // `data/*` matches keep their names, or their files would be mixed.
                let gives_contents = entry.is_folder && entry.location == pattern;
                sources.push((Source::File(entry), gives_contents));
            }
        }
        let names_a_file = match (&sources[..], storage.status(&to).await?) {
            ([(Source::File(entry), _)], _) if entry.is_folder => false,
            _ if destination.ends_with('/') => false,
            ([_], Some(existing)) => !existing.is_folder,
            ([(source, _)], None) => looks_like_a_file(to.name(), source.name().as_deref()),
            _ => false,
        };
        let mut plan = Plan::new(if names_a_file { to.join("..") } else { to.clone() });
        for (source, gives_contents) in sources {
            let target = match source.name() {
                _ if names_a_file || gives_contents => to.clone(),
                Some(name) => to.join(&name),
                None => {
                    return Err(invalid!(
                        "{source} ends in no file name; end the destination in one, as in \
                         {to}/data.csv"
                    ));
                }
            };
            match source {
                Source::File(entry) => plan.add(entry, target, storage).await?,
                Source::Web(_) => plan.items.push(Item { source, to: target }),
            }
        }
        Ok(plan)
    }

    /// Plans for the file or folder `from` to appear as `to`.
    pub async fn add(&mut self, from: Entry, to: Location, storage: &Storage) -> Result<()> {
        if storage.encloses(&from.location, &to).await? {
            return Err(invalid!("cannot copy {} into itself ({to})", from.location));
        }
        if !from.is_folder {
            self.items.push(Item { source: Source::File(from), to });
            return Ok(());
        }
        self.folders.push(to.clone());
        for entry in storage.walk(&from.location).await? {
            let target = to.join(entry.location.relative_to(&from.location).unwrap_or_default());
            if entry.is_folder {
                self.folders.push(target);
            } else if entry.is_special {
                self.left_out.push(entry.location);
            } else if Draft::prefix_of(entry.location.name()).is_none() {
                self.items.push(Item { source: Source::File(entry), to: target });
            }
        }
        Ok(())
    }

    /// Refuses two files with one target, and a file that would replace another source.
    pub fn check(&self) -> Result<()> {
        let mut sources = HashMap::new();
        for Item { source, to } in &self.items {
            if let Some(earlier) = sources.insert(to, source) {
                return Err(invalid!(
                    "{earlier} and {source} would both become {to}; copy them one at a time, to \
                     different names"
                ));
            }
        }
        for item in &self.items {
            if let Source::File(entry) = &item.source
                && let Some(other) = sources.get(&entry.location)
            {
                return Err(invalid!(
                    "{other} would replace {}, which is being copied too; choose another \
                     destination",
                    entry.location
                ));
            }
        }
        Ok(())
    }
}

fn looks_like_a_file(name: &str, source_name: Option<&str>) -> bool {
    let extension = |name: &str| name.rsplit_once('.').map(|(_, last)| last.to_ascii_lowercase());
    extension(name).is_some_and(|own| {
        format_by_name(name).is_some()
            || matches!(&*own, "gz" | "zip")
            || source_name.and_then(extension) == Some(own)
    })
}
