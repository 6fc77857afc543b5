//! `INSERT`, into a table or a directory.

use anyhow::Result;
use lacrime_spec::text::Text;

use super::create::HIVE_FORMATS;
use super::cursor::Cursor;
use super::scan::Kind;
use super::{Name, Statement};

#[derive(Debug)]
pub struct Insert {
    pub table: Name,
    pub overwrite: bool,
    pub partition: Vec<(Name, PartitionValue)>,
    /// The columns that the query's go to, in order; none stands for all.
    pub columns: Vec<Name>,
    pub by_name: bool,
    pub query: Text,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum PartitionValue {
    /// The query gives each row's value.
    Dynamic,
    /// A constant as text, or NULL.
    Static(Option<String>),
}

#[derive(Debug)]
pub struct InsertDirectory {
    pub is_local: bool,
    /// It may be given as the option `path` instead.
    pub path: Option<String>,
    pub format: Name,
    pub options: Vec<(String, String)>,
    pub query: Text,
}

/// Reads a statement that starts with `INSERT` or `WITH`.
pub fn insert_or_query(cursor: &mut Cursor) -> Result<Statement> {
    let start = cursor.offset();
    if !cursor.sees("INSERT") {
        cursor.skip_to(&["INSERT INTO", "INSERT OVERWRITE"]);
        if cursor.is_at_end() {
            return Ok(Statement::Query(cursor.since(start)));
        }
    }
    let header = cursor.offset();
    let query = |cursor: &mut Cursor| {
        let end = cursor.offset();
        let query = cursor.query()?;
        // The definitions before INSERT and the query after it are one query, once the words
        // between them are blanked out.
        anyhow::Ok(match header == start {
            true => query,
            false => cursor.since(start).blanked(header - start..end - start),
        })
    };
    cursor.advance();
    let overwrite = cursor.eat("OVERWRITE");
    if overwrite && cursor.sees_any(&["DIRECTORY", "LOCAL DIRECTORY"]) {
        let is_local = cursor.eat("LOCAL");
        cursor.advance();
        let has_path = cursor.kind(0) == Some(Kind::String);
        let path = has_path.then(|| cursor.string()).transpose()?;
        if !(cursor.eat("USING") || (cursor.sees("STORED AS PARQUET") && cursor.eat("STORED AS"))) {
            return Err(cursor.error(HIVE_FORMATS));
        }
        let format = cursor.name()?;
        let options = if cursor.eat("OPTIONS") { cursor.options()? } else { Vec::new() };
        let query = query(cursor)?;
        let insert = InsertDirectory { is_local, path, format, options, query };
        return Ok(Statement::InsertDirectory(insert));
    }
    if !overwrite && !cursor.eat("INTO") {
        return Err(cursor.expected("INTO or OVERWRITE"));
    }
    cursor.eat("TABLE");
    let table = cursor.name()?;
    let partition = if cursor.eat("PARTITION") { cursor.list(partition)? } else { Vec::new() };
    if cursor.sees_any(&["IF NOT EXISTS", "REPLACE"]) {
        return Err(cursor.error("this form of INSERT is not supported; use INSERT OVERWRITE"));
    }
    let by_name = cursor.eat("BY NAME");
    let has_columns = !by_name && cursor.sees("(") && !cursor.sees_query();
    let columns = if has_columns { cursor.list(Cursor::simple_name)? } else { Vec::new() };
    let query = query(cursor)?;
    Ok(Statement::Insert(Insert { table, overwrite, partition, columns, by_name, query }))
}

fn partition(cursor: &mut Cursor) -> Result<(Name, PartitionValue)> {
    let column = cursor.simple_name()?;
    let value = if !cursor.eat("=") {
        PartitionValue::Dynamic
    } else if cursor.eat("NULL") {
        PartitionValue::Static(None)
    } else {
        cursor.eat_any(&["DATE", "TIMESTAMP", "TIMESTAMP_NTZ"]);
        PartitionValue::Static(Some(cursor.constant()?))
    };
    Ok((column, value))
}
