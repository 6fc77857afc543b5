-- explode
SELECT id, explode(split(tags, ' ')) AS tag FROM sales WHERE id < 15
-- explode-outer
SELECT id, explode_outer(filter(split(tags, ' '), t -> t > 'b')) FROM sales WHERE id < 15
-- with-star
SELECT explode(array(1, NULL)), * FROM depts
-- posexplode
SELECT id, posexplode(split(tags, ' ')) AS (at, tag) FROM sales WHERE id < 15
-- map
SELECT explode(map('dept', dept, 'boss', boss)) FROM people WHERE id < 5
-- two-generators
SELECT explode(array(1, 2)) AS a, explode(array('x', 'y')) AS b
-- inside-expression
SELECT explode(array(1)) + 1
-- of-a-number
SELECT explode(1)
-- wrong-number-of-aliases
SELECT posexplode(array(1)) AS x
-- of-aggregate
SELECT dept, explode(array(min(id), max(id))) AS id FROM people GROUP BY dept
-- then-distinct-and-sorted
SELECT DISTINCT explode(split(tags, ' ')) AS tag FROM sales ORDER BY tag DESC
-- with-window
SELECT id, explode(array(1, 2)) AS n, count(*) OVER () FROM people WHERE id < 3
-- then-limited
SELECT count(*) FROM (SELECT explode(split(tags, ' ')) FROM sales LIMIT 130)
-- element-unused
SELECT count(*) FROM sales LATERAL VIEW explode(split(tags, ' ')) t AS tag
-- lateral-view
SELECT t.tag, count(*) FROM sales LATERAL VIEW explode(split(tags, ' ')) t AS tag WHERE tag <> 'a'
  AND qty > 2 GROUP BY t.tag
-- lateral-view-outer
SELECT * FROM sales LATERAL VIEW OUTER posexplode(split(tags, ' ')) t AS at, tag WHERE id < 15
-- lateral-view-default-names
SELECT id, col FROM people LATERAL VIEW explode(array(1, 2)) t WHERE id = 1
-- lateral-view-without-table
SELECT id, n FROM people LATERAL VIEW explode(array(1, 2)) AS n WHERE id = 1
-- lateral-view-then-order
SELECT col FROM depts LATERAL VIEW explode(array(dept)) t ORDER BY col LIMIT 3
-- two-lateral-views
SELECT a, b FROM depts LATERAL VIEW explode(array(array(dept), array(1, 2))) x AS a LATERAL VIEW
  explode(a) y AS b
-- lateral-view-after-join
SELECT d.dept, n FROM people JOIN depts d USING (dept) LATERAL VIEW explode(array(id, boss)) t AS n
-- structs
SELECT s.a, s.b FROM (SELECT explode(array(named_struct('a', 1, 'b', 'x'), named_struct('a', 2,
  'b', 'y'))) AS s) WHERE s.a > 1
-- inline
SELECT id, t.* FROM people LATERAL VIEW inline(array(struct(dept, name))) t WHERE id < 4
-- as-a-table
SELECT t.n FROM explode(array(1, 2)) AS t(n)
-- lateral-function
SELECT s.id, t.tag FROM sales s, LATERAL explode(split(s.tags, ' ')) AS t(tag) WHERE s.id < 9
