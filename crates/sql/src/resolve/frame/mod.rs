//! PySpark's DataFrames, resolved one step at a time.
//!
//! A step's expressions are [`Term`]s. They are turned into the syntax trees that a query would
//! have, and go through the same resolver, so that a DataFrame call and its SQL give the same plan.

mod columns;
mod combine;
mod grouping;
mod headings;
mod lineage;
mod local;
mod lower;
mod lower_call;
mod missing;
mod nullability;
mod order;
mod partitions;
mod rows;
mod statistics;
mod term;
mod usual_order;

use std::sync::{Arc, LazyLock};

use anyhow::Result;
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::sql::sqlparser::tokenizer::Location;
use lacrime_base::invalid;
use lacrime_spec::text::Text;

pub use self::combine::{JoinKeys, SetOperation};
pub use self::grouping::{GroupBy, Grouped};
pub use self::headings::{schema_text, type_text};
use self::lineage::Input;
pub use self::local::local_rows;
pub use self::lower::tables_of_item;
use self::nullability::StoredNulls;
pub use self::term::{Bound, Owner, SortTerm, SubqueryKind, Term, WindowSpec};
use super::{Place, ResolvedPlan, Resolver};
use crate::{Relation, Scope};

/// A frame that is combined with itself doubles its plan each time.
const MAX_STEPS: usize = 10_000;

/// Steps have no text for an error to point into.
static NO_TEXT: LazyLock<Text> = LazyLock::new(|| Text::standalone("", ""));

/// A resolved DataFrame, which remembers the frames that it was made from.
#[derive(Clone)]
pub struct Frame(Arc<Node>);

struct Node {
    /// The client's plan id, by which `df.x` names its frame.
    id: Option<i64>,
    rows: ResolvedPlan,
    inputs: Vec<Input>,
    kind: Kind,
    /// What Spark would declare of the stored tables that the plan reads.
    stored: StoredNulls,
    /// The highest number in the internal names of the plan's columns.
    last_id: usize,
    /// The steps that made the frame, counting each use of a shared one.
    steps: usize,
}

enum Kind {
    /// The input's rows and columns, with an id or a hint.
    Same,
    /// A later filter or sort can still name the columns that this step leaves out.
    Narrow,
    /// A later filter or sort can ask for more aggregates.
    Aggregate(Grouped),
    Other,
}

impl Frame {
    pub fn names(&self) -> Vec<String> {
        self.0.rows.visible().map(|column| column.name.clone()).collect()
    }

    pub fn types(&self) -> Vec<DataType> {
        self.0.rows.visible().map(|column| column.value.data_type.clone()).collect()
    }

    pub fn width(&self) -> usize {
        self.0.rows.visible().count()
    }

    /// The columns as Spark declares them, with the flags that say where a null can be.
    pub fn fields(&self) -> Vec<Field> {
        nullability::declared_fields(&self.0.rows, &self.0.stored)
    }

    pub fn relation(&self) -> Result<Relation> {
        let scope = Scope::default();
        let mut steps = Steps::new(&scope);
        let rows = steps.rows_of(self);
        steps.sql.relation(rows)
    }

    pub fn with_id(&self, id: i64) -> Frame {
        Frame(Arc::new(Node {
            id: Some(id),
            rows: self.0.rows.clone(),
            inputs: vec![Input::of(self)],
            kind: Kind::Same,
            stored: self.0.stored.clone(),
            last_id: self.0.last_id,
            steps: self.0.steps,
        }))
    }
}

/// Makes frames. Only [`plan_frame`] has one to lend.
pub struct Steps<'a> {
    sql: Resolver<'a>,
    stored: StoredNulls,
}

/// Resolution is recursive, so the caller must have a deep stack.
pub fn plan_frame<T>(scope: &Scope, work: impl FnOnce(&mut Steps) -> Result<T>) -> Result<T> {
    let mut steps = Steps::new(scope);
    work(&mut steps).map_err(|error| steps.sql.placed(error))
}

impl<'a> Steps<'a> {
    fn new(scope: &'a Scope) -> Steps<'a> {
        Steps { sql: Resolver::new(scope, &NO_TEXT), stored: StoredNulls::default() }
    }

    /// The rows of a file, a query or a view. `table` is the name that qualifies the columns.
    pub fn source(&mut self, relation: Relation, table: Option<&str>) -> Result<Frame> {
        let mut rows = self.mentioned(relation)?;
        rows.columns.iter_mut().for_each(|column| column.qualifier = table.map(str::to_owned));
        self.finish(rows, Vec::new(), Kind::Other)
    }

    /// The numbers are cut into partitions as Spark cuts them.
    pub fn range(&mut self, start: i64, end: i64, step: i64, partitions: usize) -> Result<Frame> {
        let partitions = partitions as i128;
        if step == 0 || !(1..=1000).contains(&partitions) {
            return Err(invalid!("a range needs a step other than 0, and 1 to 1000 partitions"));
        }
        let (start, end, stride) = (i128::from(start), i128::from(end), i128::from(step));
        let count = ((end - start + stride - stride.signum()) / stride).max(0);
        let edge = |part: i128| match part * count / partitions {
            taken if taken == count && count > 0 => end as i64,
            taken => (start + taken * stride) as i64,
        };
        let runs = (0..partitions).map(|part| super::range::plan(edge(part), edge(part + 1), step));
        let mut runs = runs.collect::<Result<Vec<_>, _>>()?;
        let plan = if runs.len() == 1 { runs.remove(0) } else { super::nodes::union(runs)? };
        self.source(Relation { plan, names: vec!["id".to_owned()] }, None)
    }

    /// One row with no columns, from which constants are selected.
    pub fn one_row(&mut self) -> Result<Frame> {
        let rows = ResolvedPlan { plan: super::nodes::one_row()?, columns: Vec::new() };
        self.finish(rows, Vec::new(), Kind::Other)
    }

    /// The same frame, read from `stored`, which must have its columns.
    pub fn stored_as(&mut self, frame: &Frame, stored: Relation) -> Result<Frame> {
        let original = self.rows_of(frame);
        self.stored = StoredNulls::of(&stored.plan, &frame.fields());
        let mut rows = self.mentioned(stored)?;
        for (column, original) in rows.columns.iter_mut().zip(original.visible()) {
            column.qualifier.clone_from(&original.qualifier);
        }
        let input = Input::by_position(frame, &rows);
        self.finish(rows, vec![input], Kind::Same)
    }

    fn mentioned(&mut self, relation: Relation) -> Result<ResolvedPlan> {
        let fields = relation.plan.schema().fields().iter();
        let ids = fields.filter_map(|field| field.name().rsplit_once('#')?.1.parse::<u32>().ok());
        self.sql.last_id = self.sql.last_id.max(ids.max().unwrap_or(0) as usize);
        self.sql.mention(relation, Location::empty())
    }

    /// Every step takes its inputs through here, so that its new names differ from theirs.
    fn rows_of(&mut self, frame: &Frame) -> ResolvedPlan {
        self.sql.last_id = self.sql.last_id.max(frame.0.last_id);
        frame.0.rows.clone()
    }

    fn place(&self) -> Place<'a> {
        self.sql.place(Location::empty())
    }

    fn finish(&self, mut rows: ResolvedPlan, inputs: Vec<Input>, kind: Kind) -> Result<Frame> {
        lower::remove_bindings(&mut rows.columns);
        let steps = 1 + inputs.iter().map(|input| input.frame.0.steps).sum::<usize>();
        if steps > MAX_STEPS {
            return Err(invalid!(
                "this DataFrame is too large (over {MAX_STEPS} steps, counting each use of a \
                 frame); write a part of it to files, and read those"
            ));
        }
        let stored =
            inputs.iter().fold(self.stored.clone(), |all, input| all.with(&input.frame.0.stored));
        Ok(Frame(Arc::new(Node {
            id: None,
            rows,
            inputs,
            kind,
            stored,
            last_id: self.sql.last_id,
            steps,
        })))
    }
}
