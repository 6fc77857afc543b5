//! The expressions of PySpark's `Column`, before they are resolved.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::ScalarUDF;

use super::{Frame, type_text};
use crate::Relation;

/// The frame that the program took a column from, as in `df.x`.
#[derive(Clone)]
pub struct Owner {
    pub id: i64,
    /// The frame itself, if it has been resolved.
    pub frame: Option<Frame>,
}

#[derive(Clone)]
pub enum Term {
    /// The name may have periods and backticks.
    Column {
        name: String,
        frame: Option<Owner>,
    },
    /// The input's column at this position, whatever its name.
    Position(usize),
    /// `*`, or with a prefix, the columns of a table or the fields of a struct.
    Star {
        prefix: Option<String>,
        frame: Option<Owner>,
    },
    /// The columns whose whole name matches a regular expression.
    Matching(String),
    Literal(ScalarValue),
    /// An item of a select list, in SQL, and the tables that its subqueries read.
    Sql {
        text: String,
        tables: Vec<(String, Relation)>,
    },
    /// Operators are calls too, by the names that PySpark gives them.
    Call {
        name: String,
        args: Vec<Term>,
        distinct: bool,
    },
    UserFunction {
        name: String,
        function: Arc<ScalarUDF>,
        args: Vec<Term>,
    },
    /// A generator takes a name for each of its columns.
    Alias {
        term: Box<Term>,
        names: Vec<String>,
    },
    /// `to` is the type as SQL writes it, and `checked` makes this a `try_cast`.
    Cast {
        term: Box<Term>,
        to: String,
        checked: bool,
    },
    Window {
        function: Box<Term>,
        window: WindowSpec,
    },
    /// An element of an array, a value of a map or a field of a struct.
    Extract {
        term: Box<Term>,
        key: Box<Term>,
    },
    /// Sets a field of a struct, or without a value, drops it.
    UpdateField {
        term: Box<Term>,
        path: String,
        value: Option<Box<Term>>,
    },
    Lambda {
        parameters: Vec<String>,
        body: Box<Term>,
    },
    LambdaVariable(String),
    Subquery {
        kind: SubqueryKind,
        frame: Frame,
    },
}

#[derive(Clone)]
pub enum SubqueryKind {
    Scalar,
    Exists,
    In(Vec<Term>),
}

#[derive(Clone)]
pub struct SortTerm {
    pub term: Term,
    pub ascending: bool,
    pub nulls_first: bool,
}

#[derive(Clone, Default)]
pub struct WindowSpec {
    pub partition_by: Vec<Term>,
    pub order_by: Vec<SortTerm>,
    /// Whether the frame counts rows rather than values, then its first and its last bound.
    pub frame: Option<(bool, Bound, Bound)>,
}

#[derive(Clone, Copy)]
pub enum Bound {
    Unbounded,
    CurrentRow,
    /// Negative before the current row.
    Offset(i64),
}

impl Term {
    pub fn column(name: &str) -> Term {
        Term::Column { name: name.to_owned(), frame: None }
    }

    pub fn literal(value: impl Into<ScalarValue>) -> Term {
        Term::Literal(value.into())
    }

    pub fn call(name: &str, args: impl IntoIterator<Item = Term>) -> Term {
        Term::Call { name: name.to_owned(), args: args.into_iter().collect(), distinct: false }
    }

    pub fn alias(self, name: &str) -> Term {
        Term::Alias { term: Box::new(self), names: vec![name.to_owned()] }
    }

    pub fn cast(self, to: DataType) -> Term {
        Term::Cast { term: Box::new(self), to: type_text(&to), checked: false }
    }

    pub fn ascending(self) -> SortTerm {
        SortTerm { term: self, ascending: true, nulls_first: true }
    }

    /// Joins the terms by an operator in a shallow tree, however many they are.
    pub(super) fn balanced(operator: &str, mut terms: Vec<Term>) -> Option<Term> {
        if terms.len() <= 1 {
            return terms.pop();
        }
        let right = terms.split_off(terms.len().div_ceil(2));
        let sides = [Term::balanced(operator, terms)?, Term::balanced(operator, right)?];
        Some(Term::call(operator, sides))
    }
}

/// The parts of a name such as ``a.`b c` ``. Unlike in SQL, only a period needs the backticks.
pub(super) fn name_parts(name: &str) -> Result<Vec<String>, String> {
    let malformed = || {
        format!("the name `{name}` is malformed; put backticks around a part that holds a period")
    };
    let (mut parts, mut rest) = (Vec::new(), name);
    loop {
        let mut part = String::new();
        if rest.starts_with('`') {
            while let Some(inside) = rest.strip_prefix('`') {
                let (text, after) = inside.split_once('`').ok_or_else(malformed)?;
                part += text;
                part.extend(after.starts_with('`').then_some('`'));
                rest = after;
            }
        } else {
            let (text, after) = rest.split_at(rest.find(['.', '`']).unwrap_or(rest.len()));
            if text.is_empty() && !name.is_empty() {
                return Err(malformed());
            }
            (part, rest) = (text.to_owned(), after);
        }
        parts.push(part);
        if rest.is_empty() {
            return Ok(parts);
        }
        rest = rest.strip_prefix('.').ok_or_else(malformed)?;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_periods_and_backticks_are_special_in_a_name() {
        assert_eq!(name_parts("AREA ").unwrap(), ["AREA "]);
        assert_eq!(name_parts("t.Zip Code").unwrap(), ["t", "Zip Code"]);
        for malformed in ["a.", ".a", "a..b", "`a", "a`b`", "`a`b"] {
            assert!(name_parts(malformed).is_err(), "{malformed}");
        }
    }

    #[test]
    fn any_parts_come_back_from_their_quoted_form() {
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..2000 {
            let mut part = || -> String {
                (0..random.usize(..4))
                    .map(|_| ['a', '.', '`', ' ', 'é'][random.usize(..5)])
                    .collect()
            };
            let parts = [part(), part()];
            let quoted = parts.clone().map(|part| format!("`{}`", part.replace('`', "``")));
            assert_eq!(name_parts(&quoted.join(".")).unwrap(), parts);
            let _ = name_parts(&parts.concat());
        }
    }
}
