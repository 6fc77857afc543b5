//! URLs, as Java's `URI`, `URLEncoder` and `URLDecoder` treat them.

use url::form_urlencoded::byte_serialize;

use crate::builder::Want::Text;
use crate::kernel::Row;
use crate::registry::Registry;

pub fn register(registry: &mut Registry) {
    registry.function("url_encode", (1, &[Text]), Text, |args| {
        args.texts(|row, out| row.text(0).map(|text| out.extend(byte_serialize(text.as_bytes()))))
    });
    registry.function("url_decode", (1, &[Text]), Text, |args| {
        args.strings(|row| {
            let text = row.text(0)?;
            decoded(text).or_else(|| {
                row.fail(format!(
                    "`url_decode`: in `{text}`, a `%` lacks its two hexadecimal digits"
                ))
            })
        })
    });
    registry.function("try_url_decode", (1, &[Text]), Text, |args| {
        args.strings(|row| decoded(row.text(0)?))
    });
    registry.function("parse_url try_parse_url", (2, &[Text, Text, Text]), Text, |args| {
        args.strings(url_part)
    });
}

/// `None` if an escape is malformed. Bytes that are not UTF-8 become U+FFFD.
fn decoded(text: &str) -> Option<String> {
    let (mut bytes, mut rest) = (Vec::with_capacity(text.len()), text.bytes());
    while let Some(byte) = rest.next() {
        let mut digit = || char::from(rest.next()?).to_digit(16);
        bytes.push(match byte {
            b'%' => (digit()? * 16 + digit()?) as u8,
            b'+' => b' ',
            _ => byte,
        });
    }
    Some(String::from_utf8_lossy(&bytes).into_owned())
}

/// Of a name with several labels, the last starts with a letter.
fn is_host(host: &str) -> bool {
    let name = host.strip_suffix('.').unwrap_or(host);
    let is_label = |label: &str| {
        !label.is_empty()
            && label.trim_matches('-') == label
            && label.bytes().all(|letter| letter.is_ascii_alphanumeric() || letter == b'-')
    };
    let ends_well = name
        .rsplit_once('.')
        .is_none_or(|(_, last)| last.starts_with(|first: char| first.is_ascii_alphabetic()));
    let is_address = host.split('.').count() == 4
        && host.split('.').all(|part| is_label(part) && part.parse::<u8>().is_ok());
    (ends_well && name.split('.').all(is_label)) || is_address || host.starts_with('[')
}

/// Splits as RFC 3986 does and changes nothing, like Java's `URI`. The `url` crate would normalise.
fn url_part<'a>(row: Row<'a>) -> Option<&'a str> {
    let cut = |text: &'a str, mark: char| {
        text.split_once(mark).map_or((text, None), |(before, after)| (before, Some(after)))
    };
    let (address, part) = (row.text(0)?, row.text(1)?);
    if decoded(address).is_none()
        || address.contains(|letter: char| {
            letter.is_whitespace() || letter.is_control() || "\"<>\\^`{|}".contains(letter)
        })
    {
        return None;
    }
    let (rest, fragment) = cut(address, '#');
    let (scheme, rest) =
        match rest.split_once(':').filter(|(scheme, _)| !scheme.contains(['/', '?'])) {
            Some((scheme, rest))
                if scheme.starts_with(|first: char| first.is_ascii_alphabetic())
                    && !rest.is_empty() =>
            {
                (Some(scheme), rest)
            }
            Some(_) => return None,
            None => (None, rest),
        };
    let (authority, file) = match rest.strip_prefix("//") {
        Some(rest) => {
            let (authority, file) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
            (Some(authority).filter(|authority| !authority.is_empty()), Some(file))
        }
        None => (None, Some(rest).filter(|rest| scheme.is_none() || rest.starts_with('/'))),
    };
    let (path, query) = file.map(|file| cut(file, '?')).unzip();
    let query = query.flatten();
    if path.is_some_and(|path| path.contains(['[', ']'])) {
        return None;
    }
    if row.has(2) {
        let key = row.text(2).filter(|_| part == "QUERY")?;
        return query?.split('&').find_map(|pair| pair.strip_prefix(key)?.strip_prefix('='));
    }
    let server = authority.and_then(|authority| {
        let (user, place) = authority
            .split_once('@')
            .map_or((None, authority), |(user, place)| (Some(user), place));
        let host = place
            .rsplit_once(':')
            .filter(|(_, port)| port.bytes().all(|digit| digit.is_ascii_digit()))
            .map_or(place, |(host, _)| host);
        is_host(host).then_some((user, host))
    });
    match part {
        "PROTOCOL" => scheme,
        "AUTHORITY" => authority,
        "USERINFO" => server?.0,
        "HOST" => Some(server?.1),
        "FILE" => file,
        "PATH" => path,
        "QUERY" => query,
        "REF" => fragment,
        _ => None,
    }
}
