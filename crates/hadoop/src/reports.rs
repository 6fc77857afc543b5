//! The ResourceManager's JSON reports. Releases differ in whether a number is quoted and whether
//! a list of one is a list, so they are read leniently.

use serde_json::Value;

use super::{ApplicationId, LogPlace};

/// YARN's state and final status as one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum State {
    /// Not yet in a queue.
    Submitted,
    /// In a queue, until its master registers.
    Accepted,
    Running,
    Succeeded,
    Failed,
    Killed,
}

impl State {
    pub fn is_final(self) -> bool {
        matches!(self, State::Succeeded | State::Failed | State::Killed)
    }

    pub fn name(self) -> &'static str {
        match self {
            State::Submitted => "SUBMITTED",
            State::Accepted => "ACCEPTED",
            State::Running => "RUNNING",
            State::Succeeded => "SUCCEEDED",
            State::Failed => "FAILED",
            State::Killed => "KILLED",
        }
    }
}

#[derive(Debug, Clone)]
pub struct ApplicationReport {
    pub id: ApplicationId,
    pub name: String,
    pub kind: String,
    pub user: String,
    pub queue: String,
    pub state: State,
    pub diagnostics: String,
    pub started_millis: u64,
    pub elapsed_millis: u64,
    pub containers: u64,
    pub mebibytes: u64,
    /// None until the master has a container.
    pub master: Option<LogPlace>,
}

impl ApplicationReport {
    pub(super) fn read(app: &Value) -> Option<ApplicationReport> {
        // The final status is set as soon as the master unregisters, ahead of the state.
        let state = match (app["finalStatus"].as_str(), app["state"].as_str()?) {
            (Some("SUCCEEDED"), _) => State::Succeeded,
            (Some("KILLED"), _) | (_, "KILLED") => State::Killed,
            (Some("FAILED"), _) | (_, "FAILED" | "FINISHED") => State::Failed,
            (_, "RUNNING") => State::Running,
            (_, "ACCEPTED") => State::Accepted,
            _ => State::Submitted,
        };
        Some(ApplicationReport {
            id: app["id"].as_str()?.parse().ok()?,
            name: text(&app["name"]),
            kind: text(&app["applicationType"]),
            user: text(&app["user"]),
            queue: text(&app["queue"]),
            state,
            diagnostics: text(&app["diagnostics"]),
            started_millis: number(&app["startedTime"]),
            elapsed_millis: number(&app["elapsedTime"]),
            containers: number(&app["runningContainers"]),
            mebibytes: number(&app["allocatedMB"]),
            master: app["amContainerLogs"].as_str().and_then(LogPlace::from_page),
        })
    }
}

#[derive(Debug, Clone)]
pub struct Node {
    /// `host:port`.
    pub id: String,
    pub rack: String,
    /// `RUNNING`, `UNHEALTHY`, `LOST` and so on.
    pub state: String,
    pub health_report: String,
    pub mebibytes: u64,
    pub cores: u64,
}

impl Node {
    pub(super) fn read(node: &Value) -> Node {
        Node {
            id: text(&node["id"]),
            rack: text(&node["rack"]),
            state: text(&node["state"]),
            health_report: text(&node["healthReport"]),
            mebibytes: number(&node["usedMemoryMB"]) + number(&node["availMemoryMB"]),
            // The available count is negative on a node whose cores are overbooked.
            cores: number(&node["totalResource"]["vCores"])
                .max(number(&node["availableVirtualCores"])),
        }
    }

    pub fn is_running(&self) -> bool {
        self.state == "RUNNING"
    }
}

pub fn items(list: &Value) -> &[Value] {
    match list {
        Value::Array(items) => items,
        Value::Null => &[],
        one => std::slice::from_ref(one),
    }
}

pub fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.trim().to_owned(),
        Value::Null => String::new(),
        other => other.to_string(),
    }
}

/// Zero for what is missing, and for the -1 that YARN gives once an application has ended.
pub fn number(value: &Value) -> u64 {
    value.as_u64().or_else(|| value.as_str()?.parse().ok()).unwrap_or(0)
}
