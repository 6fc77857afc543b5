//! The relations that have no input: files, tables, queries and the program's own rows.

use std::collections::HashMap;

use anyhow::Result;
use datafusion::arrow::array::{RecordBatch, new_empty_array};
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::{Field, Fields, Schema};
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::common::ScalarValue;
use indexmap::IndexMap;
use lacrime_base::invalid;
use lacrime_protocol::read::ReadType;
use lacrime_protocol::relation::RelType;
use lacrime_protocol::{self as proto};
use lacrime_session::{ReadOptions, Reply};
use lacrime_spec::text::Text;
use lacrime_sql::frame::{Frame, Term};
use lacrime_types::canonical;

use crate::context::Context;
use crate::errors::{required, unsupported};
use crate::schemas;

/// In a fixed order, which the protocol's maps do not have.
pub fn sorted_options(options: &HashMap<String, String>) -> Vec<(String, String)> {
    let mut options: Vec<_> = options.clone().into_iter().collect();
    options.sort();
    options
}

impl Context {
    pub fn read(&self, read: &proto::Read) -> Result<Frame> {
        if read.is_streaming {
            return Err(unsupported("streaming"));
        }
        match required(read.read_type.as_ref(), "source")? {
            ReadType::NamedTable(table) => {
                if let Some(option) = table.options.keys().min() {
                    return Err(unsupported(format!("the option `{option}` on a table")));
                }
                let name = table.unparsed_identifier.replace('`', "");
                let rows = self.wait_until_stopped(self.session.table(&name))?;
                self.plan(|steps| steps.source(rows, name.rsplit('.').next()))
            }
            ReadType::DataSource(source) if !source.predicates.is_empty() => {
                Err(unsupported("JDBC"))
            }
            ReadType::DataSource(source) => {
                let schema = Some(source.schema()).filter(|text| !text.is_empty());
                let fields =
                    schema.map(|text| schemas::parse_fields(text, &self.zone())).transpose()?;
                let options = ReadOptions {
                    format: Some(source.format())
                        .filter(|name| !name.is_empty())
                        .unwrap_or("parquet")
                        .to_owned(),
                    paths: source.paths.clone(),
                    schema: fields.map(|fields| self.file_schema(&fields)),
                    options: sorted_options(&source.options),
                };
                self.source(self.wait_until_stopped(self.session.read(&options))?)
            }
        }
    }

    /// Any value of a file can be null, whatever the program declares.
    pub fn file_schema(&self, fields: &Fields) -> Schema {
        let zone = self.zone();
        let fields = fields
            .iter()
            .map(|field| Field::new(field.name(), canonical(field.data_type(), &zone), true));
        Schema::new(fields.collect::<Vec<_>>())
    }

    pub fn local_relation(&self, local: &proto::LocalRelation) -> Result<Frame> {
        let zone = self.zone();
        let declared =
            local.schema.as_ref().map(|text| schemas::parse_fields(text, &zone)).transpose()?;
        let declared =
            declared.map(|fields| fields.iter().map(|field| (**field).clone()).collect::<Vec<_>>());
        let Some(data) = &local.data else {
            let fields = required(declared, "schema")?;
            let columns = fields.iter().map(|field| new_empty_array(field.data_type())).collect();
            return self.local(fields, columns, 0);
        };
        let reader = StreamReader::try_new(data.as_slice(), None)?;
        let schema = reader.schema();
        let rows = concat_batches(&schema, &reader.collect::<Result<Vec<RecordBatch>, _>>()?)?;
        let fields = declared.unwrap_or_else(|| {
            let usual = |field: &Field| {
                Field::new(field.name(), canonical(field.data_type(), &zone), field.is_nullable())
            };
            schema.fields().iter().map(|field| usual(field)).collect()
        });
        if fields.len() != rows.num_columns() {
            return Err(invalid!(
                "the schema has {} columns, but the rows have {}",
                fields.len(),
                rows.num_columns()
            ));
        }
        self.local(fields, rows.columns().to_vec(), rows.num_rows())
    }

    pub fn range(&self, range: &proto::Range) -> Result<Frame> {
        let partitions = range
            .num_partitions
            .map_or_else(|| self.parallelism().min(256), |count| count.max(0) as usize);
        self.plan(|steps| steps.range(range.start(), range.end, range.step, partitions))
    }

    pub fn handled(&self, handle: &proto::CachedRemoteRelation) -> Result<Frame> {
        let position = handle.relation_id.parse::<usize>().ok();
        let frame =
            position.and_then(|position| self.server.state().handles.get(position).cloned());
        frame.ok_or_else(|| invalid!("this DataFrame belongs to a session that has been stopped"))
    }

    pub fn constants(&self, terms: &[Term]) -> Result<Frame> {
        self.plan(|steps| {
            let row = steps.one_row()?;
            steps.select(&row, terms)
        })
    }

    /// `spark.tvf.explode` and its like.
    pub fn table_function(&self, call: &proto::UnresolvedTableValuedFunction) -> Result<Frame> {
        let name = call.function_name.to_lowercase();
        if lacrime_functions::kind(&name) != Some(lacrime_functions::Kind::Generator) {
            return Err(unsupported(format!("the table function `{name}`")));
        }
        self.constants(&[Term::call(&name, self.terms(&call.arguments)?)])
    }

    /// A step with the frames of its subqueries, or a query with those that it names in braces.
    pub fn with_relations(&self, with: &proto::WithRelations) -> Result<Frame> {
        let root = required(with.root.as_deref(), "root")?;
        let mut views = Vec::new();
        for reference in &with.references {
            let frame = self.frame(reference)?;
            if let Some(RelType::SubqueryAlias(alias)) = &reference.rel_type {
                views.push((alias.alias.as_str(), frame));
            }
        }
        match &root.rel_type {
            Some(RelType::Sql(sql)) => self.sql(sql, &views),
            _ => self.frame(root),
        }
    }

    /// A query is bound to the views as they are now. Any other statement runs at once.
    /// The client has made up the names of `views`, which last for this statement alone.
    pub fn sql(&self, sql: &proto::Sql, views: &[(&str, Frame)]) -> Result<Frame> {
        let positional =
            sql.pos_arguments.iter().enumerate().map(|(at, value)| ((at + 1).to_string(), value));
        let named = sql.named_arguments.iter().map(|(name, value)| (name.clone(), value));
        let params =
            positional.chain(named).map(|(name, value)| Ok((name, self.parameter(value)?)));
        let params = params.collect::<Result<IndexMap<_, _>>>()?;
        for (name, frame) in views {
            self.session.create_view(name, frame.relation()?, false, true)?;
        }
        let statement = Text::standalone("spark.sql", &sql.query);
        let reply = self.wait(self.session.sql(&statement, &params, &self.action));
        for (name, _) in views {
            self.session.drop_view(name, false);
        }
        match reply? {
            Reply::Query(rows) | Reply::Rows(rows) => self.source(rows),
            Reply::Done => self.local(Vec::new(), Vec::new(), 0),
        }
    }

    fn parameter(&self, value: &proto::Expression) -> Result<ScalarValue> {
        let term = self.term(value)?;
        self.plan(|steps| steps.constant(&term))
    }
}
