//! The modes that Hadoop's own client gives to new files and folders.

use anyhow::Result;
use futures::FutureExt;
use hdfs_native::acl::{AclEntry, AclEntryScope, AclEntryType};
use lacrime_base::invalid;
use lacrime_hadoop::Site;

use super::{Call, Hdfs, errors};
use crate::Location;

const UMASK: &str = "fs.permissions.umask-mode";

pub fn umask(site: &Site) -> Result<u32> {
    let Some(text) = site.get(UMASK) else { return Ok(0o022) };
    parse_umask(text).ok_or_else(|| {
        invalid!(
            "{UMASK} is `{text}` in {}; write it in octal, as 027, or in letters, as u=rwx,g=rx,o=",
            site.source()
        )
    })
}

/// Digits name the permissions to take away, and letters those to keep.
fn parse_umask(text: &str) -> Option<u32> {
    if let Ok(mask) = u32::from_str_radix(text, 8) {
        return (mask <= 0o777).then_some(mask);
    }
    let mut kept = None;
    for clause in text.split([',', ' ']).filter(|clause| !clause.is_empty()) {
        let (who, letters) = clause.split_at(clause.find(['+', '-', '='])?);
        let classes = bits(who, "ugoa", [0o700, 0o070, 0o007, 0o777])?;
        let classes = if who.is_empty() { 0o777 } else { classes };
        let granted = bits(&letters[1..], "rwx", [0o444, 0o222, 0o111])?;
        let granted = if letters.starts_with('-') { 0 } else { granted };
        kept = Some((kept.unwrap_or(0) & !classes) | (granted & classes));
    }
    Some(0o777 & !kept?)
}

fn bits<const N: usize>(letters: &str, alphabet: &str, values: [u32; N]) -> Option<u32> {
    letters.chars().try_fold(0, |all, letter| Some(all | values[alphabet.find(letter)?]))
}

impl Hdfs {
    /// The mode of a new file in `folder`, if the folder has a default ACL. That ACL replaces the
    /// umask, but the library cannot tell the NameNode so.
    pub(super) async fn inherited_mode(&self, folder: &Location) -> Result<Option<u32>> {
        if self.site.is("dfs.namenode.posix.acl.inheritance.enabled", "false") {
            return Ok(None);
        }
        let call: Call<_> = Box::new(|client, path| {
            async move { client.native.get_acl_status(&path).await }.boxed()
        });
        match self.call(folder, call).await {
            Ok(acl) => Ok(default_mode(&acl.entries).map(|mode| mode & 0o666)),
            Err(error) if errors::lacks_acls(&error) => Ok(None),
            Err(error) => Err(self.failure("look at", folder, error)),
        }
    }
}

fn default_mode(entries: &[AclEntry]) -> Option<u32> {
    let of = |kind: AclEntryType| {
        let mut defaults = entries.iter().filter(|entry| entry.scope == AclEntryScope::Default);
        let entry = defaults.find(|entry| entry.r#type == kind && entry.name.is_none())?;
        Some(entry.permissions.clone() as u32)
    };
    let group = of(AclEntryType::Mask).or(of(AclEntryType::Group))?;
    Some((of(AclEntryType::User)? << 6) | (group << 3) | of(AclEntryType::Other)?)
}

#[cfg(test)]
mod tests {
    use super::parse_umask;

    #[test]
    fn every_umask_is_the_same_in_digits_and_in_letters() {
        for mask in 0..=0o777 {
            let kept = |shift: u32| -> String {
                let letters = "rwx".chars().zip([4, 2, 1]);
                letters.filter(|(_, bit)| (mask >> shift) & bit == 0).map(|(c, _)| c).collect()
            };
            let letters = format!("u={},g={},o={}", kept(6), kept(3), kept(0));
            assert_eq!(parse_umask(&letters), Some(mask), "{letters}");
            assert_eq!(parse_umask(&format!("{mask:03o}")), Some(mask));
        }
        assert_eq!(parse_umask("a=rx,u+rwx"), Some(0o022));
        for wrong in ["089", "1777", "u", "z=r", "u=é", ","] {
            assert_eq!(parse_umask(wrong), None, "{wrong}");
        }
    }
}
