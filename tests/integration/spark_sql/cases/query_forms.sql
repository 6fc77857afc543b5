-- values-alone
VALUES (1, 'a'), (2, 'b') AS t(n, s)
-- values-ordered
VALUES (1, 'a'), (2, 'b') t(n, s) ORDER BY n DESC LIMIT 1
-- values-without-parentheses
SELECT * FROM VALUES array(1), array(2, 1 + 2) AS t(a)
-- values-of-structs
SELECT * FROM VALUES struct(1, 'a'), (struct(2, 'b'))
-- values-of-named-structs
SELECT * FROM VALUES (named_struct('n', 1))
-- values-in-a-union
VALUES 1, 2 UNION VALUES 2, 3
-- table-in-a-subquery
SELECT count(*) AS n FROM people WHERE EXISTS (TABLE depts) AND dept IN (FROM depts SELECT dept WHERE budget > 100)
-- from-alone
FROM depts
-- column-called-values
SELECT (values), (values * 2) AS twice FROM (SELECT 3 AS values)
-- query-or-expression-in-parentheses
SELECT ((SELECT 1) + 2) AS a, ((SELECT 2) INTERSECT (SELECT 2)) AS b, 1 IN ((SELECT 1), 2) AS c
-- sample-rows
SELECT count(*) AS n FROM people TABLESAMPLE (7 ROWS)
-- sample-percent
SELECT id FROM (SELECT id FROM range(0, 60, 1, 1)) TABLESAMPLE (20 PERCENT) REPEATABLE (11) s WHERE s.id > 9
-- sample-bucket
SELECT id FROM (SELECT id FROM range(0, 30, 1, 1)) TABLESAMPLE (BUCKET 1 OUT OF 3) REPEATABLE (5)
-- sample-all-and-nothing
SELECT (SELECT count(*) FROM people TABLESAMPLE (100 PERCENT)) AS a, (SELECT count(*) FROM people TABLESAMPLE (0 PERCENT)) AS b
-- sample-too-much
SELECT * FROM people TABLESAMPLE (101 PERCENT)
-- unnest
SELECT * FROM UNNEST(array(1, 2), array('a'), CAST(NULL AS array<int>)) WITH ORDINALITY
-- unnest-lateral
SELECT id, tag, position FROM sales LEFT JOIN LATERAL UNNEST(split(tags, ' ')) WITH ORDINALITY t(tag, position) ON true WHERE id < 6
-- lateral-generator-with-condition
SELECT dept, n FROM depts LEFT JOIN LATERAL explode(array(dept, 2)) t(n) ON n > 2
-- pipe-of-everything
FROM people p |> WHERE salary > 2000 |> JOIN depts d USING (dept) |> EXTEND salary * 12 AS yearly
|> AGGREGATE max(yearly) AS top, count(*) AS n GROUP BY d.title |> ORDER BY top DESC, title |> LIMIT 3
-- pipe-set-and-drop
TABLE depts |> AS d |> SET title = upper(title), dept = dept + length(title) |> DROP budget
-- pipe-forgets-what-is-set
TABLE depts |> AS d |> SET title = upper(title) |> SELECT d.title
-- pipe-forgets-what-is-dropped
TABLE depts |> AS d |> DROP title |> SELECT d.title
-- pipe-aggregate-by-position
TABLE people |> AGGREGATE count(*) AS n GROUP BY 3
-- pipe-select-with-window
TABLE depts |> SELECT dept % 2 AS odd, count(*) OVER w AS n WINDOW w AS (PARTITION BY dept % 2)
-- pipe-sets
TABLE depts |> SELECT dept |> UNION ALL SELECT 9 |> EXCEPT (SELECT 1) |> WHERE dept <> 2
-- pipe-pivot
TABLE sales |> SELECT item, qty |> PIVOT (sum(qty) FOR item IN ('pen', 'ink')) |> UNPIVOT (total FOR item IN (pen, ink))
-- pipe-in-a-correlated-subquery
SELECT title, (FROM people p |> WHERE p.dept = d.dept |> AGGREGATE count(*)) AS n FROM depts d
-- short-pipe
FROM depts | WHERE dept | 1 = 3 | SELECT title
-- pipe-forgets-what-is-not-selected
TABLE depts |> SELECT title |> WHERE dept = 1
-- pipe-extend-with-an-aggregate
TABLE depts |> EXTEND max(dept)
-- recursion-down-a-tree
WITH RECURSIVE chain AS (
  SELECT id, 0 AS depth, array(name) AS path FROM people WHERE boss IS NULL
  UNION ALL SELECT /*+ BROADCAST(p) */ p.id, depth + 1, array_append(path, p.name) FROM people p JOIN chain c ON p.boss = c.id)
SELECT * FROM chain
-- recursion-filtered-outside
WITH RECURSIVE fib(a, b) AS (VALUES (0L, 1L) UNION ALL SELECT b, a + b FROM fib WHERE b < 200) SELECT b FROM fib WHERE a > 10
-- recursion-read-twice
WITH RECURSIVE t(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM t WHERE n < 4), u AS (SELECT * FROM t) SELECT t.n, u.n AS m FROM t JOIN u ON t.n = u.n + 1
-- recursion-with-a-subquery
WITH RECURSIVE t(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM t WHERE n < (SELECT max(dept) FROM depts) AND n IN (SELECT id FROM people)) SELECT * FROM t
-- recursion-from-no-rows
WITH RECURSIVE t AS (SELECT id FROM nothing UNION ALL SELECT id + 1 FROM t) SELECT count(*) AS n FROM t
-- recursion-ended-by-a-limit
WITH RECURSIVE t(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM t) SELECT * FROM t LIMIT 4
-- recursion-to-its-last-level
WITH RECURSIVE t(n) MAX RECURSION LEVEL 5 AS (SELECT 1 UNION ALL SELECT n + 1 FROM t WHERE n < 5) SELECT max(n) AS n FROM t
-- recursion-past-its-last-level
WITH RECURSIVE t(n) MAX RECURSION LEVEL 5 AS (SELECT 1 UNION ALL SELECT n + 1 FROM t WHERE n < 6) SELECT max(n) AS n FROM t
-- recursion-with-distinct
WITH RECURSIVE t(n) AS (SELECT 1 UNION SELECT n + 1 FROM t WHERE n < 3) SELECT * FROM t
-- recursion-that-widens
WITH RECURSIVE t(n) AS (SELECT 1 UNION ALL SELECT n + 1L FROM t WHERE n < 3) SELECT * FROM t
