-- keywords-as-aliases
SELECT id order, name group, dept AS select, salary end, hired date, code first, boss limit FROM
  people WHERE id = 1
-- keywords-as-columns
SELECT year, count, date, user, value, top, position, left, first, rows, values, filter, end,
  order, group, timestamp, offset, range, current FROM (SELECT 1 year, 2 count, 3 date, 4 user, 5
  value, 6 top, 7 position, 8 AS left, 9 first, 10 rows, 11 AS values, 12 AS filter, 13 AS end, 14
  AS order, 15 AS group, 16 timestamp, 17 AS offset, 18 range, 19 current)
-- keywords-as-tables
SELECT start.id, format.title, order.id FROM people start JOIN depts format USING (dept) JOIN
  people AS order ON order.id = start.boss
-- backticks
SELECT `a b`.`x``y`, `a.b`, `#` FROM (SELECT 1 AS `x``y`, 2 AS `a.b`, 3 `#`) `a b`
-- quoted-alias
SELECT 1 AS "one"
-- star-except
SELECT * EXCEPT (NAME, code), p.* EXCEPT (id, name, dept, salary, hired) FROM people p WHERE id < 3
-- star-except-unknown
SELECT * EXCEPT (nope) FROM people
-- star-in-calls
SELECT struct(*), concat_ws('|', d.title, 'x'), array(n.*) FROM depts d, (SELECT 1 a, 2 b) n
-- count-of-table-star
SELECT count(DISTINCT *) FROM depts
-- lateral-alias
SELECT id * 2 AS twice, twice + 1 AS odd, odd * twice AS product FROM people WHERE id < 4
-- column-hides-lateral-alias
SELECT id * 10 AS id, id + 1 AS next FROM people WHERE id < 4
-- lateral-alias-of-aggregate
SELECT dept, sum(salary) AS total, count(*) AS n, total / n AS mean FROM people GROUP BY dept
-- lateral-alias-of-window
SELECT id, row_number() OVER (ORDER BY id DESC) AS r, r * 2 AS twice FROM people
-- alias-in-where
SELECT id * 2 AS twice FROM people WHERE twice > 4
-- alias-before-definition
SELECT twice + 1, id * 2 AS twice FROM people
-- ambiguous-column
SELECT dept FROM people, depts
-- ambiguous-alias
SELECT a FROM (SELECT 1 a, 2 a)
-- same-column-twice
SELECT id FROM (SELECT id, id FROM people) WHERE id < 3
-- table-name-after-alias
SELECT people.id FROM people p
-- inner-qualifier-is-gone
SELECT p.id FROM (SELECT p.id FROM people p)
-- distinct
SELECT DISTINCT dept, code IS NULL FROM people
-- distinct-floats
SELECT DISTINCT x * 0 FROM doubles
-- distinct-arrays
SELECT DISTINCT split(tags, ' ') FROM sales
-- distinct-constant
SELECT DISTINCT 1, NULL FROM people
-- distinct-of-nothing
SELECT DISTINCT 1 FROM nothing
-- distinct-maps
SELECT DISTINCT map(1, dept) FROM people
-- select-all
SELECT ALL dept FROM people
-- no-from
SELECT 1 WHERE 1 = 0
-- nulls-first-ascending
SELECT dept, id FROM people ORDER BY dept, id DESC
-- nulls-last-descending
SELECT dept, id FROM people ORDER BY dept DESC, 2
-- explicit-null-order
SELECT id FROM people ORDER BY dept NULLS LAST, salary DESC NULLS FIRST, id
-- order-by-alias-first
SELECT -id AS id FROM people ORDER BY id
-- order-by-qualified
SELECT -id AS id FROM people ORDER BY people.id
-- order-by-expression-of-alias
SELECT id % 7 AS r, name FROM people ORDER BY r * 100 + id DESC
-- order-by-constant
SELECT id, 5 AS five FROM people ORDER BY five, 'x', 1 + 1, id DESC
-- order-by-all
SELECT dept, name FROM people ORDER BY ALL DESC
-- order-by-bad-position
SELECT id FROM people ORDER BY 2
-- order-by-subquery
SELECT id FROM people ORDER BY abs(id - (SELECT avg(id) FROM people)), id
-- order-by-array
SELECT id FROM sales ORDER BY split(tags, ' ') DESC, id
-- order-by-aggregate-ungrouped
SELECT id FROM people ORDER BY count(*)
-- distinct-order-by-expression
SELECT DISTINCT dept + 1 AS d FROM people ORDER BY d * -1
-- distinct-order-by-source
SELECT DISTINCT p.dept FROM people p ORDER BY p.dept DESC
-- distinct-order-by-missing
SELECT DISTINCT dept FROM people ORDER BY id
-- limit-and-offset
SELECT id FROM sales ORDER BY id DESC LIMIT 4 OFFSET 3
-- offset-alone
SELECT id FROM people ORDER BY id OFFSET 27
-- limit-expression
SELECT id FROM people ORDER BY id LIMIT 1 + 1
-- limit-all-and-zero
SELECT (SELECT count(*) FROM (SELECT * FROM sales LIMIT ALL)), (SELECT count(*) FROM (SELECT * FROM
  sales LIMIT 0))
-- limit-without-order
SELECT count(*), count(DISTINCT id) FROM (SELECT id FROM sales LIMIT 50)
-- negative-limit
SELECT id FROM people LIMIT -1
-- limit-then-filter
SELECT id FROM (SELECT id FROM sales ORDER BY id LIMIT 10) WHERE id % 2 = 0
-- limit-over-values-then-join
SELECT count(*) FROM (SELECT * FROM VALUES (1), (2), (3) LIMIT 2) CROSS JOIN people
-- subquery-ordered
SELECT id, upper(item) FROM (SELECT * FROM sales ORDER BY price DESC, id) WHERE qty > 5
-- subquery-limited-ordered
SELECT id FROM (SELECT * FROM sales ORDER BY price DESC, id) LIMIT 7
-- cte-ordered
WITH s AS (SELECT id FROM sales ORDER BY sold) SELECT id + 1 AS n FROM s
-- collected-in-order
SELECT collect_list(id), first(id), last(id) FROM (SELECT id FROM sales ORDER BY sold)
-- collected-in-order-by-group
SELECT item, collect_list(id), first(qty), last(qty, true) FROM (SELECT * FROM sales ORDER BY sold
  DESC) GROUP BY item
-- sort-by
SELECT id FROM people DISTRIBUTE BY dept SORT BY id
-- cluster-by
SELECT id FROM people CLUSTER BY id
-- ctes
WITH a AS (SELECT id FROM people WHERE id < 5), b(n) AS (SELECT id * 2 FROM a) SELECT * FROM a JOIN
  b ON id = n
-- cte-hides-table
WITH people AS (SELECT id + 100 AS id FROM people) SELECT max(id) FROM people
-- nested-ctes
WITH t AS (SELECT 1 AS x) SELECT * FROM (WITH t AS (SELECT x + 1 AS x FROM t) SELECT * FROM t), t
-- cte-used-twice
WITH t AS (SELECT dept, count(*) n FROM people GROUP BY dept) SELECT a.dept, b.dept FROM t a JOIN t
  b ON a.n < b.n
-- cte-defined-twice
WITH t AS (SELECT 1), t AS (SELECT 2) SELECT * FROM t
-- cte-with-too-few-names
WITH t(a) AS (SELECT 1, 2) SELECT * FROM t
-- recursive-cte
WITH RECURSIVE t(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM t WHERE n < 3) SELECT * FROM t
-- values
SELECT * FROM VALUES (1, 'a', NULL), (2.5, NULL, NULL), (1 + 2, upper('c'), NULL) AS t(n, s, z)
-- values-alone
VALUES (1, array(1)), (2, array())
-- bare-values
SELECT * FROM VALUES 1, -2, NULL AS t(n)
-- values-of-mixed-types
SELECT * FROM VALUES (1), ('a')
-- values-of-mixed-lengths
SELECT * FROM VALUES (1), (1, 2)
-- range-ordered
SELECT id FROM range(5)
-- ranges
SELECT (SELECT sum(id) FROM range(3, 20000)), (SELECT sum(id) FROM range(10, 0, -3)), (SELECT
  count(*) FROM range(0)), (SELECT max(n) FROM range(0, 10, 4, 2) r(n))
-- range-joined
SELECT r.id, count(s.id) FROM range(12) r LEFT JOIN sales s ON s.qty = r.id GROUP BY r.id
-- range-in-union
SELECT id FROM range(3) UNION ALL SELECT id FROM sales UNION ALL SELECT id FROM range(2)
-- qualify
SELECT id, dept FROM people QUALIFY row_number() OVER (PARTITION BY dept ORDER BY id) = 1
-- not-a-query
DROP TABLE missing
