//! Reads Hadoop's XML configuration files by the rules of its `Configuration` class.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

const FILES: [&str; 3] = ["core-site.xml", "hdfs-site.xml", "yarn-site.xml"];
/// Hadoop's own limit on substitutions in one value.
const MAX_SUBSTITUTIONS: usize = 20;
const MAX_NESTED_FILES: usize = 8;

/// Properties before expansion.
#[derive(Default)]
pub struct RawProperties {
    pub values: BTreeMap<String, String>,
    /// Keys marked `<final>`, which later files cannot change.
    finals: HashSet<String>,
}

impl RawProperties {
    pub fn set(&mut self, key: &str, value: &str) {
        self.values.insert(current_name(key).to_owned(), value.trim().to_owned());
    }

    pub fn read_folder(&mut self, folder: &Path) -> Result<()> {
        let files: Vec<_> =
            FILES.iter().map(|name| folder.join(name)).filter(|file| file.exists()).collect();
        if files.is_empty() {
            bail!(
                "{} has no core-site.xml; point HADOOP_CONF_DIR, or `hadoop.conf_dir` in the \
                 profile, at the folder of the cluster's site files",
                folder.display()
            );
        }
        files.iter().try_for_each(|file| self.read_file(file, 0))
    }

    pub fn read_file(&mut self, file: &Path, depth: usize) -> Result<()> {
        let cannot_read = || format!("cannot read {}", file.display());
        if depth > MAX_NESTED_FILES {
            bail!("{} includes itself", file.display());
        }
        let bytes = std::fs::read(file).with_context(cannot_read)?;
        let text = String::from_utf8_lossy(&bytes);
        // The parser borrows an entity's text for as long as it likes. These few small files are
        // read once in a process, so leaking them is harmless.
        let read_entity = |_: Option<&str>, uri: &str| {
            let entity = beside(file, uri);
            match std::fs::read_to_string(&entity) {
                Ok(text) => Ok(Some(&*text.leak())),
                Err(error) => Err(format!("cannot read {}: {error}", entity.display())),
            }
        };
        let options = roxmltree::ParsingOptions {
            allow_dtd: true,
            entity_resolver: Some(&read_entity),
            ..Default::default()
        };
        let document =
            roxmltree::Document::parse_with_options(&text, options).with_context(cannot_read)?;
        let mut pending = vec![document.root_element()];
        while let Some(node) = pending.pop() {
            let href = node.attribute("href").filter(|_| node.tag_name().name() == "include");
            if node.has_tag_name("property") {
                self.read_property(node);
            } else if let Some(included) = href.map(|href| beside(file, href)) {
                let fallback = node.children().find(|child| child.tag_name().name() == "fallback");
                match fallback.filter(|_| !included.exists()) {
                    Some(fallback) => pending.push(fallback),
                    None => self.read_file(&included, depth + 1)?,
                }
            } else {
                pending.extend(node.children().rev());
            }
        }
        Ok(())
    }

    fn read_property(&mut self, property: roxmltree::Node) {
        // An empty element counts as absent, so it does not erase an earlier value.
        let field = |name: &str| {
            let child = property.children().find(|child| child.has_tag_name(name));
            let pieces = child.iter().flat_map(|child| child.children()).filter(|n| n.is_text());
            let text: String = pieces.filter_map(|node| node.text()).collect();
            let text = if text.is_empty() { property.attribute(name)? } else { &text };
            Some(text.trim().to_owned())
        };
        let Some(key) = field("name").map(|key| current_name(&key).to_owned()) else { return };
        if let Some(value) = field("value").filter(|_| !self.finals.contains(&key)) {
            self.set(&key, &value);
        }
        if field("final").as_deref() == Some("true") {
            self.finals.insert(key);
        }
    }

    /// Replaces `${key}`, innermost first. As in Hadoop, an unknown one is left as it is.
    pub fn expand(&self, value: &str, user: &str) -> String {
        let mut value = value.to_owned();
        for _ in 0..MAX_SUBSTITUTIONS {
            let known = value.match_indices("${").find_map(|(start, _)| {
                let end = start + value[start..].find('}')?;
                Some((start..=end, self.variable(&value[start + 2..end], user)?))
            });
            let Some((place, replacement)) = known else { break };
            value.replace_range(place, &replacement);
        }
        value
    }

    fn variable(&self, name: &str, user: &str) -> Option<String> {
        if name.contains("${") {
            return None;
        }
        let Some(variable) = name.strip_prefix("env.") else {
            return if name == "user.name" {
                Some(user.to_owned())
            } else {
                self.values.get(name).cloned()
            };
        };
        let read = |variable: &str| std::env::var(variable).ok();
        match (variable.split_once(":-"), variable.split_once('-')) {
            (Some((variable, default)), _) => {
                Some(read(variable).filter(|value| !value.is_empty()).unwrap_or(default.to_owned()))
            }
            (_, Some((variable, default))) => Some(read(variable).unwrap_or(default.to_owned())),
            _ => read(variable),
        }
    }
}

/// Many guides still use the name that Hadoop 1 had for the default file system.
fn current_name(key: &str) -> &str {
    if key == "fs.default.name" { "fs.defaultFS" } else { key }
}

/// The file that a reference in `file` names.
fn beside(file: &Path, reference: &str) -> PathBuf {
    let path = reference.trim_start_matches("file://").trim_start_matches("file:");
    file.with_file_name("").join(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn property(key: &str, value: &str) -> String {
        format!("<property><name>{key}</name><value>{value}</value></property>")
    }

    #[test]
    fn fallbacks_entities_and_empty_values_mean_what_they_do_in_hadoop() {
        let folder = tempfile::tempdir().unwrap();
        let write = |name: &str, text: String| std::fs::write(folder.path().join(name), text);
        let include = |href: &str, key: &str| {
            let fallback = property(key, "fallback");
            format!("<xi:include href='{href}'><xi:fallback>{fallback}</xi:fallback></xi:include>")
        };
        let body = [
            include("more.xml", "present"),
            include("none.xml", "absent"),
            "&shared;".to_owned(),
            property("kept", "first") + &property("kept", ""),
            property("blanked", "first") + &property("blanked", " "),
            "<property><name>locked</name><value/><final>true</final></property>".to_owned(),
            property("locked", "late"),
        ];
        let core = format!(
            "<!DOCTYPE configuration [<!ENTITY shared SYSTEM 'shared.xml'>]>\
             <configuration xmlns:xi='http://www.w3.org/2001/XInclude'>{}</configuration>",
            body.concat()
        );
        write("core-site.xml", core).unwrap();
        write("shared.xml", property("entity", "read")).unwrap();
        let more = property("present", "included");
        write("more.xml", format!("<configuration>{more}</configuration>")).unwrap();

        let mut raw = RawProperties::default();
        raw.read_folder(folder.path()).unwrap();
        let found: Vec<_> =
            raw.values.iter().map(|(key, value)| format!("{key}={value}")).collect();
        assert_eq!(
            found,
            ["absent=fallback", "blanked=", "entity=read", "kept=first", "present=included"]
        );
    }
}
