//! The buckets that a process has used, and the properties with which a run overrides the site's.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, MutexGuard, PoisonError};

use anyhow::Result;
use lacrime_hadoop::Site;

use super::{Bucket, settings};
use crate::{Location, Storage};

#[derive(Default)]
pub struct Buckets {
    open: HashMap<Location, Arc<Bucket>>,
    overrides: BTreeMap<String, String>,
    has_been_used: bool,
}

impl Buckets {
    fn applied_to(&self, site: &Site) -> Site {
        let mut site = site.clone();
        // A session token belongs to one key, so it must not outlast that key.
        for start in self.overrides.keys().filter_map(|key| key.strip_suffix("access.key")) {
            site.set(&format!("{start}session.token"), "");
        }
        self.overrides.iter().for_each(|(key, value)| site.set(key, value.trim()));
        site
    }
}

impl Storage {
    fn buckets(&self) -> MutexGuard<'_, Buckets> {
        self.buckets.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Overrides the site's `fs.s3a.*` properties with these, for every clone of this storage. It
    /// undoes the last call. Of two values for one property, the later counts.
    pub fn override_s3<'a>(&self, properties: impl IntoIterator<Item = (&'a str, &'a str)>) {
        let mut overrides = BTreeMap::new();
        overrides.extend(properties.into_iter().map(|(key, value)| (key.into(), value.into())));
        let mut buckets = self.buckets();
        if buckets.overrides != overrides {
            buckets.overrides = overrides;
            buckets.open.clear();
        }
    }

    /// The settings to send to containers. Keys from this user's AWS files go along only once S3
    /// has been used; those in the environment always do, as with Spark.
    pub fn site_for_containers(&self) -> Result<Site> {
        let buckets = self.buckets();
        settings::with_aws_defaults(&buckets.applied_to(&self.site), buckets.has_been_used)
    }

    pub(crate) fn bucket(&self, at: &Location) -> Result<Option<Arc<Bucket>>> {
        if !at.is_s3() {
            return Ok(None);
        }
        let mut buckets = self.buckets();
        if let Some(bucket) = buckets.open.get(&at.root()) {
            return Ok(Some(Arc::clone(bucket)));
        }
        let bucket = Arc::new(Bucket::new(at.root(), &buckets.applied_to(&self.site))?);
        buckets.open.insert(at.root(), Arc::clone(&bucket));
        buckets.has_been_used = true;
        Ok(Some(bucket))
    }
}
