-- counting-bytes
SELECT substring(b, 2), substr(b, -2, 1), substr(b, -9, 7), left(b, 1), overlay(b, X'00', 2), overlay(b,
  X'00', 1, 0), lpad(b, 5), rpad(b, 6, X'0102'), lpad(b, 1, X''), reverse(b), contains(b, X'A9'),
  startswith(b, X'C3'), endswith(b, X''), elt(2, X'00', b), binary(string(X'FF'))
FROM VALUES (binary('éa')), (X''), (NULL) t(b)
-- counting-characters
SELECT upper(b), right(b, 1), instr(b, 'a'), lpad(b, 4, '-'), repeat(b, 2), b LIKE '_a', contains(b, 'a')
FROM VALUES (binary('éa')), (NULL) t(b)
-- to-binary
SELECT s, try_to_binary(s), try_to_binary(s, 'base64'), to_binary(s, 'UTF8'), try_to_binary(s, 'morse')
FROM VALUES ('abc'), ('ab c='), ('ab=='), ('ab= ='), ('a'), ('abcd='), ('?'), (''), (NULL) t(s)
-- base-32
SELECT to_base32(s), from_base32(to_base32(s)), from_base32('my') FROM VALUES (''), ('f'), ('foob'), ('foobar') t(s)
-- valid-utf8
SELECT is_valid_utf8(b), is_valid_utf8(string(b)), make_valid_utf8(b), try_validate_utf8(b), validate_utf8('é')
FROM VALUES (X'61'), (X'61C262'), (NULL) t(b)
-- wide-charsets
SELECT encode(s, 'utf-16'), encode(s, 'utf-32'), decode(encode(s, 'utf-32'), 'utf-32'), decode(X'FFFE6100',
  'utf-16'), decode(encode(s, 'utf-16'), 'utf-16') FROM VALUES ('a😀'), ('') t(s)
-- aes
SELECT aes_encrypt(s, k, 'ECB'), aes_encrypt(s, k, 'cbc', 'PKCS', binary('0123456789abcdef')),
  aes_encrypt(s, rpad(k, 32, k), 'GCM', 'DEFAULT', binary('0123456789ab'), 'more'),
  aes_decrypt(aes_encrypt(s, k, 'CBC'), k, 'CBC'), aes_decrypt(aes_encrypt(s, k, 'ECB'), k, 'ECB'),
  aes_decrypt(aes_encrypt(s, left(k, 16)), left(k, 16)), try_aes_decrypt(concat(s, 'x'), k, 'ECB'),
  aes_encrypt(s, left(k, 16)) = aes_encrypt(concat(s, ''), left(k, 16), 'gcm')
FROM VALUES ('secret', '0000111122223333'), ('sixteen letters!', '000011112222333344445555'), (NULL, NULL) t(s, k)
-- hmac
SELECT hmac('key', 'text'), hmac('key', 'text', a) FROM VALUES ('MD5'), ('sha-1'), ('SHA-224'), ('SHA-384'), ('SHA-512') t(a)
-- bitmaps
SELECT bitmap_bucket_number(n), bitmap_count(bitmap_construct_agg(bitmap_bit_position(n))),
  substr(bitmap_or_agg(binary(n)), 1, 5), substr(bitmap_and_agg(binary(n)), 1, 5), sum(bitmap_bit_position(n))
FROM VALUES (1), (3), (3), (32768), (32769), (0), (-5), (-32768), (NULL) t(n) GROUP BY 1
-- joined-bytes
SELECT listagg(b, X'00') WITHIN GROUP (ORDER BY b) FROM VALUES (X'FF'), (X'01'), (NULL) t(b)
