//! Who runs the query, where, and on what. Each is a constant that is known while planning.

use lacrime_types::Typed;

use crate::registry::Registry;

/// The release of Spark whose answers these functions give.
const SPARK_VERSION: &str = "4.3.0";

pub fn register(registry: &mut Registry) {
    registry.compose("current_catalog", 0..=0, |_| Ok(Typed::constant("spark_catalog")));
    registry.compose("current_database current_schema", 0..=0, |_| Ok(Typed::constant("default")));
    registry.compose("current_user session_user user", 0..=0, |call| {
        let mut names = ["SPARK_USER", "HADOOP_USER_NAME", "USER", "LOGNAME"].into_iter();
        let user = names.find_map(|name| std::env::var(name).ok()).or_else(login_name);
        user.map(Typed::constant)
            .ok_or_else(|| call.refuse("the user is not known; set $SPARK_USER"))
    });
    registry.compose("version", 0..=0, |_| {
        Ok(Typed::constant(format!("{SPARK_VERSION} lacrime-{}", env!("CARGO_PKG_VERSION"))))
    });
}

/// For a process that was started with no such variables, as in a container.
fn login_name() -> Option<String> {
    let id =
        std::os::unix::fs::MetadataExt::uid(&std::fs::metadata("/proc/self").ok()?).to_string();
    let accounts = std::fs::read_to_string("/etc/passwd").ok()?;
    let account = accounts.lines().find(|account| account.split(':').nth(2) == Some(&id))?;
    account.split(':').next().map(str::to_owned)
}
