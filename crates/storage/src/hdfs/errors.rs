//! What HDFS's errors mean, and what to do about them.

use std::io::ErrorKind;
use std::sync::LazyLock;

use anyhow::anyhow;
use hdfs_native::HdfsError;
use lacrime_base::error::Transient;
use lacrime_hadoop::{KERBEROS_IS_OFF, RemoteError, explain_kerberos};
use regex::Regex;

use super::{Hdfs, connect};
use crate::Location;

/// An error of our own IPC client as the library would give it.
pub fn from_ipc(error: anyhow::Error) -> HdfsError {
    let error = match error.downcast::<RemoteError>() {
        Ok(remote) => return HdfsError::RPCError(remote.class, remote.message),
        Err(error) => error,
    };
    match error.downcast::<std::io::Error>() {
        Ok(error) => HdfsError::IOError(error),
        Err(error) => HdfsError::OperationFailed(format!("{error:#}")),
    }
}

pub fn no_token(authority: &str) -> HdfsError {
    HdfsError::OperationFailed(format!(
        "the run has no delegation token for this HDFS; list hdfs://{authority} in \
         mapreduce.job.hdfs-servers, under `hadoop.properties` in the profile"
    ))
}

/// The Java class, without its package, and the message, without its stack trace.
fn remote(error: &HdfsError) -> Option<(&str, &str)> {
    let (HdfsError::RPCError(class, message) | HdfsError::FatalRPCError(class, message)) = error
    else {
        return None;
    };
    Some((class.rsplit('.').next()?, without_trace(message)))
}

fn without_trace(message: &str) -> &str {
    message.split("\n\tat ").next().unwrap_or(message).trim()
}

fn is_under_a_file(class: &str, message: &str) -> bool {
    class == "ParentNotDirectoryException" || message.contains("is not a directory")
}

pub fn is_absent(error: &HdfsError) -> bool {
    matches!(error, HdfsError::FileNotFound(_))
        || remote(error).is_some_and(|(class, message)| {
            class == "FileNotFoundException" || is_under_a_file(class, message)
        })
}

/// Whether an error of a read or a write came from a DataNode rather than the NameNode.
pub fn is_transfer(error: &HdfsError) -> bool {
    matches!(
        error,
        HdfsError::IOError(_) | HdfsError::DataTransferError(_) | HdfsError::ChecksumError
    )
}

/// Whether the NameNode has ACLs turned off, or does not show them to this user.
pub fn lacks_acls(error: &HdfsError) -> bool {
    remote(error).is_some_and(|(class, _)| {
        ["AclException", "AccessControlException", "UnsupportedOperationException"].contains(&class)
    })
}

/// Whether the NameNode that was called is gone, or is no longer the active one.
pub fn is_lost_name_node(error: &HdfsError) -> bool {
    matches!(error, HdfsError::IOError(_))
        || remote(error).is_some_and(|(class, _)| {
            ["StandbyException", "ObserverRetryOnActiveException"].contains(&class)
        })
}

/// Why the NameNode cannot serve now, if that should pass by itself. `is_paired` says that another
/// NameNode can take over.
pub fn passing(error: &HdfsError, has_answered: bool, is_paired: bool) -> Option<String> {
    if let HdfsError::IOError(error) = error {
        // A lone NameNode that timed out has already had its wait.
        let has_stopped = has_answered && (is_paired || error.kind() != ErrorKind::TimedOut);
        return has_stopped.then(|| "the NameNode has stopped answering".to_owned());
    }
    match remote(error)? {
        _ if is_paired && is_lost_name_node(error) => Some("no NameNode is active".to_owned()),
        (_, message) if is_held_in_safe_mode(message) => None,
        ("SafeModeException", message) => {
            Some(format!("HDFS is in safe mode ({})", safe_mode_reason(message)))
        }
        ("RetriableException", message) => {
            Some(format!("the NameNode is not ready ({})", safe_mode_reason(message)))
        }
        _ => None,
    }
}

fn is_held_in_safe_mode(message: &str) -> bool {
    message.contains("turned on manually") || message.contains("Resources are low")
}

/// The sentence after the NameNode's preamble, which has the block count.
fn safe_mode_reason(message: &str) -> &str {
    let reason = message.split_once("safe mode.").map_or(message, |(_, reason)| reason).trim();
    reason.split(". ").next().and_then(|sentence| sentence.lines().next()).unwrap_or(reason)
}

/// The DataNodes named in the client's debug text of a block's locations.
fn data_nodes(message: &str) -> Vec<String> {
    static ADDRESS: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r#"ip_addr: "([^"]*)", host_name: "([^"]*)".*?xfer_port: (\d+)"#).expect("valid")
    });
    let found = ADDRESS.captures_iter(message);
    found.map(|found| format!("{}:{} ({})", &found[1], &found[3], &found[2])).collect()
}

const DATA_NODE_ADVICE: &str = "Check that the DataNodes run and that this machine can reach \
    their addresses; if only their host names can be reached, as with Docker, set \
    dfs.client.use.datanode.hostname to true";

impl Hdfs {
    /// For a call to the NameNode.
    pub(super) fn failure(&self, doing: &str, at: &Location, error: HdfsError) -> anyhow::Error {
        anyhow!("cannot {doing} {at}: {}", self.cause(&error))
    }

    /// For a read or write of a file's contents.
    pub(super) fn transfer_failure(
        &self,
        doing: &str,
        at: &Location,
        error: HdfsError,
    ) -> anyhow::Error {
        let cause = match &error {
            HdfsError::DataTransferError(message) if message.starts_with("All DataNodes") => {
                match data_nodes(message).join(", ").as_str() {
                    "" => "no live DataNode holds one of its blocks. Start the DataNodes, or \
                           see what is lost with `hdfs fsck`"
                        .to_owned(),
                    nodes => format!(
                        "no DataNode gave a sound copy of one of its blocks; tried {nodes}. \
                         {DATA_NODE_ADVICE}"
                    ),
                }
            }
            HdfsError::IOError(error) => {
                format!("a DataNode cannot be reached ({}). {DATA_NODE_ADVICE}", error.kind())
            }
            HdfsError::UnsupportedErasureCodingPolicy(codec) => format!(
                "one of its blocks is lost, and lacrime rebuilds blocks only under Reed-Solomon \
                 policies ({codec}). Wait until HDFS has rebuilt it, or use `hadoop fs`"
            ),
            _ if is_transfer(&error) => format!("{error}. {DATA_NODE_ADVICE}"),
            _ => self.cause(&error),
        };
        let message = format!("cannot {doing} {at}: {cause}");
        if is_transfer(&error) { Transient(message).into() } else { anyhow!(message) }
    }

    fn cause(&self, error: &HdfsError) -> String {
        match (error, remote(error)) {
            (HdfsError::IOError(error), _) => self.unreachable(error),
            (HdfsError::FileNotFound(_), _) => "it does not exist".to_owned(),
            (HdfsError::AlreadyExists(message), _) => without_trace(message).to_owned(),
            (HdfsError::GSSAPIError(_, _, cause), _) => explain_kerberos(cause),
            (HdfsError::OperationFailed(message), _) => message.clone(),
            (_, Some((class, message))) => self.refusal(class, message),
            _ => error.to_string(),
        }
    }

    fn unreachable(&self, error: &std::io::Error) -> String {
        let nodes = connect::name_nodes(&self.authority, &self.site);
        let addresses: Vec<&str> = nodes.iter().map(|(_, address)| *address).collect();
        let address =
            if nodes.is_empty() { self.authority.clone() } else { addresses.join(" or ") };
        if error.to_string().contains("failed to lookup address") {
            return format!(
                "the NameNode's host is unknown ({address}). For a path in the default HDFS, \
                 write three slashes: hdfs:///PATH"
            );
        }
        let message = format!(
            "no NameNode answers at {address} ({}). Check that HDFS is started, that this is its \
             RPC port (`fs.defaultFS`), and that it does not listen on loopback alone",
            error.kind()
        );
        // A secure NameNode hangs up as soon as it has refused, and its words are then often lost.
        let hang_ups =
            [ErrorKind::ConnectionAborted, ErrorKind::ConnectionReset, ErrorKind::BrokenPipe];
        match hang_ups.contains(&error.kind()) && !self.site.has_kerberos() {
            true => format!("{message}. It also hangs up like this if {KERBEROS_IS_OFF}"),
            false => message,
        }
    }

    fn refusal(&self, class: &str, message: &str) -> String {
        let user = self.site.user();
        match class {
            _ if is_under_a_file(class, message) => "a file is where a folder is needed".to_owned(),
            "FileNotFoundException" if message.starts_with("Path is not a file") => {
                "it is a folder".to_owned()
            }
            "FileNotFoundException" if message.starts_with("File does not exist") => {
                "it does not exist".to_owned()
            }
            "AccessControlException" if message.starts_with("SIMPLE authentication") => {
                KERBEROS_IS_OFF.to_owned()
            }
            _ if message.contains("GSS initiate failed") => explain_kerberos(
                "the NameNode did not take the ticket; the usual cause is clock skew",
            ),
            // Its message would quote the token's identifier.
            _ if class.ends_with("InvalidToken") => {
                "the run's delegation token has expired or been \
                cancelled; no run outlives dfs.namenode.delegation.token.max-lifetime"
                    .to_owned()
            }
            "AccessControlException" => format!(
                "permission denied for the user `{user}` ({}). Choose a folder of yours, such as \
                 /user/{user}, or ask the administrator for one; {} sets the user",
                message.trim_start_matches("Permission denied").trim_start_matches([':', '.', ' ']),
                if self.site.has_kerberos() { "the Kerberos ticket" } else { "HADOOP_USER_NAME" }
            ),
            "SafeModeException" | "RetriableException" if message.contains("safe mode") => format!(
                "HDFS is in safe mode ({}). `hdfs dfsadmin -report` shows whether DataNodes or \
                 blocks are missing; an administrator ends it with `hdfs dfsadmin -safemode leave`",
                safe_mode_reason(message)
            ),
            "StandbyException" => "no NameNode that could be reached is active; see \
                 `hdfs haadmin -getAllServiceState`"
                .to_owned(),
            "InvalidPathException" => {
                "HDFS does not allow this name; it may not hold `:`".to_owned()
            }
            _ if message.starts_with("Invalid path name") => {
                "HDFS does not allow this name; it may not hold `:`".to_owned()
            }
            _ if message.contains("minReplication") => {
                let count = message.split_once("There are").map_or("", |(_, count)| count);
                format!(
                    "no DataNode can take a block (there are{}). Start the DataNodes, or free \
                     space on them; see `hdfs dfsadmin -report`",
                    count.trim_end_matches('.')
                )
            }
            _ => message.to_owned(),
        }
    }
}
