//! Checks a message's bytes before prost decodes them.
//!
//! prost skips the fields that it does not know, so a newer client's option would be ignored in
//! silence. It also decodes recursively, with no limit on the depth.

use std::sync::LazyLock;

use prost::Message;
use prost::encoding::{WireType, decode_key, decode_varint};
use prost_reflect::{DescriptorPool, Kind, MessageDescriptor};

use crate::SPARK_VERSION;

/// Each step of a DataFrame nests two messages.
const MAX_DEPTH: usize = 4200;

static DESCRIPTORS: LazyLock<DescriptorPool> = LazyLock::new(|| {
    DescriptorPool::decode(include_bytes!("../spark-connect.descriptors").as_slice())
        .expect("the build has generated code from these descriptors")
});

fn descriptor(name: &str) -> Result<MessageDescriptor, String> {
    DESCRIPTORS
        .get_message_by_name(&format!("spark.connect.{name}"))
        .ok_or_else(|| format!("Spark Connect has no message {name}"))
}

/// Decodes the message that the protocol calls `name`, such as `ConfigRequest`.
/// A deep message needs a stack of some tens of megabytes.
pub fn decode<M: Message + Default>(name: &str, bytes: &[u8]) -> Result<M, String> {
    check(descriptor(name)?, bytes)?;
    M::decode(bytes).map_err(|_| malformed(name))
}

/// The protocol's name for the last field that is set in a message. It serves to name the variant
/// of a `oneof` that is refused.
pub fn variant_name(name: &str, message: &impl Message) -> String {
    let (bytes, mut last) = (message.encode_to_vec(), None);
    let mut rest = bytes.as_slice();
    while let Some((number, _)) = next_field(&mut rest) {
        let field = descriptor(name).ok().and_then(|message| message.get_field(number));
        last = field.filter(|field| field.containing_oneof().is_some()).or(last);
    }
    last.map_or_else(|| format!("an empty {name}"), |field| field.name().to_owned())
}

fn malformed(name: &str) -> String {
    format!("the client sent a malformed {name}")
}

/// The field's number, and its contents if it has a length. None if the bytes end or are malformed.
fn next_field<'b>(bytes: &mut &'b [u8]) -> Option<(u32, &'b [u8])> {
    let (number, wire_type) = decode_key(bytes).ok()?;
    let length = match wire_type {
        WireType::Varint => decode_varint(bytes).ok().map(|_| 0)?,
        WireType::SixtyFourBit => 8,
        WireType::ThirtyTwoBit => 4,
        WireType::LengthDelimited => usize::try_from(decode_varint(bytes).ok()?).ok()?,
        WireType::StartGroup | WireType::EndGroup => return None,
    };
    let contents = bytes.split_off(..length)?;
    Some((number, if wire_type == WireType::LengthDelimited { contents } else { &[] }))
}

fn check(root: MessageDescriptor, bytes: &[u8]) -> Result<(), String> {
    let mut open = vec![(root, bytes)];
    while let Some((message, rest)) = open.last_mut() {
        if rest.is_empty() {
            open.pop();
            continue;
        }
        let (number, contents) = next_field(rest).ok_or_else(|| malformed(message.name()))?;
        let field = message.get_field(number).ok_or_else(|| {
            format!(
                "the client set field {number} of {}, which Spark Connect {SPARK_VERSION} does \
                 not have; run `pip install pyspark-client=={SPARK_VERSION}`",
                message.full_name()
            )
        })?;
        if let Kind::Message(inner) = field.kind() {
            open.push((inner, contents));
        }
        if open.len() > MAX_DEPTH {
            return Err("this DataFrame is too deep (at most about 2000 steps in a row); \
                        write it to files on the way, and read those"
                .to_owned());
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use prost::encoding::encode_varint;

    use super::*;
    use crate::relation::RelType;
    use crate::{Limit, Relation, Unknown};

    fn limit_of(input: Relation) -> Relation {
        let limit = Limit { input: Some(Box::new(input)), limit: 3 };
        Relation { common: None, rel_type: Some(RelType::Limit(Box::new(limit))) }
    }

    /// Wraps the bytes as the field of that number.
    fn nested(number: u64, contents: &[u8]) -> Vec<u8> {
        let mut bytes = Vec::new();
        encode_varint(number << 3 | 2, &mut bytes);
        encode_varint(contents.len() as u64, &mut bytes);
        [&bytes, contents].concat()
    }

    #[test]
    fn a_field_of_a_newer_client_is_refused_with_its_message() {
        let bytes = nested(8, &nested(77, b"new"));
        let error = decode::<Relation>("Relation", &bytes).unwrap_err();
        assert!(error.contains("field 77 of spark.connect.Limit"), "{error}");
    }

    #[test]
    fn a_plan_that_is_too_deep_is_refused_before_it_is_decoded() {
        let bytes = (0..MAX_DEPTH).fold(Vec::new(), |inner, _| nested(8, &nested(1, &inner)));
        assert!(decode::<Relation>("Relation", &bytes).unwrap_err().contains("too deep"));
    }

    #[test]
    fn a_variant_is_named_as_in_the_protocol() {
        assert_eq!(variant_name("Relation", &limit_of(Relation::default())), "limit");
    }

    #[test]
    fn damaged_bytes_are_refused_or_decoded_as_prost_decodes_them() {
        let leaf = Relation { common: None, rel_type: Some(RelType::Unknown(Unknown {})) };
        let plan = limit_of(limit_of(leaf));
        let whole = plan.encode_to_vec();
        assert_eq!(decode("Relation", &whole), Ok(plan));
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let mut bytes = whole[..random.usize(1..=whole.len())].to_vec();
            let at = random.usize(..bytes.len());
            bytes[at] = random.u8(..);
            if let Ok(decoded) = decode::<Relation>("Relation", &bytes) {
                assert_eq!(Ok(decoded), Relation::decode(bytes.as_slice()));
            }
        }
    }
}
