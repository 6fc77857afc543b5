//! Builds columns, nested ones included, from JSON objects.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{Array, ArrayRef, ListArray, StructArray};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::datatypes::Field;
use lacrime_parsing::geojson;
use lacrime_parsing::json::Cursor;
use lacrime_spec::dataset::{Encoding, Type};

use super::parser::{JsonParser, Rows, each_member};
use crate::fault::{Fault, quoted};
use crate::parser::{Builder, Warn};
use crate::plan::{ColumnPlan, Common, Framing, Origin, RowKind, Shape};
use crate::values::{Column, Form};

enum Node {
    Plain(Box<Column>),
    List { name: String, element: Box<Node>, ends: Vec<i32>, valid: Vec<bool> },
    Struct { name: String, members: Members, valid: Vec<bool> },
}

struct Member {
    of_feature: bool,
    name: String,
    node: Node,
}

struct Members(Vec<Member>);

impl Members {
    /// Reads the value if it is wanted. Of a repeated name, the first counts.
    fn read(
        &mut self,
        row: usize,
        of_feature: bool,
        name: &[u8],
        cursor: &mut Cursor,
    ) -> Result<(), Fault> {
        let mut wanted = self.0.iter_mut().filter(|member| member.name.as_bytes() == name);
        match wanted.find(|member| member.of_feature == of_feature && member.node.rows() == row) {
            Some(member) => member.node.read(cursor),
            None => cursor.value().map(drop),
        }
    }

    fn end_row(&mut self, row: usize) {
        for member in self.0.iter_mut().filter(|member| member.node.rows() == row) {
            member.node.push_null();
        }
    }

    fn take(&mut self, warn: Warn) -> Result<Vec<ArrayRef>> {
        self.0.iter_mut().map(|member| member.node.take(warn)).collect()
    }
}

impl Node {
    fn new(plan: &ColumnPlan, common: &Arc<Common>, code_page: Option<Encoding>) -> Result<Node> {
        let inner = |name: String, shape: &Shape| {
            let plan = ColumnPlan {
                mark: plan.mark,
                ..ColumnPlan::new(&name, plan.origin.clone(), shape.clone())
            };
            Node::new(&plan, common, code_page)
        };
        let name = plan.name.clone();
        Ok(match &plan.inferred {
            Some(Shape::List(element)) => Node::List {
                element: Box::new(inner(name.clone(), element)?),
                name,
                ends: vec![0],
                valid: Vec::new(),
            },
            Some(Shape::Struct(members)) if !members.is_empty() => {
                let member = |(key, shape): (&String, &Shape)| {
                    Ok(Member {
                        of_feature: false,
                        name: key.clone(),
                        node: inner(format!("{name}.{key}"), shape)?,
                    })
                };
                let members = Members(members.iter().map(member).collect::<Result<_>>()?);
                Node::Struct { name, members, valid: Vec::new() }
            }
            _ => Node::Plain(Box::new(Column::new(plan.clone(), common, code_page)?)),
        })
    }

    fn rows(&self) -> usize {
        match self {
            Node::Plain(column) => column.rows(),
            Node::List { valid, .. } | Node::Struct { valid, .. } => valid.len(),
        }
    }

    fn push_null(&mut self) {
        match self {
            Node::Plain(column) => column.push_null(),
            Node::List { element, ends, valid, .. } => {
                ends.push(element.rows() as i32);
                valid.push(false);
            }
            Node::Struct { members, valid, .. } => {
                members.end_row(valid.len());
                valid.push(false);
            }
        }
    }

    fn read(&mut self, cursor: &mut Cursor) -> Result<(), Fault> {
        if cursor.eat_null() {
            self.push_null();
            return Ok(());
        }
        let (first, at) = (cursor.peek(), cursor.at);
        match self {
            Node::Plain(column) if column.plan.rules.kind == Type::Geometry => {
                let mut inside = *cursor;
                cursor.value()?;
                column.push_binary(|out| geojson::write(&mut inside, out, 0))
            }
            Node::Plain(column) if first == Some(b'"') => {
                column.push(&cursor.string()?, Form::Verbatim, at)
            }
            Node::Plain(column) => column.push(cursor.value()?, Form::Literal, at),
            Node::List { element, ends, valid, .. } if first == Some(b'[') => {
                cursor.elements(|cursor| element.read(cursor))?;
                ends.push(element.rows() as i32);
                valid.push(true);
                Ok(())
            }
            Node::Struct { members, valid, .. } if first == Some(b'{') => {
                cursor.members(|name, cursor| members.read(valid.len(), false, name, cursor))?;
                members.end_row(valid.len());
                valid.push(true);
                Ok(())
            }
            Node::List { name, .. } | Node::Struct { name, .. } => {
                let message = format!(
                    "{} does not fit the nested type that was inferred from a sample\n\
                     Declare the column as a string, with `other_columns: true`.",
                    quoted(&String::from_utf8_lossy(cursor.value()?))
                );
                Err(Fault::in_column(at, quoted(name), message))
            }
        }
    }

    fn take(&mut self, warn: Warn) -> Result<ArrayRef> {
        Ok(match self {
            Node::Plain(column) => column.take(warn)?,
            Node::List { element, ends, valid, .. } => {
                let values = element.take(warn)?;
                let field = Arc::new(Field::new_list_field(values.data_type().clone(), true));
                let offsets = OffsetBuffer::new(std::mem::replace(ends, vec![0]).into());
                Arc::new(ListArray::try_new(
                    field,
                    offsets,
                    values,
                    Some(std::mem::take(valid).into()),
                )?)
            }
            Node::Struct { members, valid, .. } => {
                let arrays = members.take(warn)?;
                let field = |(member, array): (&Member, &ArrayRef)| {
                    Field::new(&member.name, array.data_type().clone(), true)
                };
                let fields = members.0.iter().zip(&arrays).map(field).collect();
                Arc::new(StructArray::try_new(fields, arrays, Some(std::mem::take(valid).into()))?)
            }
        })
    }
}

struct Batch {
    kind: RowKind,
    members: Members,
    rows: usize,
}

impl Rows for Batch {
    fn row(&mut self, cursor: &mut Cursor) -> Result<(), Fault> {
        each_member(cursor, self.kind, |of_feature, name, cursor| {
            self.members.read(self.rows, of_feature, name, cursor)
        })?;
        self.members.end_row(self.rows);
        self.rows += 1;
        Ok(())
    }
}

impl Builder for JsonParser<Batch> {
    fn rows(&self) -> usize {
        self.rows.rows
    }

    fn take(&mut self, warn: Warn) -> Result<Vec<ArrayRef>> {
        self.rows.rows = 0;
        self.rows.members.take(warn)
    }
}

pub fn builder<'a>(
    framing: &Framing,
    columns: impl Iterator<Item = &'a ColumnPlan>,
    common: &Arc<Common>,
    code_page: Option<Encoding>,
) -> Result<Box<dyn Builder>> {
    let member = |plan: &ColumnPlan| {
        let (of_feature, name) = match &plan.origin {
            Origin::Feature(name) => (true, name.clone()),
            Origin::Key(name) => (false, name.clone()),
            _ => unreachable!("JSON has names"),
        };
        Ok(Member { of_feature, name, node: Node::new(plan, common, code_page)? })
    };
    let members = Members(columns.map(member).collect::<Result<_>>()?);
    Ok(Box::new(JsonParser::new(framing, Batch { kind: framing.rows, members, rows: 0 })))
}
