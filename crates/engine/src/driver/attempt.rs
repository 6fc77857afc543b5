//! One attempt at a query: passes the scheduler's tasks to executors until all have succeeded
//! or anything goes wrong.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use anyhow::anyhow;
use futures::future::BoxFuture;
use futures::stream::{FuturesUnordered, StreamExt};
use lacrime_base::error::Interrupted;
use lacrime_base::units::{self, now_millis};
use lacrime_history::event::{Event, TaskEnd, TaskInfo};

use super::pool::Member;
use super::scheduler::{Assignment, Scheduler};
use super::{Driver, Failure};
use crate::Query;
use crate::executor::{TaskError, TaskOrder, TaskOutput, TaskResult};
use crate::shuffle::{Reading, is_worth_reading};

type Answer = (u64, Assignment, anyhow::Result<TaskResult>);

pub struct Attempt<'a> {
    driver: &'a mut Driver,
    query: &'a Query,
    executors: HashMap<String, Arc<Member>>,
    answers: FuturesUnordered<BoxFuture<'static, Answer>>,
    running: BTreeMap<u64, TaskInfo>,
    /// For each stage that has started and not ended, its tasks that have not yet succeeded.
    unfinished: BTreeMap<u32, usize>,
    warnings: BTreeMap<String, u64>,
}

impl<'a> Attempt<'a> {
    pub fn new(driver: &'a mut Driver, query: &'a Query) -> Attempt<'a> {
        Attempt {
            driver,
            query,
            executors: HashMap::new(),
            answers: FuturesUnordered::new(),
            running: BTreeMap::new(),
            unfinished: BTreeMap::new(),
            warnings: BTreeMap::new(),
        }
    }

    /// Gives the operators' warnings.
    pub async fn run(mut self) -> Result<Vec<String>, Failure> {
        let stop = self.driver.stop.clone();
        let outcome = stop.run_until_cancelled(self.run_tasks()).await;
        if let Err(failure) = outcome.unwrap_or_else(|| Err(anyhow::Error::new(Interrupted).into()))
        {
            self.abandon(&failure);
            return Err(failure);
        }
        let counted = self.warnings.into_iter().filter(|(_, count)| *count > 0);
        Ok(counted.map(|(text, count)| text.replace("{count}", &units::count(count))).collect())
    }

    async fn run_tasks(&mut self) -> Result<(), Failure> {
        let mut members = self.driver.pool.watch();
        let first = loop {
            let given_up = members.borrow_and_update().given_up.clone();
            match (self.newcomers(), given_up) {
                (first, _) if !first.is_empty() => break first,
                (_, Some(reason)) => return Err(anyhow!("no executor is left: {reason}").into()),
                (_, None) => members.changed().await.map_err(anyhow::Error::new)?,
            }
        };
        let executors: Vec<_> = first.iter().map(|member| member.info.clone()).collect();
        let mut scheduler = Scheduler::start(&self.query.stages, &executors).await?;
        loop {
            tokio::select! {
                assignment = scheduler.next() => match assignment? {
                    Some(assignment) => self.launch(assignment),
                    None => return Ok(()),
                },
                Some((task, assignment, answer)) = self.answers.next() => {
                    self.finish(task, &assignment, answer)?;
                    scheduler.succeeded(assignment).await?;
                }
                Ok(()) = members.changed() => {
                    let lost = self.executors.keys().find(|id| members.borrow().lost.contains_key(*id));
                    if let Some(id) = lost {
                        return Err(self.driver.lose(id, ""));
                    }
                    for member in self.newcomers() {
                        scheduler.add_executor(&member.info).await?;
                    }
                }
            }
        }
    }

    fn newcomers(&mut self) -> Vec<Arc<Member>> {
        let mut alive = self.driver.pool.watch().borrow().alive.clone();
        alive.retain(|member| {
            self.executors.insert(member.info.id.clone(), Arc::clone(member)).is_none()
        });
        alive
    }

    fn launch(&mut self, assignment: Assignment) {
        let stage = &self.query.stages[assignment.stage];
        let member = Arc::clone(&self.executors[&assignment.executor]);
        let time = now_millis();
        if let Entry::Vacant(unstarted) = self.unfinished.entry(stage.id) {
            unstarted.insert(stage.tasks);
            self.emit(Event::StageStarted { time, stage: stage.id });
        }
        let id = self.driver.next_task;
        self.driver.next_task += 1;
        let inputs = stage.read_by(assignment.partition);
        let keys = stage.key_sources.iter();
        let keys = keys.map(|&source| (source, self.driver.blocks(source, Reading::Whole)));
        let order = TaskOrder {
            id,
            stage: stage.id,
            partition: assignment.partition,
            time_zone: self.query.time_zone.clone(),
            inputs: inputs
                .map(|(stage, reading)| (stage, reading, self.driver.blocks(stage, reading)))
                .collect(),
            keys: keys.filter(|(_, blocks)| is_worth_reading(blocks)).collect(),
            plan: stage.encoded.clone(),
        };
        let task = TaskInfo {
            id,
            stage: stage.id,
            partition: assignment.partition as u32,
            executor: member.info.id.clone(),
            host: member.info.host.clone(),
            launch_time: time,
        };
        self.running.insert(id, task.clone());
        self.emit(Event::TaskStarted { task });
        self.answers.push(Box::pin(async move { (id, assignment, member.run(order).await) }));
    }

    fn finish(
        &mut self,
        task: u64,
        assignment: &Assignment,
        answer: anyhow::Result<TaskResult>,
    ) -> Result<(), Failure> {
        let failure = match answer {
            Ok(Ok(output)) => {
                self.accept(task, assignment, output);
                return Ok(());
            }
            Err(silence) => {
                return Err(self.driver.lose(&assignment.executor, &format!("{silence:#}")));
            }
            Ok(Err(TaskError::Fetch(failed))) => {
                self.driver.lose(&failed.executor, &failed.to_string())
            }
            Ok(Err(TaskError::JoinMemory(message))) => Failure::JoinMemory(message),
            Ok(Err(TaskError::Other(error))) => error.into_error().into(),
        };
        self.end_task(task, TaskEnd::Failed { error: format!("{failure:#}") });
        Err(failure)
    }

    fn accept(
        &mut self,
        task: u64,
        assignment: &Assignment,
        TaskOutput { blocks, measured }: TaskOutput,
    ) {
        let stage = &self.query.stages[assignment.stage];
        let output = self.driver.outputs.entry(stage.id).or_default();
        output.extend(
            blocks.into_iter().map(|block| ((block.partition, assignment.partition), block)),
        );
        for (text, count) in measured.warnings {
            *self.warnings.entry(text).or_default() += count;
        }
        let mut metrics = measured.task;
        metrics.operators.retain_mut(|operator| {
            let id = stage.nodes.get(operator.node as usize).copied().flatten();
            id.map(|id| operator.node = id).is_some()
        });
        self.end_task(task, TaskEnd::Succeeded(Box::new(metrics)));
        if let Some(left) = self.unfinished.remove(&stage.id).filter(|left| *left > 1) {
            self.unfinished.insert(stage.id, left - 1);
        } else {
            self.emit(Event::StageEnded { time: now_millis(), stage: stage.id, error: None });
        }
    }

    fn abandon(&mut self, failure: &Failure) {
        self.answers.clear();
        for task in std::mem::take(&mut self.running).into_values() {
            let end = match failure {
                Failure::ExecutorLost { id, reason } if *id == task.executor => {
                    TaskEnd::ExecutorLost { reason: reason.clone() }
                }
                _ => TaskEnd::Killed,
            };
            self.emit(Event::TaskEnded { time: now_millis(), task, end });
        }
        for stage in std::mem::take(&mut self.unfinished).into_keys() {
            self.emit(Event::StageEnded {
                time: now_millis(),
                stage,
                error: Some(format!("{failure:#}")),
            });
        }
    }

    fn end_task(&mut self, task: u64, end: TaskEnd) {
        if let Some(task) = self.running.remove(&task) {
            self.emit(Event::TaskEnded { time: now_millis(), task, end });
        }
    }

    fn emit(&self, event: Event) {
        (self.driver.listener)(&event);
    }
}
