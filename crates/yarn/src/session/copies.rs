//! Which local files a session has copied to HDFS.

use std::collections::{BTreeMap, HashSet};
use std::ops::Bound;

use lacrime_storage::{Entry, Location};

/// By the file's path: the file, and its size and time when it was copied.
#[derive(Default)]
pub struct Copies(BTreeMap<String, (Location, u64, u64)>);

impl Copies {
    pub fn has(&self, file: &Entry) -> bool {
        let copy = self.0.get(file.location.as_str());
        copy.is_some_and(|(_, size, time)| (*size, *time) == (file.size, file.modified_millis))
    }

    pub fn add(&mut self, file: &Entry) {
        let copy = (file.location.clone(), file.size, file.modified_millis);
        self.0.insert(file.location.as_str().to_owned(), copy);
    }

    /// Forgets and gives the files that no longer exist and whose copies would get in the way of
    /// reading `location`, which may be a pattern. `present` are the files that it has now.
    pub fn take_gone(&mut self, location: &Location, present: &[Entry]) -> Vec<Location> {
        let start = location.as_str().split(['*', '?', '[', '{', '\\']).next().unwrap_or_default();
        let below = self.0.range::<str, _>((Bound::Included(start), Bound::Unbounded));
        let below = below.take_while(|(path, _)| path.starts_with(start)).map(|(_, copy)| copy);
        // A file may have given way to a folder of the same name.
        let folders = std::iter::successors(location.parent(), Location::parent);
        let above = folders.filter_map(|folder| self.0.get(folder.as_str()));
        let present: HashSet<&Location> = present.iter().map(|file| &file.location).collect();
        let is_gone = |file: &&Location| {
            !present.contains(file) && file.as_local().is_some_and(|path| !path.is_file())
        };
        let gone: Vec<_> =
            below.chain(above).map(|(file, ..)| file).filter(is_gone).cloned().collect();
        for file in &gone {
            self.0.remove(file.as_str());
        }
        gone
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_files_that_a_read_could_meet_are_looked_for() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::create_dir(folder.path().join("a")).unwrap();
        std::fs::write(folder.path().join("a/kept"), "").unwrap();
        let (root, mut copies) = (Location::local(folder.path()).unwrap(), Copies::default());
        for file in ["a/kept", "a/gone", "b/gone", "c"].map(|name| root.join(name)) {
            copies.0.insert(file.as_str().to_owned(), (file, 0, 0));
        }
        assert_eq!(copies.take_gone(&root.join("a/*"), &[]), [root.join("a/gone")]);
        assert_eq!(copies.take_gone(&root.join("c/new"), &[]), [root.join("c")]);
        assert_eq!(copies.take_gone(&root, &[]), [root.join("b/gone")]);
    }
}
