-- label-of-a-total
SELECT * FROM (SELECT 'people' AS label, count(*) AS n FROM people UNION ALL SELECT 'depts', count(*) FROM depts)
WHERE label = 'depts'
-- label-of-a-filtered-total
SELECT * FROM (SELECT 1 AS part, max(id) AS top FROM people WHERE dept = 1 UNION ALL SELECT 2, max(id) FROM sales WHERE qty > 1)
WHERE part > 1 AND top > 0
-- constant-having
SELECT count(*) AS n FROM people HAVING 1 = 0
-- null-filter-on-a-total
SELECT * FROM (SELECT sum(qty) AS n, CAST(NULL AS boolean) AS keep FROM sales) WHERE keep
-- label-of-a-total-in-a-join
SELECT t.n, title FROM (SELECT 1 AS dept, count(*) AS n FROM people UNION ALL SELECT 2, count(*) FROM sales) t
JOIN depts d ON t.dept = d.dept WHERE d.dept = 2
-- random-filter-keeps-whole-groups
SELECT min(n) AS least FROM (SELECT * FROM (SELECT id % 100 AS k, count(*) AS n FROM range(1000) GROUP BY 1) WHERE rand() < 0.5)
-- random-filter-above-a-window
SELECT max(n) AS n FROM (SELECT * FROM (SELECT count(*) OVER () AS n FROM range(200)) WHERE rand() < 0.5)
-- filter-above-row-ids
SELECT * FROM (SELECT id, monotonically_increasing_id() AS position FROM range(0, 9, 1, 1)) WHERE id > 6
-- filter-above-seeded-values
SELECT * FROM (SELECT id, rand(7) AS r FROM range(0, 9, 1, 1)) WHERE id > 6
-- filter-above-a-seeded-filter
SELECT * FROM (SELECT id FROM range(0, 40, 1, 1) WHERE rand(3) < 0.5) WHERE id > 25
-- empty-set-of-no-rows
SELECT count(*) AS n, max(id) AS top, grouping_id() AS bits FROM nothing GROUP BY GROUPING SETS (())
-- two-empty-sets-of-no-rows
SELECT count(*) AS n FROM nothing GROUP BY GROUPING SETS ((), ())
-- rollup-of-no-rows
SELECT name, count(*) AS n FROM nothing GROUP BY ROLLUP (name)
-- listed-key-in-no-set
SELECT count(*) AS n FROM nothing GROUP BY name GROUPING SETS (())
-- swapped-operands
SELECT dept * 10 AS tens, count(*) AS n FROM people GROUP BY GROUPING SETS ((dept * 10), (10 * dept))
-- swapped-decimals
SELECT price + qty AS total, grouping(qty + price) AS g FROM sales WHERE id < 5 GROUP BY ROLLUP (qty + price, qty, price)
-- swapped-comparison
SELECT dept > 2 AS high, count(*) AS n FROM people GROUP BY CUBE (2 < dept, dept)
-- regrouped-sum
SELECT id + (dept + boss) AS total FROM people GROUP BY boss + id + dept
-- nested-grouping-sets
SELECT dept, boss, count(*) AS n FROM people WHERE id < 9 GROUP BY GROUPING SETS (ROLLUP (dept, boss), GROUPING SETS ((boss), ()))
-- window-before-explode-after-grouping
SELECT dept, explode(array(1, 2)) AS copy, count(*) OVER () AS depts, sum(count(*)) OVER () AS people FROM people GROUP BY dept
-- window-after-explode-without-grouping
SELECT explode(array(1, 2)) AS copy, count(*) OVER () AS n FROM depts
-- constant-in-left-join
SELECT count(title) AS n FROM people LEFT JOIN depts ON (40 IN (SELECT boss FROM people)) IS NULL
-- constant-not-in-full-join
SELECT count(*) AS n FROM people FULL JOIN depts ON (40 NOT IN (SELECT boss FROM people)) IS NULL
-- constant-in-right-join
SELECT count(id) AS n FROM people RIGHT JOIN depts ON (40 IN (SELECT boss FROM people)) IS NULL
-- constant-in-inner-join
SELECT count(*) AS n FROM people JOIN depts ON (40 IN (SELECT boss FROM people)) IS NULL
-- constant-in-beside-both-sides
SELECT count(*) AS n FROM people p JOIN depts d ON p.dept = d.dept OR (40 IN (SELECT boss FROM people)) IS NULL
-- constant-in-anti-join
SELECT count(*) AS n FROM people ANTI JOIN depts ON (40 IN (SELECT boss FROM people)) IS NULL
-- constant-in-filter
SELECT count(*) AS n FROM people WHERE (40 IN (SELECT boss FROM people)) IS NULL
-- deep-conditionals
SELECT id, coalesce(nullif(coalesce(nullif(coalesce(nullif(coalesce(nullif(coalesce(nullif(coalesce(nullif(
  code, 'x'), '1'), '1'), '2'), '12'), '3'), '3'), '4'), 7), '5'), '5'), '6') AS c FROM people
-- deep-branch-that-would-fail
SELECT if(id > 0, id, if(id > 1, 1, abs(if(id > 2, 2, abs(if(id > 3, 3, abs(if(id > 4, 4, abs(if(id > 5, 5, abs(
  if(id > 6, 6, abs(if(id > 7, 7, abs(if(id > 99, 8, int(raise_error('no'))))))))))))))))) ) AS n FROM people
-- constant-column-in-left-join
SELECT count(title) AS n FROM (SELECT 40 AS wanted) LEFT JOIN depts ON (wanted IN (SELECT boss FROM people)) IS NULL
-- aggregate-of-the-outer-query
SELECT dept FROM people p GROUP BY dept HAVING EXISTS (SELECT 1 FROM depts d WHERE d.budget > 9 * max(p.salary))
-- aggregate-of-both-queries
SELECT dept FROM people p GROUP BY dept HAVING EXISTS (SELECT max(d.dept + p.dept) FROM depts d)
