//! Lets DataFusion read and write through [`Storage`].

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::object_store::{ObjectStoreRegistry, ObjectStoreUrl};
use lacrime_storage::{Location, Storage};
use object_store::ObjectStore;
use url::Url;

use crate::error::into_datafusion;

/// For DataFusion's `RuntimeEnv`: serves every file system that `storage` can reach.
pub fn registry(storage: &Storage) -> Arc<dyn ObjectStoreRegistry> {
    Arc::new(Registry(storage.clone()))
}

/// The name under which [`registry`] serves the file system that holds `location`.
pub fn store_url(location: &Location) -> ObjectStoreUrl {
    match location.authority() {
        Some(_) => ObjectStoreUrl::parse(location.root().to_string())
            .expect("the authority was checked when the location was parsed"),
        None => ObjectStoreUrl::local_filesystem(),
    }
}

#[derive(Debug)]
struct Registry(Storage);

impl ObjectStoreRegistry for Registry {
    fn register_store(&self, _: &Url, _: Arc<dyn ObjectStore>) -> Option<Arc<dyn ObjectStore>> {
        None
    }

    fn get_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>> {
        let root = self.0.locate(&url[..url::Position::BeforePath], None);
        root.and_then(|root| self.0.object_store(&root)).map_err(into_datafusion)
    }
}
