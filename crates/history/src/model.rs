//! A run as its log tells it. Times are milliseconds since the epoch.

use std::collections::{BTreeMap, HashMap};

use indexmap::IndexMap;
use lacrime_base::units::now_millis;
use serde::Serialize;

use super::event::Locality;
use super::measure::{self, Figures, Measure};
use super::plan::Operator;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(into = "&str")]
pub enum State {
    Pending,
    /// A stage that its job did not need, or never reached.
    Skipped,
    Running,
    Succeeded,
    Failed,
    Killed,
    /// The log stops before the end: its writer died, or it was cut off.
    #[default]
    Incomplete,
}

impl From<State> for &str {
    fn from(state: State) -> &'static str {
        match state {
            State::Pending => "pending",
            State::Skipped => "skipped",
            State::Running => "running",
            State::Succeeded => "succeeded",
            State::Failed => "failed",
            State::Killed => "killed",
            State::Incomplete => "incomplete",
        }
    }
}

/// What the list of runs shows of each. It can be read from the first and last lines of a log.
#[derive(Debug, Clone, Default)]
pub struct Summary {
    pub id: String,
    pub name: String,
    pub user: String,
    /// `lacrime-0.1.0`, or Spark's version.
    pub version: String,
    /// Our format version; none in Spark's logs.
    pub format: Option<u64>,
    pub state: State,
    pub span: Span,
    pub master_started: Option<u64>,
    pub updated: u64,
    pub log: String,
}

impl Summary {
    pub fn engine(&self) -> String {
        match (self.format, self.version.as_str()) {
            (_, "") => "unknown".to_owned(),
            (Some(_), version) => version.replacen('-', " ", 1),
            (None, version) => format!("Spark {version}"),
        }
    }

    pub fn duration(&self) -> Option<u64> {
        let end = self.span.ended.or((self.state == State::Running).then(now_millis))?;
        Some(end.saturating_sub(self.span.started?))
    }
}

/// When something ran, and why it failed if it did.
#[derive(Debug, Clone, Default)]
pub struct Span {
    pub started: Option<u64>,
    pub ended: Option<u64>,
    pub error: Option<String>,
}

#[derive(Debug, Clone, Default)]
pub struct Run {
    pub summary: Summary,
    /// By section, such as `Spark Properties`. Secrets are hidden.
    pub environment: IndexMap<String, Vec<(String, String)>>,
    pub executors: IndexMap<String, Executor>,
    pub queries: BTreeMap<u64, Query>,
    pub jobs: BTreeMap<u64, Job>,
    /// By id and attempt.
    pub stages: BTreeMap<(u64, u64), Stage>,
    /// Operators' figures, by the ids that plans give them.
    pub accumulators: HashMap<u64, Accumulator, ahash::RandomState>,
    pub warnings: Vec<String>,
    /// What is wrong with the log, apart from its damaged lines.
    pub faults: Vec<String>,
    pub damaged_lines: u64,
    /// Our older logs give every task the locality `ANY`, wherever it ran.
    pub knows_locality: bool,
    pub last_event: u64,
}

#[derive(Debug, Clone, Default)]
pub struct Executor {
    pub host: String,
    pub cores: Option<u64>,
    pub memory: Option<u64>,
    pub logs: Vec<(String, String)>,
    pub span: Span,
}

#[derive(Debug, Clone, Default)]
pub struct Query {
    pub name: String,
    pub source: String,
    pub plan_text: String,
    pub plan: Option<Operator>,
    pub span: Span,
}

#[derive(Debug, Clone, Default)]
pub struct Job {
    pub name: String,
    pub query: Option<u64>,
    pub stages: Vec<u64>,
    pub span: Span,
}

#[derive(Debug, Clone, Default)]
pub struct Stage {
    pub id: u64,
    pub attempt: u64,
    pub name: String,
    /// The first job that needed it.
    pub job: Option<u64>,
    pub planned_tasks: u64,
    pub parents: Vec<u64>,
    pub span: Span,
    pub tasks: IndexMap<u64, Task, ahash::RandomState>,
}

#[derive(Debug, Clone)]
pub struct Task {
    pub id: u64,
    pub index: i64,
    pub attempt: u64,
    pub executor: String,
    pub host: String,
    pub locality: Option<Locality>,
    pub state: State,
    pub launched: u64,
    pub error: Option<String>,
    /// Whether the task reported any figure besides its duration.
    pub measured: bool,
    pub figures: Figures,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Accumulator {
    pub sum: u64,
    /// The first stage that added to it.
    pub stage: Option<u64>,
}

/// Counts and sums over some tasks.
#[derive(Debug, Clone, Default)]
pub struct Totals {
    pub running: u64,
    pub succeeded: u64,
    pub failed: u64,
    pub killed: u64,
    pub figures: Figures,
    /// The highest of the tasks' peaks; `figures` holds their sum, as Spark's totals do.
    pub peak_memory: u64,
}

impl Totals {
    pub fn of<'a>(tasks: impl IntoIterator<Item = &'a Task>) -> Totals {
        let mut totals = Totals::default();
        tasks.into_iter().for_each(|task| totals.add(task));
        totals
    }

    pub fn by_executor<'a>(tasks: impl Iterator<Item = &'a Task>) -> IndexMap<&'a str, Totals> {
        let mut totals = IndexMap::<&str, Totals>::new();
        tasks.for_each(|task| totals.entry(&task.executor).or_default().add(task));
        totals
    }

    fn add(&mut self, task: &Task) {
        *match task.state {
            State::Succeeded => &mut self.succeeded,
            State::Failed => &mut self.failed,
            State::Killed => &mut self.killed,
            _ => &mut self.running,
        } += 1;
        self.figures += &task.figures;
        self.peak_memory = self.peak_memory.max(task.figures[Measure::PeakMemory]);
    }

    pub fn tasks(&self) -> u64 {
        self.running + self.succeeded + self.failed + self.killed
    }
}

/// Where a run's time went. The three add up to its duration.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Phases {
    /// From the command until YARN started the master. Only our YARN runs know it.
    pub waiting: Option<u64>,
    /// From then until the first task: planning, and starting executors.
    pub starting: Option<u64>,
    pub running: Option<u64>,
}

impl Stage {
    /// How many tasks succeeded on a machine that holds their blocks; none if no task read blocks.
    pub fn local_tasks(&self) -> Option<usize> {
        use Locality::{Any, NodeLocal, RackLocal};
        let succeeded = self.tasks.values().filter(|task| task.state == State::Succeeded);
        let mut levels = succeeded.filter_map(|task| task.locality);
        let local = levels.clone().filter(|level| *level == NodeLocal).count();
        levels.any(|level| matches!(level, NodeLocal | RackLocal | Any)).then_some(local)
    }

    /// The quantiles of one figure over the tasks that succeeded, as in Spark.
    pub fn quantiles(&self, measure: Measure, points: &[f64]) -> Vec<u64> {
        let succeeded = self.tasks.values().filter(|task| task.state == State::Succeeded);
        measure::quantiles(succeeded.map(|task| task.figures[measure]).collect(), points)
    }
}

impl Run {
    pub fn measures(&self, measure: Measure) -> bool {
        self.summary.format.is_none() || !measure.only_spark_measures()
    }

    pub fn tasks(&self) -> impl Iterator<Item = &Task> {
        self.stages.values().flat_map(|stage| stage.tasks.values())
    }

    pub fn attempts(&self, stage: u64) -> impl DoubleEndedIterator<Item = &Stage> {
        self.stages.range((stage, 0)..=(stage, u64::MAX)).map(|(_, stage)| stage)
    }

    /// The stages of a job, with every attempt.
    pub fn stages_of<'a>(&'a self, job: &'a Job) -> impl Iterator<Item = &'a Stage> {
        job.stages.iter().flat_map(|stage| self.attempts(*stage))
    }

    /// The stages that ran for a job. Spark also lists stages whose output an earlier job had left.
    pub fn stages_run_for<'a>(&'a self, job: &'a Job) -> impl Iterator<Item = &'a Stage> {
        let since = job.span.started.unwrap_or(0);
        let ours = self.summary.format.is_some();
        let during = move |started| ours || started >= since;
        self.stages_of(job).filter(move |stage| stage.span.started.is_some_and(during))
    }

    pub fn setting(&self, key: &str) -> Option<&str> {
        let settings = self.environment.get("Spark Properties")?;
        settings.iter().find(|(name, _)| name == key).map(|(_, value)| value.as_str())
    }

    /// When the run ended. For one that has not, it is now, or the time of its last event if it is
    /// dead.
    pub fn latest_time(&self) -> u64 {
        match (self.summary.span.ended, self.summary.state) {
            (Some(ended), _) => ended,
            (None, State::Running) => now_millis().max(self.last_event),
            (None, _) => self.last_event,
        }
    }

    /// A span that has not ended is measured up to [`Run::latest_time`].
    pub fn duration(&self, span: &Span) -> Option<u64> {
        Some(span.ended.unwrap_or_else(|| self.latest_time()).saturating_sub(span.started?))
    }

    fn unfinished(&self) -> State {
        if self.summary.state == State::Running { State::Running } else { State::Incomplete }
    }

    pub fn state(&self, span: &Span) -> State {
        match (span.ended, &span.error) {
            (None, _) => self.unfinished(),
            (Some(_), None) => State::Succeeded,
            (Some(_), Some(_)) => State::Failed,
        }
    }

    pub fn stage_state(&self, stage: &Stage) -> State {
        if stage.span.started.is_some() {
            return self.state(&stage.span);
        }
        let job = stage.job.and_then(|job| self.jobs.get(&job));
        if job.is_some_and(|job| job.span.ended.is_some()) {
            State::Skipped
        } else {
            State::Pending
        }
    }

    pub fn task_state(&self, task: &Task) -> State {
        if task.state == State::Running { self.unfinished() } else { task.state }
    }

    pub fn phases(&self) -> Phases {
        let Some(started) = self.summary.span.started else { return Phases::default() };
        // The times come from two machines, whose clocks may differ.
        let end = self.latest_time().max(started);
        let master = self.summary.master_started.map(|time| time.clamp(started, end));
        let ready = master.unwrap_or(started);
        let first_task = self.tasks().map(|task| task.launched.clamp(ready, end)).min();
        Phases {
            waiting: master.map(|master| master - started),
            starting: Some(first_task.unwrap_or(end) - ready),
            running: first_task.map(|first| end - first),
        }
    }

    /// What a reader should know before trusting the figures.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = self.faults.clone();
        if self.summary.state == State::Incomplete {
            notes.push("the log stops before the run's end; this is what it holds".to_owned());
        }
        if self.damaged_lines > 0 {
            let lines = lacrime_base::units::plural(self.damaged_lines, "damaged line");
            notes.push(format!("the log has {lines}, so some figures may be missing"));
        }
        if self.summary.format.is_some_and(|format| format > super::FORMAT_VERSION.into()) {
            notes.push("a newer lacrime wrote this log; upgrade to read all of it".to_owned());
        }
        notes
    }
}
