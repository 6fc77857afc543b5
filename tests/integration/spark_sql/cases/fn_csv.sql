-- time zone: Europe/Athens
-- cells
SELECT from_csv(s, 'a STRING, b STRING, c STRING'), from_csv(s, 'a STRING, b STRING', map('escape',
  '"', 'ignoreLeadingWhiteSpace', 'true', 'nullValue', 'x'))
FROM VALUES ('a,b,c'), ('"a,b", x ,""'), ('"a""b",c'), ('"a\\"b"'), (',,'), (''), ('"a"b,c"d'), ('a, "b"'),
  ('"open'), ('1,2,3,4'), ('"a" ,b'), (NULL) t(s)
-- types
SELECT s, from_csv(s, 'v INT', map('sep', ';')).v, from_csv(s, 'v DOUBLE', map('sep', ';')).v, from_csv(s, 'v DECIMAL(6, 1)', map('sep', ';')).v,
  from_csv(s, 'v BOOLEAN', map('sep', ';')).v, from_csv(s, 'v DATE', map('sep', ';')).v, from_csv(s, 'v TIMESTAMP', map('sep', ';')).v,
  from_csv(s, 'v TIMESTAMP_NTZ', map('sep', ';')).v
FROM VALUES ('1'), (' 1'), ('+1'), ('1.25'), ('1,000.5'), ('TRUE'), ('t'), ('Inf'), ('inf'), ('NaN'), ('1d'),
  ('2020-1-2'), ('2020-01-02T03:04:05Z'), ('2020-01-02 03:04'), ('3000000000') t(s)
-- formats-and-corrupt-records
SELECT string(from_csv(s, 'd DATE, _corrupt_record STRING, t TIMESTAMP', map('dateFormat', 'dd/MM/yyyy',
  'timestampformat', 'yyyyMMdd HH', 'delimiter', '\t', 'timeZone', 'UTC')))
FROM VALUES ('01/02/2020\t20200301 04'), ('2020-02-01\t20200301 04'), ('01/02/2020'), ('\t') t(s)
-- writing
SELECT to_csv(struct(s, 1)), to_csv(struct(1, s), map('quoteAll', 'true', 'nullValue', 'N', 'sep', '|')),
  to_csv(struct(s), map('escape', '"', 'ignoreTrailingWhiteSpace', 'false'))
FROM VALUES ('a'), ('a,b'), (' x '), (''), ('q"q'), ('b\\s'), ('b\\,s'), ('l\nn'), ('#a'), (NULL) t(s)
-- writing-types
SELECT to_csv(struct(1.0e10, 1.50, true, array(1, NULL, 2), map('a', 1, 'b', NULL), struct(NULL, 'a'), DATE
  '2020-01-01', TIMESTAMP '2020-01-01 01:02:03.4567', TIMESTAMP_NTZ '2020-01-01 01:02:03', INTERVAL 1
  DAY, array(DATE '2020-01-01'))), to_csv(struct(DATE '2020-01-02', array(DATE '2020-01-01')), map('dateFormat', 'd MMM yy'))
-- schemas
SELECT schema_of_csv('1,12345678901,123456789012345678901,1.5,1e3,true,2020-01-01,2020-01-01 01:02:03,,x, 1,2020-01,NaN,1.'),
  schema_of_csv('1|a', map('sep', '|')), from_csv('2,b', schema_of_csv('1,a'))
