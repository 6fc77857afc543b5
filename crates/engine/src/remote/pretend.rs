//! An executor that only pretends to work, with which the driver is measured at a scale that no
//! test cluster has. It registers and answers over the same connections as a real one.

use anyhow::Result;
use lacrime_history::event::{OperatorMetrics, TaskMetrics, Volume};
use tonic::service::Routes;

use super::{Credential, DISCARD, LISTING, Listen, RUN_TASK, packing, rpc, serve_as_executor};
use crate::executor::{Measured, TaskOrder, TaskOutput};
use crate::shuffle::{Address, Holder};

/// What each task says that it wrote for each partition of a shuffle.
const BLOCK: Volume = Volume { bytes: 4096, rows: 200 };
/// It reports figures for this many operators, so that the event log has its usual size.
const OPERATORS: u32 = 4;

/// Every task succeeds at once. One that feeds a shuffle, which must have `partitions`, claims to
/// have written to them all, and any other claims to have no rows.
pub async fn pretend_executor(
    id: String,
    partitions: usize,
    at: &Listen,
    driver: &str,
    credential: &Credential,
) -> Result<()> {
    let executor = id.clone();
    let routes = |authority: &str| {
        let holder = Holder { executor, address: Address::Remote(authority.to_owned()) };
        let run = rpc::route_with_attachment(move |order: TaskOrder, _| {
            let partitions = match order.exchange.is_shuffle() {
                true => vec![BLOCK; partitions],
                false => vec![Volume::default()],
            };
            let operator = |node| OperatorMetrics { node, rows: Some(BLOCK.rows), nanos: Some(1) };
            let operators = (0..OPERATORS).map(operator).collect();
            let task =
                TaskMetrics { input: BLOCK, shuffle_write: BLOCK, operators, ..Default::default() };
            let measured = Measured { task, ..Measured::default() };
            let output =
                TaskOutput { holder: holder.clone(), partitions, sample: Vec::new(), measured };
            std::future::ready(Ok(packing::pack_result(Ok(output))))
        });
        let ignore = rpc::route(|_: serde::de::IgnoredAny, _| std::future::ready(Ok(())));
        let router = axum::Router::new().route(RUN_TASK, run).route(LISTING, ignore.clone());
        Ok(Routes::from(router.route(DISCARD, ignore)))
    };
    serve_as_executor(id, at, driver, credential, routes).await
}
