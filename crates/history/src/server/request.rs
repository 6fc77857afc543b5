//! What a request asks for, and how it is refused.

use std::str::FromStr;
use std::sync::Arc;

use axum::response::{IntoResponse, Response};
use chrono::{DateTime, NaiveDate, NaiveTime};
use http::{StatusCode, Uri};
use url::form_urlencoded;

use crate::Catalog;
use crate::model::Run;

pub type Answer<T = Response> = Result<T, Refusal>;

pub struct Refusal(StatusCode, String);

impl Refusal {
    pub fn missing(what: impl std::fmt::Display) -> Refusal {
        Refusal(StatusCode::NOT_FOUND, format!("no {what}"))
    }

    pub fn wrong(parameter: &str, value: &str) -> Refusal {
        Refusal(StatusCode::BAD_REQUEST, format!("`{value}` is not a valid `{parameter}`"))
    }

    pub fn into_response(self) -> Response {
        (self.0, self.1).into_response()
    }
}

impl From<anyhow::Error> for Refusal {
    fn from(error: anyhow::Error) -> Refusal {
        Refusal(StatusCode::INTERNAL_SERVER_ERROR, format!("{error:#}"))
    }
}

pub fn segments(uri: &Uri) -> Vec<String> {
    let decode = |segment: &str| {
        // The decoder is for forms, where these three characters are special. In a path they are
        // not.
        let form = segment.replace('+', "%2B").replace('&', "%26").replace('=', "%3D");
        form_urlencoded::parse(form.as_bytes()).map(|(text, _)| text).collect()
    };
    uri.path().split('/').filter(|segment| !segment.is_empty()).map(decode).collect()
}

/// The run with this id. An id is only ever matched against the history folders' logs.
pub async fn open(catalog: &Catalog, id: &str) -> Answer<Arc<Run>> {
    let log = catalog.find(id).await.ok_or_else(|| Refusal::missing(format!("such app: {id}")))?;
    Ok(catalog.open(&log).await?)
}

/// The number in a path that names a job, a stage or a query.
pub fn number(what: &str, text: &str) -> Answer<u64> {
    text.parse().map_err(|_| Refusal::missing(format!("such {what}: {text}")))
}

pub struct Parameters(Vec<(String, String)>);

impl Parameters {
    pub fn of(uri: &Uri) -> Parameters {
        Parameters(
            form_urlencoded::parse(uri.query().unwrap_or("").as_bytes()).into_owned().collect(),
        )
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter(move |(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub fn get<T: FromStr>(&self, name: &str) -> Answer<Option<T>> {
        let parse = |value: &str| value.parse().map_err(|_| Refusal::wrong(name, value));
        self.all(name).last().map(parse).transpose()
    }

    /// A filter by Spark's status names. It accepts every status when the parameter is not given.
    pub fn statuses(&self, name: &str, known: &[&str]) -> Answer<impl Fn(&str) -> bool + use<>> {
        let wanted: Vec<String> = self.all(name).map(str::to_uppercase).collect();
        if let Some(unknown) = wanted.iter().find(|status| !known.contains(&status.as_str())) {
            return Err(Refusal::wrong(name, unknown));
        }
        Ok(move |status: &str| wanted.is_empty() || wanted.iter().any(|each| each == status))
    }

    /// `2020-03-01` or `2020-03-01T12:00:00.000GMT`, as milliseconds.
    pub fn date(&self, name: &str) -> Answer<Option<u64>> {
        let Some(text) = self.all(name).last() else { return Ok(None) };
        let zoned = text.replace("GMT", "+0000").replace('Z', "+0000").replace(' ', "+");
        let moment =
            DateTime::parse_from_str(&zoned, "%Y-%m-%dT%H:%M:%S%.f%z").map(|at| at.to_utc());
        let day = || text.parse::<NaiveDate>().map(|day| day.and_time(NaiveTime::MIN).and_utc());
        let time = moment.or_else(|_| day()).map_err(|_| Refusal::wrong(name, text))?;
        Ok(Some(time.timestamp_millis().max(0).unsigned_abs()))
    }

    pub fn quantiles(&self, default: &[f64]) -> Answer<Vec<f64>> {
        let Some(text) = self.all("quantiles").last() else { return Ok(default.to_vec()) };
        let point = |point: &str| point.trim().parse().ok().filter(|at| (0.0..=1.0).contains(at));
        let points: Option<_> = text.split(',').map(point).collect();
        points.ok_or_else(|| Refusal::wrong("quantiles", text))
    }
}
