-- text-to-integers
SELECT id, CAST(s AS TINYINT), CAST(s AS SMALLINT), CAST(s AS INT), CAST(s AS BIGINT) FROM texts
-- text-to-floats
SELECT id, CAST(s AS DOUBLE), CAST(s AS FLOAT) FROM texts
-- text-to-decimals
SELECT id, CAST(s AS DECIMAL), CAST(s AS DECIMAL(4,2)), string(CAST(s AS DECIMAL(38,10))) FROM texts
-- text-to-boolean
SELECT id, CAST(s AS BOOLEAN) FROM texts
-- text-to-date
SELECT id, CAST(s AS DATE) FROM texts WHERE id NOT IN (19)
-- text-to-timestamp
SELECT id, CAST(s AS TIMESTAMP), CAST(s AS TIMESTAMP_NTZ) FROM texts
-- try-cast-text
SELECT id, try_cast(s AS INT), try_cast(s AS DOUBLE), try_cast(s AS BOOLEAN), try_cast(s AS DATE),
  try_cast(s AS DECIMAL(4,2)) FROM texts
-- blank-text
SELECT int(''), double(' '), date(''), boolean(''), decimal(''), int('\t7\n'),
  date(' 2020-03-01 '), timestamp('2020-03-01 '), timestamp('2020-03-01T')
-- five-digit-year
SELECT string(date('32768')), string(date('-0044-03-15')), string(date('0001-01-01')),
  string(timestamp('0099-01-01 01:02:03'))
-- double-to-integers
SELECT id, tinyint(x), smallint(x), int(x), bigint(x), boolean(x) FROM doubles
-- try-cast-double
SELECT id, try_cast(x AS TINYINT), try_cast(x AS INT), try_cast(x AS BIGINT) FROM doubles
-- double-to-text
SELECT id, string(x), string(x / 3) FROM doubles
-- float-to-text
SELECT id, string(float(x)) FROM doubles WHERE NOT abs(x) > 1e8
-- double-to-decimal
SELECT id, CAST(x AS DECIMAL(10,0)), CAST(x AS DECIMAL(12,3)), string(CAST(x AS DECIMAL(38,17))),
  string(CAST(float(x) AS DECIMAL(20,10))) FROM doubles
-- extreme-doubles-to-text
SELECT string(1e-300), string(1.7976931348623157e308), string(4.9e-324), string(123456789012D),
  string(100D), string(1.0E-3), string(0.1F + 0.2F)
-- narrowing-wraps
SELECT tinyint(id * 100), smallint(id * 20000), int(id * 3000000000), try_cast(id * 100 AS
  TINYINT), CAST(id * 50 AS DECIMAL(3,1)) FROM people WHERE id < 5
-- narrowed-column-compared
SELECT id FROM people WHERE tinyint(id * 100) = -56 OR string(id) = '07' OR int(salary) = 1000
-- decimal-to-others
SELECT int(price), double(price), float(price), string(price), boolean(price), CAST(price AS
  DECIMAL(3,1)), CAST(-price AS DECIMAL(2,0)), tinyint(price * 100), CAST(price AS DECIMAL(20,6))
  FROM sales WHERE id <= 15
-- decimal-to-text
SELECT string(0.00), string(0.0000001), string(CAST(0 AS DECIMAL(20,10))), string(-0.50),
  string(0.000001), int(12345678901.5), double(0.1234567890123456789012345)
-- boolean-to-others
SELECT int(id > 1), double(id > 1), string(id > 1), decimal(id > 1), boolean(id - 1), boolean(0.0)
  FROM people WHERE id < 3
-- timestamp-to-others
SELECT bigint(sold), int(sold), double(sold), date(sold), string(sold), CAST(sold AS
  DECIMAL(12,1)), CAST(sold AS TIMESTAMP_NTZ), smallint(sold) FROM sales WHERE id < 4
-- number-to-timestamp
SELECT timestamp(0), timestamp(1583020800), timestamp(1.5D), timestamp(-1.25),
  timestamp(double('NaN')), bigint(timestamp(-1.25))
-- date-to-others
SELECT timestamp(hired), string(hired), int(hired), CAST(hired AS TIMESTAMP_NTZ) FROM people WHERE
  id < 4
-- int-to-date
SELECT CAST(1 AS DATE)
-- binary
SELECT binary('é'), string(binary(name)), binary(id), binary(1Y), binary(-2L) FROM people WHERE id
  = 1
-- nested-to-text
SELECT string(array(1, NULL)), string(map('a', 1.50)), string(struct(1, 'x', NULL)),
  string(array(array(1e10), array())), string(array(DATE '2020-03-01'))
-- nested-elements
SELECT CAST(split(code, '[.]') AS ARRAY<INT>), CAST(map(id, code) AS MAP<STRING, DOUBLE>),
  CAST(struct(id, code) AS STRUCT<a: STRING, b INT>), CAST(array(array(code)) AS
  ARRAY<ARRAY<BIGINT>>) FROM people WHERE id < 9
-- array-to-int
SELECT CAST(array(1) AS INT)
-- text-to-array
SELECT CAST('1' AS ARRAY<INT>)
-- null-to-anything
SELECT CAST(NULL AS INT), CAST(NULL AS STRING), CAST(NULL AS DATE), CAST(NULL AS ARRAY<INT>),
  CAST(NULL AS MAP<STRING,INT>), CAST(NULL AS STRUCT<a:INT>), CAST(NULL AS DECIMAL(5,2))
-- type-spellings
SELECT CAST(1 AS integer), CAST(1 AS Long), CAST(1 AS short), CAST(1 AS byte), CAST(1 AS real),
  CAST(1 AS numeric(5)), CAST(1 AS dec), CAST('abcd' AS VARCHAR(2)), CAST('a' AS CHAR(3))
-- double-colon
SELECT '1'::int + 1, -'2'::double, id::string, 1.25::decimal(2,1), id::int < 3 FROM people WHERE id
  = 1
-- unknown-type
SELECT CAST(1 AS TEXT)
-- special-date-refused
SELECT date('today') IS NULL
