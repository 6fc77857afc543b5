-- lengths-and-case
SELECT length(s), len(s), char_length(s), character_length(s), octet_length(s), bit_length(s), length(binary(s)), ascii(s), upper(s), ucase(s), lower(s), lcase(s),
  initcap(s), reverse(s), soundex(s)
FROM VALUES ('Robert'), (''), (' two  wORDS-here o''neil '), ('ΟΔΟΣ Αθήνας'), ('straße 😀'), ('éa'), (NULL) t(s)
-- case-of-ascii-text
SELECT upper(s), lower(s), upper('Ab'), length(123.50), upper(DATE '2020-01-02'), upper(NULL) FROM VALUES ('Ab1'), (NULL), (''), ('cD') t(s)
-- characters
SELECT char(n), hex(chr(n)) FROM VALUES (65), (321), (233), (-1), (NULL) t(n)
-- substrings
SELECT substring(s, p), substr(s, p, 2), substring(s, p, 0), substring(s, p, -1), substring(s FROM p FOR 4), left(s, p), right(s, p), substring(s, '2', 1.9),
  overlay(s PLACING '_' FROM p), overlay(s PLACING 'XY' FROM 2 FOR p)
FROM VALUES ('abcdef'), ('αβγδ'), (''), (NULL) t(s), VALUES (0), (1), (3), (-2), (-7), (99), (NULL) u(p)
-- trimming
SELECT trim(s), ltrim(s), rtrim(s), btrim(s), btrim(s, 'xé '), trim(BOTH 'x' FROM s), trim(LEADING 'xé' FROM s), trim(TRAILING 'x' FROM s), ltrim('x', s), rtrim('', s)
FROM VALUES ('  a b  '), ('xéaxx'), ('\ta\n'), (''), (NULL) t(s)
-- padding
SELECT lpad(s, n), lpad(s, n, 'é0'), rpad(s, n, '.'), rpad(s, n, ''), lpad(s, n, NULL), repeat(s, n), space(n), lpad(7, 3, 0)
FROM VALUES ('αb'), (''), (NULL) t(s), VALUES (5), (1), (0), (-1), (NULL) u(n)
-- joining
SELECT concat(s, '-', n), concat(s), concat(), s || n, concat_ws('-', s, n, NULL, 'z'), concat_ws(s, 'a', 'b'), concat_ws(',', array(s, 'q'), s, array()), concat_ws(','),
  elt(n, s, 'second'), hex(concat(binary(s), binary('a'))), concat(1.50, true, DATE '2020-01-01', 1e10)
FROM VALUES ('a', 1), ('', 2), (NULL, 3), ('é', NULL), ('b', 0) t(s, n)
-- searching
SELECT instr(s, p), locate(p, s), locate(p, s, 3), locate(p, s, 0), locate(p, s, NULL), locate(p, s, 99), position(p IN s), position(p, s, 2), contains(s, p), startswith(s, p),
  endswith(s, p), replace(s, p, '<>'), replace(s, p), levenshtein(s, p), levenshtein(s, p, 4), find_in_set(p, 'x,an,,β')
FROM VALUES ('banana'), ('αβαβ'), (''), (NULL) t(s), VALUES ('an'), ('β'), (''), ('x,an'), (NULL) u(p)
-- parts
SELECT substring_index(s, '.', n), substring_index(s, '..', n), substring_index(s, '', n), split_part(s, '.', n), split_part(s, '..', n), split_part(s, '', n)
FROM VALUES ('a.β.c'), ('a...b'), (''), (NULL) t(s), VALUES (1), (2), (-1), (-2), (9), (NULL) u(n)
-- translating
SELECT translate(s, 'abé', 'AB'), translate(s, 'aa', '12'), translate(s, '', 'x'), mask(s), mask(s, 'U', NULL, '#', '*')
FROM VALUES ('abc-Éé 12'), (''), (NULL) t(s)
-- like
SELECT s LIKE 'a%', s LIKE '%c', s LIKE '_b_', s LIKE '%\\%%', s LIKE 'a\\\\b', s LIKE 'a!_%' ESCAPE '!', s LIKE 'a\\b' ESCAPE '!', s LIKE '%', s LIKE '', s ILIKE 'A%C', s ILIKE 'É%',
  s LIKE p, like(s, 'a.c'), ilike(s, p), s NOT LIKE '%b%', s LIKE NULL, 123 LIKE '1%'
FROM VALUES ('abc', 'A%'), ('a\nc', 'a_c'), ('50%', '%\\%'), ('a\\b', '%'), ('a_c', NULL), ('éb😀', '___'), ('', '_'), (NULL, '%') t(s, p)
-- number-formats
SELECT format_number(x, 2), format_number(x, 0), format_number(x, -1), format_number(x, 20), format_number(x, '#,##0.0#'), format_number(x, '$#.##'), format_number(x, '000.0%'),
  format_number(x, '#'), format_number(x, ''), format_number(float(x), 3)
FROM VALUES (1234567.891D), (0.125D), (0.135D), (2.5D), (-0.001D), (0D), (-1234.5D), (1e20D), (double('NaN')), (double('-inf')), (NULL) t(x)
-- exact-number-formats
SELECT format_number(d, 2), format_number(d, 0), format_number(d, 5), format_number(i, 1), format_number(i, '#,####'), format_number(i, n)
FROM VALUES (1234.565, 1234567, 0), (-0.004, -999, 2), (2.500, 0, NULL), (NULL, NULL, 1) t(d, i, n)
-- printf
SELECT format_string('%s|%5s|%-5s|%.1s|%S', s, s, s, s, s), format_string('%d|%05d|%,d|%+d|%x|%(d|%o', i, i, i, i, i, i, i),
  printf('%f|%.2f|%10.1f|%,.0f|%e|%.1E|%s|%08.2f', x, x, x, x, x, x, x, x), format_string('%2$s %1$s %<s %% %b%n', s, i), format_string('%b %s', i > 0, 1.50), format_string(s)
FROM VALUES ('éa', 1234567, 1.005D), ('', -42, -99999.95D), ('z', 0, 0D), (NULL, NULL, NULL) t(s, i, x)
-- digests
SELECT md5(s), sha(s), sha1(s), sha2(s, 256), sha2(s, 0), sha2(s, 224), sha2(s, 512), sha2(s, 7), crc32(s), hash(s), string(xxhash64(s))
FROM VALUES ('Spark'), (''), ('é😀'), (NULL) t(s)
-- hashes-of-other-types
SELECT hash(i), hash(bigint(i)), hash(double(i)), hash(float(i)), hash(i > 0), hash(d), hash(i * 1.5), hash(cast(i AS decimal(30, 2))), hash(array(i, 2), struct(d, 'a')), hash(timestamp(d), NULL),
  string(xxhash64(i, d)), string(xxhash64(double(i), array(i, 2), i * 1.5))
FROM VALUES (1, DATE '2020-01-01'), (-200, DATE '1960-01-01'), (0, NULL), (NULL, NULL) t(i, d)
-- encodings
SELECT hex(s), string(unhex(hex(s))), hex(unhex(s)), base64(s), string(unbase64(base64(s))), hex(encode(s, 'utf-8')), hex(encode(s, 'UTF-16BE')), hex(encode(s, 'ISO-8859-1')),
  decode(encode(s, 'UTF-16LE'), 'UTF-16LE'), decode(binary(s), 'ISO-8859-1'), url_encode(s), url_decode(url_encode(s)), try_url_decode(s)
FROM VALUES ('abc'), ('é +&*~%'), (''), (repeat('xy', 40)), (NULL) t(s)
-- addresses
SELECT parse_url(u, 'HOST'), parse_url(u, 'PATH'), parse_url(u, 'QUERY'), parse_url(u, 'QUERY', 'b'), parse_url(u, 'REF'), parse_url(u, 'PROTOCOL'), parse_url(u, 'FILE'),
  parse_url(u, 'AUTHORITY'), try_parse_url(u, 'USERINFO'), parse_url(u, 'host')
FROM VALUES ('https://me:pw@Example.org:8080/a/../b%20c?a=1&b=x%26y#top'), ('http://example.org'), ('example.org/p?b='), ('mailto:a@example.org'), ('http://a b'), ('http://a_b/c'), (''), (NULL) t(u)
-- optional-arguments-that-are-null
SELECT trim(NULL FROM s), btrim(s, NULL), replace(s, 'a', NULL), overlay(s, 'x', 1, NULL), split(s, 'a', NULL), array_join(array(s), NULL), concat(NULL, NULL), hex(NULL), hex(1.9)
FROM VALUES ('abc') t(s)
-- nth-occurrence
SELECT instr(s, 'bc', 3), instr(s, 'bc', 1, 2), instr(s, 'bc', -3), instr(s, 'bc', -1, 2), instr(s, 'b', 0), instr(s, '', 2)
FROM VALUES ('ébcabc'), (''), (NULL) t(s)
-- likeness-and-checks
SELECT jaro_winkler_similarity(a, b), luhn_check(a), quote(b)
FROM VALUES ('MARTHA', 'MARHTA'), ('abcvwxyz', 'cabvwxyz'), ('79927398713', 'it\'s'), ('79927398714', '7'), ('', '') t(a, b)
-- surroundings
SELECT current_catalog(), current_database(), current_schema(), current_user() = user(),
  session_user() = user(), split(version(), ' ')[0]
-- sentences
SELECT sentences(s) FROM VALUES ('Hello, Mr. Smith. It\'s 3.14 or 1,000 e.g. well-known a_b $5 5%! What? yes. no.No "Quoted." Next'),
  ('a.b c...  D'), ('Ça va? (Oui.) 2 fois. 3rd x1y #4 a--b.'), ('One.\nTwo. "Three" four. (five) six. - Seven'), ('?'), (''), (NULL) t(s)
