-- precedence
SELECT 1 + 2 * 3, (1 + 2) * 3, -2 * 3, 10 - 4 - 3, 2 * 3 % 4, 7 DIV 2 * 2, 7 DIV 2 + 1, 1 + 7 DIV
  2, 100 / 10 / 5
-- bit-precedence
SELECT 1 | 2 & 3, 1 ^ 3 & 2, 1 | 1 ^ 1, 1 + 2 & 2, 1 << 2 + 1, ~1 + 1, -8 >> 1, -8 >>> 28, 6 & 3 = 2
-- logic-precedence
SELECT NOT 1 = 2, NOT true AND false, true OR true AND false, NOT NULL IS NULL, 1 = 1 IS NULL,
  !true, 1 IS DISTINCT FROM 2 AND false, 1 BETWEEN 0 AND 2 AND true
-- concatenation
SELECT 'a' || 1 || 2.50, 1 + 2 || 3, 'a' || NULL, array(1) || array(2), 'a' || 'b' = 'ab'
-- overflow-wraps
SELECT 2147483647 + id, -2147483648 - id, 65536 * 65536 * id, 9223372036854775807 + id, 127Y +
  tinyint(id), -(-2147483647 - id), - (-2147483648) FROM people WHERE id = 1
-- division
SELECT id, qty / 2, 7 / qty, qty DIV 2, 7 DIV qty, qty % 3, -7 % qty, 7.5D % qty, qty / 0, qty % 0,
  qty DIV 0 FROM sales WHERE id <= 25
-- division-extremes
SELECT -9223372036854775808 DIV -1, -2147483648 % -1, -2147483648 DIV -1, 5Y % 3Y, 5.5F % 2F, 1F /
  3F, -7 DIV 2, 7.9 DIV 2
-- division-by-floats
SELECT id, 1 / x, x / 2, x % 2, 5 % x, x * 0, x - x, -x FROM doubles
-- div-of-doubles
SELECT 7D DIV 2
-- numeric-types
SELECT 1Y + 1Y, 1Y + 1S, 1S + 1, 1 + 1L, 1L + 1F, 1F + 1D, 1F * 1F, 1 + 1.0, 1F + 1.0, 1D * 1.0, 1
  + NULL, NULL + NULL, NULL / 2, -NULL
-- text-in-arithmetic
SELECT id, code + 1, code * 2, code / 2, code % 5, -code, +code, code + code, code + 1.5 FROM people
-- boolean-arithmetic
SELECT true + 1
-- decimal-types
SELECT price + 1, price - qty, price * 2, price * qty, price / 3, price / qty, price % 2, price *
  price, price / price, price * 1.5, price + id, 100 * price, -price, price DIV 2 FROM sales WHERE
  id <= 20
-- decimal-literal-division
SELECT 1.0 / 3, 2 / 3.0, 10.00 / 4, 1.0 / 0, 100.0 * 7 / 9, CAST(1 AS BIGINT) / 3.0, 0.1 + 0.2, 1.5
  % 0.4, -1.5 % 0.4
-- percentage
SELECT item, count(*) * 100.0 / 120, round(100.0 * sum(qty) / count(*), 2), sum(price) / sum(qty)
  FROM sales GROUP BY item
-- wide-decimals
SELECT string(a * b), string(a / b), string(a + b), string(a - b), string(a % b), a * b, a / b FROM
  (SELECT CAST(price AS DECIMAL(38,18)) a, CAST(id / 7 AS DECIMAL(38,10)) b FROM sales WHERE id <=
  12)
-- decimal-overflow-is-null
SELECT a + a, a * a, string(a - 1), a / 0.1 FROM (SELECT 99999999999999999999999999999999999999 AS
  a)
-- bitwise
SELECT id & 6, id | 8L, id ^ 5, ~id, id & NULL, ~1Y, dept & 0, dept ^ dept FROM people WHERE id <=
  12
-- bitwise-on-doubles
SELECT 1.5D & 1
-- three-valued-logic
SELECT a, b, a AND b, a OR b, NOT a, a <=> b, a = b, a IS TRUE, a IS NOT FALSE, a IS UNKNOWN, a IS
  DISTINCT FROM b FROM VALUES (true), (false), (NULL) x(a), VALUES (true), (false), (NULL) y(b)
-- null-comparisons
SELECT NULL = NULL, NULL <=> NULL, 1 <=> NULL, NULL < 1, NULL AND false, NULL OR true, NOT NULL,
  NULL IS NULL
-- number-as-condition
SELECT * FROM people WHERE id
-- text-with-and
SELECT 'true' AND true
-- text-compared-with-int
SELECT id, code = 7, code > 12, code < 12.5, code = 12.7D, code >= 45L, code BETWEEN 7 AND 12, code
  = '7' FROM people
-- text-compared-with-others
SELECT 'true' = true, '1' = true, 'x' = true, '2020-03-01' = DATE '2020-03-01',
  '2020-03-01 12:00:00' = DATE '2020-03-01', TIMESTAMP '2020-03-01' < '2020-03-01 00:00:01', 'junk'
  < DATE '2020-03-01', '10' < '9', '3000000000' > 1
-- int-compared-with-text
SELECT id FROM people WHERE id = '07' OR id = '3.9' OR id > 'x'
-- date-compared
SELECT count_if(hired >= '2019-06-01'), count_if(hired < TIMESTAMP '2019-06-01 12:00:00'),
  count_if(hired BETWEEN '2019' AND '2020'), count_if(hired LIKE '2019%') FROM people
-- date-compared-with-int
SELECT hired > 2019 FROM people
-- boolean-equals-number
SELECT true = 1, false = 0, true = 2, true <> 1, true <=> 1.0
-- boolean-less-than-number
SELECT true < 2
-- mixed-numbers-compared
SELECT 1 = 1.0, 1.10 = 1.1, 0.1F = 0.1, 0.1D = 0.1, 16777217 = 16777216F, 9007199254740993 =
  9007199254740992D, 1L < 1.5
-- int-column-with-fraction
SELECT count_if(qty > 2.5), count_if(qty = 2.0), count_if(qty <= 2.5D), count_if(qty < 3000000000),
  count_if(price > 10), count_if(price >= 10.005) FROM sales
-- nan-and-zero
SELECT id, x = 0, x > 1e308, x = double('NaN'), x * 0 > 1, x - x = x * 0, x IN (0D, double('nan')),
  x < 0 FROM doubles
-- nan-in-where
SELECT id FROM doubles WHERE x > 1e308 OR x = 0
-- computed-nan-in-where
SELECT id FROM (SELECT id, x - x AS y FROM doubles) WHERE y > 1
-- nan-sorts-last
SELECT id FROM doubles ORDER BY x * 0, id
-- nan-groups-once
SELECT x * 0 AS y, count(*) FROM doubles GROUP BY y
-- nan-joins
SELECT a.id, b.id FROM doubles a JOIN doubles b ON a.x - a.x = b.x
-- in-list
SELECT id, dept IN (1, 2), dept NOT IN (1, 2), dept IN (1, NULL), dept NOT IN (1, NULL), dept IN
  (boss, 9), dept IN (1.0, 2.5), dept IN (NULL) FROM people
-- in-list-as-text
SELECT id, code IN (7, 12), id IN ('1', '02'), hired IN ('2019-1-1', DATE '2019-06-01') FROM people
-- in-lists-combined
SELECT id, dept IN (1, 2, 3, 4) AND dept IN (5, 6, 7, 8), dept IN (1, 2, 3, 4) AND dept NOT IN (1,
  2, 3, 4), dept NOT IN (1, 2, 3, 4) OR dept NOT IN (5, 6, 7, 8) FROM people
-- in-lists-negated-together
SELECT id FROM people WHERE NOT (dept IN (1, 2, 3, 4) AND dept IN (5, 6, 7, 8))
-- contradictions-keep-null
SELECT id, dept = 1 AND dept = 2, dept = dept, dept > 1 OR dept <= 1, dept <> dept, dept * 0, dept
  - dept FROM people
-- in-list-of-rows
SELECT id FROM people WHERE (dept, boss) IN ((1, 1), (2, 1), (2, 3))
-- like
SELECT name, name LIKE 'K%', name NOT LIKE '%a', name ILIKE 'k_l%', name RLIKE '^[KL]', name NOT
  REGEXP 'o$', 'a%' LIKE 'a#%' ESCAPE '#' FROM people
-- like-any
SELECT name, name LIKE ANY ('K%', '%o'), name LIKE ALL ('%a%', '%o'), name NOT LIKE ANY ('K%',
  '%o'), name NOT LIKE ALL ('K%', '%o'), name ILIKE SOME ('k%') FROM people
-- case
SELECT id, CASE dept WHEN 1 THEN 'one' WHEN 2 THEN 'two' END, CASE WHEN dept > 2 THEN salary WHEN
  dept = 1 THEN 0 ELSE NULL END, CASE WHEN id < 3 THEN 1 ELSE 'many' END, CASE code WHEN 7 THEN 1.5
  ELSE id END, CASE WHEN id > 1 THEN NULL END FROM people
-- case-of-booleans
SELECT id, CASE WHEN dept = 1 THEN true ELSE false END, CASE WHEN dept = 1 THEN false WHEN dept > 2
  THEN true END, CASE WHEN boolean(NULL) THEN 1 ELSE 2 END FROM people
-- case-without-common-type
SELECT CASE WHEN true THEN 1 ELSE false END
-- case-of-date-and-text
SELECT CASE WHEN id > 2 THEN hired ELSE 'never' END, CASE WHEN id > 2 THEN hired ELSE TIMESTAMP
  '2020-01-01 01:00:00' END FROM people WHERE id < 6
-- arrays-compared
SELECT array(1, 2) = array(1, 2), array(1, 2) < array(1, 3), array(1) < array(1, 0), array(1L) =
  array(1), array(1, NULL) = array(1, NULL), (1, 'a') < (1, 'b'), struct(1 AS a) = struct(1 AS b)
-- maps-compared
SELECT map(1, 2) = map(1, 2)
-- subscripts
SELECT array(1, 2)[0], array(1, 2)[5], map('a', 1)['a'], named_struct('a', array(7)).a[0], t.s.a,
  s.b[1], t.s.b[0], S.A FROM (SELECT named_struct('a', 1, 'b', array(2, 3)) AS s) t
-- special-call-syntax
SELECT substring('abcdef' FROM 2 FOR 3), substr('abcdef' FROM -2), trim(BOTH 'x' FROM 'xax'),
  trim(LEADING FROM ' a '), trim(TRAILING 'x' FROM 'xax'), trim('x' FROM 'xa'), position('c' IN
  'abc'), overlay('abcd' PLACING 'X' FROM 2 FOR 2), extract(YEAR FROM DATE '2020-03-01'),
  ceil(1.25, 1), left('abc', 1), right('abc', 1), exists(array(1), x -> x > 0)
-- lambdas
SELECT id, transform(array(1, 2), x -> x + id), filter(array(5, 6, 7), (x, i) -> i > 0),
  transform(array(1), id -> id * 10) FROM people WHERE id < 3
