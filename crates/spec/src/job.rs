//! The job file.

use std::fmt;

use anyhow::Result;
use clap::ValueEnum;
use indexmap::IndexMap;
use lacrime_base::invalid;
use schemars::JsonSchema;
use serde::de::value::MapAccessDeserializer;
use serde::{Deserialize, Deserializer, Serialize, de};

use super::dataframe::Dataframe;
use super::dataset::Dataset;
use super::param::Param;
use super::python::{Python, Rdd};
use super::resources::ResourceWishes;
use super::text::{Source, Text};

/// A lacrime job: datasets, views over them, and the results to compute.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Job {
    /// Shown in YARN and in the history. The default is the file's name.
    pub name: Option<Text>,
    /// What the job finds out.
    pub description: Option<Text>,
    /// A datasets file, relative to this one, or the datasets themselves by name.
    pub datasets: Option<DatasetsKey>,
    #[serde(default)]
    pub resources: ResourceWishes,
    /// Settings, as for `--conf`.
    #[serde(default)]
    pub conf: IndexMap<String, Text>,
    /// Values that steps name as `:name`, and that `--set` changes.
    #[serde(default)]
    pub params: IndexMap<String, Param>,
    /// Files to put beside the job's Python and commands, relative to this one.
    #[serde(default)]
    pub files: Vec<Text>,
    #[serde(default)]
    pub python: Python,
    /// Named steps that later steps read. One that is read twice is computed once.
    #[serde(default)]
    pub views: Vec<Step>,
    /// Steps that are printed, and written under `--output`.
    pub results: Vec<Step>,
}

#[derive(Debug, JsonSchema)]
#[schemars(untagged)]
pub enum DatasetsKey {
    File(String),
    Inline(IndexMap<String, Dataset>),
}

/// A view or a result, in one or more forms; `--api` picks among them.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Step {
    pub name: Text,
    /// A query in Spark SQL.
    pub sql: Option<Text>,
    pub dataframe: Option<Dataframe>,
    /// A query that calls the functions declared under `python`.
    pub udf: Option<Text>,
    pub rdd: Option<Rdd>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Form {
    Sql(Text),
    Dataframe(Dataframe),
    Udf(Text),
    Rdd(Rdd),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
pub enum Api {
    Sql,
    Dataframe,
    Udf,
    Rdd,
}

/// In Spark's order of precedence.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Hash,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    JsonSchema,
    ValueEnum,
)]
#[serde(rename_all = "snake_case")]
#[value(rename_all = "snake_case")]
pub enum JoinStrategy {
    Broadcast,
    Merge,
    ShuffleHash,
    ShuffleReplicateNl,
}

impl Job {
    pub fn parse(source: &Source) -> Result<Job> {
        let job: Job = super::yaml::parse(source)?;
        if job.results.is_empty() {
            return Err(invalid!(
                "{}: `results` is empty; add a step with `name` and `sql`",
                source.name
            ));
        }
        job.steps().try_for_each(Step::check)?;
        refuse_repeated_names(&job.views, "view")?;
        refuse_repeated_names(&job.results, "result")?;
        Ok(job)
    }

    pub fn steps(&self) -> impl Iterator<Item = &Step> {
        self.views.iter().chain(&self.results)
    }

    pub fn check_api(&self, api: Api) -> Result<()> {
        let is_offered = |api: &Api| self.steps().any(|step| step.form_for(*api).is_some());
        if is_offered(&api) {
            return Ok(());
        }
        let offered: Vec<String> =
            Api::value_variants().iter().filter(|api| is_offered(api)).map(word).collect();
        let api = word(&api);
        Err(invalid!(
            "no step of this job has the form `{api}`; give --api {}",
            offered.join(" or ")
        ))
    }
}

impl Step {
    pub fn from_sql(name: &str, query: Text) -> Step {
        Step {
            name: Text::standalone("name", name),
            sql: Some(query),
            dataframe: None,
            udf: None,
            rdd: None,
        }
    }

    /// The form asked for if the step has it, else its first.
    pub fn form(&self, api: Option<Api>) -> Result<Form> {
        let mut preferred = api.iter().chain(Api::value_variants());
        preferred.find_map(|api| self.form_for(*api)).ok_or_else(|| {
            let name = &self.name;
            name.error(format!(
                "the step `{name}` does nothing; give it `sql`, `dataframe`, `udf` or `rdd`"
            ))
        })
    }

    fn form_for(&self, api: Api) -> Option<Form> {
        match api {
            Api::Sql => self.sql.clone().map(Form::Sql),
            Api::Dataframe => self.dataframe.clone().map(Form::Dataframe),
            Api::Udf => self.udf.clone().map(Form::Udf),
            Api::Rdd => self.rdd.clone().map(Form::Rdd),
        }
    }

    /// A name is a table in SQL and a folder under `--output`, so it must be safe as both.
    fn check(&self) -> Result<()> {
        const MAX_NAME_LENGTH: usize = 128;
        let is_safe = self.name.starts_with(char::is_alphanumeric)
            && self.name.len() <= MAX_NAME_LENGTH
            && self.name.chars().all(|c| c.is_alphanumeric() || "_-".contains(c));
        if !is_safe {
            return Err(self.name.error(format!(
                "`{}` cannot name a step; use up to {MAX_NAME_LENGTH} letters, digits, `_` and `-`, \
                 starting with a letter or digit",
                self.name
            )));
        }
        self.form(None).map(drop)
    }
}

fn refuse_repeated_names(steps: &[Step], kind: &str) -> Result<()> {
    let mut seen = std::collections::HashSet::new();
    match steps.iter().find(|step| !seen.insert(step.name.to_lowercase())) {
        Some(Step { name, .. }) => {
            Err(name.error(format!("there is already a {kind} named `{name}`; rename one")))
        }
        None => Ok(()),
    }
}

/// A choice as it is written on the command line.
pub fn word(choice: &impl ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

impl fmt::Display for JoinStrategy {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&word(self).to_uppercase())
    }
}

// This is written by hand, because an untagged enum would lose the line and column of an error
// inside the mapping.
impl<'de> Deserialize<'de> for DatasetsKey {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<DatasetsKey, D::Error> {
        struct Visitor;

        impl<'de> de::Visitor<'de> for Visitor {
            type Value = DatasetsKey;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("the name of a datasets file, or datasets by name")
            }

            fn visit_str<E: de::Error>(self, file: &str) -> Result<DatasetsKey, E> {
                Ok(DatasetsKey::File(file.to_owned()))
            }

            fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<DatasetsKey, A::Error> {
                IndexMap::deserialize(MapAccessDeserializer::new(map)).map(DatasetsKey::Inline)
            }
        }

        deserializer.deserialize_any(Visitor)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_published_schema_is_current() {
        let path = "../../docs/job.schema.json";
        let schema = format!("{:#}\n", schemars::schema_for!(super::Job).as_value());
        if std::env::var_os("LACRIME_TEST_UPDATE").is_some() {
            std::fs::write(path, &schema).unwrap();
        }
        let is_current = std::fs::read_to_string(path).is_ok_and(|published| published == schema);
        assert!(is_current, "{path} is stale; run this test with LACRIME_TEST_UPDATE=1");
    }
}
