//! The steps that choose, compute and rename columns.

use anyhow::Result;
use datafusion::arrow::datatypes::{DataType, Fields};
use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast::{Ident, SelectItem};
use datafusion::sql::sqlparser::tokenizer::Location;
use lacrime_base::error::suggest;
use lacrime_base::invalid;
use lacrime_types::{self as types, Typed};

use super::lineage::Input;
use super::lower::{Lowering, identifiers, parse_item};
use super::{Frame, Kind, Steps, Term};
use crate::resolve::names::Names;
use crate::resolve::select::{Item, Selection};
use crate::resolve::{Column, same_name, time_window};

impl<'a> Lowering<'_, 'a> {
    /// Adds the term's columns to a select list.
    pub(super) fn select(&mut self, term: &Term, selection: &mut Selection<'a>) -> Result<()> {
        let earlier = selection.items.iter().filter(|item| item.aliased);
        self.aliases =
            earlier.map(|item| Column::new(&item.name, item.placed.value.clone())).collect();
        let (item, heading) = match term {
            Term::Star { prefix, frame } => {
                let place = self.sql.place(Location::empty());
                let columns = self.star(prefix.as_deref(), frame.as_ref())?;
                selection.items.extend(columns.iter().map(|column| Item::of(column, place)));
                return Ok(());
            }
            Term::Matching(pattern) => {
                let place = self.sql.place(Location::empty());
                for column in self.star(None, None)? {
                    let args = [column.name.clone(), format!("(?i)^(?:{pattern})$")];
                    let test = self.sql.builtin("rlike", args.map(Typed::constant).into());
                    if test.map_err(|message| invalid!("{message}"))?.literal() == Some(true.into())
                    {
                        selection.items.push(Item::of(&column, place));
                    }
                }
                return Ok(());
            }
            Term::Sql { text, tables } => {
                self.sql.definitions.extend_from_slice(tables);
                (parse_item(text)?, None)
            }
            Term::Alias { term, names } => {
                let aliases = names.iter().map(Ident::new).collect();
                (SelectItem::ExprWithAliases { expr: self.lower(term)?.expr, aliases }, None)
            }
            _ => {
                let lowered = self.lower(term)?;
                let heading = lowered.heading().to_owned();
                (SelectItem::UnnamedExpr(lowered.expr), Some(heading))
            }
        };
        self.sql.item(&item, Names::of(&self.columns), selection)?;
        // A generator names its own columns, and marks them as aliased.
        if let (Some(heading), Some(last)) = (heading, selection.items.last_mut())
            && !last.aliased
            && !time_window::is_time_window(&last.placed.value.expr)
        {
            last.name = heading;
        }
        Ok(())
    }
}

impl Steps<'_> {
    pub fn select(&mut self, frame: &Frame, terms: &[Term]) -> Result<Frame> {
        let (mut lowering, mut selection) =
            (Lowering::of(&mut self.sql, frame), Selection::default());
        terms.iter().try_for_each(|term| lowering.select(term, &mut selection))?;
        let rows = self.sql.apply(frame.0.rows.plan.clone(), selection)?;
        self.finish(rows, vec![Input::of(frame)], Kind::Narrow)
    }

    /// The value of a term that names no column.
    pub fn constant(&mut self, term: &Term) -> Result<ScalarValue> {
        let (value, text) = Lowering::new(&mut self.sql, Vec::new(), Vec::new()).value(term)?;
        value.literal().ok_or_else(|| invalid!("`{text}` must be a constant"))
    }

    /// Each new column takes the place of those that have its name, or else goes last.
    pub fn with_columns(&mut self, frame: &Frame, columns: &[(String, Term)]) -> Result<Frame> {
        let (mut lowering, mut selection) =
            (Lowering::of(&mut self.sql, frame), Selection::default());
        for (position, (name, term)) in columns.iter().enumerate() {
            if columns[..position].iter().any(|(earlier, _)| same_name(earlier, name)) {
                return Err(invalid!("the column `{name}` is given twice"));
            }
            lowering.select(&term.clone().alias(name), &mut selection)?;
        }
        let (input, place) = (self.rows_of(frame), self.place());
        let width = input.columns.len();
        let mut rows = self.sql.with_items(input, selection, place)?;
        for new in rows.columns.split_off(width) {
            let is_namesake = |old: &&mut Column| !old.hidden && same_name(&old.name, &new.name);
            let namesakes = rows.columns.iter_mut().filter(is_namesake);
            if namesakes.map(|old| *old = new.clone()).count() == 0 {
                rows.columns.push(new);
            }
        }
        self.finish(rows, vec![Input::of(frame)], Kind::Narrow)
    }

    /// Names and columns that the frame does not have are passed over, as in Spark.
    pub fn drop(&mut self, frame: &Frame, names: &[String], terms: &[Term]) -> Result<Frame> {
        let mut rows = self.rows_of(frame);
        let (mut lowering, mut dropped) = (Lowering::of(&mut self.sql, frame), Vec::new());
        for term in terms {
            let Term::Column { name, frame: id } = term else { continue };
            let parts = identifiers(name)?;
            let owner = match id {
                Some(id) => lowering.owner(id, name).ok(),
                None => Some(frame.clone()),
            };
            let Some(owner) = owner else { continue };
            let columns = &owner.0.rows.columns;
            let Some((value, [])) = lowering.sql.among(&parts, columns)? else { continue };
            dropped.extend(match (id, columns.iter().position(|column| column.value == value)) {
                (Some(_), Some(position)) => {
                    lowering.traced(&owner, position)?.map(|column| column.value)
                }
                _ => Some(value),
            });
        }
        rows.columns.retain(|column| {
            !dropped.contains(&column.value)
                && !names.iter().any(|name| same_name(name, &column.name))
        });
        self.finish(rows, vec![Input::of(frame)], Kind::Narrow)
    }

    /// The pairs of an old and a new name apply one after the other.
    pub fn rename(&mut self, frame: &Frame, pairs: &[(String, String)]) -> Result<Frame> {
        let renamed = |name: &str| {
            pairs.iter().fold(None, |new: Option<&String>, (from, to)| {
                if same_name(new.map_or(name, String::as_str), from) { Some(to) } else { new }
            })
        };
        let names = frame.names().iter().map(|name| renamed(name).cloned()).collect();
        self.renamed(frame, names)
    }

    pub fn to_df(&mut self, frame: &Frame, names: &[String]) -> Result<Frame> {
        if names.len() != frame.width() {
            return Err(invalid!(
                "toDF was given {} names for the {} columns `{}`",
                names.len(),
                frame.width(),
                frame.names().join("`, `")
            ));
        }
        self.renamed(frame, names.iter().cloned().map(Some).collect())
    }

    fn renamed(&mut self, frame: &Frame, names: Vec<Option<String>>) -> Result<Frame> {
        let rows = self.rows_of(frame);
        let mut selection = Selection::of(&rows, self.place());
        for (item, name) in selection.items.iter_mut().zip(names) {
            if let Some(name) = name {
                *item = Item::named(&name, item.placed.clone());
            }
        }
        let rows = self.sql.apply(rows.plan, selection)?;
        self.finish(rows, vec![Input::of(frame)], Kind::Narrow)
    }

    pub fn alias(&mut self, frame: &Frame, name: &str) -> Result<Frame> {
        let mut rows = self.rows_of(frame);
        rows.columns.retain(|column| !column.hidden);
        rows.columns.iter_mut().for_each(|column| column.qualifier = Some(name.to_owned()));
        self.finish(rows, vec![Input::of(frame)], Kind::Other)
    }

    /// `DataFrame.to`: picks the columns by name, and casts them as an insert would.
    pub fn to_schema(&mut self, frame: &Frame, fields: &Fields) -> Result<Frame> {
        let (names, found, mut terms) = (frame.names(), frame.types(), Vec::new());
        for field in fields {
            let to = types::canonical(field.data_type(), self.sql.zone);
            let term = match names.iter().position(|name| same_name(name, field.name())) {
                Some(position) if is_safe_cast(&found[position], &to) => Term::Position(position),
                Some(position) => {
                    return Err(invalid!(
                        "the column `{}` is {}, which may not fit in {}; cast it",
                        field.name(),
                        types::type_name(&found[position]),
                        types::type_name(&to)
                    ));
                }
                None if field.is_nullable() => Term::Literal(ScalarValue::Null),
                None => return Err(unknown_column(field.name(), &names)),
            };
            terms.push(term.cast(to).alias(field.name()));
        }
        self.select(frame, &terms)
    }

    /// The positions of the columns that the names mean, as `na` and `stat` take them.
    pub fn positions(&mut self, frame: &Frame, names: &[String]) -> Result<Vec<usize>> {
        let mut lowering = Lowering::of(&mut self.sql, frame);
        let position = |name: &String| {
            let (value, heading): (Typed, _) = lowering.value(&Term::column(name))?;
            let is_meant =
                |column: &Column| column.value == value && same_name(&column.name, &heading);
            let position = frame.0.rows.visible().position(is_meant);
            position.ok_or_else(|| invalid!("`{name}` is a field of a struct; select it first"))
        };
        names.iter().map(position).collect()
    }
}

fn is_safe_cast(from: &DataType, to: &DataType) -> bool {
    types::common_type(&[from.clone(), to.clone()]).as_ref() == Some(to)
}

pub(super) fn unknown_column(name: &str, known: &[String]) -> anyhow::Error {
    invalid!("unknown column `{name}`{}", suggest(name, known.iter().map(String::as_str)))
}
