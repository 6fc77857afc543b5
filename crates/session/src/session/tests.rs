//! What no script can show: plans that a program keeps, and an executor lost between two actions.

use datafusion::arrow::util::display::array_value_to_string;
use lacrime_spec::text::Text;

use super::*;
use crate::cluster::EmbeddedCluster;

struct Silent;

impl Progress for Silent {
    fn note(&self, _: &str) {}
    fn warn(&self, _: &str) {}
    fn status(&self, _: &str, _: Option<f32>) {}
}

struct Tested {
    session: Arc<Session>,
    action: Action,
    _history: tempfile::TempDir,
}

impl Tested {
    fn new() -> Tested {
        let (storage, history) = (Storage::new(Default::default()), tempfile::tempdir().unwrap());
        let folder = Location::local(history.path()).unwrap();
        let session = Session::new(SessionOptions {
            name: "test".to_owned(),
            settings: Settings::new(Master::Local),
            datasets: IndexMap::new(),
            params: IndexMap::new(),
            hint: None,
            cluster: Arc::new(EmbeddedCluster::new(&storage, folder, Arc::new(Silent))),
            storage,
            progress: Arc::new(Silent),
            submitted: 0,
        });
        Tested {
            session,
            action: Action::new("test", &CancellationToken::new()),
            _history: history,
        }
    }

    async fn sql(&self, statement: &str) -> Result<Reply> {
        self.session.sql(&Text::standalone("test", statement), &IndexMap::new(), &self.action).await
    }

    async fn query(&self, query: &str) -> lacrime_operator::Relation {
        let Reply::Query(rows) = self.sql(query).await.unwrap() else { panic!("not a query") };
        rows
    }

    async fn value(&self, rows: &lacrime_operator::Relation) -> String {
        let batch = self.session.execute(rows, &self.action).await.unwrap().next().unwrap();
        array_value_to_string(batch.unwrap().column(0), 0).unwrap()
    }
}

/// A test's own thread has less stack than the binary gives its threads.
fn run<F: Future<Output = ()>>(test: impl FnOnce() -> F + Send + 'static) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let thread = std::thread::Builder::new().stack_size(8 << 20);
    thread.spawn(move || runtime.block_on(test())).unwrap().join().unwrap();
}

#[test]
fn a_kept_plan_keeps_its_views_and_sees_what_is_inserted() {
    run(|| async {
        let tested = Tested::new();
        tested.sql("CREATE TABLE t AS SELECT 1 AS n").await.unwrap();
        tested.sql("CREATE TEMP VIEW v AS SELECT n * 10 AS n FROM t").await.unwrap();
        let total = tested.query("SELECT sum(n) FROM v").await;
        let stored = tested.session.store("total", &total).await.unwrap();
        assert_eq!(tested.value(&stored.relation()).await, "10");

        tested.sql("CREATE OR REPLACE TEMP VIEW v AS SELECT 7 AS n").await.unwrap();
        tested.sql("INSERT INTO t VALUES (2)").await.unwrap();
        assert_eq!(tested.value(&total).await, "30");
        assert_eq!(tested.value(&stored.relation()).await, "30");
        stored.release();
        assert_eq!(tested.value(&stored.relation()).await, "30");
    });
}

#[test]
fn cached_rows_are_computed_again_when_their_executor_is_lost() {
    run(|| async {
        let tested = Tested::new();
        tested.session.set("spark.executor.instances", "3").unwrap();
        tested
            .sql("CACHE TABLE c AS SELECT id % 9 AS k, count(*) AS n FROM range(90) GROUP BY 1")
            .await
            .unwrap();
        let total = tested.query("SELECT sum(k * n) FROM c").await;
        for executor in ["1", "2"] {
            let running = tested.session.running.lock().await;
            running.as_ref().unwrap().application.pool().lose(executor, "the test took it");
            drop(running);
            assert_eq!(tested.value(&total).await, "360");
        }
    });
}

#[test]
fn a_reset_session_keeps_its_application_unless_it_needs_another_size() {
    run(|| async {
        let Tested { session, action, .. } = &Tested::new();
        session.set("spark.executor.cores", "3").unwrap();
        let first = session.application_id(&action.stop).await.unwrap();
        session.reset().await;
        session.set("spark.executor.cores", "3").unwrap();
        assert_eq!(session.application_id(&action.stop).await.unwrap(), first);
        session.reset().await;
        session.set("spark.executor.cores", "5").unwrap();
        assert_ne!(session.application_id(&action.stop).await.unwrap(), first);
        assert_eq!(session.resources().cores, 5);
    });
}
