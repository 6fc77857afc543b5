-- by-alias
SELECT year(hired) AS y, count(*) FROM people GROUP BY y
-- by-position
SELECT dept, code IS NULL, max(id) FROM people GROUP BY 2, 1
-- by-all
SELECT dept, id % 2, 'x', sum(id) + dept FROM people GROUP BY ALL
-- by-all-without-keys
SELECT count(*) FROM nothing GROUP BY ALL
-- column-hides-alias
SELECT id % 2 AS dept, count(*) FROM people GROUP BY dept, id % 2
-- by-expression
SELECT (id % 3 + 1) * 2, upper(substr(name, 1, 1)), count(*) FROM people GROUP BY id % 3,
  substr(name, 1, 1)
-- by-constant
SELECT 'all' AS k, round(avg(id), 1) FROM people GROUP BY k
-- by-constant-of-nothing
SELECT 'all', count(*) FROM nothing GROUP BY 1
-- by-repeated-key
SELECT dept, p.dept, count(*) FROM people p GROUP BY dept, 1, p.dept
-- by-double
SELECT salary, salary + 1, count(*) FROM people GROUP BY salary
-- by-struct
SELECT struct(dept, id % 2) AS k, count(*) FROM people GROUP BY k
-- key-not-selected
SELECT count(*) FROM people GROUP BY dept
-- ungrouped-column
SELECT name, count(*) FROM people GROUP BY dept
-- ungrouped-without-keys
SELECT name, count(*) FROM people
-- by-aggregate
SELECT count(*) FROM people GROUP BY 1
-- nested-aggregate
SELECT max(count(*)) FROM people GROUP BY dept
-- aggregate-in-where
SELECT id FROM people WHERE count(*) > 1
-- of-nothing
SELECT count(*), sum(id), max(name), count(DISTINCT id), avg(id) FROM nothing
-- same-aggregate-by-types
SELECT sum(id), sum(double(id)), sum(CAST(id AS DECIMAL(5,1))), sum(id) + 1, max(id),
  max(string(id)) FROM people
-- distinct-aggregates
SELECT item, count(DISTINCT qty), sum(DISTINCT qty), count(DISTINCT person), count(*) FROM sales
  GROUP BY item
-- one-distinct-aggregate
SELECT item, count(DISTINCT tags) + 1 FROM sales GROUP BY item
-- one-distinct-expression
SELECT count(DISTINCT bigint(qty)) FROM sales
-- filtered-aggregates
SELECT item, count(*) FILTER (WHERE qty > 4), sum(qty) FILTER (WHERE price > 100), count(DISTINCT
  qty) FILTER (WHERE id > 60) FROM sales GROUP BY item
-- having-alias
SELECT dept, count(*) AS n FROM people GROUP BY dept HAVING n > 3
-- having-other-aggregate
SELECT dept FROM people GROUP BY dept HAVING max(salary) > 2500 AND dept < 9
-- having-alias-like-column
SELECT dept, sum(salary) AS salary FROM people GROUP BY dept HAVING salary > 6000 AND max(salary) <
  2900
-- having-key-hides-alias
SELECT dept + 10 AS dept FROM people GROUP BY dept HAVING dept < 3
-- having-key-expression
SELECT dept + 1 AS dept FROM people GROUP BY dept + 1 HAVING dept + 1 > 3
-- having-without-group
SELECT count(*) FROM people HAVING count(*) > 100
-- having-makes-one-group
SELECT 1 FROM people HAVING true
-- having-false-on-nothing
SELECT count(*) FROM nothing HAVING 1 = 0
-- having-ungrouped
SELECT dept FROM people GROUP BY dept HAVING id > 1
-- order-by-aggregate
SELECT dept FROM people GROUP BY dept ORDER BY sum(id) DESC, dept
-- order-by-key-expression
SELECT year(hired) AS y, count(*) FROM people GROUP BY year(hired) ORDER BY count(*), year(hired)
-- rollup
SELECT item, qty > 4 AS many, count(*), grouping(item), grouping_id() FROM sales GROUP BY ROLLUP
  (item, qty > 4)
-- cube
SELECT dept, code, sum(dept), grouping_id(dept, code) FROM people GROUP BY CUBE (dept, code)
-- with-rollup
SELECT dept, id % 2, count(*) FROM people GROUP BY dept, id % 2 WITH ROLLUP
-- with-cube
SELECT dept AS d, count(*) FROM people GROUP BY d WITH CUBE
-- grouping-sets
SELECT item, qty, count(DISTINCT person) FROM sales GROUP BY GROUPING SETS ((item), (qty), (item,
  qty), ())
-- repeated-sets
SELECT item, count(*) FROM sales GROUP BY GROUPING SETS (item, item, ())
-- sets-after-keys
SELECT item, qty, count(*), grouping_id() FROM sales GROUP BY qty, item GROUPING SETS ((item),
  (qty))
-- keys-and-rollup
SELECT item, qty, count(*), grouping_id() FROM sales GROUP BY item, ROLLUP (qty)
-- composite-rollup
SELECT item, qty, person, count(*) FROM sales WHERE id < 20 GROUP BY ROLLUP ((item, qty), person)
-- rollup-of-nothing
SELECT id, count(*) FROM nothing GROUP BY ROLLUP (id)
-- rollup-filtered-and-sorted
SELECT item, coalesce(item, 'all') AS label, sum(qty) AS n FROM sales GROUP BY ROLLUP (item) HAVING
  grouping(item) = 1 OR n > 100 ORDER BY label
-- filter-above-rollup
SELECT * FROM (SELECT dept, count(*) FROM people GROUP BY ROLLUP (dept)) WHERE dept IS NULL
-- grouping-without-sets
SELECT grouping(dept) FROM people GROUP BY dept
-- pivot
SELECT * FROM (SELECT item, qty, price FROM sales) PIVOT (sum(price) FOR item IN ('ink', 'pen' AS
  pens, 'none'))
-- pivot-counts
SELECT * FROM (SELECT dept, code FROM people) PIVOT (count(*) FOR code IN ('7', 'x', NULL))
-- pivot-several-aggregates
SELECT * FROM (SELECT item, qty, tags FROM sales) PIVOT (count(tags) n, max(tags) AS top FOR qty IN
  (1, 2 two))
-- pivot-of-expression
SELECT * FROM (SELECT item, qty, id FROM sales) PIVOT (min(id) + 1 FOR (item, qty) IN (('ink', 1)
  AS a, ('pen', 2) AS b))
-- pivot-after-join
SELECT * FROM (SELECT dept, id FROM people) p JOIN (SELECT dept, title FROM depts) d USING (dept)
  PIVOT (max(id) FOR title IN ('Sales', 'Legal'))
-- unpivot
SELECT * FROM (SELECT id, dept, boss FROM people) UNPIVOT (value FOR kind IN (dept, boss AS chief))
-- unpivot-with-nulls
SELECT * FROM (SELECT id, dept, salary FROM people) UNPIVOT INCLUDE NULLS (value FOR kind IN (dept,
  salary))
-- rollup-sorted-by-grouping
SELECT item, sum(qty) FROM sales GROUP BY ROLLUP (item) ORDER BY grouping(item), item
