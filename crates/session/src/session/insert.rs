//! `INSERT` into a table: which of the query's columns goes to which of the table's.

use std::sync::Arc;

use anyhow::{Result, ensure};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{Column, ScalarValue};
use datafusion::logical_expr::{Expr, LogicalPlan, Projection};
use lacrime_base::error::{Interrupted, suggest};
use lacrime_base::{invalid, units};
use lacrime_operator::Relation;
use lacrime_output::SaveMode;
use lacrime_spec::conf;
use lacrime_sql::statement::{Insert, PartitionValue};
use lacrime_types::Typed;

use super::assignment::Assignment;
use super::binder::{Binder, Params};
use super::write::{OVERWRITE_MODE, write_spec};
use super::{Action, Session, same_name};
use crate::catalog::{Body, ColumnInfo, TableKey};

pub struct Target {
    pub table: TableKey,
    pub overwrite: bool,
    /// The partition columns whose value the statement gives, as text.
    pub fixed: Vec<(String, Option<String>)>,
    pub matching: Matching,
}

pub enum Matching {
    ByPosition,
    ByName,
    /// By position, to these columns. The others get nulls.
    Listed(Vec<String>),
}

impl Target {
    pub fn all_of(table: TableKey, overwrite: bool) -> Target {
        Target { table, overwrite, fixed: Vec::new(), matching: Matching::ByPosition }
    }

    fn fixed_value(&self, column: &ColumnInfo) -> Option<Option<&str>> {
        let found = self.fixed.iter().find(|(name, _)| same_name(name, &column.name));
        found.map(|(_, value)| value.as_deref())
    }

    /// For each of the query's columns, the name of the table's column that it goes to.
    fn destinations(&self, rows: &Relation, columns: &[ColumnInfo]) -> Result<Vec<String>> {
        let open = columns.iter().filter(|column| self.fixed_value(column).is_none());
        let open: Vec<String> = open.map(|column| column.name.clone()).collect();
        let names = match &self.matching {
            Matching::ByPosition => &open,
            Matching::ByName => &rows.names,
            Matching::Listed(names) => names,
        };
        if names.len() != rows.names.len() {
            return Err(invalid!(
                "`{}` takes {} ({}), but the query gives {}",
                self.table,
                units::plural(names.len() as u64, "column"),
                names.join(", "),
                rows.names.len()
            ));
        }
        for (position, name) in names.iter().enumerate() {
            if names[..position].iter().any(|earlier| same_name(earlier, name)) {
                return Err(invalid!("the column `{name}` is given twice"));
            } else if !open.iter().any(|known| same_name(known, name)) {
                let suggestion = suggest(name, open.iter().map(String::as_str));
                return Err(invalid!("`{}` takes no column `{name}`{suggestion}", self.table));
            }
        }
        Ok(names.clone())
    }
}

impl Session {
    /// `df.write.insertInto`, which matches columns by position.
    pub async fn insert_into(
        &self,
        rows: &Relation,
        table: &str,
        overwrite: bool,
        action: &Action,
    ) -> Result<()> {
        self.insert(rows, Target::all_of(self.existing(table).await?, overwrite), action).await
    }

    /// Removes all the rows. As in Spark, it refuses a table that was given a location.
    pub async fn truncate_table(&self, table: &str, action: &Action) -> Result<()> {
        let key = self.existing(table).await?;
        let definition = self.definition(&key).await?;
        definition.iter().try_for_each(|table| table.check_usable())?;
        match definition.as_ref().map(|table| &table.body) {
            Some(Body::Files(files)) if files.is_managed => {
                ensure!(!action.stop.is_cancelled(), Interrupted);
                match &files.hive {
                    Some(hive) => self.truncate_hive_table(hive).await?,
                    None => self.storage().remove(&files.location).await?,
                }
                self.refresh_under(&files.location);
                Ok(())
            }
            _ => Err(invalid!(
                "only a table that was given no LOCATION can be truncated; use INSERT OVERWRITE"
            )),
        }
    }

    pub(super) async fn run_insert(
        &self,
        Insert { table, overwrite, partition, columns, by_name, query }: Insert,
        params: &Params,
        action: &Action,
    ) -> Result<()> {
        let key = self.require(&table.value).await.map_err(|error| table.place.blame(error))?;
        let definition = self.definition(&key).await?;
        let mut unnamed = definition.map(|table| table.partition_names()).unwrap_or_default();
        let mut target = Target::all_of(key, overwrite);
        let names_partitions = !partition.is_empty();
        for (column, value) in partition {
            let Some(position) = unnamed.iter().position(|name| same_name(name, &column.value))
            else {
                let suggestion = suggest(&column.value, unnamed.iter().map(String::as_str));
                let problem =
                    format!("`{}` is not a partition column, or is given twice", column.value);
                return Err(column.place.error(problem + &suggestion));
            };
            let name = unnamed.remove(position);
            if let PartitionValue::Static(value) = value {
                target.fixed.push((name, value));
            }
        }
        if names_partitions && !unnamed.is_empty() {
            let missing = unnamed.join(", ");
            return Err(invalid!("PARTITION must name every partition column; add {missing}"));
        }
        if by_name {
            target.matching = Matching::ByName;
        } else if !columns.is_empty() {
            target.matching =
                Matching::Listed(columns.into_iter().map(|name| name.value).collect());
        }
        let rows = Binder::new(self).query_until_stopped(&query, params, action).await?;
        self.insert(&rows, target, action).await
    }

    pub(super) async fn insert(
        &self,
        rows: &Relation,
        target: Target,
        action: &Action,
    ) -> Result<()> {
        let definition = self.definition(&target.table).await?;
        definition.iter().try_for_each(|table| table.check_usable())?;
        let Some((table, Body::Files(files))) =
            definition.as_deref().map(|table| (table, &table.body))
        else {
            return Err(invalid!("`{}` is not a table, so nothing can be inserted", target.table));
        };
        let zone = self.conf().time_zone;
        let is_legacy = self.is_set_to(conf::STORE_ASSIGNMENT, "legacy");
        let assignment = Assignment { zone: &zone, is_legacy };
        let destinations = target.destinations(rows, &table.columns)?;

        let mode = if target.overwrite { SaveMode::Overwrite } else { SaveMode::Append };
        let mut spec = write_spec(files, mode)?;
        spec.partition_by = table.partition_names();
        let (mut values, mut after_dynamic) = (Vec::new(), false);
        for (position, column) in table.columns.iter().enumerate() {
            let source = destinations.iter().position(|name| same_name(name, &column.name));
            let value = match (target.fixed_value(column), source) {
                (Some(_), _) if after_dynamic => {
                    return Err(invalid!(
                        "`{}` has a value in PARTITION, so the partition columns before it need one too",
                        column.name
                    ));
                }
                (Some(text), _) => {
                    let value = assignment.partition_value(text, column)?;
                    spec.static_partition.push(as_text(&value, &zone)?);
                    value
                }
                (None, Some(source)) => {
                    let (qualifier, field) = rows.plan.schema().qualified_field(source);
                    let value = Expr::Column(Column::from((qualifier, field)));
                    assignment.assign(Typed::new(value, field.data_type().clone()), column)?
                }
                (None, None) => Typed::null(&column.data_type),
            };
            after_dynamic |= column.is_partition && target.fixed_value(column).is_none();
            values.push(value.expr.alias(format!("{}#insert{position}", column.name)));
        }
        let fixed = spec.static_partition.clone();
        if !fixed.is_empty() && fixed.len() == spec.partition_by.len() {
            // The one partition is replaced even if it gets no rows.
            spec.options.push((OVERWRITE_MODE.to_owned(), "static".to_owned()));
        }
        if !target.overwrite {
            spec.static_partition.clear();
        }
        let plan =
            LogicalPlan::Projection(Projection::try_new(values, Arc::new(rows.plan.clone()))?);
        let names = table.columns.iter().map(|column| column.name.clone()).collect();
        let rows = Relation { plan, names };
        match &files.hive {
            Some(hive) => self.write_hive_table(hive, &rows, spec, &fixed, action).await,
            None => self.write_files(&rows, spec, action).await,
        }
    }
}

fn as_text(constant: &Typed, zone: &str) -> Result<Option<String>> {
    let text = lacrime_types::cast(constant.clone(), &DataType::Utf8, zone);
    match text.map_err(|problem| invalid!("{problem}"))?.literal() {
        Some(ScalarValue::Utf8(text)) => Ok(text),
        _ => Err(invalid!("a value in PARTITION must be a constant")),
    }
}
