//! `spark.conf`. The session has the settings, but for those that only the client reads.

use std::collections::BTreeMap;

use anyhow::Result;
use lacrime_protocol::config_request::operation::OpType;
use lacrime_protocol::{self as proto, KeyValue};

use crate::context::Context;
use crate::errors::{NoSuchSetting, required, unsupported};

/// A size that no rows reach.
const NEVER: &str = "9223372036854775807";

/// The client's settings that a program may change, and their defaults.
const CLIENT: [(&str, &str); 17] = [
    ("spark.sql.execution.arrow.pyspark.enabled", "true"),
    ("spark.sql.execution.arrow.pyspark.fallback.enabled", "true"),
    ("spark.sql.execution.arrow.pyspark.selfDestruct.enabled", "false"),
    ("spark.sql.execution.arrow.useLargeVarTypes", "false"),
    ("spark.sql.execution.pandas.convertToArrowArraySafely", "true"),
    ("spark.sql.execution.pandas.inferPandasDictAsMap", "false"),
    ("spark.sql.execution.pandas.structHandlingMode", "legacy"),
    ("spark.sql.execution.pyspark.binaryAsBytes", "true"),
    ("spark.sql.execution.pythonUDF.arrow.enabled", "false"),
    ("spark.sql.execution.pythonUDTF.arrow.enabled", "false"),
    ("spark.sql.pyspark.inferNestedDictAsStruct.enabled", "false"),
    ("spark.sql.pyspark.legacy.inferArrayTypeFromFirstElement.enabled", "false"),
    ("spark.sql.pyspark.legacy.inferMapTypeFromFirstPair.enabled", "false"),
    ("spark.sql.repl.eagerEval.enabled", "false"),
    ("spark.sql.repl.eagerEval.maxNumRows", "20"),
    ("spark.sql.repl.eagerEval.truncate", "20"),
    ("spark.python.sql.dataFrameDebugging.enabled", "true"),
];

/// These keep the client from compressing plans, uploading rows as files and printing Java's stack.
const FIXED: [(&str, &str); 9] = [
    ("spark.connect.session.planCompression.threshold", "-1"),
    ("spark.connect.session.planCompression.defaultAlgorithm", "NONE"),
    ("spark.sql.connect.serverStacktrace.enabled", "false"),
    ("spark.sql.pyspark.jvmStacktrace.enabled", "false"),
    ("spark.sql.session.localRelationCacheThreshold", NEVER),
    ("spark.sql.session.localRelationSizeLimit", NEVER),
    ("spark.sql.session.localRelationChunkSizeRows", "10000"),
    ("spark.sql.session.localRelationChunkSizeBytes", "16777216"),
    ("spark.sql.session.localRelationBatchOfChunksSizeBytes", "1073741824"),
];

fn among(settings: &[(&str, &'static str)], key: &str) -> Option<&'static str> {
    settings.iter().find(|(known, _)| *known == key).map(|(_, value)| *value)
}

fn get(context: &Context, key: &str) -> Option<String> {
    let set = context.server.state().client_settings.get(key).cloned();
    let default =
        || among(&CLIENT, key).or((key == "spark.sql.timestampType").then_some("TIMESTAMP_LTZ"));
    let fixed = among(&FIXED, key).map(str::to_owned);
    fixed.or(set).or_else(|| context.session.get(key)).or_else(|| default().map(str::to_owned))
}

fn set(context: &Context, key: &str, value: &str) -> Result<()> {
    match (among(&FIXED, key), among(&CLIENT, key)) {
        (Some(fixed), _) if fixed != value => {
            Err(unsupported(format!("changing the setting `{key}`")))
        }
        (None, None) => context.session.set(key, value),
        _ => {
            context.server.state().client_settings.insert(key.to_owned(), value.to_owned());
            Ok(())
        }
    }
}

pub fn config(context: &Context, request: proto::ConfigRequest) -> Result<proto::ConfigResponse> {
    let pair = |key: &str, value: Option<String>| KeyValue { key: key.to_owned(), value };
    let mut pairs = Vec::new();
    match required(request.operation.and_then(|operation| operation.op_type), "operation")? {
        OpType::Set(asked) => {
            for KeyValue { key, value } in &asked.pairs {
                set(context, key, value.as_deref().unwrap_or_default())?;
            }
        }
        OpType::Unset(asked) => {
            for key in &asked.keys {
                context.server.state().client_settings.remove(key);
                context.session.unset(key);
            }
        }
        OpType::Get(asked) => {
            for key in &asked.keys {
                let value = get(context, key).ok_or_else(|| NoSuchSetting(key.clone()))?;
                pairs.push(pair(key, Some(value)));
            }
        }
        OpType::GetOption(asked) => {
            pairs.extend(asked.keys.iter().map(|key| pair(key, get(context, key))))
        }
        OpType::GetWithDefault(asked) => {
            // The caller's default wins over ours, but for the settings that the client relies on.
            let set = all(context);
            for KeyValue { key, value } in asked.pairs {
                let fixed = among(&FIXED, &key).map(str::to_owned);
                pairs.push(pair(&key, fixed.or_else(|| set.get(&key).cloned()).or(value)));
            }
        }
        OpType::GetAll(asked) => {
            for (key, value) in all(context) {
                pairs.extend(key.strip_prefix(asked.prefix()).map(|rest| pair(rest, Some(value))));
            }
        }
        OpType::IsModifiable(asked) => {
            for key in &asked.keys {
                let is_modifiable = key.starts_with("spark.sql.")
                    && among(&FIXED, key).is_none()
                    && get(context, key).is_some();
                pairs.push(pair(key, Some(is_modifiable.to_string())));
            }
        }
    }
    Ok(proto::ConfigResponse { session_id: request.session_id, pairs, ..Default::default() })
}

/// The settings that were set.
fn all(context: &Context) -> BTreeMap<String, String> {
    let client = context.server.state().client_settings.clone();
    context.session.settings().into_iter().chain(client).collect()
}
