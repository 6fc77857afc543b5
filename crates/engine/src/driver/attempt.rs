//! Runs one query: passes the scheduler's tasks to executors, retries those that fail for a
//! passing reason, and after a lost executor schedules what is missing.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;

use anyhow::anyhow;
use futures::future::BoxFuture;
use futures::stream::{FuturesUnordered, StreamExt};
use lacrime_base::error::{ErrorKind, Interrupted};
use lacrime_base::units::{self, now_millis};
use lacrime_history::event::{Event, TaskEnd, TaskInfo};

use super::pool::Member;
use super::recovery;
use super::scheduler::{Assignment, Scheduler};
use super::stages::Stages;
use super::{Driver, Failure};
use crate::executor::{TaskError, TaskOutput, TaskResult};
use crate::{Ids, Query};

/// How often a stage may be cut short by a lost executor before the query fails.
const MAX_STAGE_ATTEMPTS: u32 = 5;

/// An assignment that has not succeeded yet.
struct Work {
    assignment: Assignment,
    failures: u32,
    /// The executor on which it last failed.
    failed_on: Option<String>,
}

struct Slots {
    member: Arc<Member>,
    free: u32,
}

type Answer = (u64, Work, String, anyhow::Result<TaskResult>);

pub struct Attempt<'a> {
    driver: &'a mut Driver,
    stages: Stages<'a>,
    executors: BTreeMap<String, Slots>,
    waiting: VecDeque<Work>,
    answers: FuturesUnordered<BoxFuture<'static, Answer>>,
    running: BTreeMap<u64, TaskInfo>,
    /// For each stage that has started and not ended, its tasks that have not yet succeeded.
    unfinished: BTreeMap<u32, usize>,
    /// How often each stage was cut short by a lost executor.
    interruptions: HashMap<u32, u32>,
    /// Operators' counted warnings, by stage and task, so that a repeated task counts once.
    counts: BTreeMap<(u32, usize), BTreeMap<String, u64>>,
    /// The stage of the last task whose hash join ran out of memory.
    overflowed: Option<u32>,
    warnings: Vec<String>,
}

impl<'a> Attempt<'a> {
    pub fn new(driver: &'a mut Driver, query: &'a mut Query, ids: &'a mut Ids) -> Attempt<'a> {
        Attempt {
            driver,
            stages: Stages::new(query, ids),
            executors: BTreeMap::new(),
            waiting: VecDeque::new(),
            answers: FuturesUnordered::new(),
            running: BTreeMap::new(),
            unfinished: BTreeMap::new(),
            interruptions: HashMap::new(),
            counts: BTreeMap::new(),
            overflowed: None,
            warnings: Vec::new(),
        }
    }

    /// Gives the query's warnings.
    pub async fn run(mut self) -> Result<Vec<String>, Failure> {
        let stop = self.driver.stop.clone();
        let outcome = stop.run_until_cancelled(self.run_until_complete()).await;
        self.stages.finish(self.driver);
        if let Err(failure) = outcome.unwrap_or_else(|| Err(anyhow::Error::new(Interrupted).into()))
        {
            self.abandon(&failure);
            return Err(failure);
        }
        let mut totals: BTreeMap<String, u64> = BTreeMap::new();
        for (text, count) in self.counts.into_values().flatten() {
            *totals.entry(text).or_default() += count;
        }
        let counted = totals.into_iter().filter(|(_, count)| *count > 0);
        let counted = counted.map(|(text, count)| text.replace("{count}", &units::count(count)));
        Ok(self.warnings.into_iter().chain(counted).collect())
    }

    async fn run_until_complete(&mut self) -> Result<(), Failure> {
        loop {
            self.driver.check_stored_inputs(self.stages.query)?;
            match self.run_tasks().await {
                Err(lost @ Failure::ExecutorLost { .. }) => self.recover(&lost)?,
                Err(failure @ Failure::JoinMemory(_)) => self.merge_instead(failure)?,
                other => return other,
            }
            self.driver.generation += 1;
            self.forget_lost_output();
        }
    }

    fn merge_instead(&mut self, failure: Failure) -> Result<(), Failure> {
        self.abandon(&failure);
        let stage = self.overflowed.filter(|stage| self.stages.merge_instead(*stage, self.driver));
        let stage = stage.ok_or(failure)?;
        self.counts.retain(|(own, _), _| *own != stage);
        self.warnings.push(format!(
            "a hash join of `{}` did not fit in memory, so stage {stage} was run again with \
             sort-merge joins",
            self.stages.query.info.name
        ));
        Ok(())
    }

    fn forget_lost_output(&mut self) {
        let alive = self.driver.pool.alive();
        for stage in &self.stages.query.stages {
            if let Some(output) = self.driver.outputs.get_mut(&stage.id) {
                output.forget(|executor| !alive.iter().any(|id| id == executor));
            }
        }
        recovery::forget_unrepeatable(self.stages.query, &mut self.driver.outputs);
    }

    fn recover(&mut self, lost: &Failure) -> Result<(), Failure> {
        let name = self.stages.query.info.name.clone();
        for stage in self.unfinished.keys() {
            let attempts = self.interruptions.entry(*stage).or_default();
            *attempts += 1;
            if *attempts == MAX_STAGE_ATTEMPTS {
                let error = anyhow!(
                    "`{name}` lost an executor in each of {attempts} attempts; last, {lost}"
                );
                return Err(error.into());
            }
        }
        self.abandon(lost);
        self.warnings.push(format!("{lost}; its share of `{name}` was run again"));
        Ok(())
    }

    async fn run_tasks(&mut self) -> Result<(), Failure> {
        self.executors.clear();
        self.stages.scheduled.clear();
        let mut members = self.driver.pool.watch();
        let first = loop {
            let given_up = members.borrow_and_update().given_up.clone();
            match (self.newcomers(), given_up) {
                (first, _) if !first.is_empty() => break first,
                (_, Some(reason)) => return Err(anyhow!("no executor is left: {reason}").into()),
                (_, None) => members.changed().await.map_err(anyhow::Error::new)?,
            }
        };
        let executors = first.iter().map(|member| member.info.clone()).collect();
        let mut scheduler = Scheduler::start(&self.driver.pool, executors).await?;
        let mut is_complete = self.submit_ready_stages(&mut scheduler).await?;
        while !is_complete {
            tokio::select! {
                assignment = scheduler.next() => {
                    self.waiting.push_back(Work { assignment: assignment?, failures: 0, failed_on: None });
                }
                Some((task, work, executor, answer)) = self.answers.next() => {
                    if let Some(assignment) = self.finish(task, work, executor, answer)? {
                        let has_stage_ended = !self.unfinished.contains_key(&assignment.stage);
                        scheduler.succeeded(assignment).await?;
                        is_complete = has_stage_ended && self.submit_ready_stages(&mut scheduler).await?;
                    }
                }
                Ok(()) = members.changed() => {
                    self.executors.retain(|id, _| !members.borrow().returned.contains(id));
                    let lost = self.executors.keys().find(|id| members.borrow().lost.contains_key(*id));
                    if let Some(id) = lost {
                        return Err(self.driver.lose(id, ""));
                    }
                    for member in self.newcomers() {
                        scheduler.add_executor(&member.info).await?;
                    }
                }
            }
            self.launch_waiting()?;
        }
        Ok(())
    }

    /// Gives the scheduler the stages whose inputs are complete. Says whether the query is complete.
    async fn submit_ready_stages(&mut self, scheduler: &mut Scheduler) -> Result<bool, Failure> {
        let Some(ready) = self.stages.ready(self.driver)? else { return Ok(true) };
        for (stage, tasks) in ready {
            scheduler.submit(self.stages.query.stage(stage), tasks).await?;
        }
        Ok(false)
    }

    fn newcomers(&mut self) -> Vec<Arc<Member>> {
        let mut alive = self.driver.pool.watch().borrow().alive.clone();
        alive.retain(|member| !self.executors.contains_key(&member.info.id));
        for member in &alive {
            let slots = Slots { member: Arc::clone(member), free: member.info.cores };
            self.executors.insert(member.info.id.clone(), slots);
        }
        alive
    }

    /// The executors on which a task is not to run after it has failed on this one. The fault may be
    /// its machine's, as when the DataNode there has died, so all of that machine's are avoided
    /// unless no other is left.
    fn avoided_after(&self, failed: Option<&String>) -> Vec<&String> {
        let Some((id, failed)) = failed.and_then(|id| self.executors.get_key_value(id)) else {
            return Vec::new();
        };
        let beside =
            |(_, slots): &(&String, &Slots)| slots.member.info.host == failed.member.info.host;
        let on_machine = self.executors.iter().filter(beside).map(|(id, _)| id).collect();
        let choices: [Vec<&String>; 2] = [on_machine, vec![id]];
        choices.into_iter().find(|avoided| avoided.len() < self.executors.len()).unwrap_or_default()
    }

    /// A task runs where the scheduler put it. A retry is the exception: it waits for a core of
    /// another executor, and the task that was meant for that core takes the one left free.
    fn launch_waiting(&mut self) -> Result<(), Failure> {
        for work in std::mem::take(&mut self.waiting) {
            let avoided = self.avoided_after(work.failed_on.as_ref());
            let is_usable =
                |(id, slots): &(&String, &Slots)| slots.free > 0 && !avoided.contains(id);
            let assigned = self.executors.get_key_value(&work.assignment.executor);
            match assigned.filter(is_usable).or_else(|| self.executors.iter().find(is_usable)) {
                Some((_, slots)) => self.launch(work, Arc::clone(&slots.member))?,
                None => self.waiting.push_back(work),
            }
        }
        Ok(())
    }

    fn launch(&mut self, work: Work, member: Arc<Member>) -> Result<(), Failure> {
        let (stage, partition) =
            (self.stages.query.stage(work.assignment.stage), work.assignment.partition);
        let time = now_millis();
        if let Entry::Vacant(unstarted) = self.unfinished.entry(stage.id) {
            unstarted.insert(self.stages.scheduled[&stage.id]);
            self.emit(Event::StageStarted { time, stage: stage.id });
        }
        let order = self.driver.task_order(self.stages.query, stage, partition)?;
        let (id, executor) = (order.id, member.info.id.clone());
        let task = TaskInfo {
            id,
            stage: stage.id,
            partition: partition as u32,
            executor: executor.clone(),
            host: member.info.host.clone(),
            locality: work.assignment.locality(&member.info.host),
            launch_time: time,
        };
        self.executors.entry(executor.clone()).and_modify(|slots| slots.free -= 1);
        self.running.insert(id, task.clone());
        self.emit(Event::TaskStarted { task });
        self.answers.push(Box::pin(async move { (id, work, executor, member.run(order).await) }));
        Ok(())
    }

    /// Gives the assignment back if it has succeeded, and `None` if it will be tried again.
    fn finish(
        &mut self,
        task: u64,
        mut work: Work,
        executor: String,
        answer: anyhow::Result<TaskResult>,
    ) -> Result<Option<Assignment>, Failure> {
        self.executors.entry(executor.clone()).and_modify(|slots| slots.free += 1);
        let failure = match answer {
            Ok(Ok(output)) => {
                self.accept(task, &work.assignment, output);
                return Ok(Some(work.assignment));
            }
            Err(silence) => return Err(self.driver.lose(&executor, &format!("{silence:#}"))),
            Ok(Err(TaskError::Fetch(failed))) => {
                self.driver.lose(&failed.executor, &failed.to_string())
            }
            Ok(Err(TaskError::JoinMemory(message))) => {
                self.overflowed = Some(work.assignment.stage);
                Failure::JoinMemory(message)
            }
            Ok(Err(TaskError::Other(error))) => {
                work.failures += 1;
                if error.kind == ErrorKind::Transient
                    && work.failures < self.driver.max_task_failures
                {
                    let warning = format!("a task failed and was run again: {error}");
                    self.warnings.extend((!self.warnings.contains(&warning)).then_some(warning));
                    self.end_task(task, TaskEnd::Failed { error: error.message });
                    self.waiting.push_front(Work { failed_on: Some(executor), ..work });
                    return Ok(None);
                }
                match work.failures {
                    1 => error.into_error().into(),
                    tries => {
                        error.into_error().context(format!("a task failed {tries} times")).into()
                    }
                }
            }
        };
        self.end_task(task, TaskEnd::Failed { error: format!("{failure:#}") });
        Err(failure)
    }

    fn accept(&mut self, task: u64, assignment: &Assignment, output: TaskOutput) {
        let TaskOutput { holder, partitions, sample, measured } = output;
        let stage = self.stages.query.stage(assignment.stage);
        if let Some(output) = self.driver.outputs.get_mut(&stage.id) {
            output.add(assignment.partition, task, holder, &partitions);
            output.add_sample(assignment.partition, sample);
        }
        let mut counts = measured.warnings;
        counts.retain(|_, count| *count > 0);
        match counts.is_empty() {
            true => self.counts.remove(&(stage.id, assignment.partition)),
            false => self.counts.insert((stage.id, assignment.partition), counts),
        };
        let (mut metrics, plan) = (measured.task, stage.plan_of(assignment.partition));
        metrics.operators.retain_mut(|operator| {
            let position = plan.position_in_stage(operator.node as usize);
            let id = position.and_then(|at| *stage.description.nodes.get(at)?);
            id.map(|id| operator.node = id).is_some()
        });
        let stage = stage.id;
        self.end_task(task, TaskEnd::Succeeded(Box::new(metrics)));
        if let Some(left) = self.unfinished.remove(&stage).filter(|left| *left > 1) {
            self.unfinished.insert(stage, left - 1);
        } else {
            self.emit(Event::StageEnded { time: now_millis(), stage, error: None });
        }
    }

    /// Cancels the running tasks, and tells the log that they and their stages have ended.
    fn abandon(&mut self, failure: &Failure) {
        self.answers.clear();
        self.waiting.clear();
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
            let error = Some(format!("{failure:#}"));
            self.emit(Event::StageEnded { time: now_millis(), stage, error });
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
