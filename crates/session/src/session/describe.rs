//! `DESCRIBE` of a table, a column, a query or a function.

use anyhow::Result;
use lacrime_base::error::suggest;
use lacrime_operator::Relation;
use lacrime_sql::statement::{Describe, Name};

use super::binder::{Binder, Params};
use super::show::info;
use super::{Session, rows, same_name};
use crate::catalog::{Body, ColumnInfo, Definition, TableKey, TableKind, url};

const COLUMNS: [&str; 3] = ["col_name", "data_type", "comment"];

type Line = [Option<String>; 3];

fn line(column: &ColumnInfo) -> Line {
    [Some(column.name.clone()), Some(column.type_name()), column.comment.clone()]
}

fn text(cells: [&str; 3]) -> Line {
    cells.map(|cell| Some(cell.to_owned()))
}

impl Session {
    pub(super) async fn run_describe(
        &self,
        statement: Describe,
        params: &Params,
    ) -> Result<Relation> {
        let (name, is_extended, column) = match statement {
            Describe::Query(query) => {
                let rows = Binder::new(self).query(&query, params).await?;
                return rows::of_text(COLUMNS, ColumnInfo::all_of(&rows).iter().map(line));
            }
            Describe::Function(name) => return self.describe_function(&name),
            Describe::Table { name, is_extended, column } => (name, is_extended, column),
        };
        let key = self.named(&name).await?;
        let columns = Binder::new(self).columns(&key).await?;
        if let Some(column) = column {
            return describe_column(&column, &columns);
        }
        let mut lines: Vec<Line> = columns.iter().map(line).collect();
        if let Some(table) = self.definition(&key).await?
            && matches!(key, TableKey::Table { .. })
        {
            if columns.iter().any(|column| column.is_partition) {
                lines.push(text(["# Partition Information", "", ""]));
                lines.push(text(["# col_name", "data_type", "comment"]));
                lines.extend(columns.iter().filter(|column| column.is_partition).map(line));
            }
            if is_extended {
                lines.extend(details(&key, &table));
            }
        }
        rows::of_text(COLUMNS, lines)
    }

    fn describe_function(&self, Name { value: name, place }: &Name) -> Result<Relation> {
        let known = self.functions(None);
        if !known.contains(&name.to_lowercase()) {
            let suggestion = suggest(name, known.iter().map(String::as_str));
            return Err(place.error(format!("there is no function `{name}`{suggestion}")));
        }
        let state = self.state();
        let body = state.sql_functions.get(&name.to_lowercase());
        let body = body.map(|(function, _)| format!("Body: {}", function.body));
        rows::of_names("function_desc", [format!("Function: {name}")].into_iter().chain(body))
    }
}

fn describe_column(Name { value: name, place }: &Name, columns: &[ColumnInfo]) -> Result<Relation> {
    let Some(column) = columns.iter().find(|column| same_name(&column.name, name)) else {
        let suggestion = suggest(name, columns.iter().map(|column| column.name.as_str()));
        return Err(place.error(format!("unknown column `{name}`{suggestion}")));
    };
    let values = line(column).map(|value| value.unwrap_or_else(|| "NULL".to_owned()));
    let facts =
        COLUMNS.into_iter().zip(values).map(|(fact, value)| [Some(fact.into()), Some(value)]);
    rows::of_text(["info_name", "info_value"], facts)
}

fn details(key: &TableKey, table: &Definition) -> Vec<Line> {
    let listed = |pairs: &[(String, String)]| {
        let shown = |(key, value): &(String, String)| {
            format!("{key}={}", lacrime_history::redacted(key, value))
        };
        (!pairs.is_empty())
            .then(|| format!("[{}]", Vec::from_iter(pairs.iter().map(shown)).join(", ")))
    };
    let info = info(key, table);
    let kind = match info.kind {
        TableKind::Managed => "MANAGED",
        TableKind::External => "EXTERNAL",
        TableKind::View | TableKind::Temporary => "VIEW",
    };
    let (files, query) = match &table.body {
        Body::Files(files) => (Some(files), None),
        Body::Query(view) => (None, Some(view.text.to_string())),
        _ => (None, None),
    };
    let storage = files.and_then(|files| Some(&files.hive.as_ref()?.stored.storage));
    let facts = [
        ("", Some(String::new())),
        ("# Detailed Table Information", Some(String::new())),
        ("Catalog", Some("spark_catalog".to_owned())),
        ("Database", info.database),
        ("Table", Some(info.name)),
        ("Type", Some(kind.to_owned())),
        ("Provider", files.map(|files| files.format.clone())),
        ("Comment", info.comment),
        ("View Text", query),
        ("Table Properties", listed(&table.properties)),
        ("Location", files.map(|files| url(&files.location))),
        ("Serde Library", storage.map(|storage| storage.serde.clone())),
        ("InputFormat", storage.map(|storage| storage.input_format.clone())),
        ("OutputFormat", storage.map(|storage| storage.output_format.clone())),
        ("Storage Properties", files.and_then(|files| listed(&files.options))),
    ];
    facts.into_iter().filter_map(|(fact, value)| Some(text([fact, &value?, ""]))).collect()
}
