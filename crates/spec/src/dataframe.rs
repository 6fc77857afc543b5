//! The dataframe form of a view or result: a list of steps whose expressions are Spark SQL.

use anyhow::Result;
use indexmap::IndexMap;
use lacrime_base::invalid;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::text::Text;

const MAX_STEPS: usize = 200;

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct Dataframe(Vec<DataframeStep>);

/// One operation, and the keys that go with it.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct DataframeStep {
    /// The dataset or view to start from.
    from: Option<Text>,
    /// The columns to keep, each as `expression [AS name]`.
    select: Option<Vec<Text>>,
    /// Keeps the rows where this condition is true.
    filter: Option<Text>,
    /// Columns to add or replace.
    with: Option<IndexMap<String, Text>>,
    /// The dataset or view to join.
    join: Option<Text>,
    /// A new column, and the array whose elements fill it, one a row.
    explode: Option<IndexMap<String, Text>>,
    /// The keys of the groups, each as `expression [AS name]`.
    group_by: Option<Vec<Text>>,
    /// The aggregates of each group, or of all rows.
    agg: Option<IndexMap<String, Text>>,
    /// `true` drops repeated rows.
    distinct: Option<Text>,
    /// A dataset or view whose rows are added.
    union: Option<Text>,
    /// The order, each key as `expression [asc|desc]`.
    sort: Option<Vec<Text>>,
    /// How many rows to keep.
    limit: Option<Text>,
    /// With `from` or `join`: a short name for the table.
    r#as: Option<Text>,
    /// With `join`: its condition.
    on: Option<Text>,
    /// With `join`: the columns that must be equal on both sides.
    using: Option<Vec<Text>>,
    /// With `join`: inner, left, right, full, semi, anti or cross.
    how: Option<Text>,
    /// With `join`: broadcast, merge, shuffle_hash or shuffle_replicate_nl.
    hint: Option<Text>,
    /// With `explode`: keeps the rows whose array is null or empty.
    outer: Option<bool>,
}

/// A step whose keys have been checked to make sense together.
pub struct Step<'a> {
    /// Starts each message about the step: `step 2 (join): `.
    pub title: String,
    pub place: &'a Text,
    pub operation: Operation<'a>,
}

pub enum Operation<'a> {
    From(Table<'a>),
    Select(&'a [Text]),
    Filter(&'a Text),
    With(&'a IndexMap<String, Text>),
    Join(Join<'a>),
    Explode { name: &'a str, array: &'a Text, outer: bool },
    Group { keys: &'a [Text], aggregates: Option<&'a IndexMap<String, Text>> },
    Distinct,
    Union(&'a Text),
    Sort(&'a [Text]),
    Limit(&'a Text),
}

pub struct Table<'a> {
    pub name: &'a Text,
    pub alias: Option<&'a Text>,
}

pub struct Join<'a> {
    pub table: Table<'a>,
    pub on: Option<&'a Text>,
    pub using: &'a [Text],
    pub how: Option<&'a Text>,
    pub hint: Option<&'a Text>,
}

impl Dataframe {
    /// The datasets and views that the steps name, once for each mention.
    pub fn tables(&self) -> Result<Vec<String>> {
        self.steps()?;
        let names = self.0.iter().flat_map(|step| [&step.from, &step.join, &step.union]).flatten();
        Ok(names.map(|name| name.as_str().to_owned()).collect())
    }

    /// At least one step, of which the first, and only the first, is `from`.
    pub fn steps(&self) -> Result<Vec<Step<'_>>> {
        let mut steps: Vec<Step> = Vec::new();
        for (written, number) in self.0.iter().zip(1..) {
            let keys = written.keys();
            let place =
                keys.iter().find_map(|(_, text)| *text).or(steps.last().map(|step| step.place));
            let Some(place) = place else { break };
            let title = keys
                .first()
                .map_or(format!("step {number}: "), |(key, _)| format!("step {number} ({key}): "));
            let operation = match written.operation(&keys) {
                _ if number > MAX_STEPS => {
                    Err(format!("a dataframe can have at most {MAX_STEPS} steps; use views"))
                }
                Ok(Operation::From(_)) if number > 1 => {
                    Err("only the first step is `from`; use `join` or `union`".to_owned())
                }
                Ok(_) if number == 1 && written.from.is_none() => {
                    Err("the first step must be `from: TABLE`".to_owned())
                }
                other => other,
            };
            let operation =
                operation.map_err(|message| place.error(format!("{title}{message}")))?;
            steps.push(Step { title, place, operation });
        }
        if steps.is_empty() {
            return Err(invalid!("a `dataframe` must start with the step `from: TABLE`"));
        }
        Ok(steps)
    }
}

impl DataframeStep {
    /// The keys that are given, operations first, each with its first text.
    fn keys(&self) -> Vec<(&'static str, Option<&Text>)> {
        fn one(text: &Option<Text>) -> Option<Option<&Text>> {
            text.as_ref().map(Some)
        }
        fn list(texts: &Option<Vec<Text>>) -> Option<Option<&Text>> {
            texts.as_ref().map(|texts| texts.first())
        }
        fn map(texts: &Option<IndexMap<String, Text>>) -> Option<Option<&Text>> {
            texts.as_ref().map(|texts| texts.values().next())
        }
        let keys = [
            ("from", one(&self.from)),
            ("select", list(&self.select)),
            ("filter", one(&self.filter)),
            ("with", map(&self.with)),
            ("join", one(&self.join)),
            ("explode", map(&self.explode)),
            ("group_by", list(&self.group_by)),
            ("agg", map(&self.agg)),
            ("distinct", one(&self.distinct)),
            ("union", one(&self.union)),
            ("sort", list(&self.sort)),
            ("limit", one(&self.limit)),
            ("as", one(&self.r#as)),
            ("on", one(&self.on)),
            ("using", list(&self.using)),
            ("how", one(&self.how)),
            ("hint", one(&self.hint)),
            ("outer", self.outer.map(|_| None)),
        ];
        keys.into_iter().filter_map(|(key, text)| Some((key, text?))).collect()
    }

    fn operation<'a>(&'a self, keys: &[(&str, Option<&'a Text>)]) -> Result<Operation<'a>, String> {
        let Some(((key, text), others)) = keys.split_first() else {
            return Err("the step after this one is empty".to_owned());
        };
        let text = text.ok_or_else(|| format!("`{key}` is empty"))?;
        let table = Table { name: text, alias: self.r#as.as_ref() };
        let list = |texts: &'a Option<Vec<Text>>| texts.as_deref().unwrap_or_default();
        let (operation, companions): (_, &[&str]) = match (*key, &self.with, &self.explode) {
            ("from", ..) => (Operation::From(table), &["as"]),
            ("select", ..) => (Operation::Select(list(&self.select)), &[]),
            ("filter", ..) => (Operation::Filter(text), &[]),
            ("with", Some(columns), _) => (Operation::With(columns), &[]),
            ("join", ..) => {
                let (on, how, hint) = (self.on.as_ref(), self.how.as_ref(), self.hint.as_ref());
                (
                    Operation::Join(Join { table, on, using: list(&self.using), how, hint }),
                    &["as", "on", "using", "how", "hint"],
                )
            }
            ("explode", _, Some(columns)) => match columns.first() {
                Some((name, array)) if columns.len() == 1 => (
                    Operation::Explode { name, array, outer: self.outer.unwrap_or(false) },
                    &["outer"],
                ),
                _ => {
                    return Err(
                        "give one `NAME: ARRAY`; add a step for each further one".to_owned()
                    );
                }
            },
            ("group_by" | "agg", ..) => (
                Operation::Group { keys: list(&self.group_by), aggregates: self.agg.as_ref() },
                &["agg"],
            ),
            ("distinct", ..) if text.as_str() == "true" => (Operation::Distinct, &[]),
            ("distinct", ..) => {
                return Err("write `distinct: true`, after a `select` of the columns".to_owned());
            }
            ("union", ..) => (Operation::Union(text), &[]),
            ("sort", ..) => (Operation::Sort(list(&self.sort)), &[]),
            ("limit", ..) => (Operation::Limit(text), &[]),
            _ => {
                return Err(format!(
                    "`{key}` belongs to the step before; remove the `-` in front of it"
                ));
            }
        };
        match others.iter().find(|(other, _)| !companions.contains(other)) {
            Some((other, _)) => Err(format!(
                "`{other}` does not go with `{key}`; each step starts with its own `-`"
            )),
            None => Ok(operation),
        }
    }
}
