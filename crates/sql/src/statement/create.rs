//! `CREATE` of a view, a table, a function or a database.

use anyhow::Result;
use lacrime_spec::text::Text;

use super::cursor::Cursor;
use super::{Name, Statement};

/// A column of a view or a table, or a parameter of a function.
#[derive(Debug, Clone)]
pub struct ColumnDefinition {
    pub name: Name,
    pub data_type: Option<Text>,
    pub comment: Option<String>,
    /// Only a parameter has one.
    pub default: Option<Text>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ViewLifetime {
    Temporary,
    /// A temporary view that is named `global_temp.NAME`.
    GlobalTemporary,
    /// It is kept with the tables.
    Permanent,
}

#[derive(Debug)]
pub struct CreateView {
    pub name: Name,
    pub lifetime: ViewLifetime,
    pub replace: bool,
    pub if_not_exists: bool,
    pub columns: Vec<ColumnDefinition>,
    pub clauses: TableClauses,
    /// None for a view of files, whose format and path are in `clauses`.
    pub query: Option<Text>,
}

#[derive(Debug)]
pub struct CreateTable {
    pub name: Name,
    pub if_not_exists: bool,
    pub columns: Vec<ColumnDefinition>,
    pub clauses: TableClauses,
    pub query: Option<Text>,
}

#[derive(Debug, Default)]
pub struct TableClauses {
    pub format: Option<Name>,
    pub options: Vec<(String, String)>,
    pub location: Option<String>,
    /// One that has a type is a further column of the table.
    pub partitioned_by: Vec<ColumnDefinition>,
    pub comment: Option<String>,
    pub properties: Vec<(String, String)>,
}

#[derive(Debug)]
pub struct CreateFunction {
    pub name: Name,
    pub replace: bool,
    pub if_not_exists: bool,
    pub parameters: Vec<ColumnDefinition>,
    pub returns: FunctionResult,
    /// What follows `RETURN`.
    pub body: Text,
}

#[derive(Debug)]
pub enum FunctionResult {
    /// With no type, it has that of its body.
    Value(Option<Text>),
    /// With no columns, it has those of its body.
    Table(Vec<ColumnDefinition>),
}

/// Reads what follows `CREATE`.
pub fn create(cursor: &mut Cursor) -> Result<Statement> {
    let replace = cursor.eat("OR REPLACE");
    let lifetime = if cursor.eat_any(&["GLOBAL TEMPORARY", "GLOBAL TEMP"]) {
        ViewLifetime::GlobalTemporary
    } else if cursor.eat_any(&["TEMPORARY", "TEMP"]) {
        ViewLifetime::Temporary
    } else {
        ViewLifetime::Permanent
    };
    let is_table = cursor.sees_any(&["TABLE", "EXTERNAL TABLE"]);
    // Spark takes CREATE TEMPORARY TABLE ... USING as an older spelling of the view.
    if cursor.eat("VIEW") || (lifetime == ViewLifetime::Temporary && cursor.eat("TABLE")) {
        view(cursor, lifetime, replace, is_table).map(Statement::CreateView)
    } else if cursor.eat("FUNCTION") {
        function(cursor, replace).map(Statement::CreateFunction)
    } else if is_table && replace {
        Err(cursor.error("a table of files cannot be replaced; use DROP TABLE IF EXISTS first"))
    } else if is_table && lifetime == ViewLifetime::Permanent {
        table(cursor).map(Statement::CreateTable)
    } else if !replace && cursor.eat_any(&["DATABASE", "SCHEMA", "NAMESPACE"]) {
        let (if_not_exists, name) = (cursor.eat("IF NOT EXISTS"), cursor.name()?);
        let comment = cursor.comment()?;
        let location = cursor.eat("LOCATION").then(|| cursor.string()).transpose()?;
        let comment = if comment.is_none() { cursor.comment()? } else { comment };
        Ok(Statement::CreateDatabase { name, if_not_exists, comment, location })
    } else {
        Err(cursor.expected("VIEW, TABLE, FUNCTION or DATABASE"))
    }
}

fn if_not_exists(cursor: &mut Cursor, replace: bool) -> Result<bool> {
    if replace && cursor.sees("IF NOT EXISTS") {
        return Err(cursor.error("OR REPLACE and IF NOT EXISTS cannot go together; remove one"));
    }
    Ok(cursor.eat("IF NOT EXISTS"))
}

fn view(
    cursor: &mut Cursor,
    lifetime: ViewLifetime,
    replace: bool,
    needs_files: bool,
) -> Result<CreateView> {
    let (if_not_exists, name) = (if_not_exists(cursor, replace)?, cursor.name()?);
    let columns = if cursor.sees("(") { cursor.list(column)? } else { Vec::new() };
    let mut clauses = TableClauses::default();
    let query = if cursor.sees("USING") {
        if lifetime == ViewLifetime::Permanent {
            return Err(cursor.error("a view of files must be temporary; write CREATE TEMP VIEW"));
        }
        cursor.advance();
        clauses.format = Some(cursor.name()?);
        cursor.expect("OPTIONS")?;
        clauses.options = cursor.options()?;
        require_types(&columns)?;
        None
    } else if needs_files {
        return Err(cursor.expected("USING (for the rows of a query, write CREATE TEMP VIEW)"));
    } else {
        if let Some(data_type) = columns.iter().find_map(|column| column.data_type.as_ref()) {
            return Err(data_type.error("a view takes its types from its query; use CAST there"));
        }
        clauses.comment = cursor.comment()?;
        if cursor.eat("TBLPROPERTIES") {
            clauses.properties = cursor.options()?;
        }
        cursor.expect("AS")?;
        Some(cursor.query()?)
    };
    Ok(CreateView { name, lifetime, replace, if_not_exists, columns, clauses, query })
}

fn table(cursor: &mut Cursor) -> Result<CreateTable> {
    let is_external = cursor.eat("EXTERNAL");
    cursor.expect("TABLE")?;
    let (if_not_exists, name) = (cursor.eat("IF NOT EXISTS"), cursor.name()?);
    let has_columns = cursor.sees("(") && !cursor.sees_any(&["( SELECT", "( WITH", "( ("]);
    let columns = if has_columns { cursor.list(column)? } else { Vec::new() };
    require_types(&columns)?;
    let clauses = table_clauses(cursor)?;
    let has_path = clauses.options.iter().any(|(key, _)| key.eq_ignore_ascii_case("path"));
    if is_external && clauses.location.is_none() && !has_path {
        return Err(name.place.error("an EXTERNAL table needs a LOCATION"));
    }
    let query = (cursor.eat("AS") || cursor.sees_query()).then(|| cursor.query()).transpose()?;
    let typed = columns.iter().chain(&clauses.partitioned_by);
    if let Some(data_type) = typed.filter_map(|column| column.data_type.as_ref()).next()
        && query.is_some()
    {
        return Err(data_type.error("a table made by AS SELECT takes its columns from the query"));
    }
    Ok(CreateTable { name, if_not_exists, columns, clauses, query })
}

fn table_clauses(cursor: &mut Cursor) -> Result<TableClauses> {
    let (mut clauses, mut seen) = (TableClauses::default(), Vec::new());
    loop {
        let word = cursor.peek(0).to_uppercase();
        if seen.contains(&word) {
            return Err(cursor.error(format!("{word} is given twice; remove one")));
        }
        if cursor.eat("USING") || (cursor.sees("STORED AS PARQUET") && cursor.eat("STORED AS")) {
            clauses.format = Some(cursor.name()?);
        } else if cursor.eat("OPTIONS") {
            clauses.options = cursor.options()?;
        } else if cursor.eat("LOCATION") {
            clauses.location = Some(cursor.string()?);
        } else if cursor.eat("PARTITIONED BY") {
            clauses.partitioned_by = cursor.list(column)?;
        } else if cursor.sees("COMMENT") {
            clauses.comment = cursor.comment()?;
        } else if cursor.eat("TBLPROPERTIES") {
            clauses.properties = cursor.options()?;
        } else if cursor.sees_any(&["STORED", "ROW FORMAT"]) {
            return Err(cursor.error(HIVE_FORMATS));
        } else if cursor.sees_any(&["CLUSTERED BY", "CLUSTER BY", "SKEWED BY", "LIKE"]) {
            return Err(cursor.error(format!("{word} is not supported in CREATE TABLE")));
        } else {
            return Ok(clauses);
        }
        seen.push(word);
    }
}

pub const HIVE_FORMATS: &str =
    "writing Hive's formats is not supported; write USING csv, json, parquet or text, with OPTIONS";

fn column(cursor: &mut Cursor) -> Result<ColumnDefinition> {
    let name = cursor.simple_name()?;
    if cursor.sees("(") {
        return Err(name.place.error("expected a column, found a call"));
    }
    let has_type = !cursor.sees_any(&[",", ")", "COMMENT"]);
    let data_type = has_type.then(|| cursor.data_type()).transpose()?;
    // Spark does not enforce NOT NULL on a table of files: all its columns can hold nulls.
    cursor.eat("NOT NULL");
    if cursor.sees_any(&["DEFAULT", "GENERATED", "PRIMARY", "COLLATE"]) {
        let word = cursor.peek(0).to_uppercase();
        return Err(cursor.error(format!("{word} is not supported on a column; remove it")));
    }
    Ok(ColumnDefinition { name, data_type, comment: cursor.comment()?, default: None })
}

fn require_types(columns: &[ColumnDefinition]) -> Result<()> {
    match columns.iter().find(|column| column.data_type.is_none()) {
        Some(ColumnDefinition { name, .. }) => {
            Err(name.place.error(format!("`{}` needs a type, such as STRING", name.value)))
        }
        None => Ok(()),
    }
}

fn parameter(cursor: &mut Cursor) -> Result<ColumnDefinition> {
    let (name, data_type) = (cursor.simple_name()?, Some(cursor.data_type()?));
    let ends = [",", ")", "COMMENT"];
    let default = cursor.eat("DEFAULT").then(|| cursor.text_until(&ends, "a value")).transpose()?;
    Ok(ColumnDefinition { name, data_type, comment: cursor.comment()?, default })
}

fn function(cursor: &mut Cursor, replace: bool) -> Result<CreateFunction> {
    const TRAITS: [&str; 7] = [
        "LANGUAGE SQL",
        "DETERMINISTIC",
        "NOT DETERMINISTIC",
        "CONTAINS SQL",
        "READS SQL DATA",
        "CALLED ON NULL INPUT",
        "SQL SECURITY DEFINER",
    ];
    let (if_not_exists, name) = (if_not_exists(cursor, replace)?, cursor.name()?);
    if cursor.sees("AS") {
        return Err(cursor.error("a function cannot be a Java class; write it in SQL, with RETURN"));
    }
    let parameters = if cursor.eat("( )") { Vec::new() } else { cursor.list(parameter)? };
    let returns = if cursor.eat("RETURNS TABLE") {
        let columns = if cursor.sees("(") { cursor.list(column)? } else { Vec::new() };
        require_types(&columns)?;
        FunctionResult::Table(columns)
    } else {
        FunctionResult::Value(cursor.eat("RETURNS").then(|| cursor.data_type()).transpose()?)
    };
    while cursor.eat_any(&TRAITS) || cursor.comment()?.is_some() {}
    cursor.expect("RETURN")?;
    let body = cursor.text_until(&[], "an expression or a query")?;
    Ok(CreateFunction { name, replace, if_not_exists, parameters, returns, body })
}
