//! The statements of a script, other than queries.
//!
//! Only a statement's frame is read here. Each query, expression and type inside it is kept as a
//! [`Text`] that knows its place in the script, and is resolved when the statement runs.

mod create;
mod cursor;
mod insert;
mod inspect;
mod scan;
mod settings;
#[cfg(test)]
mod tests;

use anyhow::Result;
use lacrime_spec::text::Text;

pub use self::create::{
    ColumnDefinition, CreateFunction, CreateTable, CreateView, FunctionResult, TableClauses,
    ViewLifetime,
};
use self::cursor::Cursor;
pub use self::insert::{Insert, InsertDirectory, PartitionValue};
pub use self::inspect::{Describe, ExplainMode, FunctionKinds, Show};
pub use self::scan::{is_finished, split};
pub use self::settings::{Declare, SetVariables, Setting};

/// A name without its backticks. If it has several parts, periods join them.
#[derive(Debug, Clone)]
pub struct Name {
    pub value: String,
    pub place: Text,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Object {
    Table,
    View,
    Function,
    Variable,
    Database { cascade: bool },
}

#[derive(Debug)]
pub enum Statement {
    Query(Text),
    CreateView(CreateView),
    CreateTable(CreateTable),
    CreateFunction(CreateFunction),
    CreateDatabase {
        name: Name,
        if_not_exists: bool,
        comment: Option<String>,
        location: Option<String>,
    },
    Drop {
        object: Object,
        name: Name,
        if_exists: bool,
    },
    Insert(Insert),
    InsertDirectory(InsertDirectory),
    Cache {
        name: Name,
        is_lazy: bool,
        query: Option<Text>,
    },
    Uncache {
        name: Name,
        if_exists: bool,
    },
    ClearCache,
    Refresh(Name),
    /// `MSCK REPAIR TABLE`, or `ALTER TABLE ... RECOVER PARTITIONS`.
    Repair(Name),
    Truncate(Name),
    Use(Name),
    Setting(Setting),
    Declare(Declare),
    SetVariables(SetVariables),
    Show(Show),
    Describe(Describe),
    Explain {
        mode: ExplainMode,
        query: Text,
    },
}

/// Statements of Spark's that are refused by name.
const UNSUPPORTED: [&str; 14] = [
    "ADD", "ALTER", "ANALYZE", "BEGIN", "CALL", "COMMENT", "COMMIT", "DELETE", "EXECUTE", "GRANT",
    "LIST", "LOAD", "MERGE", "UPDATE",
];

/// Reads one statement, which may end with semicolons.
pub fn parse(text: &Text) -> Result<Statement> {
    match &split(text)[..] {
        [] => Err(text.error("expected a statement, but the text ends")),
        [statement] => {
            let mut cursor = Cursor::new(statement);
            let statement = statement_at(&mut cursor)?;
            cursor.expect_end()?;
            Ok(statement)
        }
        [_, second, ..] => Err(second.error("only one statement can be run at a time here")),
    }
}

/// Reads the name of a table as a program gives it, such as ``db.`my table` ``.
pub fn parse_name(text: &str) -> Result<Name> {
    let text = Text::standalone("name", text);
    let mut cursor = Cursor::new(&text);
    let name = cursor.name()?;
    if !cursor.is_at_end() {
        return Err(cursor.error("a name that holds spaces or symbols needs backticks"));
    }
    Ok(name)
}

fn statement_at(cursor: &mut Cursor) -> Result<Statement> {
    if cursor.eat("CREATE") {
        create::create(cursor)
    } else if cursor.eat("DROP") {
        drop_object(cursor)
    } else if cursor.sees_any(&["INSERT", "WITH"]) {
        insert::insert_or_query(cursor)
    } else if cursor.eat("SET") {
        settings::set(cursor)
    } else if cursor.eat("RESET") {
        Ok(Statement::Setting(settings::reset(cursor)))
    } else if cursor.eat("DECLARE") {
        settings::declare(cursor).map(Statement::Declare)
    } else if cursor.eat("SHOW") {
        inspect::show(cursor).map(Statement::Show)
    } else if cursor.eat_any(&["DESCRIBE", "DESC"]) {
        inspect::describe(cursor).map(Statement::Describe)
    } else if cursor.eat("EXPLAIN") {
        inspect::explain(cursor)
    } else if cursor.eat("CACHE") {
        cache(cursor)
    } else if cursor.eat("UNCACHE") {
        cursor.expect("TABLE")?;
        Ok(Statement::Uncache { if_exists: cursor.eat("IF EXISTS"), name: cursor.name()? })
    } else if cursor.eat("CLEAR CACHE") {
        Ok(Statement::ClearCache)
    } else if cursor.eat("REFRESH TABLE") {
        cursor.name().map(Statement::Refresh)
    } else if cursor.eat_any(&["MSCK REPAIR TABLE", "REPAIR TABLE"]) {
        cursor.name().map(Statement::Repair)
    } else if cursor.eat("TRUNCATE TABLE") {
        cursor.name().map(Statement::Truncate)
    } else if cursor.eat("USE") {
        if !cursor.peek(1).is_empty() {
            cursor.eat_any(&["DATABASE", "SCHEMA", "NAMESPACE"]);
        }
        cursor.name().map(Statement::Use)
    } else if cursor.sees_any(&UNSUPPORTED) {
        other(cursor)
    } else {
        cursor.query().map(Statement::Query)
    }
}

fn other(cursor: &mut Cursor) -> Result<Statement> {
    let refusal = cursor.error(format!(
        "{} is not supported; the statements are queries, CREATE, DROP, INSERT, CACHE, UNCACHE, \
         REFRESH, SET, RESET, DECLARE, USE, SHOW, DESCRIBE and EXPLAIN",
        cursor.peek(0).to_uppercase()
    ));
    if cursor.eat("ALTER TABLE") {
        let name = cursor.name()?;
        if cursor.eat("RECOVER PARTITIONS") {
            return Ok(Statement::Repair(name));
        }
    }
    Err(refusal)
}

fn drop_object(cursor: &mut Cursor) -> Result<Statement> {
    let is_temporary = cursor.eat_any(&["TEMPORARY", "TEMP"]);
    let mut object = if cursor.eat("FUNCTION") {
        Object::Function
    } else if is_temporary {
        if !cursor.eat_any(&["VARIABLE", "VAR"]) {
            return Err(cursor.expected("FUNCTION or VARIABLE (DROP VIEW drops any view)"));
        }
        Object::Variable
    } else if cursor.eat("TABLE") {
        Object::Table
    } else if cursor.eat("VIEW") {
        Object::View
    } else if cursor.eat_any(&["DATABASE", "SCHEMA", "NAMESPACE"]) {
        Object::Database { cascade: false }
    } else {
        return Err(cursor.expected("TABLE, VIEW, FUNCTION, DATABASE or TEMPORARY VARIABLE"));
    };
    let (if_exists, name) = (cursor.eat("IF EXISTS"), cursor.name()?);
    match &mut object {
        Object::Database { cascade } => *cascade = !cursor.eat("RESTRICT") && cursor.eat("CASCADE"),
        // Nothing goes to the trash in any case.
        Object::Table => _ = cursor.eat("PURGE"),
        _ => {}
    }
    Ok(Statement::Drop { object, name, if_exists })
}

fn cache(cursor: &mut Cursor) -> Result<Statement> {
    let is_lazy = cursor.eat("LAZY");
    cursor.expect("TABLE")?;
    let name = cursor.name()?;
    if cursor.sees("OPTIONS") {
        let place = cursor.text.slice(cursor.offset()..cursor.text.len());
        cursor.advance();
        // The level says where Spark keeps the rows, which changes none of them.
        if !cursor.options()?.iter().all(|(key, _)| key.eq_ignore_ascii_case("storageLevel")) {
            return Err(place.error("the only option of CACHE TABLE is `storageLevel`"));
        }
    }
    let query = (cursor.eat("AS") || !cursor.is_at_end()).then(|| cursor.query()).transpose()?;
    Ok(Statement::Cache { name, is_lazy, query })
}
