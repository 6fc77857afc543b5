//! A session's settings: `SET`, `RESET`, `spark.conf`, and `${key}` in a statement.

use std::collections::BTreeMap;

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_spec::conf::{self, Conf, Effect};
use lacrime_spec::resources::Resources;
use lacrime_spec::text::Text;
use lacrime_sql::statement::Setting;

use super::actions::Shape;
use super::{Reply, Session, rows};

/// The settings that are not the user's own.
const CHECKED: [&str; 3] = ["spark.", "sedona.", "fs.s3a."];
/// Hive's and Hadoop's own settings, which scripts written for them often start with.
const FOREIGN: [&str; 5] = ["hive.", "mapred.", "mapreduce.", "tez.", "dfs."];

impl Session {
    /// A setting of Spark's is honoured, passed over with a warning, or refused. Any other key is
    /// the user's own, and is only kept.
    pub fn set(&self, key: &str, value: &str) -> Result<()> {
        let key = plain_key(key);
        if self.options.settings.is_fixed(key) {
            self.warn(&format!("{key} is passed over, as the experiment sets it"));
            return Ok(());
        }
        let is_foreign =
            FOREIGN.iter().any(|start| key.starts_with(start)) && !conf::is_for_metastore(key);
        let (effect, is_too_late) = {
            let mut state = self.state();
            let before = Shape::of(&state.settings);
            let effect = if CHECKED.iter().any(|start| key.starts_with(start)) {
                state.settings.set(key, value).map_err(|problem| invalid!("{problem}"))?
            } else {
                let effect = if is_foreign { Effect::PassedOver } else { Effect::ForSessions };
                state.settings.keep(key, value, effect);
                effect
            };
            state.settings.apply_to(self.storage());
            let after = Shape::of(&state.settings);
            (
                effect,
                after != before && state.shape.as_ref().is_some_and(|running| *running != after),
            )
        };
        if is_too_late {
            self.warn(&format!(
                "{key} is passed over, as the executors have started; set it before the first query"
            ));
        } else if effect == Effect::PassedOver {
            self.warn_passed_over(&[key]);
        }
        Ok(())
    }

    pub(super) fn warn_of_initial_settings(&self) {
        self.warn_passed_over(&self.options.settings.keys_with(&[Effect::PassedOver]));
    }

    /// Each key is named in one warning at most.
    fn warn_passed_over(&self, keys: &[&str]) {
        let is_new = |key: &&str| self.state().warned.insert((*key).to_owned());
        if let Some(warning) =
            conf::passed_over(&Vec::from_iter(keys.iter().copied().filter(is_new)))
        {
            self.warn(&warning);
        }
    }

    /// The value that was set, or else Spark's default if we know it.
    pub fn get(&self, key: &str) -> Option<String> {
        let (key, state) = (plain_key(key), self.state());
        let default = || conf::defaults().find(|(known, _)| *known == key).map(|(_, value)| value);
        state.settings.get(key).or_else(default).map(str::to_owned)
    }

    /// Goes back to the value with which the session started.
    pub fn unset(&self, key: &str) {
        let settings = &mut self.state().settings;
        settings.restore(plain_key(key), &self.options.settings);
        settings.apply_to(self.storage());
    }

    /// The settings that were given a value.
    pub fn settings(&self) -> Vec<(String, String)> {
        let state = self.state();
        state.settings.iter().map(|(key, value)| (key.to_owned(), value.to_owned())).collect()
    }

    pub fn conf(&self) -> Conf {
        self.state().settings.conf().clone()
    }

    /// Those of the application, or before it has started, those that the settings ask for.
    pub fn resources(&self) -> Resources {
        self.shape().resources
    }

    pub(super) fn shape(&self) -> Shape {
        let state = self.state();
        state.shape.clone().unwrap_or_else(|| Shape::of(&state.settings))
    }

    pub(super) fn is_set_to(&self, key: &str, value: &str) -> bool {
        self.get(key).is_some_and(|set| set.trim().eq_ignore_ascii_case(value))
    }

    pub(super) fn run_setting(&self, statement: Setting) -> Result<Reply> {
        let shown: BTreeMap<String, String> = match statement {
            Setting::Set { key, value } => {
                self.set(&key, &value)?;
                [(key, value)].into()
            }
            Setting::Show(key) => {
                let value = self.get(&key).unwrap_or_else(|| "<undefined>".to_owned());
                [(key, value)].into()
            }
            Setting::ShowAll { with_defaults } => {
                let defaults = conf::defaults().filter(|_| with_defaults);
                let defaults = defaults.map(|(key, value)| (key.to_owned(), value.to_owned()));
                let hide = |(key, value): (String, String)| {
                    let value = lacrime_history::redacted(&key, &value);
                    (key, value)
                };
                defaults.chain(self.settings().into_iter().map(hide)).collect()
            }
            Setting::Reset(key) => {
                match key {
                    Some(key) => self.unset(&key),
                    None => {
                        self.state().settings = self.options.settings.clone();
                        self.options.settings.apply_to(self.storage());
                    }
                }
                return Ok(Reply::Done);
            }
        };
        let shown = shown.into_iter().map(|(key, value)| {
            // A script's results often end in a log, so a key for S3 is never shown.
            let hidden = conf::s3::property(&key).map(|_| lacrime_history::redacted(&key, &value));
            [Some(key), hidden.or(Some(value))]
        });
        rows::of_text(["key", "value"], shown).map(Reply::Rows)
    }

    /// Replaces `${key}` and `${env:NAME}` as Spark does, inside strings too.
    pub(super) fn substitute(&self, statement: &Text) -> Text {
        if !statement.contains("${") || self.is_set_to(conf::SUBSTITUTE, "false") {
            return statement.clone();
        }
        let (mut done, mut rest) = (String::new(), statement.as_str());
        while let Some((before, after)) = rest.split_once("${") {
            done += before;
            let end = after.find(|c: char| c == '}' || c == '$' || c.is_whitespace());
            let name = end.filter(|end| *end > 0 && after[*end..].starts_with('}'));
            match name.and_then(|end| Some((self.referenced(&after[..end])?, end))) {
                Some((value, end)) => (done, rest) = (done + &value, &after[end + 1..]),
                None => (done, rest) = (done + "${", after),
            }
        }
        statement.rewritten(done + rest)
    }

    /// None leaves the reference as it is written.
    fn referenced(&self, name: &str) -> Option<String> {
        if let Some(variable) = name.strip_prefix("env:") {
            return std::env::var(variable).ok();
        }
        if plain_key(name).contains(':') {
            return None;
        }
        self.get(name).or_else(|| {
            self.warn(&format!("`${{{name}}}` is not set, so it stands for nothing, as in Spark"));
            Some(String::new())
        })
    }
}

/// Spark keeps Hive's variables and its own settings in one table.
fn plain_key(key: &str) -> &str {
    let prefixes = ["hivevar:", "hiveconf:", "sparkconf:", "spark:"];
    prefixes.iter().find_map(|prefix| key.strip_prefix(prefix)).unwrap_or(key)
}
