//! Makes a request of a job file, the flags and the profile. Flags override the job file, which
//! overrides the profile.

use std::path::{Path, PathBuf};

use anyhow::Result;
use indexmap::IndexMap;
use lacrime_base::error::suggest;
use lacrime_base::{Progress, invalid};
use lacrime_formats::{self as formats, ScanOptions};
use lacrime_output::Output;
use lacrime_python::ShippedFile;
use lacrime_spec::conf::Conf;
use lacrime_spec::dataset::{Dataset, Datasets};
use lacrime_spec::job::{Api, DatasetsKey, Job, JoinStrategy, Step};
use lacrime_spec::param::Param;
use lacrime_spec::profile::{Master, Profile};
use lacrime_spec::resources::ResourceWishes;
use lacrime_spec::text::Text;
use lacrime_spec::yaml;
use lacrime_storage::{Location, Storage};

use super::{Input, Request, Settings};
use crate::plan::{self, COLUMNS_TABLE, ColumnEntry, Steps};

/// A job with its datasets read in.
pub struct JobFile {
    name: String,
    job: Job,
    folder: PathBuf,
    datasets: Datasets,
    datasets_folder: PathBuf,
    /// A lone query has no `params`, so `--set` declares them.
    takes_any_param: bool,
}

/// What the flags say.
#[derive(Default)]
pub struct Choices {
    pub data: Option<String>,
    pub inputs: Vec<(String, String)>,
    pub resources: ResourceWishes,
    pub api: Option<Api>,
    pub hint: Option<JoinStrategy>,
    pub params: Vec<(String, String)>,
    /// The settings of a properties file, each with its line. `conf` overrides them.
    pub properties: Vec<(String, String, Text)>,
    /// Later ones override earlier ones.
    pub conf: Vec<(String, String)>,
    /// Settings that a script or a program may not change.
    pub fixed: Vec<String>,
    pub output: Option<Output>,
    pub print_limit: Option<u64>,
}

impl JobFile {
    pub fn read(path: &Path) -> Result<JobFile> {
        let mut job = Job::parse(&yaml::read(path)?)?;
        let folder = folder_of(path);
        let (datasets, datasets_folder) = match job.datasets.take() {
            Some(DatasetsKey::File(file)) => read_datasets(&folder.join(file))?,
            Some(DatasetsKey::Inline(datasets)) => {
                (Datasets { datasets, ..Datasets::default() }, folder.clone())
            }
            None => (Datasets::default(), folder.clone()),
        };
        let stem = || path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let name = job.name.as_ref().map_or_else(stem, Text::to_string);
        JobFile { name, job, folder, datasets, datasets_folder, takes_any_param: false }.checked()
    }

    /// The job that `lacrime sql` runs. `tables` are undeclared ones, by name and path.
    pub fn of_query(
        query: Text,
        datasets: Option<&Path>,
        tables: &[(String, String)],
        storage: &Storage,
    ) -> Result<JobFile> {
        let (mut datasets, datasets_folder) =
            datasets.map(read_datasets).transpose()?.unwrap_or_default();
        for (name, path) in tables {
            datasets.datasets.retain(|declared, _| declared.to_lowercase() != name.to_lowercase());
            datasets
                .datasets
                .insert(name.clone(), Dataset::inferred(&storage.locate(path, None)?.to_string()));
        }
        let job = Job { results: vec![Step::from_sql("result", query)], ..Job::default() };
        JobFile {
            name: "sql".into(),
            job,
            folder: PathBuf::new(),
            datasets,
            datasets_folder,
            takes_any_param: true,
        }
        .checked()
    }

    /// SQL ignores letter case, so names that differ only in it would be one table.
    fn checked(self) -> Result<JobFile> {
        let datasets =
            self.datasets.datasets.iter().map(|(name, dataset)| (name.as_str(), &dataset.path));
        let views = self.job.views.iter().map(|view| (view.name.as_str(), &view.name));
        let mut seen = std::collections::HashSet::new();
        if let Some((name, place)) =
            datasets.chain(views).find(|(name, _)| !seen.insert(name.to_lowercase()))
        {
            return Err(place.error(format!(
                "there is already a dataset named `{name}`; rename one of the two"
            )));
        }
        Ok(self)
    }

    pub async fn into_request(
        self,
        choices: Choices,
        master: Master,
        profile: &Profile,
        storage: &Storage,
        progress: &dyn Progress,
    ) -> Result<Request> {
        let steps = Steps::choose(&self.job, choices.api)?;
        let settings = Settings::layered(master, profile, Some(&self.job), &choices)?;
        settings.apply_to(storage);
        let (conf, resources) = settings.for_job(choices.output.is_some(), progress)?;
        let params = self.params(&choices)?;
        let mentions = steps.mentions()?;
        let lists_columns = mentions.contains_key(COLUMNS_TABLE);
        let is_read = |name: &str| mentions.contains_key(&name.to_lowercase());

        let mut inputs = self.inputs(
            &choices,
            profile,
            storage,
            |name| lists_columns || is_read(name),
            progress,
        )?;
        let columns =
            if lists_columns { list_columns(&inputs, &conf, storage).await } else { Vec::new() };
        inputs.retain(|name, _| is_read(name));
        let unused_views = self
            .job
            .views
            .iter()
            .filter(|view| !is_read(&view.name))
            .map(|view| view.name.to_string());
        Ok(Request {
            resources,
            declared: self.datasets.datasets.keys().cloned().chain(unused_views).collect(),
            files: self.shipped_files()?,
            name: conf.app_name.clone().unwrap_or(self.name),
            description: self.job.description.map(|text| text.trim().to_owned()),
            python: self.job.python,
            api: choices.api,
            hint: choices.hint,
            output: choices.output,
            print_limit: choices.print_limit,
            steps,
            params,
            conf,
            inputs,
            columns,
        })
    }

    /// What a script or the shell starts with: every dataset, and the parameters.
    pub fn for_session(
        &self,
        choices: &Choices,
        profile: &Profile,
        storage: &Storage,
        progress: &dyn Progress,
    ) -> Result<(IndexMap<String, Input>, IndexMap<String, Param>)> {
        Ok((self.inputs(choices, profile, storage, |_| true, progress)?, self.params(choices)?))
    }

    pub fn declares(&self, table: &str) -> bool {
        self.datasets.datasets.keys().any(|name| name.to_lowercase() == table.to_lowercase())
    }

    fn params(&self, choices: &Choices) -> Result<IndexMap<String, Param>> {
        let mut params = self.job.params.clone();
        for (name, text) in &choices.params {
            let value = match self.job.params.get(name) {
                Some(default) => default
                    .replaced_by(text)
                    .map_err(|problem| invalid!("--set {name}: {problem}"))?,
                None if self.takes_any_param => Param::infer(text),
                None if params.is_empty() => {
                    return Err(invalid!(
                        "--set {name}: this job has no `params`; declare it there"
                    ));
                }
                None => {
                    let suggestion = suggest(name, params.keys().map(String::as_str));
                    return Err(invalid!("--set: this job has no parameter `{name}`{suggestion}"));
                }
            };
            params.insert(name.clone(), value);
        }
        Ok(params)
    }

    fn inputs(
        &self,
        choices: &Choices,
        profile: &Profile,
        storage: &Storage,
        is_wanted: impl Fn(&str) -> bool,
        progress: &dyn Progress,
    ) -> Result<IndexMap<String, Input>> {
        let Datasets { root, root_note, datasets } = &self.datasets;
        let mut replaced = IndexMap::new();
        for (name, path) in &choices.inputs {
            let Some(declared) =
                datasets.keys().find(|declared| declared.to_lowercase() == name.to_lowercase())
            else {
                let suggestion = suggest(name, datasets.keys().map(String::as_str));
                return Err(invalid!("--input: there is no dataset `{name}`{suggestion}"));
            };
            replaced.insert(declared, storage.locate(path, None)?);
        }
        let data = choices.data.as_ref().or(profile.data.as_ref());
        let base = || match data {
            Some(data) => storage.locate(data, None),
            None => {
                storage.locate(root.as_deref().unwrap_or("."), Some(&local(&self.datasets_folder)?))
            }
        };
        let (mut inputs, mut reads_root) = (IndexMap::new(), false);
        for (name, dataset) in datasets.iter().filter(|(name, _)| is_wanted(name)) {
            let location = match replaced.get(name) {
                Some(location) => location.clone(),
                None => storage.locate(&dataset.path, Some(&base()?))?,
            };
            reads_root |= data.is_none() && base()?.contains(&location);
            inputs.insert(name.clone(), Input { dataset: dataset.clone(), location });
        }
        if let Some(note) = root_note.as_ref().filter(|_| reads_root) {
            progress.note(note.trim());
        }
        Ok(inputs)
    }

    fn shipped_files(&self) -> Result<Vec<ShippedFile>> {
        let mut files: Vec<ShippedFile> = Vec::new();
        for named in self.job.files.iter().chain(self.job.python.files()) {
            add_files(named.as_str(), &self.folder, 0, &mut files).map_err(|error| {
                named
                    .error(format!("cannot ship `{named}`: {error:#}; paths start at the job file"))
            })?;
        }
        Ok(files)
    }
}

fn add_files(name: &str, folder: &Path, depth: usize, files: &mut Vec<ShippedFile>) -> Result<()> {
    const DEEPEST: usize = 32;
    let path = folder.join(name);
    anyhow::ensure!(
        depth <= DEEPEST,
        "it holds folders more than {DEEPEST} deep, or a link to itself"
    );
    if std::fs::metadata(&path)?.is_dir() {
        for entry in std::fs::read_dir(&path)? {
            let inner = Path::new(name).join(entry?.file_name());
            add_files(&inner.to_string_lossy(), folder, depth + 1, files)?;
        }
    } else if files.iter().all(|file| file.name != name) {
        files.push(ShippedFile { name: name.to_owned(), location: Location::local(&path)? });
    }
    Ok(())
}

/// A dataset that cannot be opened is left out: only those that a job reads need exist.
async fn list_columns(
    inputs: &IndexMap<String, Input>,
    conf: &Conf,
    storage: &Storage,
) -> Vec<ColumnEntry> {
    let options = &ScanOptions { time_zone: conf.time_zone.clone(), ..ScanOptions::default() };
    let tables = inputs.iter().map(|(name, input)| async move {
        let table =
            formats::open(name, &input.dataset, &input.location, storage, options).await.ok()?;
        Some(plan::column_entries(name, &table.provider.schema()))
    });
    futures::future::join_all(tables).await.into_iter().flatten().flatten().collect()
}

fn read_datasets(path: &Path) -> Result<(Datasets, PathBuf)> {
    Ok((yaml::parse(&yaml::read(path)?)?, folder_of(path)))
}

fn folder_of(file: &Path) -> PathBuf {
    file.parent().map(Path::to_owned).unwrap_or_default()
}

fn local(folder: &Path) -> Result<Location> {
    Location::local(&Path::new(".").join(folder))
}
