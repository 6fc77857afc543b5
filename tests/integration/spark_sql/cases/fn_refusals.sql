-- too-few-arguments
SELECT lpad('a')
-- a-name-of-datafusion
SELECT string_to_array('a,b', ',')
-- wrong-type
SELECT year(5)
-- mixed-types
SELECT greatest(1, 'a')
-- days-as-bigint
SELECT date_add(DATE '2020-01-01', 1L)
-- scale-from-a-column
SELECT round(1.5, n) FROM VALUES (1) t(n)
-- distinct-in-a-scalar
SELECT abs(DISTINCT 1)
-- bad-regular-expression
SELECT s RLIKE '(' FROM VALUES ('a') t(s)
-- bad-regular-expression-in-a-column
SELECT 'a' RLIKE p FROM VALUES ('*a') t(p)
-- missing-group
SELECT regexp_extract(s, 'a') FROM VALUES ('a') t(s)
-- bad-replacement
SELECT regexp_replace(s, 'a', '$') FROM VALUES ('a') t(s)
-- bad-like-escape
SELECT s LIKE 'a\\b' FROM VALUES ('a') t(s)
-- week-based-year
SELECT date_format(d, 'YYYY') FROM VALUES (DATE '2020-01-01') t(d)
-- unknown-zone
SELECT from_utc_timestamp(t, 'Mars/Olympus') FROM VALUES ('2020-01-01') t(t)
-- element-zero
SELECT element_at(a, 0) FROM VALUES (array(1)) t(a)
-- part-zero
SELECT split_part(s, ',', 0) FROM VALUES ('a') t(s)
-- repeated-key
SELECT map(k, 1, 'a', 2) FROM VALUES ('a') t(k)
-- null-key
SELECT map(k, 1) FROM VALUES ('a'), (NULL) t(k)
-- step-away-from-the-end
SELECT sequence(1, n, -1) FROM VALUES (3) t(n)
-- endless-sequence
SELECT sequence(1L, n) FROM VALUES (9000000000000L) t(n)
-- raised-error
SELECT if(n > 1, raise_error('too many'), n) FROM VALUES (1), (2) t(n)
-- wrong-printf-type
SELECT format_string('%d', x) FROM VALUES (1.5D) t(x)
-- percentage-out-of-range
SELECT percentile(n, 50) FROM VALUES (1) t(n)
-- rank-without-order
SELECT rank() OVER () FROM VALUES (1) t(n)
-- lag-with-a-frame
SELECT lag(n) OVER (ORDER BY n ROWS BETWEEN 3 PRECEDING AND 1 FOLLOWING) FROM VALUES (1) t(n)
-- distinct-over-a-window
SELECT count(DISTINCT n) OVER (ORDER BY n) FROM VALUES (1) t(n)
-- number-that-does-not-fit-its-format
SELECT to_number(s, '999') FROM VALUES ('1,000') t(s)
-- number-format-with-a-late-dollar
SELECT to_char(1, '99$')
-- text-that-is-not-hexadecimal
SELECT to_binary(s) FROM VALUES ('xy') t(s)
-- wrong-key
SELECT aes_decrypt(aes_encrypt('a', '0000111122223333'), '0000111122224444')
-- comparator-that-gives-null
SELECT array_sort(a, (x, y) -> x - y) FROM VALUES (array(1, NULL)) t(a)
-- malformed-csv-fails-fast
SELECT from_csv(s, 'a INT', map('mode', 'FAILFAST')) FROM VALUES ('x') t(s)
-- malformed-json-fails-fast
SELECT from_json(s, 'a INT', map('mode', 'FAILFAST')) FROM VALUES ('{"a": "x"}') t(s)
-- unknown-option-refused
SELECT to_json(struct(1), map('colour', 'red'))
-- vectors-of-two-lengths
SELECT vector_l2_distance(a, array(1F)) FROM VALUES (array(1F, 2F)) t(a)
-- negative-counter
SELECT counter_diff(n) OVER (ORDER BY n) FROM VALUES (-1) t(n)
-- far-year-refused
SELECT make_date(y, 1, 1) FROM VALUES (500000) t(y)
