//! `SHOW`, `DESCRIBE` and `EXPLAIN`.

use anyhow::Result;
use lacrime_spec::text::Text;

use super::cursor::Cursor;
use super::scan::Kind;
use super::{CreateTable, CreateView, Name, Statement};

#[derive(Debug)]
pub enum Show {
    Tables { only_views: bool, database: Option<Name>, pattern: Option<String> },
    Columns(Name),
    Partitions(Name),
    Functions { kinds: FunctionKinds, pattern: Option<String> },
    Databases(Option<String>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FunctionKinds {
    All,
    User,
    System,
}

#[derive(Debug)]
pub enum Describe {
    Table { name: Name, is_extended: bool, column: Option<Name> },
    Query(Text),
    Function(Name),
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum ExplainMode {
    #[default]
    Simple,
    Extended,
    Codegen,
    Cost,
    Formatted,
}

/// Reads what follows `SHOW`.
pub fn show(cursor: &mut Cursor) -> Result<Show> {
    let database =
        |cursor: &mut Cursor| cursor.eat_any(&["FROM", "IN"]).then(|| cursor.name()).transpose();
    let only_views = cursor.sees("VIEWS");
    if cursor.eat_any(&["TABLES", "VIEWS"]) {
        Ok(Show::Tables { only_views, database: database(cursor)?, pattern: pattern(cursor)? })
    } else if cursor.eat("COLUMNS") {
        let mut table = database(cursor)?.ok_or_else(|| cursor.expected("FROM or IN"))?;
        if let Some(database) = database(cursor)?.filter(|_| !table.value.contains('.')) {
            table.value = format!("{}.{}", database.value, table.value);
        }
        Ok(Show::Columns(table))
    } else if cursor.eat("PARTITIONS") {
        cursor.name().map(Show::Partitions)
    } else if cursor.eat_any(&["DATABASES", "SCHEMAS", "NAMESPACES"]) {
        pattern(cursor).map(Show::Databases)
    } else {
        let kinds = if cursor.eat("USER FUNCTIONS") {
            FunctionKinds::User
        } else if cursor.eat("SYSTEM FUNCTIONS") {
            FunctionKinds::System
        } else if cursor.eat_any(&["FUNCTIONS", "ALL FUNCTIONS"]) {
            FunctionKinds::All
        } else {
            let kinds = "TABLES, VIEWS, COLUMNS, PARTITIONS, FUNCTIONS or DATABASES";
            return Err(cursor.expected(kinds));
        };
        cursor.eat("LIKE");
        let pattern = match cursor.kind(0) {
            Some(Kind::Word | Kind::QuotedName) => Some(cursor.identifier()?),
            _ => pattern(cursor)?,
        };
        Ok(Show::Functions { kinds, pattern })
    }
}

fn pattern(cursor: &mut Cursor) -> Result<Option<String>> {
    let is_given = cursor.eat("LIKE") || cursor.kind(0) == Some(Kind::String);
    is_given.then(|| cursor.string()).transpose()
}

/// Reads what follows `DESCRIBE`.
pub fn describe(cursor: &mut Cursor) -> Result<Describe> {
    // A table may be called `query` or `extended`, and is then the last word.
    let keyword = |cursor: &mut Cursor, words: &[&str]| {
        !matches!(cursor.peek(1), "" | ".") && cursor.eat_any(words)
    };
    if keyword(cursor, &["FUNCTION"]) {
        keyword(cursor, &["EXTENDED"]);
        return cursor.name().map(Describe::Function);
    }
    if keyword(cursor, &["QUERY"]) || (cursor.sees_query() && !cursor.sees("TABLE")) {
        return cursor.query().map(Describe::Query);
    }
    keyword(cursor, &["TABLE"]);
    let is_extended = keyword(cursor, &["EXTENDED", "FORMATTED"]);
    let name = cursor.name()?;
    let column = (!cursor.is_at_end()).then(|| cursor.simple_name()).transpose()?;
    Ok(Describe::Table { name, is_extended, column })
}

/// Reads what follows `EXPLAIN`. Of a statement that writes or defines, it takes the query.
pub fn explain(cursor: &mut Cursor) -> Result<Statement> {
    use ExplainMode::*;
    let modes =
        [("EXTENDED", Extended), ("CODEGEN", Codegen), ("COST", Cost), ("FORMATTED", Formatted)];
    let mode = modes.into_iter().find(|(word, _)| cursor.eat(word)).map_or(Simple, |found| found.1);
    let refusal = cursor.error("EXPLAIN takes a query, or a statement that has one");
    if cursor.sees("EXPLAIN") {
        return Err(refusal);
    }
    let query = match super::statement_at(cursor)? {
        Statement::Query(query)
        | Statement::CreateTable(CreateTable { query: Some(query), .. })
        | Statement::CreateView(CreateView { query: Some(query), .. })
        | Statement::Cache { query: Some(query), .. } => query,
        Statement::Insert(insert) => insert.query,
        Statement::InsertDirectory(insert) => insert.query,
        _ => return Err(refusal),
    };
    Ok(Statement::Explain { mode, query })
}
