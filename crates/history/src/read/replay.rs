//! Applies a log's lines to a run. Any line may be missing, so none relies on an earlier one.

use serde_json::Value;

use super::line::{Line, Plan};
use crate::model::{Executor, Run, Stage, State, Task};
use crate::redact;

impl Run {
    pub(super) fn apply(&mut self, line: Line) {
        match line {
            Line::Task { stage, task, accumulated } => self.task(stage, *task, &accumulated),
            Line::Plan(plan) => self.plan(*plan),
            Line::Other(event) => {
                if self.event(&event).is_none() {
                    self.damaged_lines += 1;
                }
            }
            Line::Damaged => self.damaged_lines += 1,
        }
    }

    fn stage(&mut self, (id, attempt): (u64, u64)) -> &mut Stage {
        self.stages.entry((id, attempt)).or_insert_with(|| Stage {
            id,
            attempt,
            ..Stage::default()
        })
    }

    fn task(&mut self, key: (u64, u64), mut task: Task, accumulated: &[(u64, u64)]) {
        task.locality = task.locality.filter(|_| self.knows_locality);
        let duration = task.figures[crate::measure::Measure::Duration];
        self.last_event = self.last_event.max(task.launched.saturating_add(duration));
        if !self.executors.contains_key(&task.executor) {
            let executor = Executor { host: task.host.clone(), ..Executor::default() };
            self.executors.insert(task.executor.clone(), executor);
        }
        let stage = self.stage(key);
        // Spark reports a task again when its executor is lost later; the first end counts.
        if stage.tasks.get(&task.id).is_some_and(|known| known.state != State::Running) {
            return;
        }
        stage.span.started.get_or_insert(task.launched);
        stage.tasks.insert(task.id, task);
        for (id, figure) in accumulated {
            self.accumulate(*id, *figure, Some(key.0));
        }
    }

    fn accumulate(&mut self, id: u64, figure: u64, stage: Option<u64>) {
        let accumulator = self.accumulators.entry(id).or_default();
        accumulator.sum = accumulator.sum.saturating_add(figure);
        accumulator.stage = accumulator.stage.or(stage);
    }

    fn plan(&mut self, plan: Plan) {
        let query = self.queries.entry(plan.query).or_default();
        (query.plan, query.plan_text) = (plan.root, plan.text);
        if let Some(started) = plan.started {
            (query.name, query.source, query.span.started) =
                (plan.name, plan.source, Some(started));
            self.last_event = self.last_event.max(started);
        }
    }

    /// `None` when the event lacks a field that it must have.
    fn event(&mut self, event: &Value) -> Option<()> {
        let keys = ["Timestamp", "Submission Time", "Completion Time", "time"];
        let time = keys.iter().find_map(|key| event[key].as_u64());
        self.last_event = self.last_event.max(time.unwrap_or(0));
        let summary = &mut self.summary;
        match event["Event"].as_str()?.rsplit('.').next()?.trim_start_matches("SparkListener") {
            "LogStart" => {
                summary.version = text(&event["Spark Version"])?;
                summary.format = event["Lacrime Format"].as_u64();
                self.knows_locality = summary.format.is_none() || event["Lacrime Locality"] == true;
            }
            "ApplicationStart" => {
                summary.id = text(&event["App ID"]).unwrap_or_default();
                summary.name = text(&event["App Name"]).unwrap_or_default();
                summary.user = text(&event["User"]).unwrap_or_default();
                summary.master_started = event["Lacrime Master Started"].as_u64();
                // This key marks a log as ours even if its first line is lost.
                summary.format = summary.format.or(event.get("Lacrime Master Started").map(|_| 1));
                summary.span.started = Some(time?);
            }
            "ApplicationEnd" => {
                summary.span.ended = Some(time?);
                summary.span.error = text(&event["Lacrime Error"]);
                summary.state = match event["ExitCode"].as_i64() {
                    _ if event["Lacrime Ending"] == "killed" => State::Killed,
                    None | Some(0) => State::Succeeded,
                    Some(_) => State::Failed,
                };
            }
            "EnvironmentUpdate" => {
                for (section, settings) in event.as_object()?.iter().filter(|(_, v)| v.is_object())
                {
                    let mut settings = pairs(settings);
                    settings
                        .iter_mut()
                        .for_each(|(key, value)| *value = redact::setting(key, value));
                    settings.sort();
                    self.environment.insert(section.clone(), settings);
                }
            }
            "ExecutorAdded" => {
                let info = &event["Executor Info"];
                let executor = self.executors.entry(text(&event["Executor ID"])?).or_default();
                executor.host = text(&info["Host"]).unwrap_or_default();
                executor.cores = info["Total Cores"].as_u64();
                executor.memory = info["Lacrime Memory"].as_u64();
                executor.logs = pairs(&info["Log Urls"]);
                executor.span.started = time;
            }
            "ExecutorRemoved" => {
                let executor = self.executors.entry(text(&event["Executor ID"])?).or_default();
                (executor.span.ended, executor.span.error) = (time, text(&event["Removed Reason"]));
            }
            "JobStart" => self.start_job(event, time)?,
            "JobEnd" => {
                let result = &event["Job Result"];
                let job = self.jobs.entry(event["Job ID"].as_u64()?).or_default();
                job.span.ended = Some(time?);
                job.span.error = (result["Result"] != "JobSucceeded")
                    .then(|| text(&result["Exception"]["Message"]).unwrap_or_default());
            }
            "StageSubmitted" | "StageCompleted" => {
                let info = &event["Stage Info"];
                let stage = self.describe_stage(info)?;
                stage.span.started = info["Submission Time"].as_u64().or(stage.span.started);
                stage.span.ended = info["Completion Time"].as_u64();
                stage.span.error = text(&info["Failure Reason"]);
                let time = stage.span.ended.or(stage.span.started);
                self.last_event = self.last_event.max(time.unwrap_or(0));
            }
            "SQLExecutionEnd" => {
                let query = self.queries.entry(event["executionId"].as_u64()?).or_default();
                query.span.ended = Some(time?);
                query.span.error = text(&event["errorMessage"]).filter(|error| !error.is_empty());
            }
            "DriverAccumUpdates" => {
                for update in event["accumUpdates"].as_array()? {
                    self.accumulate(update[0].as_u64()?, update[1].as_u64().unwrap_or(0), None);
                }
            }
            "Warning" => self.warnings.push(text(&event["Message"])?),
            _ => {}
        }
        Some(())
    }

    fn start_job(&mut self, event: &Value, time: Option<u64>) -> Option<()> {
        let id = event["Job ID"].as_u64()?;
        let mut last_stage = (0, String::new());
        for info in event["Stage Infos"].as_array().into_iter().flatten() {
            let stage = self.describe_stage(info)?;
            stage.job.get_or_insert(id);
            last_stage = last_stage.max((stage.id, stage.name.clone()));
        }
        let properties = &event["Properties"];
        let job = self.jobs.entry(id).or_default();
        job.name = text(&properties["spark.job.description"]).unwrap_or(last_stage.1);
        job.query = properties["spark.sql.execution.id"].as_str().and_then(|id| id.parse().ok());
        job.stages = numbers(&event["Stage IDs"]);
        job.span.started = time;
        Some(())
    }

    fn describe_stage(&mut self, info: &Value) -> Option<&mut Stage> {
        let id = info["Stage ID"].as_u64()?;
        let mut job = self.attempts(id).find_map(|stage| stage.job);
        // A stage that was added while its job ran names that job itself.
        if let (None, Some(own)) = (job, info["Lacrime Job"].as_u64()) {
            self.jobs.entry(own).or_default().stages.push(id);
            job = Some(own);
        }
        let stage = self.stage((id, info["Stage Attempt ID"].as_u64().unwrap_or(0)));
        stage.job = job;
        stage.name = text(&info["Stage Name"]).unwrap_or_default();
        stage.planned_tasks = info["Number of Tasks"].as_u64().unwrap_or(0);
        stage.parents = numbers(&info["Parent IDs"]);
        Some(stage)
    }
}

fn text(value: &Value) -> Option<String> {
    value.as_str().map(str::to_owned)
}

fn numbers(list: &Value) -> Vec<u64> {
    let mut numbers: Vec<_> =
        list.as_array().into_iter().flatten().filter_map(Value::as_u64).collect();
    numbers.sort_unstable();
    numbers.dedup();
    numbers
}

fn pairs(object: &Value) -> Vec<(String, String)> {
    let entries = object.as_object().into_iter().flatten();
    entries.filter_map(|(key, value)| Some((key.clone(), text(value)?))).collect()
}
