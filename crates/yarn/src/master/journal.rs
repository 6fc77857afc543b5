//! What the master tells of a run as it goes: to its log, to the history and to any client.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use lacrime_base::Progress;
use lacrime_history::event::{Event, Listener, TaskEnd};
use lacrime_session::Tracker;

use crate::folder::{RunFolder, Status};

const STATUS_INTERVAL: Duration = Duration::from_secs(1);
const LONGEST_SILENCE: Duration = Duration::from_secs(5);
const MAX_WARNINGS: usize = 200;

pub struct Journal {
    log: Arc<dyn Progress>,
    history: Listener,
    tracker: Tracker,
    notes: Mutex<Notes>,
}

#[derive(Default)]
struct Notes {
    warnings: Vec<String>,
    shortage: Option<String>,
    has_begun: bool,
    /// Where a task of the latest query failed.
    failed_executor: Option<String>,
}

impl Journal {
    pub fn new(log: Arc<dyn Progress>, history: Listener, tracker: Tracker) -> Journal {
        Journal { log, history, tracker, notes: Mutex::default() }
    }

    fn notes(&self) -> MutexGuard<'_, Notes> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// For the container's log alone.
    pub fn note(&self, line: &str) {
        self.log.note(line);
    }

    pub fn warn(&self, message: &str) {
        let mut notes = self.notes();
        if notes.warnings.len() < MAX_WARNINGS && notes.warnings.iter().all(|told| told != message)
        {
            notes.warnings.push(message.to_owned());
            self.log.warn(message);
            (self.history)(&Event::Warning { message: message.to_owned() });
        }
    }

    /// The run goes on with fewer executors than it asked for.
    pub fn warn_of_shortage(&self, message: String) {
        self.warn(&message);
        self.notes().shortage = Some(message);
    }

    pub fn shortage(&self) -> Option<String> {
        self.notes().shortage.clone()
    }

    pub fn observe(&self, event: &Event) {
        (self.history)(event);
        self.tracker.observe(event);
        match event {
            Event::ExecutorAdded { executor, .. } => {
                self.note(&format!("executor {} is ready", executor.id))
            }
            Event::QueryStarted { query, .. } => {
                self.note(&format!("query {} computes {:?}", query.id, query.name));
                let mut notes = self.notes();
                (notes.has_begun, notes.failed_executor) = (true, None);
            }
            Event::StageEnded { stage, error: None, .. } => {
                self.note(&format!("stage {stage} is done"))
            }
            Event::TaskEnded { task, end: TaskEnd::Failed { .. }, .. } => {
                self.note(&format!(
                    "task {} of stage {} failed on executor {}",
                    task.id, task.stage, task.executor
                ));
                self.notes().failed_executor.get_or_insert_with(|| task.executor.clone());
            }
            Event::Warning { message } => self.log.warn(message),
            _ => {}
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        self.notes().warnings.clone()
    }

    pub fn failed_executor(&self) -> Option<String> {
        self.notes().failed_executor.clone()
    }

    /// What the run is doing, and how far it is.
    pub fn status(&self) -> (String, f32) {
        if self.notes().has_begun {
            self.tracker.status()
        } else {
            ("starting executors".to_owned(), 0.0)
        }
    }

    /// Keeps the status file fresh, for ever.
    pub async fn publish(self: Arc<Self>, folder: RunFolder, mut written: Status) {
        // A short run is over before a status matters, but what it stages must be on record.
        if written.output.is_none() {
            tokio::time::sleep(STATUS_INTERVAL / 2).await;
        }
        let mut last_write = Instant::now();
        loop {
            let (doing, done) = self.status();
            let mut status = Status { doing, done, warnings: self.warnings(), ..written.clone() };
            let is_news = status.doing != written.doing
                || status.done != written.done
                || status.warnings != written.warnings;
            if is_news || last_write.elapsed() >= LONGEST_SILENCE {
                status.beat += 1;
                match folder.write_status(&status).await {
                    Ok(()) => (written, last_write) = (status, Instant::now()),
                    Err(error) => self.warn(&format!("{error:#}")),
                }
            }
            tokio::time::sleep(STATUS_INTERVAL).await;
        }
    }
}
