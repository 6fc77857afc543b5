//! Rows that are kept on the executors between actions: `df.cache()` and `CACHE TABLE`.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Result;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::TableProvider;
use datafusion::logical_expr::LogicalPlanBuilder;
use lacrime_engine::StoredTable;
use lacrime_operator::Relation;
use lacrime_storage::Location;

use super::binder::Binder;
use super::pin::Pinned;
use super::placeholder::Placeholder;
use super::{Action, Session};
use crate::catalog::TableKey;
use crate::plan;
use crate::planning::StoredView;

/// A plan's rows, which the first action that reads them computes. They are computed again if an
/// executor that holds some is lost, or if the session writes to the files that they came from.
#[derive(Debug, Clone)]
pub struct Stored {
    rows: Arc<StoredRows>,
    scan: Relation,
}

pub struct StoredRows {
    name: String,
    pub source: Relation,
    pub schema: SchemaRef,
    keeping: Mutex<Keeping>,
}

enum Keeping {
    Wanted,
    /// A scan of the stored view.
    Planned(Box<Pinned>),
    Released,
}

pub struct CachedTable {
    pub stored: Stored,
    /// Every table and view that its rows depend on, itself included.
    pub reads: HashSet<TableKey>,
}

impl Stored {
    pub fn relation(&self) -> Relation {
        self.scan.clone()
    }

    /// Frees the rows. Plans that read them still work, and compute them each time.
    pub fn release(&self) {
        *self.rows.keeping() = Keeping::Released;
    }

    pub fn is_released(&self) -> bool {
        matches!(*self.rows.keeping(), Keeping::Released)
    }
}

impl StoredRows {
    fn keeping(&self) -> MutexGuard<'_, Keeping> {
        self.keeping.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl std::fmt::Debug for StoredRows {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "StoredRows({})", self.name)
    }
}

impl Session {
    /// Computes nothing yet. The rows are freed when no plan or handle refers to them.
    pub async fn store(&self, name: &str, rows: &Relation) -> Result<Stored> {
        let stored = Arc::new(StoredRows {
            name: name.to_owned(),
            source: rows.clone(),
            schema: StoredTable::new(name, rows.plan.schema().as_arrow()).schema(),
            keeping: Mutex::new(Keeping::Wanted),
        });
        let placeholder = Arc::new(Placeholder::Stored(Arc::clone(&stored)));
        let scan = plan::scan(name, placeholder, Some(&rows.names))?;
        let mut state = self.state();
        state.stored.retain(|other| other.strong_count() > 0);
        state.stored.push(Arc::downgrade(&stored));
        Ok(Stored { rows: stored, scan })
    }

    pub(super) async fn pin_stored(&self, stored: &StoredRows) -> Result<Pinned> {
        let is_released = match &*stored.keeping() {
            Keeping::Planned(pinned)
                if pinned.files.iter().all(|(table, listing)| table.is_current(listing)) =>
            {
                return Ok(Pinned::clone(pinned));
            }
            keeping => matches!(keeping, Keeping::Released),
        };
        let source = self.pin(&stored.source).await?;
        if is_released {
            return Ok(source);
        }
        let name = &stored.name;
        let (step, _) = self.step(&source, name, &format!("The cached rows of {name}")).await?;
        let table = Arc::new(StoredTable::new(name, step.rows.plan.schema().as_arrow()));
        let rows = plan::scan(name, Arc::clone(&table) as _, Some(&step.rows.names))?;
        let columns = (0..rows.names.len()).collect();
        let reads = vec![Arc::new(StoredView { step, table, columns })];
        let pinned = Pinned { rows, reads, files: source.files };
        *stored.keeping() = Keeping::Planned(Box::new(pinned.clone()));
        Ok(pinned)
    }

    /// The rows are computed when the table is next read.
    pub async fn cache_table(&self, name: &str) -> Result<()> {
        self.cache(&self.existing(name).await?).await.map(drop)
    }

    pub(super) async fn cache(&self, key: &TableKey) -> Result<Stored> {
        if let Some(cached) = self.state().cached.get(key) {
            return Ok(cached.stored.clone());
        }
        let mut binder = Binder::new(self);
        let rows = binder.relation(key).await?;
        let stored = self.store(&key.to_string(), &rows).await?;
        let cached = CachedTable { stored: stored.clone(), reads: binder.reads };
        self.state().cached.insert(key.clone(), cached);
        Ok(stored)
    }

    /// Caches a table and computes its rows now. If that fails, it is not cached.
    pub(super) async fn cache_now(&self, key: &TableKey, action: &Action) -> Result<()> {
        let scan = self.cache(key).await?.relation();
        let computing = async {
            let mut pinned = self.pin(&scan).await?;
            // A step that reads the view makes it be computed, even if the step gives no row.
            let plan = LogicalPlanBuilder::from(pinned.rows.plan).limit(0, Some(0))?.build()?;
            pinned.rows = Relation { plan, names: scan.names };
            self.run(pinned, None, None, action).await.map(drop)
        };
        computing.await.inspect_err(|_| self.uncache(key))
    }

    pub async fn uncache_table(&self, name: &str) -> Result<()> {
        self.uncache(&self.existing(name).await?);
        Ok(())
    }

    pub(super) fn uncache(&self, key: &TableKey) {
        self.uncache_where(|cached_key, _| cached_key == key);
    }

    pub(super) fn uncache_where(&self, is_stale: impl Fn(&TableKey, &CachedTable) -> bool) {
        let mut state = self.state();
        let stale = state.cached.extract_if(|key, cached| is_stale(key, cached));
        stale.for_each(|(_, cached)| cached.stored.release());
    }

    pub async fn is_cached(&self, name: &str) -> Result<bool> {
        let key = self.existing(name).await?;
        Ok(self.state().cached.contains_key(&key))
    }

    /// Also releases every [`Stored`].
    pub fn clear_cache(&self) {
        let mut state = self.state();
        state.cached.clear();
        for stored in state.stored.drain(..).filter_map(|stored| stored.upgrade()) {
            *stored.keeping() = Keeping::Released;
        }
    }

    /// Lists again the files of a table, or of the tables under a view.
    pub async fn refresh_table(&self, name: &str) -> Result<()> {
        self.refresh(&self.existing(name).await?).await
    }

    pub(super) async fn refresh(&self, key: &TableKey) -> Result<()> {
        let rows = Binder::new(self).relation(key).await?;
        // Rows may have been cached from an earlier definition of a table in the metastore.
        let listed = self.state().listed.get(key).cloned();
        if let Some(hive) = listed.as_ref().and_then(|table| table.hive.as_ref()) {
            self.refresh_under(&hive.location);
        }
        super::pin::refresh_files(&rows)
    }

    /// After a write to `folder`, tables and cached rows from there must see the new files. A
    /// DataFrame that is not cached keeps its listing, as in Spark.
    pub fn refresh_under(&self, folder: &Location) {
        let state = self.state();
        let mut tables: Vec<_> = state.listed.values().cloned().collect();
        for stored in state.stored.iter().filter_map(|stored| stored.upgrade()) {
            if let Keeping::Planned(pinned) = &*stored.keeping() {
                tables.extend(pinned.files.iter().map(|(table, _)| Arc::clone(table)));
            }
        }
        let overlaps = |other: &Location| folder.contains(other) || other.contains(folder);
        tables.retain(|table| table.locations().iter().any(overlaps));
        tables.iter().for_each(|table| table.refresh());
    }
}
