//! Completes keywords, functions, tables and columns.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use lacrime_session::Session;
use rustyline::completion::Completer;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use tokio::runtime::Handle;

const KEYWORDS: &str = "ALL AND ANTI ASC BETWEEN CACHE CASE CAST COLUMNS CREATE CROSS CUBE \
    DATABASE DATABASES DECLARE DESC DESCRIBE DIRECTORY DISTINCT DROP ELSE END EXCEPT EXISTS \
    EXPLAIN EXTENDED FALSE FORMATTED FROM FULL FUNCTION FUNCTIONS GLOBAL GROUP HAVING INNER \
    INSERT INTERSECT INTERVAL INTO JOIN LATERAL LEFT LIKE LIMIT LOCATION NOT NULL OFFSET OPTIONS \
    ORDER OUTER OVER OVERWRITE PARTITION PARTITIONED PARTITIONS PIVOT RECURSIVE REFRESH REPLACE \
    RESET RETURN RETURNS RIGHT ROLLUP SELECT SEMI SET SHOW TABLE TABLES TEMPORARY THEN TRUE \
    UNCACHE UNION UNPIVOT USE USING VALUES VIEW VIEWS WHEN WHERE WINDOW WITH";

/// The words that a table's name follows.
const BEFORE_TABLES: [&str; 7] = ["from", "join", "into", "table", "view", "describe", "desc"];

/// A dataset's columns are known only once it is opened, and the keyboard is dead meanwhile.
const LONGEST_WAIT: Duration = Duration::from_secs(2);

pub struct Completion {
    session: Arc<Session>,
    runtime: Handle,
}

fn is_name_part(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn as_typed(name: &str) -> String {
    if name.chars().all(is_name_part) {
        name.to_owned()
    } else {
        format!("`{}`", name.replace('`', "``"))
    }
}

impl Completion {
    pub fn new(session: &Arc<Session>) -> Completion {
        let (session, runtime) = (Arc::clone(session), Handle::current());
        Completion { session, runtime }
    }

    /// The kinds of name that can stand after `before`, the likeliest kind first.
    async fn candidates(&self, before: &str, statement: &str) -> Vec<Vec<String>> {
        let tables = self.session.table_names().await.unwrap_or_default();
        let previous = before.split_whitespace().next_back().unwrap_or_default().to_lowercase();
        let keywords = KEYWORDS.split_whitespace().map(str::to_owned).collect();
        if BEFORE_TABLES.contains(&previous.as_str()) {
            return vec![tables, keywords];
        } else if previous.is_empty() || previous.ends_with(';') {
            return vec![keywords];
        }
        let words: BTreeSet<String> =
            statement.split(|c| !is_name_part(c)).map(str::to_lowercase).collect();
        let is_named = |table: &&String| words.contains(&table.to_lowercase());
        let named: Vec<&String> = tables.iter().filter(is_named).collect();
        let mut columns = Vec::new();
        let listing = async {
            for table in tables.iter().filter(|table| named.is_empty() || named.contains(table)) {
                let found = self.session.columns(&as_typed(table)).await.unwrap_or_default();
                columns.extend(found.into_iter().map(|column| column.name));
            }
        };
        let _ = tokio::time::timeout(LONGEST_WAIT, listing).await;
        match before.ends_with(['.', '`']) {
            true => vec![columns],
            false => vec![[columns, tables].concat(), keywords, self.session.functions(None)],
        }
    }
}

impl Completer for Completion {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &rustyline::Context,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let before = line[..cursor].trim_end_matches(is_name_part);
        let typed = &line[before.len()..cursor];
        let kinds = self.runtime.block_on(self.candidates(before, line));

        let start = typed.to_lowercase();
        let is_keyword = |word: &str| KEYWORDS.split_whitespace().any(|keyword| keyword == word);
        let spelt = |name: String| match name {
            _ if is_keyword(&name) && typed.contains(char::is_lowercase) => name.to_lowercase(),
            _ if before.ends_with('`') => name + "`",
            _ if name.starts_with("global_temp.") => name,
            _ => as_typed(&name),
        };
        let fitting = |names: Vec<String>| -> BTreeSet<String> {
            names
                .into_iter()
                .filter(|name| name.to_lowercase().starts_with(&start))
                .map(spelt)
                .collect()
        };
        let found = kinds.into_iter().map(fitting).find(|names| !names.is_empty());
        Ok((before.len(), found.into_iter().flatten().collect()))
    }
}

impl Hinter for Completion {
    type Hint = String;
}

impl Highlighter for Completion {}

impl rustyline::Helper for Completion {}
