//! Finds one member of a JSON object without building the others.

use std::fmt;

use serde::Deserializer as _;
use serde::de::{Error, IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;

/// The text of the last member with this key, if there is one. An error only means that the text
/// does not start with an object in standard JSON whose keys have no escapes.
pub fn member<'a>(object: &'a str, key: &str) -> serde_json::Result<Option<&'a str>> {
    if !object.trim_ascii_start().starts_with('{') {
        return Err(Error::custom(""));
    }
    serde_json::Deserializer::from_str(object).deserialize_map(Member(key))
}

struct Member<'a>(&'a str);

impl<'de> Visitor<'de> for Member<'_> {
    type Value = Option<&'de str>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Self::Value, A::Error> {
        let mut found = None;
        while let Some(key) = members.next_key::<&str>()? {
            if key == self.0 {
                found = Some(members.next_value::<&RawValue>()?.get());
            } else {
                members.next_value::<IgnoredAny>()?;
            }
        }
        Ok(found)
    }
}
