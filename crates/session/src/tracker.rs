//! Folds a run's events into its progress, and into the table of stages printed at the end.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use lacrime_base::Progress;
use lacrime_history::event::{Event, Listener, QueryInfo, TaskEnd, Volume};
use serde::{Deserialize, Serialize};

use super::Request;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct StageSummary {
    pub id: u32,
    pub step: String,
    /// Those that succeeded.
    pub tasks: u32,
    pub millis: u64,
    pub input: Volume,
    pub shuffle_read: Volume,
    pub shuffle_write: Volume,
    pub failed: bool,
}

#[derive(Default, Clone)]
pub struct Tracker(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    results: Vec<String>,
    results_done: usize,
    step: String,
    /// By stage.
    step_tasks: BTreeMap<u32, u32>,
    step_tasks_done: u32,
    /// Each with the time that it started.
    stages: BTreeMap<u32, (StageSummary, u64)>,
    /// Never falls, though a restart or a view makes more work.
    done: f32,
}

impl Tracker {
    pub fn new(request: &Request) -> Tracker {
        let results = request.steps.results.iter().map(|result| result.name.to_string()).collect();
        Tracker(Arc::new(Mutex::new(State { results, ..State::default() })))
    }

    /// Forgets all that it has seen, and follows one step.
    pub fn follow(&self, step: &str) {
        *self.state() = State { results: vec![step.to_owned()], ..State::default() };
    }

    /// A listener that passes each event to `record`, and keeps the status line up to date.
    pub(crate) fn showing(&self, progress: Arc<dyn Progress>, record: Listener) -> Listener {
        let tracker = self.clone();
        Arc::new(move |event| {
            record(event);
            tracker.observe(event);
            let (doing, done) = tracker.status();
            progress.status(&doing, Some(done));
        })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn observe(&self, event: &Event) {
        let state = &mut *self.state();
        match event {
            Event::QueryStarted { query, .. } => {
                state.step.clone_from(&query.name);
                state.step_tasks = tasks_by_stage(query);
                state.step_tasks_done = 0;
            }
            Event::PlanChanged { query } => state.step_tasks = tasks_by_stage(query),
            Event::StageResized { stage, tasks } => {
                state.step_tasks.insert(*stage, *tasks);
            }
            Event::QueryEnded { error: None, .. }
                if state.results.get(state.results_done) == Some(&state.step) =>
            {
                state.results_done += 1;
            }
            Event::StageStarted { time, stage } => {
                let summary = StageSummary {
                    id: *stage,
                    step: state.step.clone(),
                    ..StageSummary::default()
                };
                state.stages.insert(*stage, (summary, *time));
            }
            Event::StageEnded { time, stage, error } => {
                if let Some((summary, started)) = state.stages.get_mut(stage) {
                    summary.millis = time.saturating_sub(*started);
                    summary.failed = error.is_some();
                }
            }
            Event::TaskEnded { task, end: TaskEnd::Succeeded(metrics), .. } => {
                if let Some((summary, _)) = state.stages.get_mut(&task.stage) {
                    summary.tasks += 1;
                    summary.input += metrics.input;
                    summary.shuffle_read += metrics.shuffle_read;
                    summary.shuffle_write += metrics.shuffle_write;
                }
                state.step_tasks_done += 1;
                let of_step = state.step_tasks_done as f32
                    / state.step_tasks.values().sum::<u32>().max(1) as f32;
                let of_run =
                    (state.results_done as f32 + of_step) / state.results.len().max(1) as f32;
                state.done = state.done.max(of_run.min(1.0));
            }
            _ => {}
        }
    }

    /// What the run is doing, and how far it is, from 0 to 1.
    pub fn status(&self) -> (String, f32) {
        let State { step, step_tasks, step_tasks_done, done, .. } = &*self.state();
        let doing = if step.is_empty() {
            "planning".to_owned()
        } else {
            format!("{step}: {step_tasks_done} of {} tasks", step_tasks.values().sum::<u32>())
        };
        (doing, *done)
    }

    pub fn stages(&self) -> Vec<StageSummary> {
        self.state().stages.values().map(|(summary, _)| summary.clone()).collect()
    }
}

fn tasks_by_stage(query: &QueryInfo) -> BTreeMap<u32, u32> {
    query.stages.iter().map(|stage| (stage.id, stage.tasks)).collect()
}
