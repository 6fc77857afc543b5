//! The protocol's relations as resolved frames.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::StringArray;
use datafusion::arrow::datatypes::DataType;
use datafusion::logical_expr::JoinType;
use lacrime_base::invalid;
use lacrime_protocol::aggregate::GroupType;
use lacrime_protocol::expression::ExprType;
use lacrime_protocol::relation::RelType;
use lacrime_protocol::set_operation::SetOpType;
use lacrime_protocol::{self as proto, Relation, variant_name};
use lacrime_sql::frame::{Frame, GroupBy, Grouped, JoinKeys, SetOperation, Steps, Term};

use crate::context::Context;
use crate::data_types::{check_no_metadata, from_proto};
use crate::errors::{located, required, unsupported};
use crate::show::Table;
use crate::{catalog, python};

type Input = Option<Box<Relation>>;

const DESCRIBE: [&str; 5] = ["count", "mean", "stddev", "min", "max"];
const SUMMARY: [&str; 8] = ["count", "mean", "stddev", "min", "25%", "50%", "75%", "max"];

pub fn plan_id(relation: &Relation) -> Option<i64> {
    relation.common.as_ref()?.plan_id
}

fn count(number: i32, method: &str) -> Result<usize> {
    usize::try_from(number)
        .map_err(|_| invalid!("{method} cannot take the negative number {number}"))
}

impl Context {
    /// Resolves the steps that no earlier request has.
    pub fn frame(&self, relation: &Relation) -> Result<Frame> {
        let id = plan_id(relation);
        if let Some(known) = id.and_then(|id| self.server.state().frames.get(&id).cloned()) {
            return Ok(known);
        }
        let origin = relation.common.as_ref().and_then(|common| common.origin.as_ref());
        let frame = self.resolve(relation).map_err(|error| located(error, origin))?;
        // These are actions, whose rows need not be kept.
        let is_result = matches!(
            relation.rel_type,
            Some(RelType::ShowString(_) | RelType::HtmlString(_) | RelType::Tail(_))
        );
        let Some(id) = id.filter(|_| !is_result) else { return Ok(frame) };
        let frame = frame.with_id(id);
        self.server.state().frames.insert(id, frame.clone());
        Ok(frame)
    }

    pub fn input(&self, input: &Input) -> Result<Frame> {
        self.frame(required(input.as_deref(), "input")?)
    }

    fn step(
        &self,
        input: &Input,
        step: impl FnOnce(&mut Steps, &Frame) -> Result<Frame>,
    ) -> Result<Frame> {
        let input = self.input(input)?;
        self.plan(|steps| step(steps, &input))
    }

    fn resolve(&self, relation: &Relation) -> Result<Frame> {
        use RelType::*;
        let kind = required(relation.rel_type.as_ref(), "relation")?;
        match kind {
            Read(read) => self.read(read),
            LocalRelation(local) => self.local_relation(local),
            Sql(sql) => self.sql(sql, &[]),
            WithRelations(with) => self.with_relations(with),
            Range(range) => self.range(range),
            CachedRemoteRelation(handle) => self.handled(handle),
            UnresolvedTableValuedFunction(call) => self.table_function(call),
            Catalog(request) => catalog::answer(self, request),
            Project(project) if project.input.is_none() => {
                self.constants(&self.terms(&project.expressions)?)
            }
            Project(project) => self.step(&project.input, |steps, input| {
                steps.select(input, &self.terms(&project.expressions)?)
            }),
            WithColumns(with) => self.step(&with.input, |steps, input| {
                let columns = with.aliases.iter().map(|alias| {
                    check_no_metadata(alias.metadata.as_deref())?;
                    Ok((alias.name.concat(), self.operand(alias.expr.as_deref())?))
                });
                steps.with_columns(input, &columns.collect::<Result<Vec<_>>>()?)
            }),
            WithColumnsRenamed(with) => self.step(&with.input, |steps, input| {
                let pairs = with
                    .renames
                    .iter()
                    .map(|each| (each.col_name.clone(), each.new_col_name.clone()));
                steps.rename(input, &pairs.collect::<Vec<_>>())
            }),
            Drop(drop) => self.step(&drop.input, |steps, input| {
                steps.drop(input, &drop.column_names, &self.terms(&drop.columns)?)
            }),
            ToDf(to) => self.step(&to.input, |steps, input| steps.to_df(input, &to.column_names)),
            ToSchema(to) => {
                match from_proto(required(to.schema.as_ref(), "schema")?, &self.zone())? {
                    DataType::Struct(fields) => {
                        self.step(&to.input, |steps, input| steps.to_schema(input, &fields))
                    }
                    _ => Err(invalid!("`to` needs a StructType")),
                }
            }
            SubqueryAlias(alias) => {
                self.step(&alias.input, |steps, input| steps.alias(input, &alias.alias))
            }
            Filter(filter) => self.step(&filter.input, |steps, input| {
                steps.filter(input, &self.operand(filter.condition.as_ref())?)
            }),
            Sort(sort) => self.step(&sort.input, |steps, input| {
                steps.sort(input, &self.sort_terms(&sort.order)?)
            }),
            Limit(limit) => {
                self.first_rows(&self.input(&limit.input)?, count(limit.limit, "limit")?)
            }
            Offset(offset) => self.step(&offset.input, |steps, input| {
                steps.limit(input, count(offset.offset, "offset")?, None)
            }),
            Tail(tail) => self.tail(&self.input(&tail.input)?, count(tail.limit, "tail")?),
            Deduplicate(unique) if unique.within_watermark() => Err(unsupported("streaming")),
            Deduplicate(unique) => {
                self.step(&unique.input, |steps, input| match unique.all_columns_as_keys() {
                    true => steps.distinct(input),
                    false => steps.drop_duplicates(input, &unique.column_names),
                })
            }
            Sample(sample) => {
                self.step(&sample.input, |steps, input| match sample.with_replacement() {
                    true => steps.sample_with_replacement(
                        input,
                        sample.upper_bound - sample.lower_bound,
                        sample.seed(),
                    ),
                    false => {
                        steps.sample(input, sample.lower_bound, sample.upper_bound, sample.seed())
                    }
                })
            }
            Hint(hint) => self.step(&hint.input, |steps, input| steps.hint(input, &hint.name)),
            // Fewer partitions would change only the number of tasks, unless there is to be one.
            Repartition(parts) if !parts.shuffle() && parts.num_partitions > 1 => {
                self.input(&parts.input)
            }
            Repartition(parts) => self.step(&parts.input, |steps, input| {
                steps.repartition(input, count(parts.num_partitions, "repartition")?, &[])
            }),
            RepartitionByExpression(parts) => self.repartition_by(parts),
            Join(join) => self.join(join),
            SetOp(operation) => self.set_operation(operation),
            Aggregate(aggregate) => self.aggregate(aggregate),
            Unpivot(unpivot) => self.step(&unpivot.input, |steps, input| {
                let values =
                    unpivot.values.as_ref().map(|values| self.terms(&values.values)).transpose()?;
                let names =
                    (unpivot.variable_column_name.as_str(), unpivot.value_column_name.as_str());
                steps.unpivot(input, &self.terms(&unpivot.ids)?, values.as_deref(), names)
            }),
            DropNa(na) => self.step(&na.input, |steps, input| {
                steps.drop_missing(input, &na.cols, na.min_non_nulls)
            }),
            FillNa(na) => self.step(&na.input, |steps, input| {
                let values = na.values.iter().map(|value| self.literal(value));
                steps.fill_missing(input, &na.cols, &values.collect::<Result<Vec<_>>>()?)
            }),
            Replace(na) => self.step(&na.input, |steps, input| {
                let literal = |value: &Option<_>| self.literal(required(value.as_ref(), "value")?);
                let pairs = na
                    .replacements
                    .iter()
                    .map(|pair| Ok((literal(&pair.old_value)?, literal(&pair.new_value)?)));
                steps.replace_values(input, &na.cols, &pairs.collect::<Result<Vec<_>>>()?)
            }),
            ShowString(show) => {
                let table =
                    Table::of(self, &self.input(&show.input)?, show.num_rows, show.truncate)?;
                let text = if show.vertical { table.vertical() } else { table.horizontal() };
                self.single_value("show_string", Arc::new(StringArray::from(vec![text])))
            }
            HtmlString(show) => {
                let table =
                    Table::of(self, &self.input(&show.input)?, show.num_rows, show.truncate)?;
                self.single_value("html_string", Arc::new(StringArray::from(vec![table.html()])))
            }
            MapPartitions(_) | GroupMap(_) | CoGroupMap(_) | Extension(_) => {
                python::relation(self, kind)
            }
            WithWatermark(_) | ApplyInPandasWithState(_) => Err(unsupported("streaming")),
            MlRelation(_) => Err(unsupported("MLlib")),
            _ => self.statistic(kind).unwrap_or_else(|| {
                Err(unsupported(format!(
                    "the DataFrame operation `{}`",
                    variant_name("Relation", relation)
                )))
            }),
        }
    }

    /// None if the relation is not one of `describe`, `summary` and `DataFrame.stat`.
    fn statistic(&self, kind: &RelType) -> Option<Result<Frame>> {
        use RelType::*;
        Some(match kind {
            Describe(describe) if describe.cols.is_empty() => {
                self.step(&describe.input, |steps, input| steps.summary(input, &DESCRIBE))
            }
            Describe(describe) => self.step(&describe.input, |steps, input| {
                let columns: Vec<Term> =
                    describe.cols.iter().map(|name| Term::column(name)).collect();
                let chosen = steps.select(input, &columns)?;
                steps.summary(&chosen, &DESCRIBE)
            }),
            Summary(summary) => self.step(&summary.input, |steps, input| {
                let names: Vec<&str> = summary.statistics.iter().map(String::as_str).collect();
                steps.summary(input, if names.is_empty() { &SUMMARY } else { &names })
            }),
            Corr(pair) if pair.method.as_ref().is_some_and(|method| method != "pearson") => {
                Err(unsupported(format!("the correlation `{}`", pair.method())))
            }
            Corr(pair) => self.step(&pair.input, |steps, input| {
                steps.correlation(input, [&pair.col1, &pair.col2])
            }),
            Cov(pair) => self.step(&pair.input, |steps, input| {
                steps.covariance(input, [&pair.col1, &pair.col2])
            }),
            ApproxQuantile(wanted) => self.step(&wanted.input, |steps, input| {
                steps.quantiles(input, &wanted.cols, &wanted.probabilities, wanted.relative_error)
            }),
            FreqItems(items) => self.step(&items.input, |steps, input| {
                steps.frequent_items(input, &items.cols, items.support.unwrap_or(0.01))
            }),
            SampleBy(sample) => self.step(&sample.input, |steps, input| {
                let fractions = sample.fractions.iter().map(|each| {
                    Ok((
                        Term::Literal(self.literal(required(each.stratum.as_ref(), "stratum")?)?),
                        each.fraction,
                    ))
                });
                let fractions = fractions.collect::<Result<Vec<_>>>()?;
                steps.sample_by(
                    input,
                    &self.operand(sample.col.as_ref())?,
                    &fractions,
                    sample.seed(),
                )
            }),
            Crosstab(table) => self
                .input(&table.input)
                .and_then(|input| self.crosstab(&input, &table.col1, &table.col2)),
            Transpose(transpose) => self.transpose(transpose),
            _ => return None,
        })
    }

    fn repartition_by(&self, parts: &proto::RepartitionByExpression) -> Result<Frame> {
        let partitions = match parts.num_partitions {
            Some(number) => count(number, "repartition")?,
            None => self.default_partitions(),
        };
        let kinds = || parts.partition_exprs.iter().filter_map(|key| key.expr_type.as_ref());
        self.step(&parts.input, |steps, input| {
            if let Some(ExprType::DirectShufflePartitionId(number)) = kinds().next() {
                return steps.route(input, partitions, self.operand(number.child.as_deref())?);
            }
            let ranges = kinds().filter_map(|kind| match kind {
                ExprType::SortOrder(key) => Some((**key).clone()),
                _ => None,
            });
            match ranges.collect::<Vec<_>>().as_slice() {
                [] => steps.repartition(input, partitions, &self.terms(&parts.partition_exprs)?),
                keys => steps.repartition_by_range(input, partitions, &self.sort_terms(keys)?),
            }
        })
    }

    /// Spark starts from 200 and merges the small ones, so without a setting the number is ours.
    fn default_partitions(&self) -> usize {
        const DEFAULT: usize = 8;
        let set = self
            .session
            .settings()
            .into_iter()
            .find(|(key, _)| key == "spark.sql.shuffle.partitions");
        set.and_then(|(_, value)| value.parse().ok()).unwrap_or(DEFAULT)
    }

    fn join(&self, join: &proto::Join) -> Result<Frame> {
        use proto::join::JoinType::*;
        let (left, right) = (self.input(&join.left)?, self.input(&join.right)?);
        let kind = match join.join_type() {
            Unspecified | Inner | Cross => JoinType::Inner,
            FullOuter => JoinType::Full,
            LeftOuter => JoinType::Left,
            RightOuter => JoinType::Right,
            LeftAnti => JoinType::LeftAnti,
            LeftSemi => JoinType::LeftSemi,
        };
        let keys = match (&join.join_condition, join.using_columns.as_slice()) {
            _ if join.join_data_type.is_some() => return Err(unsupported("joinWith")),
            (None, []) => JoinKeys::None,
            (None, names) => JoinKeys::Using(names.to_vec()),
            (Some(condition), []) => JoinKeys::On(self.term(condition)?),
            (Some(_), _) => {
                return Err(invalid!("a join takes a condition or names of columns, not both"));
            }
        };
        self.plan(|steps| steps.join(&left, &right, kind, &keys))
    }

    fn set_operation(&self, operation: &proto::SetOperation) -> Result<Frame> {
        let (left, right) =
            (self.input(&operation.left_input)?, self.input(&operation.right_input)?);
        let kind = match operation.set_op_type() {
            SetOpType::Union | SetOpType::Unspecified => SetOperation::Union,
            SetOpType::Intersect => SetOperation::Intersect,
            SetOpType::Except => SetOperation::Except,
        };
        self.plan(|steps| match operation.by_name() {
            true => steps.union_by_name(&left, &right, operation.allow_missing_columns()),
            false => steps.set_operation(&left, &right, kind, operation.is_all()),
        })
    }

    fn aggregate(&self, aggregate: &proto::Aggregate) -> Result<Frame> {
        let input = self.input(&aggregate.input)?;
        let by = match aggregate.group_type() {
            GroupType::Groupby | GroupType::Unspecified => GroupBy::Keys,
            GroupType::Rollup => GroupBy::Rollup,
            GroupType::Cube => GroupBy::Cube,
            GroupType::GroupingSets => {
                let sets = aggregate.grouping_sets.iter().map(|set| self.terms(&set.grouping_set));
                GroupBy::Sets(sets.collect::<Result<_>>()?)
            }
            GroupType::Pivot => {
                let pivot = required(aggregate.pivot.as_ref(), "pivot")?;
                let column = self.operand(pivot.col.as_ref())?;
                let values = match pivot.values.as_slice() {
                    [] => self.pivot_values(&input, &column)?,
                    given => {
                        given.iter().map(|value| self.literal(value)).collect::<Result<_>>()?
                    }
                };
                GroupBy::Pivot { column, values }
            }
        };
        let keys = self.terms(&aggregate.grouping_expressions)?;
        let grouped =
            Grouped { keys, by, aggregates: self.terms(&aggregate.aggregate_expressions)? };
        self.plan(|steps| steps.aggregate(&input, &grouped))
    }
}
