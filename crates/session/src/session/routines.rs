//! The user's functions and variables.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::ScalarUDF;
use lacrime_base::error::suggest;
use lacrime_base::invalid;
use lacrime_operator::Relation;
use lacrime_spec::text::Text;
use lacrime_sql::statement::{
    ColumnDefinition, CreateFunction, Declare, FunctionResult, Name, SetVariables,
};
use lacrime_sql::{self as sql, Parameter, Returns, Scope, SqlFunction};
use lacrime_types::{self as types, Typed, type_name};

use super::binder::{Binder, Params};
use super::{Action, Session};
use crate::background::on_deep_stack;
use crate::catalog::TableKey;

#[derive(Debug, Clone)]
pub struct Variable {
    value: ScalarValue,
    default: Option<Text>,
}

/// A variable or a function may be written with the namespace that all of them are in.
fn routine_key(name: &str) -> String {
    let name = name.to_lowercase();
    let prefixes = ["system.session.", "session.", "spark_catalog.default.", "default."];
    prefixes.iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(&name).to_owned()
}

fn new_routine_key(name: &Name) -> Result<String> {
    match routine_key(&name.value) {
        key if key.contains('.') => Err(name.place.error("this name can have only one part")),
        key => Ok(key),
    }
}

impl Session {
    /// Replaces any function of the user's that has its name.
    pub fn register_function(&self, function: Arc<ScalarUDF>) {
        let key = function.name().to_lowercase();
        self.remove_function(&key);
        self.state().functions.insert(key, function);
    }

    fn remove_function(&self, key: &str) -> bool {
        let was_there = {
            let mut state = self.state();
            state.functions.shift_remove(key).is_some()
                | state.sql_functions.shift_remove(key).is_some()
        };
        if was_there {
            self.uncache_views();
        }
        was_there
    }

    /// A view's text may name the function or the variable that has changed.
    fn uncache_views(&self) {
        let of_files: Vec<TableKey> = self.state().listed.keys().cloned().collect();
        self.uncache_where(|key, _| !of_files.contains(key));
    }

    pub(super) fn add_routines(&self, scope: &mut Scope) {
        let state = self.state();
        scope.functions = state.functions.values().cloned().collect();
        scope.sql_functions =
            state.sql_functions.values().map(|(function, _)| function.clone()).collect();
        let values =
            state.variables.iter().map(|(name, known)| (name.clone(), known.value.clone()));
        scope.variables = values.collect();
    }

    /// The tables that are read by the functions which `text` may call, or by all functions.
    pub(super) fn function_tables(&self, text: Option<&Text>) -> Vec<String> {
        let state = self.state();
        let mut uncalled: Vec<_> = state.sql_functions.iter().collect();
        let (mut callers, mut tables) = (vec![text], Vec::new());
        while let Some(caller) = callers.pop().filter(|_| !uncalled.is_empty()) {
            let caller = caller.map(|text| text.to_lowercase());
            let is_called = |name: &str| caller.as_ref().is_none_or(|text| has_word(text, name));
            for (_, (function, reads)) in uncalled.extract_if(.., |(name, _)| is_called(name)) {
                tables.extend(reads.iter().cloned());
                let defaults = function.parameters.iter().filter_map(|each| each.default.as_ref());
                callers.extend(defaults.chain([&function.body]).map(Some));
            }
        }
        tables
    }

    pub(super) fn data_type(&self, written: &Text) -> Result<DataType> {
        types::parse_type(written, &self.conf().time_zone).map_err(|problem| written.error(problem))
    }

    pub(super) async fn run_create_function(&self, statement: CreateFunction) -> Result<()> {
        let CreateFunction { name, replace, if_not_exists, parameters, returns, body } = statement;
        let key = new_routine_key(&name)?;
        let exists = {
            let state = self.state();
            state.functions.contains_key(&key) || state.sql_functions.contains_key(&key)
        };
        if exists && if_not_exists {
            return Ok(());
        } else if exists && !replace {
            return Err(name.place.error(format!("the function `{key}` exists; add OR REPLACE")));
        }
        let typed = |ColumnDefinition { name, data_type, default, .. }| {
            let data_type = self.data_type(&data_type.unwrap_or(name.place))?;
            anyhow::Ok(Parameter { name: name.value, data_type, default })
        };
        let parameters = parameters.into_iter().map(typed).collect::<Result<_>>()?;
        let returns = match returns {
            FunctionResult::Value(written) => {
                Returns::Value(written.map(|written| self.data_type(&written)).transpose()?)
            }
            FunctionResult::Table(columns) => {
                let columns = columns
                    .into_iter()
                    .map(|column| typed(column).map(|it| (it.name, it.data_type)));
                Returns::Table(
                    Some(columns.collect::<Result<Vec<_>>>()?).filter(|all| !all.is_empty()),
                )
            }
        };
        let function = SqlFunction { name: key.clone(), parameters, returns, body };

        let (mut binder, reads) = (Binder::new(self), function.tables()?);
        let tables = [reads.clone(), self.function_tables(Some(&function.body))].concat();
        let tables = binder.keys(tables).await?;
        let scope = binder.scope(&tables, &self.conf(), self.params()).await?;
        let checking = async move { sql::check_function(&function, &scope).map(|_| function) };
        let function = on_deep_stack(checking).await?;
        self.remove_function(&key);
        self.state().sql_functions.insert(key, (function, reads));
        Ok(())
    }

    pub(super) fn run_drop_function(&self, name: &Name, if_exists: bool) -> Result<()> {
        match self.remove_function(&routine_key(&name.value)) || if_exists {
            true => Ok(()),
            false => Err(name.place.error(format!("`{}` is not a function of yours", name.value))),
        }
    }

    pub(super) fn run_drop_variable(&self, name: &Name, if_exists: bool) -> Result<()> {
        if !if_exists {
            self.variable(name)?;
        }
        self.state().variables.shift_remove(&routine_key(&name.value));
        self.uncache_views();
        Ok(())
    }

    fn variable(&self, name: &Name) -> Result<Variable> {
        let state = self.state();
        state.variables.get(&routine_key(&name.value)).cloned().ok_or_else(|| {
            let suggestion = suggest(&name.value, state.variables.keys().map(String::as_str));
            name.place.error(format!("the variable `{}` is not declared{suggestion}", name.value))
        })
    }

    pub(super) async fn run_declare(
        &self,
        Declare { names, replace, data_type, default }: Declare,
        params: &Params,
        action: &Action,
    ) -> Result<()> {
        if let Some(name) = names.iter().find(|name| !replace && self.variable(name).is_ok()) {
            return Err(name.place.error(format!("`{}` is declared; add OR REPLACE", name.value)));
        }
        let keys = names.iter().map(new_routine_key).collect::<Result<Vec<_>>>()?;
        let mut value = self.evaluate(default.as_ref(), params, action).await?;
        if let Some(written) = data_type {
            value = self.converted(value, &self.data_type(&written)?)?;
        }
        let variable = Variable { value, default };
        self.state().variables.extend(keys.into_iter().map(|key| (key, variable.clone())));
        if replace {
            self.uncache_views();
        }
        Ok(())
    }

    /// Computes every value before it changes any variable.
    pub(super) async fn run_set_variables(
        &self,
        statement: SetVariables,
        params: &Params,
        action: &Action,
    ) -> Result<()> {
        let mut values = Vec::new();
        match statement {
            SetVariables::Each(assignments) => {
                for (name, value) in assignments {
                    let value = value.or(self.variable(&name)?.default);
                    values.push((name, self.evaluate(value.as_ref(), params, action).await?));
                }
            }
            SetVariables::FromQuery(names, query) => {
                let rows = Binder::new(self).query_until_stopped(&query, params, action).await?;
                if rows.names.len() != names.len() {
                    let (wanted, given) = (names.len(), rows.names.len());
                    return Err(query.error(format!("{wanted} values are needed, not {given}")));
                }
                values.extend(names.into_iter().zip(self.only_row(&rows, action).await?));
            }
        }
        let mut changed = indexmap::IndexMap::new();
        for (name, value) in values {
            let old = self.variable(&name)?;
            let value = self.converted(value, &old.value.data_type());
            let new = Variable { value: value.map_err(|error| name.place.blame(error))?, ..old };
            if changed.insert(routine_key(&name.value), new).is_some() {
                return Err(name.place.error(format!("`{}` is set twice", name.value)));
            }
        }
        self.state().variables.extend(changed);
        self.uncache_views();
        Ok(())
    }

    /// No expression gives NULL.
    async fn evaluate(
        &self,
        text: Option<&Text>,
        params: &Params,
        action: &Action,
    ) -> Result<ScalarValue> {
        let Some(text) = text else { return Ok(ScalarValue::Null) };
        let rows = Binder::new(self).expression(text, params).await?;
        Ok(self.only_row(&rows, action).await?.pop().unwrap_or(ScalarValue::Null))
    }

    /// No row gives nulls.
    async fn only_row(&self, rows: &Relation, action: &Action) -> Result<Vec<ScalarValue>> {
        let rows = self.execute_head(rows, Some(1), action).await?;
        if rows.count > 1 {
            return Err(invalid!("a variable takes one row, but the query gives {}", rows.count));
        }
        let nulls = vec![ScalarValue::Null; rows.names.len()];
        let batches = rows.collect::<Result<Vec<_>>>()?;
        let Some(batch) = batches.iter().find(|batch| batch.num_rows() > 0) else {
            return Ok(nulls);
        };
        batch.columns().iter().map(|column| Ok(ScalarValue::try_from_array(column, 0)?)).collect()
    }

    /// Spark converts a variable's value by its ANSI rules, whatever the mode.
    fn converted(&self, value: ScalarValue, to: &DataType) -> Result<ScalarValue> {
        let converted = types::try_cast(Typed::constant(value.clone()), to, &self.conf().time_zone);
        let converted = converted.map_err(|problem| invalid!("{problem}"))?.literal();
        converted.filter(|converted| value.is_null() || !converted.is_null()).ok_or_else(|| {
            invalid!("{value} does not fit the variable's type, {}; use try_cast", type_name(to))
        })
    }
}

fn has_word(text: &str, word: &str) -> bool {
    let is_name_part = |c: char| c.is_alphanumeric() || c == '_';
    text.match_indices(word).any(|(at, _)| {
        !text[..at].ends_with(is_name_part) && !text[at + word.len()..].starts_with(is_name_part)
    })
}
