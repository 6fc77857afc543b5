//! Finding files: patterns, whole trees, and two names for one place.

use anyhow::{Result, bail};
use globset::{GlobBuilder, GlobMatcher};

use super::{Entry, Location, Storage, local};

/// None if `part` can only be meant literally.
fn matcher(part: &str) -> Option<GlobMatcher> {
    if !part.contains(['*', '?', '[', '{', '\\']) {
        return None;
    }
    let glob = GlobBuilder::new(part).backslash_escape(true).empty_alternates(true).build();
    glob.ok().map(|glob| glob.compile_matcher())
}

/// Whether one part of a pattern is `name`, or matches it.
pub fn name_matches(part: &str, name: &str) -> bool {
    part == name || matcher(part).is_some_and(|matcher| matcher.is_match(name))
}

impl Storage {
    /// What `*`, `?`, `[a-z]` and `{a,b}` match, sorted. Where a file or folder has the very
    /// name that was written, such as `crimes [2020].csv`, that one alone is meant.
    pub async fn glob(&self, pattern: &Location) -> Result<Vec<Entry>> {
        if let Some(entry) = self.status(pattern).await? {
            return Ok(vec![entry]);
        }
        let parts: Vec<&str> = pattern.path().split('/').skip(1).collect();
        let Some(first) = parts.iter().position(|part| matcher(part).is_some()) else {
            return Ok(Vec::new());
        };
        let start = pattern.root().join(&parts[..first].join("/"));
        let mut found = Vec::from_iter(self.status(&start).await?);
        for part in &parts[first..] {
            let matcher = matcher(part);
            for folder in std::mem::take(&mut found).iter().filter(|entry| entry.is_folder) {
                match (self.status(&folder.location.join(part)).await?, &matcher) {
                    (Some(entry), _) => found.push(entry),
                    (None, Some(matcher)) => {
                        let entries = self.list(&folder.location).await?.into_iter();
                        found.extend(
                            entries.filter(|entry| matcher.is_match(entry.location.name())),
                        );
                    }
                    (None, None) => {}
                }
            }
        }
        Ok(found)
    }

    /// Everything under a folder, each folder before its contents. Links are followed.
    pub async fn walk(&self, folder: &Location) -> Result<Vec<Entry>> {
        let mut found = Vec::new();
        let mut pending = self.list(folder).await?;
        pending.reverse();
        while let Some(entry) = pending.pop() {
            if entry.is_folder {
                refuse_loop(&entry.location)?;
                pending.extend(self.list(&entry.location).await?.into_iter().rev());
            }
            found.push(entry);
        }
        Ok(found)
    }

    /// Whether `inner` is `outer` or lies under it, also through links and through another
    /// name of the same NameNode.
    pub async fn encloses(&self, outer: &Location, inner: &Location) -> Result<bool> {
        if outer.contains(inner) {
            return Ok(true);
        }
        if outer.is_s3() || inner.is_s3() {
            let under_outers_scheme = outer.root().join(inner.path());
            return Ok(outer.shares_file_system(inner) && outer.contains(&under_outers_scheme));
        }
        match (outer.authority(), inner.authority()) {
            (None, None) => {
                let outer = local::resolve(outer)?;
                // A link on the way to `inner` may itself lie in `outer`.
                for step in std::iter::successors(Some(inner.clone()), Location::parent) {
                    if outer.contains(&local::resolve(&step)?) {
                        return Ok(true);
                    }
                }
                Ok(false)
            }
            (Some(_), Some(_)) if outer.contains(&outer.root().join(inner.path())) => {
                // Two clusters do not share a folder's time to the millisecond.
                let here = self.status(outer).await?;
                let there = self.status(&inner.root().join(outer.path())).await?;
                let both = here.zip(there);
                Ok(both.is_some_and(|(here, there)| here.modified_millis == there.modified_millis))
            }
            _ => Ok(false),
        }
    }
}

fn refuse_loop(folder: &Location) -> Result<()> {
    if !folder.as_local().is_some_and(|path| path.is_symlink()) {
        return Ok(());
    }
    let target = local::resolve(folder)?;
    for above in std::iter::successors(folder.parent(), Location::parent) {
        if local::resolve(&above)? == target {
            bail!("{folder} is a link to a folder that holds it; remove the link");
        }
    }
    Ok(())
}
