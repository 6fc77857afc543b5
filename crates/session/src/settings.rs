//! The settings of a run or a session: each as it was written, and what they amount to.

use anyhow::Result;
use indexmap::IndexMap;
use lacrime_base::{Progress, invalid};
use lacrime_formats::ScanOptions;
use lacrime_spec::conf::{self, Conf, Effect};
use lacrime_spec::job::Job;
use lacrime_spec::profile::{Master, Profile};
use lacrime_spec::resources::{MasterUrl, ResourceWishes, Resources, Size};
use lacrime_sql::Scope;
use lacrime_storage::Storage;
use lacrime_types::pattern::ParserPolicy;

use crate::Choices;

#[derive(Debug, Clone)]
pub struct Settings {
    master: Master,
    /// In the order in which they were last set.
    values: IndexMap<String, (String, Effect)>,
    conf: Conf,
    wishes: ResourceWishes,
    fixed: Vec<String>,
    has_program: bool,
}

impl Settings {
    pub fn new(master: Master) -> Settings {
        let (conf, wishes) = Default::default();
        Settings {
            master,
            values: IndexMap::new(),
            conf,
            wishes,
            fixed: Vec::new(),
            has_program: true,
        }
    }

    /// For a script or the shell, which pass over the settings that only a program reads.
    pub fn without_program(mut self) -> Settings {
        for (_, effect) in
            self.values.values_mut().filter(|(_, effect)| *effect == Effect::ForPrograms)
        {
            *effect = Effect::PassedOver;
        }
        Settings { has_program: false, ..self }
    }

    /// Flags override the job file, which overrides the profile.
    pub fn layered(
        master: Master,
        profile: &Profile,
        job: Option<&Job>,
        choices: &Choices,
    ) -> Result<Settings> {
        let mut settings = Settings::new(master);
        let of_job = job.map(|job| (&job.conf, job.resources));
        for (values, resources) in [(&profile.conf, profile.resources)].into_iter().chain(of_job) {
            for (key, value) in values {
                settings.set(key, value).map_err(|problem| value.error(problem))?;
            }
            settings.wish_for(resources)?;
        }
        for (key, value, line) in &choices.properties {
            // Spark takes only its own keys from such a file.
            if key.starts_with("spark.") {
                settings.set(key, value).map_err(|problem| line.error(problem))?;
            } else {
                settings.keep(key, value, Effect::PassedOver);
            }
        }
        for (key, value) in &choices.conf {
            settings.set(key, value).map_err(|problem| invalid!("--conf: {problem}"))?;
        }
        settings.wish_for(choices.resources)?;
        settings.fixed.clone_from(&choices.fixed);
        Ok(settings)
    }

    fn wish_for(
        &mut self,
        ResourceWishes { executors, cores, memory }: ResourceWishes,
    ) -> Result<()> {
        let wishes = [
            (conf::EXECUTORS, executors.map(|count| count.to_string())),
            (conf::CORES, cores.map(|count| count.to_string())),
            (conf::MEMORY, memory.map(|size| size.to_string())),
        ];
        for (key, value) in wishes.into_iter().filter_map(|(key, value)| Some((key, value?))) {
            self.set(key, &value).map_err(|problem| invalid!("{problem}"))?;
        }
        Ok(())
    }

    pub(crate) fn set(&mut self, key: &str, value: &str) -> Result<Effect, String> {
        let effect = match key {
            conf::MASTER => self.set_master(value),
            _ => match self.conf.set(key, value, &mut self.wishes)? {
                Effect::Applied
                    if self.master == Master::Local
                        && key.starts_with(conf::DYNAMIC_ALLOCATION) =>
                {
                    Effect::PassedOver
                }
                Effect::ForPrograms if !self.has_program => Effect::PassedOver,
                effect => effect,
            },
        };
        self.keep(key, value, effect);
        Ok(effect)
    }

    /// The flags have chosen between this machine and YARN by now, so only the cores can change.
    fn set_master(&mut self, url: &str) -> Effect {
        match url.parse::<MasterUrl>() {
            Ok(MasterUrl::Threads(cores)) if self.master == Master::Local => {
                self.wishes = ResourceWishes { executors: Some(1), cores, ..self.wishes };
                Effect::Applied
            }
            Ok(url) if url.master() == self.master => Effect::Applied,
            _ => Effect::PassedOver,
        }
    }

    /// Stores a value without checking it.
    pub(crate) fn keep(&mut self, key: &str, value: &str, effect: Effect) {
        self.values.shift_remove(key);
        self.values.insert(key.to_owned(), (value.to_owned(), effect));
    }

    /// Gives a key the value that it has in `initial`, or none.
    pub(crate) fn restore(&mut self, key: &str, initial: &Settings) {
        let empty = Settings { has_program: self.has_program, ..Settings::new(self.master) };
        let old = std::mem::replace(self, empty);
        let others = old.values.iter().filter(|(other, _)| *other != key);
        for (key, (value, effect)) in initial.values.get_key_value(key).into_iter().chain(others) {
            // Only a key of the user's own, which was stored unchecked, can be refused here.
            if self.set(key, value).is_err() {
                self.keep(key, value, *effect);
            }
        }
    }

    /// Whether `--fixed` protects the key. A master such as `local[4]` would set the executors too.
    pub(crate) fn is_fixed(&self, key: &str) -> bool {
        let changes = |fixed: &str| {
            fixed == key || (key == conf::MASTER && [conf::EXECUTORS, conf::CORES].contains(&fixed))
        };
        self.fixed.iter().any(|fixed| changes(fixed))
    }

    /// Makes `storage` follow the settings for S3.
    pub(crate) fn apply_to(&self, storage: &Storage) {
        let properties = |(key, value)| Some((conf::s3::property(key)?, value));
        storage.override_s3(self.iter().filter_map(properties));
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.values.get(key).map(|(value, _)| value.as_str())
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.values.iter().map(|(key, (value, _))| (key.as_str(), value.as_str()))
    }

    pub(crate) fn keys_with(&self, effects: &[Effect]) -> Vec<&str> {
        let chosen = self.values.iter().filter(|(_, (_, effect))| effects.contains(effect));
        chosen.map(|(key, _)| key.as_str()).collect()
    }

    pub fn master(&self) -> Master {
        self.master
    }

    pub fn conf(&self) -> &Conf {
        &self.conf
    }

    pub fn resources(&self) -> Resources {
        match self.master {
            Master::Local => embedded_resources(self.wishes),
            Master::Yarn => Resources {
                executors: self.conf.allocation.executors_at_start(self.wishes.executors),
                ..self.wishes.or_defaults(Resources::ON_YARN)
            },
        }
    }

    /// Warns of the settings that a job file or a lone query does not read.
    pub(crate) fn for_job(
        &self,
        has_output: bool,
        progress: &dyn Progress,
    ) -> Result<(Conf, Resources)> {
        let overwrite = self.get(conf::PARTITION_OVERWRITE);
        if has_output && overwrite.is_some_and(|mode| !mode.trim().eq_ignore_ascii_case("static")) {
            return Err(invalid!(
                "{} does not apply to --output, which replaces a whole result; use INSERT \
                 OVERWRITE in a script",
                conf::PARTITION_OVERWRITE
            ));
        }
        let mut unread =
            self.keys_with(&[Effect::PassedOver, Effect::ForSessions, Effect::ForPrograms]);
        unread.retain(|key| *key != conf::DEPLOY_MODE);
        if let Some(warning) = conf::passed_over(&unread) {
            progress.warn(&warning);
        }
        Ok((self.conf.clone(), self.resources()))
    }
}

pub fn scan_options(conf: &Conf, resources: Resources) -> ScanOptions {
    ScanOptions {
        split_bytes: conf.split_bytes,
        cores: resources.total_cores(),
        time_zone: conf.time_zone.clone(),
        legacy_time_parser: conf.has_legacy_time_parser(),
        ..ScanOptions::default()
    }
}

/// A scope with the built-in functions and no table.
pub fn empty_scope(conf: &Conf) -> Result<Scope> {
    Ok(Scope {
        extra: lacrime_geo::functions(),
        with_file_name: Some(crate::with_file_name),
        time_zone: conf.time_zone.clone(),
        parser_policy: ParserPolicy::parse(&conf.time_parser_policy)
            .map_err(|problem| invalid!("{problem}"))?,
        ..Scope::default()
    })
}

/// Embedded executors share out the machine's cores and half of its memory.
fn embedded_resources(wishes: ResourceWishes) -> Resources {
    let executors = wishes.executors.unwrap_or(1);
    let cores = std::thread::available_parallelism().map_or(1, |cores| cores.get() as u32);
    let memory = (machine_memory() / 2 / u64::from(executors)).max(256 << 20);
    wishes.or_defaults(Resources {
        executors,
        cores: (cores / executors).max(1),
        memory: Size(memory >> 20 << 20),
    })
}

fn machine_memory() -> u64 {
    // SAFETY: `sysconf` only reads a system constant; the standard library has no call for it.
    let [pages, page_size] =
        [libc::_SC_PHYS_PAGES, libc::_SC_PAGESIZE].map(|name| unsafe { libc::sysconf(name) });
    let installed = (pages.max(0) as u64).saturating_mul(page_size.max(0) as u64);
    let limit = std::fs::read_to_string("/sys/fs/cgroup/memory.max")
        .ok()
        .and_then(|limit| limit.trim().parse().ok());
    installed.min(limit.unwrap_or(u64::MAX))
}
