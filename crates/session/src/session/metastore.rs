//! Chooses a session's catalog: a Hive metastore if the settings name one, and else its own memory.

use std::sync::Arc;

use anyhow::Result;
use lacrime_hadoop::Site;
use lacrime_hadoop::metastore::{Metastore, MetastoreSettings};
use lacrime_spec::conf;

use super::Session;
use crate::Settings;
use crate::catalog::{Catalog, HiveCatalog};

fn metastore_settings(settings: &Settings, site: &Site) -> Result<Option<MetastoreSettings>> {
    if settings.get(conf::CATALOG).is_some_and(|kind| kind.trim().eq_ignore_ascii_case("in-memory"))
    {
        return Ok(None);
    }
    MetastoreSettings::find(site, |key| {
        let names_it = |own: &str| own.strip_prefix("spark.hadoop.").unwrap_or(own) == key;
        settings.iter().filter(|(own, _)| names_it(own)).last().map(|(_, value)| value.to_owned())
    })
}

/// Also true if the metastore's settings are wrong, which the first use of a table then reports.
pub fn has_metastore(settings: &Settings, site: &Site) -> bool {
    !matches!(metastore_settings(settings, site), Ok(None))
}

impl Session {
    /// It is chosen at each use, because a program gives its settings after its session has begun.
    /// This connects to nothing.
    pub(super) fn catalog(&self) -> Result<Arc<dyn Catalog>> {
        let (storage, mut state) = (self.storage(), self.state());
        let Some(settings) = metastore_settings(&state.settings, storage.site())? else {
            return Ok(Arc::clone(&state.own_catalog) as _);
        };
        let metastore = match &state.metastore {
            Some((known, metastore)) if *known == settings => metastore.clone(),
            _ => Metastore::new(settings.clone(), storage.site()),
        };
        state.metastore = Some((settings, metastore.clone()));
        let conf = state.settings.conf().clone();
        Ok(Arc::new(HiveCatalog { metastore, storage: storage.clone(), conf }))
    }

    /// For a session that asked for Hive's catalog and did not get it.
    pub(super) fn warn_of_missing_metastore(&self) {
        let has_one = has_metastore(&self.state().settings, self.storage().site());
        if !has_one && self.is_set_to(conf::CATALOG, "hive") {
            self.warn(
                "Hive support is enabled, but hive.metastore.uris is in neither hive-site.xml nor \
                 the settings, so tables last only as long as this session",
            );
        }
    }
}
