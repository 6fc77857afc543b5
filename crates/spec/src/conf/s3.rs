//! The properties of Hadoop's S3 client, given as settings.

/// The properties that lacrime follows, without `fs.s3a.` or `fs.s3a.bucket.NAME.`. Hadoop's others
/// tune its own client.
const FOLLOWED: [&str; 12] = [
    "access.key",
    "aws.credentials.provider",
    "connection.ssl.enabled",
    "encryption.algorithm",
    "encryption.key",
    "endpoint",
    "endpoint.region",
    "path.style.access",
    "secret.key",
    "server-side-encryption-algorithm",
    "server-side-encryption.key",
    "session.token",
];

/// The name of the Hadoop property that a setting stands for, if it is one of the S3 client's.
/// Spark takes these with `spark.hadoop.` before them, and in a session also without.
pub fn property(key: &str) -> Option<&str> {
    Some(key.strip_prefix("spark.hadoop.").unwrap_or(key)).filter(|key| key.starts_with("fs.s3a."))
}

pub(super) fn is_followed(property: &str) -> bool {
    let name = property.trim_start_matches("fs.s3a.");
    // A bucket's name may hold dots, so its end is found from the right.
    let ends_with = |known: &str| name.strip_suffix(known).is_some_and(|rest| rest.ends_with('.'));
    FOLLOWED.iter().any(|known| name == *known || (name.starts_with("bucket.") && ends_with(known)))
}
