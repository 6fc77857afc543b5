-- Corners of coercion and syntax, and shapes that DataFusion's optimizer rewrites.
-- date-minus-null
SELECT hired - NULL FROM people WHERE id < 3
-- text-is-true
SELECT 'true' IS TRUE, 1 IS TRUE
-- dec-in
SELECT id FROM sales WHERE price IN (10, 12.5, 20.01, 3.333)
-- bigint-text
SELECT id FROM sales WHERE id = '5.0' OR id = '1e1'
-- between-text
SELECT count_if(code BETWEEN 7 AND '9') FROM people
-- case-text-dec
SELECT CASE WHEN id > 1 THEN 1.50 ELSE '2' END, CASE WHEN id > 1 THEN 1.5F ELSE 2.25 END, CASE WHEN
  id > 1 THEN 1L ELSE 1F END FROM people WHERE id < 3
-- union-dec
SELECT CAST(1 AS DECIMAL(38,0)) UNION ALL SELECT CAST(1.55 AS DECIMAL(38,10))
-- order-alias-expr
SELECT dept, sum(id) AS id FROM people GROUP BY dept ORDER BY id + 1 DESC
-- order-paren
SELECT id FROM people ORDER BY (1) DESC
-- group-1L
SELECT count(*) FROM people GROUP BY 1L
-- count-distinct-tuple
SELECT count(DISTINCT dept, boss), count(DISTINCT (dept, boss)) FROM people
-- having-agg-alias
SELECT dept, count(*) c FROM people GROUP BY dept HAVING max(id) > c
-- paren-order-refused
(SELECT name FROM people) ORDER BY id
-- paren-table
SELECT count(*) FROM (people)
-- paren-union-sub
SELECT count(*) FROM ((SELECT id FROM people) UNION (SELECT id FROM sales)) t
-- scalar-paren-union
SELECT ((SELECT 1) UNION (SELECT 1))
-- table-stmt
TABLE depts
-- from-first
FROM depts SELECT title
-- view-col
SELECT t.id FROM (SELECT * FROM people p JOIN depts d USING (dept)) t WHERE t.dept = 1
-- full-using-order
SELECT dept FROM people p FULL JOIN depts d USING (dept) ORDER BY p.dept, d.dept
-- window-distribute-refused
SELECT id, rank() OVER (DISTRIBUTE BY dept SORT BY id) FROM people
-- range-desc-nulls
SELECT id, count(*) OVER (ORDER BY dept DESC NULLS FIRST RANGE BETWEEN 1 PRECEDING AND 1
  PRECEDING), count(*) OVER (ORDER BY dept NULLS LAST RANGE BETWEEN UNBOUNDED PRECEDING AND 1
  FOLLOWING) FROM people
-- range-frac
SELECT id, count(*) OVER (ORDER BY id RANGE BETWEEN 1.5 PRECEDING AND CURRENT ROW) FROM people
-- range-ts-long
SELECT id, count(*) OVER (ORDER BY bigint(sold) RANGE BETWEEN 86400 * 7 PRECEDING AND CURRENT ROW)
  FROM sales
-- range-nan
SELECT id, count(*) OVER (ORDER BY x RANGE BETWEEN 1 PRECEDING AND 1 FOLLOWING) FROM doubles
-- window-order-bool
SELECT id, count(*) OVER (ORDER BY dept > 1) FROM people
-- window-part-array
SELECT id, count(*) OVER (PARTITION BY split(tags, ' ')) FROM sales
-- neg-overflow-order
SELECT id FROM (SELECT id FROM people ORDER BY id LIMIT 20) ORDER BY id + 2147483640
-- array-zero
SELECT count(*) FROM (SELECT DISTINCT array(x * 0) FROM doubles)
-- array-nan
SELECT id, array(x - x) = array(double('nan')), struct(x * 0) > struct(1D) FROM doubles
-- array-null-sort-desc
SELECT struct(dept, id) a FROM people ORDER BY a DESC
-- group-null
SELECT NULL AS k, count(*) FROM people GROUP BY k
-- join-null-key
SELECT count(*) FROM (SELECT NULL AS k FROM people) a JOIN (SELECT NULL k FROM depts) b ON a.k <=>
  b.k
-- group-interval
SELECT hired - DATE '2019-01-01' AS d, count(*) FROM people GROUP BY d
-- join-struct
SELECT count(*) FROM people a JOIN people b ON (a.dept, a.boss) = (b.dept, b.boss)
-- in-struct-col
SELECT id FROM people WHERE struct(dept AS a) IN (struct(1 AS a), struct(2 AS a), struct(3 AS a),
  struct(4 AS a))
-- in-dates
SELECT count(*) FROM sales WHERE date(sold) IN ('2020-01-05', '2020-03-01', DATE '2020-06-01') OR
  sold IN (DATE '2020-01-01')
-- cast-ts-pushdown
SELECT count(*) FROM people WHERE CAST(hired AS STRING) > '2019-5'
-- dec-cast-cmp
SELECT count_if(double(price) = 10.5), count_if(price > 1e1), count_if(qty = 2.50),
  count_if(bigint(qty) > 5000000000), count_if(double(id) > 2.5) FROM sales
-- float-cmp
SELECT count_if(float(id) = 3), count_if(double(float(x)) = 0.1), count_if(float(x) = 0.1F) FROM
  doubles
-- limit-offset-nested
SELECT id FROM (SELECT id FROM sales ORDER BY id LIMIT 20 OFFSET 5) ORDER BY id DESC LIMIT 3 OFFSET
  2
-- limit-join
SELECT count(*) FROM (SELECT * FROM people p LEFT JOIN sales s ON s.person = p.id LIMIT 45)
-- limit-union
SELECT count(*) FROM (SELECT id FROM people UNION ALL SELECT id FROM sales LIMIT 100 OFFSET 10)
-- limit-distinct
SELECT count(*) FROM (SELECT DISTINCT qty FROM sales LIMIT 5)
-- topk-agg
SELECT item, max(qty) m FROM sales WHERE qty IS NULL OR item = 'ink' GROUP BY item ORDER BY m, item
  LIMIT 2
-- topk-agg-one
SELECT dept, max(salary) m FROM people WHERE id < 4 GROUP BY dept ORDER BY m LIMIT 1
-- topk-agg-nulls
SELECT max(salary) m FROM people GROUP BY id ORDER BY m DESC NULLS FIRST LIMIT 3
-- topk-distinct
SELECT DISTINCT dept FROM people ORDER BY dept LIMIT 2
-- unique-keys-union
SELECT dept, count(*) FROM (SELECT dept, count(*) n FROM people GROUP BY dept) a LEFT JOIN depts
  USING (dept) GROUP BY dept, n, title
-- unique-keys-outer
SELECT a.dept, b.title, count(*) FROM (SELECT dept FROM people WHERE dept < 2 OR dept IS NULL GROUP BY
  dept) a FULL JOIN depts b ON a.dept = b.dept GROUP BY a.dept, b.title
-- unique-keys-null-rows
SELECT count(*) FROM (SELECT DISTINCT a.dept, a.n FROM (SELECT dept, count(*) n FROM people WHERE
  dept < 2 OR dept IS NULL GROUP BY dept) a RIGHT JOIN depts b ON a.dept = b.dept)
-- unique-keys-explode
SELECT count(*) FROM (SELECT DISTINCT dept, e FROM (SELECT dept, explode(collect_list(id)) e FROM
  people GROUP BY dept))
-- unique-keys-explode-sort
SELECT dept, explode(array(max(id), min(id))) e FROM people GROUP BY dept ORDER BY dept, e
-- unique-keys-rollup
SELECT count(*) FROM (SELECT DISTINCT dept FROM (SELECT dept FROM people GROUP BY ROLLUP (dept)))
-- unique-keys-join-dup
SELECT count(*) FROM (SELECT DISTINCT a.dept FROM (SELECT dept FROM people GROUP BY dept) a JOIN
  people p ON p.dept = a.dept)
-- unique-keys-cross-sort
SELECT a.dept, p.id FROM (SELECT dept FROM people GROUP BY dept) a, people p WHERE p.id < 4 ORDER BY
  a.dept, p.id DESC
-- count-stats
SELECT count(*), count(n), max(n) FROM (SELECT * FROM VALUES (1), (NULL), (3) t(n) WHERE n > 1 OR n
  IS NULL)
-- values-limit-count
SELECT count(*) FROM (SELECT * FROM VALUES (1), (2), (3) LIMIT 5 OFFSET 1)
-- explode-outer-null
SELECT explode_outer(CAST(NULL AS ARRAY<INT>))
-- explode-empty
SELECT explode(array())
-- explode-filter-parent
SELECT id, e FROM (SELECT id, explode_outer(split(tags, ' ')) e FROM sales) WHERE e IS NULL AND id
  > 5
-- rand-filter
SELECT count(*) FROM (SELECT rand() r FROM sales) WHERE r < 0.5 AND r >= 0.5
-- rand-twice
SELECT count(*) FROM (SELECT r, r AS s, r + 0 AS t FROM (SELECT rand() r FROM sales)) WHERE r <> s
  OR r <> t
-- rand-order
SELECT count(*) FROM (SELECT id FROM sales ORDER BY rand() LIMIT 7)
-- numbered-in-order
SELECT id FROM (SELECT id, row_number() OVER (ORDER BY monotonically_increasing_id()) r FROM
  (SELECT id FROM sales ORDER BY sold)) WHERE r = 1
-- sub-having-sel
SELECT dept, (SELECT max(id) FROM people) - max(id) FROM people GROUP BY dept
-- scalar-unused-many
SELECT count(*) FROM (SELECT (SELECT id FROM people) FROM depts)
-- correlated-distinct
SELECT id, (SELECT DISTINCT person FROM sales WHERE person = p.id) FROM people p
-- correlated-left-join
SELECT id FROM people p WHERE EXISTS (SELECT 1 FROM sales s LEFT JOIN depts d ON d.dept = s.qty
  WHERE s.person = p.id AND d.title IS NULL)
-- correlated-float
SELECT id, (SELECT count(*) FROM doubles b WHERE b.x <= a.x) FROM doubles a
-- correlated-explode
SELECT id FROM sales s WHERE EXISTS (SELECT 1 FROM explode(split(s.tags, ' ')) WHERE col = 'a')
-- correlated-cte
SELECT id, (WITH t AS (SELECT qty FROM sales WHERE person = p.id) SELECT max(qty) FROM t) FROM
  people p
-- not-bang
SELECT id FROM people WHERE id NOT BETWEEN 2 AND 29 AND name NOT ILIKE 'x%'
-- range-unused
SELECT count(*), max(1) FROM range(3)
