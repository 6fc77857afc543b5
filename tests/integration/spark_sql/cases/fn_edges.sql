-- unusual-letters
SELECT initcap(s), upper(s), lower(s), s ILIKE 'i%', soundex(s), translate(s,'😀','x'), ascii(s), locate('', s, 2), lpad(s, 3, '😀'), mask(s)
FROM VALUES ('ǆa ßa 1st İx აბ'), ('ŉ ﬁn'), ('😀a'), ('Ashcraft'), ('Tymczak'), ('a\tb_c'), ('ΑΣ ΣΑΣ'), ('中文ª') t(s)
-- floats
SELECT round(x, 2), round(x), bround(x, 1), ceil(x), ceil(x, 1), abs(x), sign(x), pmod(x, 2), greatest(x, 1.5), coalesce(x, 1.5), nanvl(x, 1),
  sum(x) OVER (), avg(x) OVER (), percentile_approx(x, 0.5) OVER (), format_string('%s %.2f', x, x), format_number(x, 2)
FROM VALUES (1.005F), (-2.5F), (0.15F) t(x)
-- wide-decimals
SELECT round(x, 2), round(x, -2), ceil(x), avg(x) OVER (), sum(x) OVER (), pmod(x, 7), abs(x), string(round(x, 17)), string(avg(x) OVER ()),
  format_number(x, 3)
FROM VALUES (cast(99999999999999999.995 AS decimal(38,18))), (cast(-1.23456789 AS decimal(38,18))) t(x)
-- json-of-the-wrong-type
SELECT from_json(j, 'a struct<x:int,y:int>, b array<struct<x:int>>, c timestamp, d decimal(5,2),
  e double, f map<string,array<int>>, g tinyint, h date')
FROM VALUES ('{"a":{"x":"s","y":2},"b":[{"x":1},{"x":"s"}],"c":"2020-01-01T10:00:00Z","d":1.005,"e":"1.5","g":300}'),
  ('{"c":1600000000,"d":"1,234.5","e":3,"f":{"k":[1]},"h":"2020-01-01T10:00:00"}'), ('{"d":"1.5","a":"", "e":"INF", "h":18000, "c":"2020-01-01"}'),
  ('{"e":1} x'), ('{"e":1, "d":'), ('{"e":NaN, "g":1}') t(j)
-- json-wildcards
SELECT get_json_object(j, '$.a[*][0]'), get_json_object(j, '$.a[0][*]'), get_json_object(j, '$.a.b'), get_json_object(j, '$.a[0]'),
  get_json_object(j, '$.*'), get_json_object(j, '$.a[*]'), get_json_object(j, '$["a"]'), get_json_object(j, '$. a'), get_json_object(j, '$.a'),
  json_object_keys(j)
FROM VALUES ('{"a":[[1,2],[3]]}'), ('{"a":[{"b":1}]}'), ('{"a":[]}'), ('{"a":[[]]}'), ('{"a":["x"]}'), ('{"a":-0.50}'),
  ('{"a":["\\u001f\\/"]}'),('{"a":[null]}') t(j)
-- timestamps-with-no-zone
SELECT year(t), date_add(t, 1), add_months(t, 1), trunc(t, 'MM'), datediff(t, '2020-01-01'), date_trunc('day', t), unix_timestamp(t), last_day(t),
  next_day(t, 'mo'), months_between(t, t), timestampadd(DAY, 1, t), timestampdiff(DAY, t, TIMESTAMP_NTZ '2021-01-01 00:00:00'), to_timestamp(t),
  from_utc_timestamp(t, 'CET'), extract(SECOND FROM t), to_date(t, 'yyyy'), concat(t), greatest(t, DATE '2020-01-01'), length(t)
FROM VALUES (TIMESTAMP_NTZ '2020-05-05 10:11:12.5') t(t)
-- loose-date-arguments
SELECT timestampadd(DAY, 1, s), timestampadd(HOUR, 1, date(s)), date_add(s, 1Y), add_months(s, 1.9), from_unixtime(1.9), from_unixtime('1e3'),
  from_unixtime(1600000000000), date_format(s, 'yyyy-MM-dd hh:mm a'), make_date('2020', '1', 2.7), extract(DAY FROM s), date_part('SECONDS', s),
  to_timestamp(1.5), to_date(20200101), to_timestamp('1600000000'), weekofyear(s), sequence(date(s), date(s))
FROM VALUES ('2020-05-05 10:11:12.5') t(s)
-- implicit-casts
SELECT coalesce(i, d), coalesce(i, 1.5D, 1.5), if(b, i, 1.5F), nvl(DATE '2020-01-01', '2020'), nullif(i, '1'), nullif('01', i),
  coalesce(DATE '2020-01-01', TIMESTAMP '2020-01-01 01:00:00'), greatest(i, d, 1L), array(i, 1L, d), concat(i, b), concat_ws('-', d, b),
  repeat(i, '2'), substring(12345, 2, 2), instr(d, '.'), split(d, '\\.'), replace(i, 1, 2), lpad(d, 6, '0'), ascii(i), reverse(d), trim(i),
  md5(string(i)), hex(d), hex('1'), log(i, i), power('2', '3'), sign(d), factorial(d), rint(d), shiftleft(1Y, 9), round(i, '1'), round('1.55', 1),
  element_at(map(1,2), i), chr('65'), elt('1', d)
FROM VALUES (1, 2.50, true) t(i, d, b)
-- everyday-regular-expressions
SELECT regexp_replace(s, '[^a-zA-Z0-9 ]', ''), regexp_replace(s, '\\b(\\w)', '<$1>'), regexp_extract(s, '([\\p{Lu}][\\p{Ll}]+)'),
  regexp_replace(s, '[\\s,.;:!?"\\[\\]()-]+', '_'), regexp_replace(s, '(?i)[a-c]', '#'), regexp_replace(s, '\\W*?', '-'), split(s, '\\b'),
  split(s, '(?<=\\s)'), split(s, '\\W+'), regexp_replace(s, '[[:punct:]]', '#'), regexp_replace(s, '^', '>'),
  regexp_replace(s, '(a|ab)(c|bcd)*', '[$1|$2]'), regexp_replace(s, '(\\d)(?=(\\d{3})+$)', '$1,'), regexp_replace(s, '\\p{Punct}', ''),
  regexp_replace(s, '[.-]', ''), regexp_replace(s, '(?<=\\d{1,2})\\d', 'x')
FROM VALUES ('Héllo, wörld: abcd [x-y] 1234567'), ('ÉA_b  c.') t(s)
-- aggregates-of-other-types
SELECT sum(b), avg(i), max(b), min(bi), count(DISTINCT bi), first(st), collect_set(d), max_by(i, b), median(i), percentile(i, 1),
  approx_count_distinct(d, 0.01), mode(b), stddev(NULL), listagg(i), percentile_approx('3', 0.5), max(iv), any_value(bi)
FROM VALUES (1, 2Y, X'01', struct(1), 1.5, INTERVAL 1 DAY) t(i, b, bi, st, d, iv)
-- windows-of-other-types
SELECT n, sum(n) OVER (ORDER BY s), count(*) OVER (ORDER BY b, s), first(n) OVER (ORDER BY d DESC, n),
  max(n) OVER (ORDER BY d RANGE BETWEEN 1 PRECEDING AND CURRENT ROW), row_number() OVER (ORDER BY 1) > 0, lag(n, 1, 1.7) OVER (ORDER BY n),
  lag(NULL) OVER (ORDER BY n), count(n) OVER (ORDER BY n ROWS BETWEEN 5 FOLLOWING AND 6 FOLLOWING),
  min(s) OVER (ORDER BY n ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING), avg(n) OVER (ORDER BY n ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING),
  sum(cast(n AS decimal(38,0))) OVER (ORDER BY n ROWS 1 PRECEDING), lag(map(n, s)) OVER (ORDER BY n),
  last(array(n)) OVER (ORDER BY n ROWS BETWEEN 1 FOLLOWING AND 1 FOLLOWING), rank() OVER (ORDER BY struct(b, s))
FROM VALUES (1, 'a', true, DATE '2020-01-01'), (2, 'a', false, DATE '2020-01-02'), (3, NULL, NULL, NULL) t(n, s, b, d)
-- more-parsing
SELECT to_timestamp(s, p)
FROM VALUES ('2020-01-01 1:5:7', 'yyyy-MM-dd H:m:s'), ('2020-01-01 10:00:00.', 'yyyy-MM-dd HH:mm:ss.SSS'),
  ('2020-01-01 10:00:00', 'yyyy-MM-dd HH:mm:ss.SSS'), ('112020', 'Mdyyyy'), ('1012020', 'Mddyyyy'), ('200101', 'yyMMdd'),
  ('2020-01-01 30', 'yyyy-MM-dd mm'), ('2020-01-01 10 30', 'yyyy-MM-dd HH ss'), ('0000-01-01', 'yyyy-MM-dd'), ('1500-03-01', 'yyyy-MM-dd'),
  ('Sept 1 2020', 'MMM d yyyy'), ('May 1 2020', 'MMMM d yyyy'), ('2020-01-01 +00:00', 'yyyy-MM-dd XXX'), ('2020-01-01 +0000', 'yyyy-MM-dd XXX'),
  ('2020-01-01 +0530', 'yyyy-MM-dd X'), ('2020-01-01 UTC', 'yyyy-MM-dd VV'), ('+2020', 'y'), ('', ''), ('2020-13', 'yyyy-MM'), ('2020 15', 'yyyy dd'),
  ('12 PM', 'hh a'), ('2020-01-01 24:00:00', 'yyyy-MM-dd HH:mm:ss') t(s, p)
-- small-numbers-in-patterns
SELECT format_string('%10.2f|%-6s|%05d', x, NULL, i), format_number(x, '0.00'), format_number(x, '#.00'), format_number(x, '.##'),
  format_number(x, '#,###'), format_number(x, '###.## km'), format_number(x, 1)
FROM VALUES (0.5D, 1), (-0.05D, -3), (0D, NULL), (double('inf'), 1), (0.95D, 1), (1e-7D, 1) t(x, i)
