//! What a container's exit status means, and what to change.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Master,
    Executor,
}

const ABORTED: i32 = -100;
pub const DISKS_FAILED: i32 = -101;
const PREEMPTED: i32 = -102;
const KILLED_BY_RESOURCE_MANAGER: i32 = -106;

const ANOTHER_BINARY: &str =
    "name a lacrime built for the nodes' system and processor with --executor-binary";

/// Whether the cluster took the container away, which says nothing against the job.
pub fn is_blameless(status: i32) -> bool {
    [ABORTED, DISKS_FAILED, PREEMPTED, KILLED_BY_RESOURCE_MANAGER].contains(&status)
}

/// The status in the diagnostics of an application whose master's container ended.
pub fn master_status(diagnostics: &str) -> Option<i32> {
    let after = diagnostics.split_once("exitCode:")?.1.trim_start();
    after[..after.find(|c: char| c != '-' && !c.is_ascii_digit()).unwrap_or(after.len())]
        .parse()
        .ok()
}

/// Words that follow "the master" or "executor 2".
pub fn explain(role: Role, status: i32, diagnostics: &str) -> String {
    let more_memory = match role {
        Role::Master => "raise --driver-memory",
        Role::Executor => "raise --executor-memory",
    };
    let usage = between(diagnostics, "Current usage: ", ". Killing")
        .map_or(String::new(), |usage| format!(" ({usage})"));
    let cannot_load =
        ["GLIBC_", "error while loading shared libraries", "Exec format error", "cannot execute"];
    let meaning = match status {
        -1000 => format!(
            "could not be started, as its node could not fetch the binary ({}); check that the nodes \
             reach HDFS at the address in fs.defaultFS and have free disk space",
            cause(diagnostics)
        ),
        ABORTED => {
            format!("was lost with its node, or taken back by YARN ({})", cause(diagnostics))
        }
        DISKS_FAILED => "was stopped because its node's disks are full or failing".to_owned(),
        PREEMPTED => "was preempted for another queue's application".to_owned(),
        -103 => format!(
            "was killed by YARN for its address space, not for lack of RAM{usage}; {more_memory}, or \
             set yarn.nodemanager.vmem-check-enabled to false"
        ),
        -104 => format!(
            "was killed by YARN for using more memory than its container has{usage}; {more_memory}"
        ),
        -107..=-105 => format!("was stopped by YARN ({})", cause(diagnostics)),
        137 => format!(
            "was killed (SIGKILL), by a person or by the kernel when the node ran out of memory; if \
             the latter, {more_memory} or lower yarn.nodemanager.resource.memory-mb"
        ),
        143 => "was told to stop (SIGTERM)".to_owned(),
        132 => format!("met an instruction that its node's processor lacks; {ANOTHER_BINARY}"),
        _ if matches!(status, 126 | 127)
            || cannot_load.iter().any(|words| diagnostics.contains(words)) =>
        {
            format!("could not be started, as its node cannot run the binary; {ANOTHER_BINARY}")
        }
        134 if diagnostics.contains("memory allocation") => {
            format!("ran out of memory; {more_memory}")
        }
        101 | 134 | 135 | 139 => "crashed, which is a bug in lacrime".to_owned(),
        0 => "ended before its work was done".to_owned(),
        // The diagnostics end with the last of the container's log.
        _ => match diagnostics.lines().rev().find_map(|line| line.strip_prefix("error: ")) {
            Some(error) => format!("failed: {error}"),
            None => "failed".to_owned(),
        },
    };
    format!("{meaning} (exit status {status})")
}

fn between<'a>(text: &'a str, start: &str, end: &str) -> Option<&'a str> {
    Some(text.split_once(start)?.1.split_once(end)?.0)
}

/// The line of the diagnostics that says what happened, without its time. A NodeManager keeps only
/// the end of a long stack trace, so the last cause in it is preferred to the first line.
fn cause(diagnostics: &str) -> &str {
    let own = diagnostics.split_once("Diagnostics: ").map_or(diagnostics, |(_, own)| own);
    let own = own.rsplit_once("Caused by: ").map_or(own, |(_, cause)| {
        // The name of the exception's class comes first.
        let (class, message) = cause.split_once(": ").unwrap_or_default();
        if class.is_empty() || class.contains(char::is_whitespace) { cause } else { message }
    });
    let line = without_time(own.trim_start().lines().next().unwrap_or_default());
    line.split("For more detailed output").next().unwrap_or(line)
}

/// YARN starts many diagnostics with a time in brackets.
pub fn without_time(line: &str) -> &str {
    line.strip_prefix('[')
        .and_then(|rest| rest.split_once(']'))
        .map_or(line, |(_, rest)| rest)
        .trim()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cause_is_found_in_a_stack_trace_that_has_lost_its_start() {
        let diagnostics = "Failing this attempt.Diagnostics: ecurity.AccessController.doPrivileged(A.java:7)\n\
            Caused by: org.apache.hadoop.ipc.RemoteException(org.apache.hadoop.security.AccessControlException): \
            Permission denied: user=dr.who\n\tat org.apache.hadoop.ipc.Client.call(Client.java:1)";
        assert_eq!(cause(diagnostics), "Permission denied: user=dr.who");
        assert_eq!(
            cause("[2020-01-01 00:00:00.000]File does not exist: x"),
            "File does not exist: x"
        );
    }
}
