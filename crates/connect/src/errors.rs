//! Our errors as the exceptions that a PySpark program expects.

use std::collections::{HashMap, VecDeque};
use std::fmt::Display;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use lacrime_base::error::ErrorKind;
use lacrime_base::invalid;
use lacrime_protocol::fetch_error_details_response::Error as Details;
use lacrime_protocol::{self as proto, origin};
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

/// gRPC limits its trailers to 8 KB, so the client fetches the whole of a message afterwards.
const MAX_STATUS_CHARS: usize = 300;
const MAX_KEPT_REPORTS: usize = 32;

/// Something that Spark has and lacrime has not.
#[derive(Debug, thiserror::Error)]
#[error("{0} is not supported by lacrime")]
struct Unsupported(String);

/// `spark.conf.get` of a key that has no value.
#[derive(Debug, thiserror::Error)]
#[error("the setting `{0}` has no value; set it, or give `get` a default")]
pub struct NoSuchSetting(pub String);

/// An error, and the program's line that made the faulty step.
#[derive(Debug, thiserror::Error)]
#[error("{cause:#}\n  at {call_site}")]
struct Located {
    cause: anyhow::Error,
    call_site: String,
}

pub fn unsupported(feature: impl Display) -> anyhow::Error {
    Unsupported(feature.to_string()).into()
}

/// A field that the client always sets.
pub fn required<T>(field: Option<T>, name: &str) -> Result<T> {
    field.ok_or_else(|| invalid!("the client sent a message with no `{name}`"))
}

pub fn invalid_from(message: String) -> anyhow::Error {
    invalid!("{message}")
}

/// Adds the line, unless the error has that of an earlier step.
pub fn located(error: anyhow::Error, origin: Option<&proto::Origin>) -> anyhow::Error {
    match origin.and_then(|origin| origin.function.as_ref()) {
        Some(origin::Function::PythonOrigin(python))
            if !python.call_site.is_empty() && !error.is::<Located>() =>
        {
            Located { cause: error, call_site: python.call_site.clone() }.into()
        }
        _ => error,
    }
}

/// The Java class from which the client picks its exception.
fn class_of(error: &anyhow::Error) -> &'static str {
    let error = error.downcast_ref::<Located>().map_or(error, |located| &located.cause);
    if ErrorKind::of(error) == ErrorKind::Raised {
        "org.apache.spark.api.python.PythonException"
    } else if error.is::<Unsupported>() {
        "java.lang.UnsupportedOperationException"
    } else if error.is::<NoSuchSetting>() {
        "org.apache.spark.SparkNoSuchElementException"
    } else if ErrorKind::of(error) == ErrorKind::Invalid {
        "org.apache.spark.sql.AnalysisException"
    } else {
        "org.apache.spark.SparkException"
    }
}

/// The messages of the latest errors, each with its number.
#[derive(Default)]
pub struct Reports(Mutex<VecDeque<(u64, String)>>);

impl Reports {
    pub fn status(&self, error: &anyhow::Error) -> Status {
        let message = format!("{error:#}");
        let summary: String = message.chars().take(MAX_STATUS_CHARS).collect();
        let mut reports = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let id = reports.back().map_or(0, |(last, _)| last + 1);
        if reports.len() == MAX_KEPT_REPORTS {
            reports.pop_front();
        }
        reports.push_back((id, message));
        let class = class_of(error);
        let metadata = HashMap::from([
            ("classes".to_owned(), format!("[\"{class}\"]")),
            ("errorId".to_owned(), id.to_string()),
        ]);
        let details = ErrorDetails::with_error_info(class, "org.apache.spark", metadata);
        Status::with_error_details(Code::Internal, summary, details)
    }

    pub fn details(
        &self,
        request: proto::FetchErrorDetailsRequest,
    ) -> proto::FetchErrorDetailsResponse {
        let reports = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let found = reports.iter().find(|(id, _)| id.to_string() == request.error_id);
        let details = found.map(|(_, message)| Details {
            message: message.clone(),
            error_type_hierarchy: vec!["lacrime".to_owned()],
            ..Details::default()
        });
        proto::FetchErrorDetailsResponse {
            session_id: request.session_id,
            root_error_idx: found.map(|_| 0),
            errors: details.into_iter().collect(),
            ..Default::default()
        }
    }
}
