-- integers
SELECT 1, -1, 2147483647, 2147483648, -2147483648, -2147483649, 9223372036854775807,
  -9223372036854775808, 007
-- beyond-bigint
SELECT string(9223372036854775808), 9223372036854775808 > 1
-- suffixes
SELECT 1Y, -128y, 1S, 1L, 1D, 1.5F, 1BD, 1.50bd, 1e2BD, 1.5e-3BD
-- decimals
SELECT 1.5, 0.05, .5, 5., 0.0, 100.00, -0.001, 00.10
-- exponents
SELECT 1e3, 1E-2, 1.5e+3, -2.e1
-- tinyint-out-of-range
SELECT 128Y
-- too-many-digits
SELECT 123456789012345678901234567890123456789
-- double-out-of-range
SELECT 1e999
-- escapes
SELECT 'a\nb', 'a\tb', 'it\'s', "say \"x\"", 'back\\slash', '\u00e9', '\101', 'a\%b\_c', '\d',
  '\U0001F600', '\uD83D\uDE00'
-- doubled-quotes
SELECT 'it''s', "a""b", 'a"b', "a'b"
-- adjacent-strings
SELECT 'a' 'b' "c" AS joined
-- raw-strings
SELECT r'\d+\n', R"a\" AS b
-- binary
SELECT X'0AFF', x'1', string(X'4869')
-- booleans-and-null
SELECT TRUE, false, NULL
-- dates
SELECT DATE '2020-03-01', date'2020-3', DATE '2020', TIMESTAMP '2020-03-01 14:30:05.25',
  TIMESTAMP_NTZ '2020-03-01T01:02', TIMESTAMP '2020-03-01 12:00:00+02:00'
-- bad-date
SELECT DATE '2020-02-30'
-- comments
SELECT /* one /* nested */ */ 1 -- the rest, with a ' quote
  + 2 AS three
-- unicode
SELECT 'Αθήνα' AS `πόλη`, length('😀')
-- semicolon
SELECT 1 AS one;
-- two-statements
SELECT 1; SELECT 2
-- minus-after-comparison
SELECT 1<-1, 1>-1, 1=-1, 5%-3, 2*-3, 1- -1, 1<>-1, 1!=-1, 1!>2, 1!<2
-- name-starting-with-digits
SELECT 2020_total FROM (SELECT 1 AS 2020_total)
