//! Passes our errors through DataFusion, and turns DataFusion's own into ours.

use std::error::Error as StdError;

use datafusion::error::DataFusionError;
use lacrime_base::error::{Invalid, PortableError};
use lacrime_base::invalid;

/// Wraps an error so that [`from_datafusion`] gives back its message and its kind.
pub fn into_datafusion(error: impl Into<anyhow::Error>) -> DataFusionError {
    DataFusionError::External(Box::new(PortableError::new(&error.into())))
}

pub fn causes(error: &DataFusionError) -> impl Iterator<Item = &(dyn StdError + 'static)> {
    std::iter::successors(Some(error as &dyn StdError), |&cause| cause.source())
}

/// Drops DataFusion's wrappers and prefixes, which say nothing to a user.
pub fn from_datafusion(error: DataFusionError) -> anyhow::Error {
    if let Some(ours) = PortableError::within(&error) {
        return ours.clone().into_error();
    }
    let root = error.find_root();
    let message = root.message().into_owned();
    match root {
        DataFusionError::Plan(_)
        | DataFusionError::SchemaError(..)
        | DataFusionError::Configuration(_) => Invalid(message).into(),
        DataFusionError::NotImplemented(_) => invalid!("not supported: {message}"),
        DataFusionError::Internal(cause) => anyhow::anyhow!(
            "the engine cannot run this query ({cause}); write it another way, and please report it"
        ),
        _ => anyhow::Error::msg(message),
    }
}
