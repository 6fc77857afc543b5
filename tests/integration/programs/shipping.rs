//! Executors that do not share the driver's Python, as on a cluster.

use std::process::Command;

use super::{client_python, command, submit};
use crate::support::{Ran, Sandbox};

fn shell(sandbox: &Sandbox, script: &str) {
    let mut shell = Command::new("sh");
    shell.args(["-ec", script]).env("PYTHON", client_python()).current_dir(sandbox.root());
    Ran::from(shell.output().unwrap()).succeeds();
}

#[test]
fn a_python_with_no_packages_is_sent_all_that_the_program_uses() {
    let sandbox = Sandbox::new();
    let beside =
        "from pyspark.sql.functions import udf\ntwice = udf(lambda n: 2 * n)\ndef one(): return 1";
    sandbox.write("app/beside.py", beside).write("app/late.py", "TWO = 2");
    sandbox.write("site/installed/__init__.py", "def three(): return 3");
    sandbox.write("zipped/four.py", "FOUR = 4").write("five.txt", "5").write("data/six.txt", "6");
    let program = r#"import sys
sys.path.append("site")
import beside, four, installed
from pyspark import SparkFiles
from pyspark.sql import SparkSession
spark = SparkSession.builder.getOrCreate()
def found(_):
    import late
    files = [open(SparkFiles.get(name)).read() for name in ("renamed", "more/six.txt")]
    return beside.one(), late.TWO, installed.three(), four.FOUR, *files, "/environment/" in sys.executable
print(spark.sparkContext.parallelize([0]).map(found).first())
print(spark.range(4, 5).select(beside.twice("id")).first()[0])
"#;
    sandbox.write("app/main.py", program);
    shell(
        &sandbox,
        "$PYTHON -m venv --without-pip bare; tar czf env.tar.gz -C bare .; rm -r bare
         $PYTHON -m zipfile -c lib.zip zipped/four.py; tar czf data.tgz -C data .",
    );
    let shipped =
        "--py-files lib.zip --files five.txt#renamed --archives env.tar.gz#env,data.tgz#more";
    let args: Vec<_> =
        ["submit"].into_iter().chain(shipped.split(' ')).chain(["app/main.py"]).collect();
    let mut lacrime = command(&sandbox, &args);
    let ran = Ran::from(lacrime.env("PYSPARK_PYTHON", "./env/bin/python").output().unwrap());
    assert_eq!(ran.succeeds().stdout, "(1, 2, 3, 4, '5', '6', True)\n8\n");
}

#[test]
fn another_python_on_the_executors_is_refused_before_it_loads_any_function() {
    let sandbox = Sandbox::new();
    // It differs only in the version that it reports.
    sandbox.write("site/sitecustomize.py", "import sys; sys.version_info = (3, 99, 0)");
    let script = format!(
        "#!/bin/sh\nPYTHONPATH={} exec {} \"$@\"",
        sandbox.path("site").display(),
        client_python()
    );
    sandbox.write("other", script);
    shell(&sandbox, "chmod +x other");
    let program = "from pyspark import SparkContext\nSparkContext().range(1).count()";
    let mut lacrime = command(sandbox.write("p.py", program), &["submit", "p.py"]);
    Ran::from(lacrime.env("PYSPARK_PYTHON", "./other").output().unwrap())
        .fails(1, &["is 3.99", "export PYSPARK_PYTHON=python3."]);
    submit(&sandbox, &["--files", "absent.txt"], program)
        .fails(2, &["absent.txt, which does not exist"]);
}

#[test]
fn shuffles_spill_and_give_the_same_records() {
    let program = r#"from pyspark import SparkConf, SparkContext, shuffle
sc = SparkContext("local[2]", conf=SparkConf().set("spark.python.worker.memory", "1m"))
pairs = sc.range(60000).map(lambda n: (n % 20000, n))
sums = pairs.reduceByKey(lambda a, b: a + b)
assert sorted(sums.collect()) == [(key, 3 * key + 60000) for key in range(20000)]
assert pairs.groupByKey().filter(lambda g: sorted(g[1]) == [g[0] + n for n in (0, 20000, 40000)]).count() == 20000
assert pairs.sortByKey(False).collect() == sorted(pairs.collect(), key=lambda pair: -pair[0])
print(sums.mapPartitions(lambda some: [list(some) and shuffle.DiskBytesSpilled > 0]).collect())
"#;
    assert_eq!(submit(&Sandbox::new(), &[], program).succeeds().stdout, "[True, True]\n");
}
