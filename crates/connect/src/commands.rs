//! The commands: statements, views, writes and checkpoints.

use anyhow::Result;
use lacrime_base::invalid;
use lacrime_protocol::command::CommandType;
use lacrime_protocol::execute_plan_response::{ResponseType, SqlCommandResult};
use lacrime_protocol::relation::RelType;
use lacrime_protocol::write_operation::save_table::TableSaveMethod;
use lacrime_protocol::write_operation::{self, SaveType};
use lacrime_protocol::{self as proto, variant_name};
use lacrime_session::{SaveMode, WriteOptions};
use lacrime_sql::frame::{Frame, Term};

use crate::context::Context;
use crate::errors::{required, unsupported};
use crate::execute::Responder;
use crate::python;
use crate::sources::sorted_options;

pub fn run(context: &Context, command: &proto::Command, responder: &Responder) -> Result<()> {
    use CommandType::*;
    let frame = |input: Option<&proto::Relation>| context.frame(required(input, "input")?);
    match required(command.command_type.as_ref(), "command")? {
        SqlCommand(sql) => {
            // The client is given a handle in place of the text, since views may be replaced later.
            let handle = context.handle(frame(sql.input.as_ref())?);
            let relation = proto::Relation {
                common: None,
                rel_type: Some(RelType::CachedRemoteRelation(handle)),
            };
            responder
                .send(ResponseType::SqlCommandResult(SqlCommandResult { relation: Some(relation) }))
        }
        CreateDataframeView(view) => {
            let rows = frame(view.input.as_ref())?.relation()?;
            context.session.create_view(
                view.name.trim_matches('`'),
                rows,
                view.is_global,
                view.replace,
            )
        }
        WriteOperation(operation) => write(context, &frame(operation.input.as_ref())?, operation),
        WriteOperationV2(operation) => {
            write_to(context, &frame(operation.input.as_ref())?, operation)
        }
        CheckpointCommand(checkpoint) => {
            let (stored, _) = context.stored(&frame(checkpoint.relation.as_ref())?)?;
            if checkpoint.eager {
                let count = [Term::call("count", [Term::literal(1)])];
                context.rows(&context.plan(|steps| steps.select(&stored, &count))?)?;
            }
            // A checkpoint's columns no longer belong to the frames before it.
            let relation = Some(context.handle(context.source(stored.relation()?)?));
            responder.send(ResponseType::CheckpointCommandResult(proto::CheckpointCommandResult {
                relation,
            }))
        }
        // The frames that were made from it may still need it.
        RemoveCachedRemoteRelationCommand(_) => Ok(()),
        RegisterFunction(udf) => python::register(context, udf),
        Extension(extension) => python::command(context, extension, responder),
        // The client sends this one whenever it exits.
        MlCommand(proto::MlCommand {
            command: Some(proto::ml_command::Command::CleanCache(_)),
        }) => Ok(()),
        MlCommand(_) => Err(unsupported("MLlib")),
        WriteStreamOperationStart(_)
        | StreamingQueryCommand(_)
        | StreamingQueryManagerCommand(_)
        | StreamingQueryListenerBusCommand(_) => Err(unsupported("streaming")),
        _ => Err(unsupported(format!("the command `{}`", variant_name("Command", command)))),
    }
}

fn write(context: &Context, frame: &Frame, write: &proto::WriteOperation) -> Result<()> {
    let refused = [
        ("bucketBy", write.bucket_by.is_some()),
        ("sortBy", !write.sort_column_names.is_empty()),
        ("clusterBy", !write.clustering_columns.is_empty()),
        ("withSchemaEvolution", write.with_schema_evolution),
    ];
    if let Some((method, _)) = refused.iter().find(|(_, is_given)| *is_given) {
        return Err(unsupported(method));
    }
    let is_overwrite = write.mode() == write_operation::SaveMode::Overwrite;
    let options = WriteOptions {
        format: write.source().to_owned(),
        mode: match write.mode() {
            write_operation::SaveMode::Append => SaveMode::Append,
            write_operation::SaveMode::Overwrite => SaveMode::Overwrite,
            write_operation::SaveMode::Ignore => SaveMode::Ignore,
            _ => SaveMode::ErrorIfExists,
        },
        partition_by: write.partitioning_columns.clone(),
        options: sorted_options(&write.options),
    };
    let (rows, session, action) = (frame.relation()?, &context.session, &context.action);
    match &write.save_type {
        Some(SaveType::Table(table)) if table.save_method() == TableSaveMethod::InsertInto => {
            if !options.partition_by.is_empty() {
                return Err(invalid!(
                    "insertInto cannot take partitionBy; the table has its own partitions"
                ));
            }
            if let Some((option, _)) = options.options.first() {
                return Err(unsupported(format!("the option `{option}` of insertInto")));
            }
            context.wait(session.insert_into(&rows, &table.table_name, is_overwrite, action))
        }
        Some(SaveType::Table(table)) => {
            context.wait(session.save_as_table(&rows, &table.table_name, &options, action))
        }
        Some(SaveType::Path(path)) => {
            context.wait(session.write(&rows, Some(path), &options, action))
        }
        None => context.wait(session.write(&rows, None, &options, action)),
    }
}

/// `DataFrame.writeTo`.
fn write_to(context: &Context, frame: &Frame, write: &proto::WriteOperationV2) -> Result<()> {
    use proto::write_operation_v2::Mode;
    let exists =
        || anyhow::Ok(context.wait(context.session.table_info(&write.table_name))?.is_some());
    let mode = match write.mode() {
        Mode::Append | Mode::Replace if !exists()? => {
            return Err(invalid!("there is no table `{}`; use create()", write.table_name));
        }
        Mode::Create => SaveMode::ErrorIfExists,
        Mode::Append => SaveMode::Append,
        Mode::Replace | Mode::CreateOrReplace => SaveMode::Overwrite,
        _ => return Err(unsupported("overwriting a part of a table with writeTo")),
    };
    if !write.table_properties.is_empty()
        || !write.clustering_columns.is_empty()
        || write.with_schema_evolution
    {
        return Err(unsupported("writeTo with tableProperty, clusterBy or withSchemaEvolution"));
    }
    let partition_by =
        context.terms(&write.partitioning_columns)?.into_iter().map(|term| match term {
            Term::Column { name, .. } => Ok(name),
            _ => Err(unsupported("partitioning a table by an expression")),
        });
    let options = WriteOptions {
        format: write.provider().to_owned(),
        mode,
        partition_by: partition_by.collect::<Result<_>>()?,
        options: sorted_options(&write.options),
    };
    context.wait(context.session.save_as_table(
        &frame.relation()?,
        &write.table_name,
        &options,
        &context.action,
    ))
}
