//! `ExecutePlan`, which runs an action or a command, and `Interrupt`, which stops it.

use std::cell::Cell;

use anyhow::Result;
use lacrime_protocol::execute_plan_request::request_option::RequestOption;
use lacrime_protocol::execute_plan_response::{ResponseType, ResultComplete};
use lacrime_protocol::interrupt_request::Interrupt;
use lacrime_protocol::plan::OpType;
use lacrime_protocol::{self as proto};
use lacrime_sql::frame::Frame;

use crate::context::{Context, Operation};
use crate::errors::{required, unsupported};
use crate::transport::Replies;
use crate::{commands, data_types, results};

/// Sends the responses of one `ExecutePlan`.
pub struct Responder<'r> {
    replies: &'r Replies,
    session_id: String,
    operation_id: String,
    sent: Cell<u64>,
}

impl Responder<'_> {
    pub fn send(&self, response: ResponseType) -> Result<()> {
        self.send_with(Some(response), None)
    }

    fn send_with(
        &self,
        response_type: Option<ResponseType>,
        schema: Option<proto::DataType>,
    ) -> Result<()> {
        self.replies.send(&proto::ExecutePlanResponse {
            session_id: self.session_id.clone(),
            operation_id: self.operation_id.clone(),
            response_id: self.sent.replace(self.sent.get() + 1).to_string(),
            response_type,
            schema,
            ..Default::default()
        })
    }

    /// Runs the frame, and sends its schema and its rows.
    pub fn send_rows(&self, context: &Context, frame: &Frame) -> Result<()> {
        self.send_with(None, Some(data_types::struct_to_proto(&frame.fields())?))?;
        let rows = context.batches(frame)?;
        results::encode(frame, rows, &mut |batch| self.send(ResponseType::ArrowBatch(batch)))
    }
}

pub fn execute(
    context: &Context,
    request: proto::ExecutePlanRequest,
    replies: &Replies,
) -> Result<()> {
    let is_extension = |option: &proto::execute_plan_request::RequestOption| {
        matches!(option.request_option, Some(RequestOption::Extension(_)))
    };
    if request.request_options.iter().any(is_extension) {
        return Err(unsupported("an extension among a request's options"));
    }
    let id = request.operation_id.unwrap_or_default();
    let responder = Responder {
        replies,
        session_id: request.session_id,
        operation_id: id.clone(),
        sent: Cell::new(0),
    };
    let plan = required(request.plan.and_then(|plan| plan.op_type), "plan")?;
    let operation = Operation { tags: request.tags, stop: context.action.stop.clone() };
    context.server.state().operations.insert(id.clone(), operation);
    let outcome = match &plan {
        OpType::Root(relation) => context
            .frame(relation)
            .and_then(|frame| responder.send_rows(context, &context.in_usual_order(&frame)?)),
        OpType::Command(command) => commands::run(context, command, &responder),
        OpType::CompressedOperation(_) => Err(unsupported("a compressed plan")),
    };
    context.server.state().operations.remove(&id);
    outcome?;
    responder.send(ResponseType::ResultComplete(ResultComplete {}))
}

pub fn interrupt(context: &Context, request: proto::InterruptRequest) -> proto::InterruptResponse {
    let mut interrupted_ids = Vec::new();
    for (id, operation) in &context.server.state().operations {
        let is_meant = match &request.interrupt {
            Some(Interrupt::OperationId(meant)) => meant == id,
            Some(Interrupt::OperationTag(tag)) => operation.tags.contains(tag),
            None => true,
        };
        if is_meant {
            operation.stop.cancel();
            interrupted_ids.push(id.clone());
        }
    }
    proto::InterruptResponse {
        session_id: request.session_id,
        interrupted_ids,
        ..Default::default()
    }
}
