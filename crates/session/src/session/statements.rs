//! Runs one statement, given as text.

use anyhow::Result;
use lacrime_base::error::until_stopped;
use lacrime_operator::Relation;
use lacrime_spec::text::Text;
use lacrime_sql::statement::{self, CreateView, Name, Object, Statement, ViewLifetime};

use super::binder::{Binder, Params};
use super::{Action, Session, rows};
use crate::catalog::as_path;

#[derive(Debug, Clone)]
pub enum Reply {
    /// A query, resolved against the views as they are now, and not yet run.
    Query(Relation),
    /// What a command such as `SHOW` has found. Executing it needs no executor.
    Rows(Relation),
    Done,
}

/// Whether the text is one query that needs no session, and so can run as a job of one step.
/// `is_in_catalog` says of a table's name whether only a session can look it up.
pub fn is_plain_query(text: &Text, is_in_catalog: impl Fn(&str) -> bool) -> bool {
    let needs_session = |table: &String| as_path(table).is_some() || is_in_catalog(table);
    match statement::parse(text) {
        // A query with a mistake is a plain one too: the job reports it.
        Ok(Statement::Query(query)) => {
            !lacrime_sql::tables(&query).is_ok_and(|tables| tables.iter().any(needs_session))
        }
        _ => statement::split(text).is_empty(),
    }
}

impl Session {
    /// Runs a command, or resolves a query. `params` are the values of `:name`, besides the
    /// session's own. An error points at a place in the statement.
    pub async fn sql(&self, statement: &Text, params: &Params, action: &Action) -> Result<Reply> {
        let (text, mut all_params) = (self.substitute(statement), self.params());
        all_params.extend(params.clone());
        let action = Action { source: text.to_string(), ..action.clone() };
        let reply = Box::pin(self.statement(statement::parse(&text)?, &all_params, &action)).await;
        reply.map_err(|error| text.blame(error))
    }

    async fn statement(
        &self,
        statement: Statement,
        params: &Params,
        action: &Action,
    ) -> Result<Reply> {
        let stop = &action.stop;
        let done = match statement {
            Statement::Query(query) => {
                let rows = Binder::new(self).query_until_stopped(&query, params, action).await;
                return rows.map(Reply::Query);
            }
            Statement::Setting(setting) => return self.run_setting(setting),
            Statement::Show(show) => {
                return until_stopped(stop, self.run_show(show)).await.map(Reply::Rows);
            }
            Statement::Describe(subject) => {
                let describing = self.run_describe(subject, params);
                return until_stopped(stop, describing).await.map(Reply::Rows);
            }
            Statement::Explain { mode, query } => {
                let rows = Binder::new(self).query_until_stopped(&query, params, action).await?;
                let plan = until_stopped(stop, self.explain(&rows, mode)).await?;
                return rows::of_names("plan", [plan]).map(Reply::Rows);
            }
            Statement::CreateView(view) => {
                until_stopped(stop, self.run_create_view(view, params)).await
            }
            Statement::CreateTable(table) => self.run_create_table(table, params, action).await,
            Statement::CreateFunction(function) => {
                until_stopped(stop, self.run_create_function(function)).await
            }
            Statement::CreateDatabase { name, if_not_exists, comment, location } => {
                self.create_database(&name.place, if_not_exists, comment, location).await
            }
            Statement::Drop { object, name, if_exists } => match object {
                Object::Table => self.run_drop(&name, false, if_exists).await,
                Object::View => self.run_drop(&name, true, if_exists).await,
                Object::Function => self.run_drop_function(&name, if_exists),
                Object::Variable => self.run_drop_variable(&name, if_exists),
                Object::Database { cascade } => {
                    self.drop_database(&name.place, if_exists, cascade).await
                }
            },
            Statement::Insert(insert) => self.run_insert(insert, params, action).await,
            Statement::InsertDirectory(insert) => {
                self.run_insert_directory(insert, params, action).await
            }
            Statement::Cache { name, is_lazy, query } => {
                self.run_cache(name, is_lazy, query, params, action).await
            }
            Statement::Uncache { name, if_exists } => match self.find(&name.value).await? {
                None if if_exists => Ok(()),
                _ => self.named(&name).await.map(|key| self.uncache(&key)),
            },
            Statement::ClearCache => {
                self.clear_cache();
                Ok(())
            }
            Statement::Truncate(name) => self.truncate_table(&name.place, action).await,
            Statement::Refresh(name) => self.refresh(&self.named(&name).await?).await,
            Statement::Repair(name) => self.repair(&self.named(&name).await?).await,
            Statement::Use(name) => self.use_database(&name.place).await,
            Statement::Declare(declare) => self.run_declare(declare, params, action).await,
            Statement::SetVariables(set) => self.run_set_variables(set, params, action).await,
        };
        done.map(|()| Reply::Done)
    }

    async fn run_cache(
        &self,
        name: Name,
        is_lazy: bool,
        query: Option<Text>,
        params: &Params,
        action: &Action,
    ) -> Result<()> {
        let makes_view = query.is_some();
        if makes_view {
            let view = CreateView {
                name: name.clone(),
                lifetime: ViewLifetime::Temporary,
                replace: false,
                if_not_exists: false,
                columns: Vec::new(),
                clauses: Default::default(),
                query,
            };
            until_stopped(&action.stop, self.run_create_view(view, params)).await?;
        }
        let key = self.named(&name).await?;
        let cached = match is_lazy {
            true => self.cache(&key).await.map(drop),
            false => self.cache_now(&key, action).await,
        };
        if cached.is_err() && makes_view {
            self.drop_temporary(&name.value.to_lowercase());
        }
        cached
    }
}
