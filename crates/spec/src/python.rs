//! A job's `python:` section, and the `rdd:` form of a step.

use std::borrow::Cow;
use std::fmt;

use indexmap::IndexMap;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::value::MapAccessDeserializer;
use serde::de::{Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::job::JoinStrategy;
use super::text::Text;

/// The Python that a job's `rdd` and `udf` forms run in.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Python {
    /// A command or an absolute path; with `environment`, a path within it.
    pub interpreter: Option<Text>,
    /// A tar archive of a virtual environment, which each executor unpacks.
    pub environment: Option<Text>,
    /// What lambdas can name: `.py` files beside the job, and modules that Python can import.
    pub modules: Vec<Text>,
    /// What the SQL of a `udf` form can call.
    pub functions: IndexMap<String, Function>,
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Function {
    /// A lambda, or a function of one of the `modules`.
    pub call: Text,
    /// A SQL type, such as `string` or `array<int>`.
    pub returns: Text,
}

impl Python {
    /// Files that it names, relative to the job file; they are shipped with the job's `files:`.
    pub fn files(&self) -> Vec<&Text> {
        let files = self.modules.iter().filter(|module| module.as_str().ends_with(".py"));
        files.chain(&self.environment).collect()
    }
}

/// Steps that start with `from` and pass records through Python.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "Vec<Step>")]
pub struct Rdd(Vec<Step>);

impl TryFrom<Vec<Step>> for Rdd {
    type Error = &'static str;

    fn try_from(steps: Vec<Step>) -> Result<Rdd, Self::Error> {
        match steps.first() {
            Some(first) if first.0.from.is_some() => Ok(Rdd(steps)),
            _ => Err("an rdd starts with `from: DATASET_OR_VIEW`"),
        }
    }
}

impl Rdd {
    pub fn actions(&self) -> impl DoubleEndedIterator<Item = Action<'_>> + Clone {
        // No step is dropped here: one without an action would not have been deserialized.
        self.0.iter().filter_map(|step| step.0.action().ok())
    }

    /// Its actions and those of the rdds within it, at any depth.
    pub fn all_actions(&self) -> Vec<Action<'_>> {
        let mut all = Vec::new();
        for action in self.actions() {
            all.push(action);
            match action {
                Action::Join { other, .. } | Action::Union(other) => {
                    all.extend(other.all_actions())
                }
                Action::Broadcast { rdds, .. } => {
                    all.extend(rdds.values().flat_map(Rdd::all_actions))
                }
                _ => {}
            }
        }
        all
    }

    /// The datasets and views that it reads, once for each mention.
    pub fn tables(&self) -> Vec<String> {
        let table = |action| match action {
            Action::From { table, .. } => Some(table.as_str().to_owned()),
            _ => None,
        };
        self.all_actions().into_iter().filter_map(table).collect()
    }
}

/// What a step does.
#[derive(Debug, Clone, Copy)]
pub enum Action<'a> {
    From {
        table: &'a Text,
        select: Option<&'a [Text]>,
    },
    /// A step that calls a function and needs no shuffle, with the key that it is written under.
    Apply {
        step: &'static str,
        function: &'a Text,
    },
    Pipe(&'a Text),
    ReduceByKey(&'a Text),
    GroupByKey,
    Distinct,
    Join {
        other: &'a Rdd,
        how: How,
        hint: Option<JoinStrategy>,
    },
    Union(&'a Rdd),
    Broadcast {
        rdds: &'a IndexMap<String, Rdd>,
        into: Option<&'a Text>,
    },
    SortBy {
        key: &'a Text,
        descending: bool,
    },
    Limit(u32),
    Columns(&'a IndexMap<String, Text>),
}

impl<'a> Action<'a> {
    /// The Python expression that it holds.
    pub fn python(self) -> Option<&'a Text> {
        match self {
            Action::Apply { function, .. } | Action::ReduceByKey(function) => Some(function),
            Action::SortBy { key, .. } => Some(key),
            Action::Broadcast { into, .. } => into,
            _ => None,
        }
    }
}

/// Which keys a join keeps when the other side lacks them.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum How {
    #[default]
    Inner,
    Left,
    Right,
    Full,
}

/// A mapping with one action, or the bare name of an action that takes nothing.
#[derive(Debug, Clone, Serialize)]
#[serde(transparent)]
struct Step(Keys);

#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(rename = "RddStepKeys")]
struct Keys {
    /// A dataset or view, whose rows arrive as dicts.
    from: Option<Text>,
    /// With `from`: the only columns that the rows hold.
    select: Option<Vec<Text>>,
    /// Gives a new record for each record.
    map: Option<Text>,
    /// Gives any number of records for each record.
    flat_map: Option<Text>,
    /// Says whether to keep a record.
    filter: Option<Text>,
    /// Gives a record's key, making the pair `(key, record)`.
    key_by: Option<Text>,
    /// Gives a new value for the value of each pair.
    map_values: Option<Text>,
    /// Gives any number of values for the value of each pair.
    flat_map_values: Option<Text>,
    /// Takes an iterator over a task's records, and gives records.
    map_partitions: Option<Text>,
    /// A shell command that reads records as lines and writes lines.
    pipe: Option<Text>,
    /// Merges two values of the same key.
    reduce_by_key: Option<Text>,
    /// Makes `(key, [value, ...])` of pairs.
    #[serde(deserialize_with = "true_if_empty")]
    group_by_key: bool,
    /// Drops repeated records.
    #[serde(deserialize_with = "true_if_empty")]
    distinct: bool,
    /// Other pairs; makes `(key, (value, other value))`.
    join: Option<Rdd>,
    /// With `join`.
    how: Option<How>,
    /// With `join`: the strategy, for which the other side is the one built or broadcast.
    hint: Option<JoinStrategy>,
    /// Other records to add.
    union: Option<Rdd>,
    /// Small rdds, which later lambdas see as lists under these names.
    broadcast: Option<IndexMap<String, Rdd>>,
    /// With `broadcast`: a function to apply to each list, such as `dict` or `set`.
    into: Option<Text>,
    /// Gives a record's sort key.
    sort_by: Option<Text>,
    /// With `sort_by`.
    descending: Option<bool>,
    /// Keeps this many records.
    limit: Option<u32>,
    /// The last step: names and SQL types for the values of each record.
    columns: Option<IndexMap<String, Text>>,
}

/// Lets `- distinct:` mean the same as `- distinct`.
fn true_if_empty<'de, D: Deserializer<'de>>(deserializer: D) -> Result<bool, D::Error> {
    Ok(Option::<bool>::deserialize(deserializer)?.unwrap_or(true))
}

impl Keys {
    fn action(&self) -> Result<Action<'_>, String> {
        let applied = [
            ("map", &self.map),
            ("flat_map", &self.flat_map),
            ("filter", &self.filter),
            ("key_by", &self.key_by),
            ("map_values", &self.map_values),
            ("flat_map_values", &self.flat_map_values),
            ("map_partitions", &self.map_partitions),
        ]
        .map(|(step, function)| {
            (step, function.as_ref().map(|function| Action::Apply { step, function }))
        });
        let (select, into, hint) = (self.select.as_deref(), self.into.as_ref(), self.hint);
        let (how, descending) = (self.how.unwrap_or_default(), self.descending.unwrap_or(false));
        let others = [
            ("from", self.from.as_ref().map(|table| Action::From { table, select })),
            ("pipe", self.pipe.as_ref().map(Action::Pipe)),
            ("reduce_by_key", self.reduce_by_key.as_ref().map(Action::ReduceByKey)),
            ("group_by_key", self.group_by_key.then_some(Action::GroupByKey)),
            ("distinct", self.distinct.then_some(Action::Distinct)),
            ("join", self.join.as_ref().map(|other| Action::Join { other, how, hint })),
            ("union", self.union.as_ref().map(Action::Union)),
            ("broadcast", self.broadcast.as_ref().map(|rdds| Action::Broadcast { rdds, into })),
            ("sort_by", self.sort_by.as_ref().map(|key| Action::SortBy { key, descending })),
            ("limit", self.limit.map(Action::Limit)),
            ("columns", self.columns.as_ref().map(Action::Columns)),
        ];
        let mut given =
            applied.into_iter().chain(others).filter_map(|(key, action)| Some((key, action?)));
        let (first, second) = (given.next(), given.next());
        if let (Some((first, _)), Some((second, _))) = (first, second) {
            return Err(format!("`{first}` and `{second}` are two steps; start each with `- `"));
        }
        let options = [
            ("select", "from", self.select.is_some()),
            ("how", "join", self.how.is_some()),
            ("hint", "join", self.hint.is_some()),
            ("into", "broadcast", self.into.is_some()),
            ("descending", "sort_by", self.descending.is_some()),
        ];
        for (option, owner, is_given) in options {
            if is_given && first.is_none_or(|(key, _)| key != owner) {
                return Err(format!("`{option}` belongs in the same step as `{owner}`"));
            }
        }
        let missing =
            "this step does nothing; write, for example, `- map: FUNCTION` or `- distinct`";
        first.map(|(_, action)| action).ok_or_else(|| missing.to_owned())
    }
}

const BARE_STEPS: &[&str] = &["group_by_key", "distinct"];

impl<'de> Deserialize<'de> for Step {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Step, D::Error> {
        deserializer.deserialize_any(StepVisitor)
    }
}

struct StepVisitor;

impl<'de> Visitor<'de> for StepVisitor {
    type Value = Step;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a step such as `map: FUNCTION` or `distinct`")
    }

    fn visit_str<E: Error>(self, name: &str) -> Result<Step, E> {
        if !BARE_STEPS.contains(&name) {
            return Err(E::unknown_variant(name, BARE_STEPS));
        }
        let distinct = name == "distinct";
        Ok(Step(Keys { distinct, group_by_key: !distinct, ..Keys::default() }))
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Step, A::Error> {
        let keys = Keys::deserialize(MapAccessDeserializer::new(map))?;
        keys.action().map_err(A::Error::custom)?;
        Ok(Step(keys))
    }
}

impl JsonSchema for Step {
    fn schema_name() -> Cow<'static, str> {
        "RddStep".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        json_schema!({ "anyOf": [{ "enum": BARE_STEPS }, generator.subschema_for::<Keys>()] })
    }
}
