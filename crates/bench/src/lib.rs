//! Experiments: the same jobs run in several ways, timed, and checked to give the same rows.
//!
//! Each run is a `lacrime submit` process of its own, so that nothing is kept from one run to the
//! next, and a run that crashes or hangs takes no other with it.

mod chart;
mod report;
mod rows;
mod trial;
mod vary;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use indexmap::IndexSet;
use lacrime_base::{Progress, invalid, units};
use lacrime_history::Catalog;
use lacrime_history::model::Run;
use lacrime_history::sheet::Kind::{Text, Word};
use lacrime_history::sheet::{COUNT, Column, MILLIS, Sheet};
use lacrime_history::views::row;
use lacrime_spec::job::Job;
pub use report::Report;
use rows::Answer;
use serde_json::{Value, json};
use tokio_util::sync::CancellationToken;
use vary::{Axis, Variant};

pub struct Options {
    pub jobs: Vec<PathBuf>,
    /// Each `KEY=A,B`.
    pub vary: Vec<String>,
    /// Given to every run, before its variant's own.
    pub arguments: Vec<String>,
    pub repeat: u32,
    pub timeout: Option<Duration>,
    pub check_rows: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Status {
    NotRun,
    Ok,
    /// The job is not written in this form, which is no fault in a list of jobs.
    NoSuchForm,
    RowsDiffer,
    DoesNotFit,
    TimedOut,
    Failed,
}

impl Status {
    fn word(self) -> &'static str {
        match self {
            Status::NotRun => "not run",
            Status::Ok => "ok",
            Status::NoSuchForm => "no such form",
            Status::RowsDiffer => "rows differ",
            Status::DoesNotFit => "does not fit",
            Status::TimedOut => "timed out",
            Status::Failed => "failed",
        }
    }
}

struct Timing {
    id: Option<String>,
    /// From the command to its last row.
    total: u64,
    /// From the first task on, by the event log.
    running: Option<u64>,
}

/// One job in one variant.
struct Case {
    job: usize,
    variant: usize,
    status: Status,
    /// Why it is not `Ok`.
    reason: String,
    timings: Vec<Timing>,
    /// The log of its first run, for the plans.
    run: Option<Arc<Run>>,
}

/// The least, the median and the most.
type Spread = [u64; 3];

impl Case {
    fn spread(&self, figure: fn(&Timing) -> Option<u64>) -> Option<Spread> {
        let mut figures: Vec<u64> = self.timings.iter().filter_map(figure).collect();
        figures.sort_unstable();
        let (least, most, count) = (*figures.first()?, *figures.last()?, figures.len());
        Some([least, figures[(count - 1) / 2].midpoint(figures[count / 2]), most])
    }
}

pub struct Experiment {
    options: Options,
    /// The jobs' names, one for each file.
    names: Vec<String>,
    axes: Vec<Axis>,
    variants: Vec<Variant>,
    cases: Vec<Case>,
    /// The first rows of each job under each choice of parameters, and the variant that gave them.
    answers: HashMap<(usize, Vec<usize>), (usize, Vec<Answer>)>,
    /// How many runs' rows were compared with another variant's.
    compared: usize,
}

impl Experiment {
    /// Mistakes in the job files and in `--vary` show here, before anything is run.
    pub fn new(options: Options) -> Result<Experiment> {
        let read = |path: &PathBuf| Job::parse(&lacrime_spec::yaml::read(path)?);
        let jobs = options.jobs.iter().map(read).collect::<Result<Vec<_>>>()?;
        let axes = vary::axes(&options.vary, &jobs, &options.arguments)?;
        let variants = vary::variants(&axes)?;
        let mut cases = Vec::new();
        for (job, spec) in jobs.iter().enumerate() {
            for (variant, Variant { api, .. }) in variants.iter().enumerate() {
                let offered = api.is_none_or(|api| spec.check_api(api).is_ok());
                let status = if offered { Status::NotRun } else { Status::NoSuchForm };
                cases.push(Case {
                    job,
                    variant,
                    status,
                    reason: String::new(),
                    timings: Vec::new(),
                    run: None,
                });
            }
        }
        if cases.iter().all(|case| case.status == Status::NoSuchForm) {
            return Err(invalid!("--vary api: no job has any of these forms"));
        }
        let names = job_names(&options.jobs);
        Ok(Experiment {
            options,
            names,
            axes,
            variants,
            cases,
            answers: HashMap::new(),
            compared: 0,
        })
    }

    /// Goes round the cases once for each repeat, so that a slow minute is shared among them.
    /// When `stop` is cancelled it returns early, and keeps what it has measured.
    pub async fn run(
        &mut self,
        logs: &Catalog,
        progress: &dyn Progress,
        stop: &CancellationToken,
    ) -> Result<()> {
        let count = self.cases.len();
        let turns = count * self.options.repeat as usize;
        for turn in 0..turns {
            let (at, round) = (turn % count, turn / count + 1);
            let case = &self.cases[at];
            if !matches!(case.status, Status::NotRun | Status::Ok | Status::RowsDiffer) {
                continue;
            }
            let title = self.title(case);
            let doing = format!("{title}, run {round} of {}", self.options.repeat);
            progress.status(&doing, Some(turn as f32 / turns as f32));
            let arguments =
                self.options.arguments.iter().chain(&self.variants[case.variant].arguments);
            let job = &self.options.jobs[case.job];
            let Some(outcome) = trial::submit(job, arguments, self.options.timeout, stop).await?
            else {
                break;
            };
            match outcome {
                Ok(done) => {
                    progress.note(&format!("{doing}: {}", units::millis(done.millis)));
                    self.record(at, done, logs).await;
                }
                Err((status, reason)) => {
                    progress.note(&format!("{doing}: {}", status.word()));
                    let case = &mut self.cases[at];
                    (case.status, case.reason, case.timings) = (status, reason, Vec::new());
                }
            }
        }
        Ok(())
    }

    async fn record(&mut self, at: usize, done: trial::Done, logs: &Catalog) {
        let read_log = async { logs.open(&logs.named(done.id.as_ref()?).await?).await.ok() };
        let run = read_log.await;
        let running = run.as_ref().and_then(|run| run.phases().running);
        let case = &mut self.cases[at];
        case.timings.push(Timing { id: done.id, total: done.millis, running });
        case.run = case.run.take().or(run);
        if case.status == Status::NotRun {
            case.status = Status::Ok;
        }
        if !self.options.check_rows || case.status == Status::RowsDiffer {
            return;
        }
        let key = (case.job, self.variants[case.variant].parameters.clone());
        let Some((first, expected)) = self.answers.get(&key) else {
            self.answers.insert(key, (case.variant, done.answers));
            return;
        };
        self.compared += usize::from(*first != case.variant);
        if let Some(difference) = rows::difference(expected, &done.answers, case.run.as_deref()) {
            let other =
                if *first == case.variant { "its first run" } else { &self.variants[*first].label };
            (case.status, case.reason) =
                (Status::RowsDiffer, format!("against {other}, {difference}"));
        }
    }

    fn title(&self, case: &Case) -> String {
        format!("{} {}", self.names[case.job], self.variants[case.variant].label)
            .trim_end()
            .to_owned()
    }

    /// What went wrong, one entry for each case.
    pub fn faults(&self) -> Vec<String> {
        let faulty = self.cases.iter().filter(|case| !case.reason.is_empty());
        faulty
            .map(|case| format!("{}: {}: {}", self.title(case), case.status.word(), case.reason))
            .collect()
    }

    /// What the runs warned of, such as a hint that was not used; each once for each job.
    pub fn warnings(&self) -> IndexSet<String> {
        let runs = self.cases.iter().filter_map(|case| Some((case.job, case.run.as_ref()?)));
        runs.flat_map(|(job, run)| {
            run.warnings.iter().map(move |warning| format!("{}: {warning}", self.names[job]))
        })
        .collect()
    }

    /// What the check of the rows found, if it found no difference.
    pub fn agreement(&self) -> Option<&'static str> {
        let differ = self.cases.iter().any(|case| case.status == Status::RowsDiffer);
        let by_parameters = self.variants.iter().any(|variant| !variant.parameters.is_empty());
        (self.compared > 0 && !differ).then_some(match by_parameters {
            true => "Variants with the same parameters gave the same rows.",
            false => "All variants that ran gave the same rows.",
        })
    }

    /// The job's column, then two for each key: its values in full, and shortened for people.
    fn case_columns(&self) -> Vec<Column<'_>> {
        let keys = self
            .axes
            .iter()
            .flat_map(|axis| [Column(&axis.key, "", Text), Column("", axis.heading(), Text)]);
        [Column("job", "job", Text)].into_iter().chain(keys).collect()
    }

    fn case_cells(&self, case: &Case, rest: Value) -> Vec<Value> {
        let choices = self.axes.iter().zip(&self.variants[case.variant].choices);
        let choices = choices.map(|(axis, choice)| &axis.choices[*choice]);
        let values = choices.flat_map(|choice| [json!(choice.value), json!(choice.label)]);
        [json!(self.names[case.job])].into_iter().chain(values).chain(row(rest)).collect()
    }

    pub fn summary(&self) -> Sheet<'_> {
        let mut columns = self.case_columns();
        let if_repeated = |heading| if self.options.repeat > 1 { heading } else { "" };
        columns.extend([
            Column("status", "status", Word),
            Column("runs", "", COUNT),
            Column("median_ms", if self.options.repeat > 1 { "median" } else { "time" }, MILLIS),
            Column("min_ms", if_repeated("min"), MILLIS),
            Column("max_ms", if_repeated("max"), MILLIS),
            Column("running_ms", "running", MILLIS),
            Column("joins", "", Text),
            Column("reason", "", Text),
        ]);
        let rows = self.cases.iter().map(|case| {
            let [least, median, most] =
                case.spread(|run| Some(run.total)).map_or([None; 3], |all| all.map(Some));
            let running = case.spread(|run| run.running).map(|[_, median, _]| median);
            let (status, joins) = (case.status.word(), case.run.as_ref().map(|run| run.joins()));
            self.case_cells(
                case,
                json!([
                    status,
                    case.timings.len(),
                    median,
                    least,
                    most,
                    running,
                    joins,
                    case.reason
                ]),
            )
        });
        Sheet { name: "bench", columns, rows: rows.collect() }
    }

    /// Every run on its own.
    fn runs(&self) -> Sheet<'_> {
        let mut columns = self.case_columns();
        columns.extend([
            Column("run", "run", COUNT),
            Column("id", "id", Word),
            Column("total_ms", "total", MILLIS),
            Column("running_ms", "running", MILLIS),
        ]);
        let timings =
            self.cases.iter().flat_map(|case| (1..).zip(&case.timings).map(move |run| (case, run)));
        let rows = timings.map(|(case, (number, run))| {
            self.case_cells(case, json!([number, run.id, run.total, run.running]))
        });
        Sheet { name: "runs", columns, rows: rows.collect() }
    }
}

/// Paths without their extension and the folders that all share: `q1` and `2025/q1`.
fn job_names(paths: &[PathBuf]) -> Vec<String> {
    let mut folders = paths.first().into_iter().flat_map(|path| path.ancestors().skip(1));
    let shared = folders.find(|folder| paths.iter().all(|path| path.starts_with(folder)));
    let name = |path: &PathBuf| {
        let within = path.strip_prefix(shared.unwrap_or(Path::new(""))).unwrap_or(path);
        within.with_extension("").display().to_string()
    };
    paths.iter().map(name).collect()
}
