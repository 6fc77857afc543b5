//! `AnalyzePlan`: questions about a frame that need no job, and `cache`.

use anyhow::Result;
use lacrime_protocol::analyze_plan_request::Analyze;
use lacrime_protocol::analyze_plan_request::explain::ExplainMode as Mode;
use lacrime_protocol::analyze_plan_response::{self as answers, Result as Answer};
use lacrime_protocol::plan::OpType;
use lacrime_protocol::{self as proto, SPARK_VERSION, variant_name};
use lacrime_session::{ExplainMode, Stored};
use lacrime_sql::frame::{Frame, schema_text};

use crate::context::{Context, Persisted};
use crate::data_types::{struct_to_proto, to_proto};
use crate::errors::{required, unsupported};
use crate::relations::plan_id;
use crate::schemas;

fn root(plan: &Option<proto::Plan>) -> Result<&proto::Relation> {
    match plan.as_ref().and_then(|plan| plan.op_type.as_ref()) {
        Some(OpType::Root(relation)) => Ok(relation),
        _ => required(None, "relation"),
    }
}

pub fn analyze(
    context: &Context,
    request: proto::AnalyzePlanRequest,
) -> Result<proto::AnalyzePlanResponse> {
    let frame = |plan: &Option<proto::Plan>| context.frame(root(plan)?);
    let answer = match required(request.analyze.as_ref(), "analyze")? {
        Analyze::Schema(asked) => Answer::Schema(answers::Schema {
            schema: Some(struct_to_proto(&frame(&asked.plan)?.fields())?),
        }),
        Analyze::Explain(asked) => {
            let mode = match asked.explain_mode() {
                Mode::Simple | Mode::Unspecified => ExplainMode::Simple,
                Mode::Extended => ExplainMode::Extended,
                Mode::Codegen => ExplainMode::Codegen,
                Mode::Cost => ExplainMode::Cost,
                Mode::Formatted => ExplainMode::Formatted,
            };
            let rows = frame(&asked.plan)?.relation()?;
            let explain_string =
                context.wait_until_stopped(context.session.explain(&rows, mode))?;
            Answer::Explain(answers::Explain { explain_string })
        }
        Analyze::IsLocal(asked) => {
            Answer::IsLocal(answers::IsLocal { is_local: frame(&asked.plan)?.is_local() })
        }
        Analyze::IsStreaming(asked) => {
            frame(&asked.plan)?;
            Answer::IsStreaming(answers::IsStreaming { is_streaming: false })
        }
        Analyze::SparkVersion(_) => {
            Answer::SparkVersion(answers::SparkVersion { version: SPARK_VERSION.to_owned() })
        }
        Analyze::DdlParse(asked) => {
            let parsed = Some(to_proto(&schemas::parse(&asked.ddl_string, &context.zone())?)?);
            Answer::DdlParse(answers::DdlParse { parsed })
        }
        Analyze::JsonToDdl(asked) => {
            let ddl_string =
                schema_text(&schemas::parse_fields(&asked.json_string, &context.zone())?);
            Answer::JsonToDdl(answers::JsonToDdl { ddl_string })
        }
        Analyze::Persist(asked) => {
            context.persist(
                required(asked.relation.as_ref(), "relation")?,
                asked.storage_level.unwrap_or_default(),
            )?;
            Answer::Persist(answers::Persist {})
        }
        Analyze::Unpersist(asked) => {
            context.unpersist(asked.relation.as_ref().and_then(plan_id));
            Answer::Unpersist(answers::Unpersist {})
        }
        Analyze::GetStorageLevel(asked) => {
            let id = asked.relation.as_ref().and_then(plan_id);
            let level = id.and_then(|id| Some(context.server.state().persisted.get(&id)?.level));
            let none = proto::StorageLevel { replication: 1, ..Default::default() };
            Answer::GetStorageLevel(answers::GetStorageLevel {
                storage_level: level.or(Some(none)),
            })
        }
        Analyze::TreeString(_)
        | Analyze::InputFiles(_)
        | Analyze::SameSemantics(_)
        | Analyze::SemanticHash(_) => {
            let only = proto::AnalyzePlanRequest { analyze: request.analyze, ..Default::default() };
            return Err(unsupported(format!("`{}`", variant_name("AnalyzePlanRequest", &only))));
        }
    };
    Ok(proto::AnalyzePlanResponse {
        session_id: request.session_id,
        result: Some(answer),
        ..Default::default()
    })
}

impl Context {
    /// The frame as it is read back once its first action has stored it.
    pub fn stored(&self, frame: &Frame) -> Result<(Frame, Stored)> {
        let stored = self.wait(self.session.store(&self.action.name, &frame.relation()?))?;
        Ok((self.plan(|steps| steps.stored_as(frame, stored.relation()))?, stored))
    }

    /// Steps that are resolved from now on read the stored rows.
    fn persist(&self, relation: &proto::Relation, level: proto::StorageLevel) -> Result<()> {
        let (original, id) = (self.frame(relation)?, required(plan_id(relation), "plan_id")?);
        if self.server.state().persisted.contains_key(&id) {
            return Ok(());
        }
        let (frame, stored) = self.stored(&original)?;
        let mut state = self.server.state();
        state.frames.insert(id, frame.with_id(id));
        state.persisted.insert(id, Persisted { stored, level, original });
        Ok(())
    }

    pub fn unpersist(&self, ids: impl IntoIterator<Item = i64>) {
        let mut state = self.server.state();
        for id in ids {
            if let Some(persisted) = state.persisted.remove(&id) {
                persisted.stored.release();
                state.frames.insert(id, persisted.original);
            }
        }
    }
}
