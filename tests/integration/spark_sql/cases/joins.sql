-- inner
SELECT p.id, d.title FROM people p INNER JOIN depts d ON p.dept = d.dept
-- left
SELECT p.id, d.title FROM people p LEFT OUTER JOIN depts d ON p.dept = d.dept AND p.id > 10 AND
  d.budget > 100
-- right
SELECT p.id, d.title FROM people p RIGHT JOIN depts d ON p.dept = d.dept AND p.id < d.dept * 4
-- full
SELECT p.id, d.title FROM people p FULL JOIN depts d ON p.dept = d.dept AND p.salary > d.budget
-- semi
SELECT * FROM people p LEFT SEMI JOIN sales s ON s.person = p.id AND s.qty > p.dept * 3
-- anti
SELECT * FROM people p ANTI JOIN sales s ON s.person = p.id AND s.qty > 5
-- semi-hides-right
SELECT s.id FROM people p SEMI JOIN sales s ON s.person = p.id
-- cross
SELECT count(*), sum(p.id * s.id) FROM people p CROSS JOIN sales s
-- cross-with-condition
SELECT count(*) FROM people p CROSS JOIN depts d ON p.dept = d.dept
-- without-condition
SELECT (SELECT count(*) FROM people JOIN depts), (SELECT count(*) FROM people LEFT JOIN nothing),
  (SELECT count(*) FROM people ANTI JOIN nothing), (SELECT count(*) FROM nothing FULL JOIN people)
-- using
SELECT * FROM people JOIN depts USING (dept)
-- using-left
SELECT dept, p.dept, d.dept, d.* FROM people p LEFT JOIN depts d USING (DEPT)
-- using-right
SELECT *, p.dept FROM people p RIGHT JOIN depts d USING (dept)
-- using-full
SELECT *, p.dept, d.dept FROM people p FULL JOIN depts d USING (dept) WHERE dept > 2 OR dept IS NULL
-- using-semi
SELECT * FROM people SEMI JOIN depts USING (dept)
-- using-twice
SELECT dept, count(*) FROM people a JOIN depts USING (dept) LEFT JOIN people b USING (dept) GROUP BY
  dept
-- using-different-types
SELECT * FROM (SELECT id FROM people) FULL JOIN (SELECT id FROM sales WHERE id % 20 = 0) USING (id)
-- using-unknown
SELECT * FROM people JOIN depts USING (id)
-- natural
SELECT * FROM people NATURAL JOIN depts
-- natural-left
SELECT * FROM depts NATURAL LEFT JOIN people
-- natural-without-shared
SELECT count(*) FROM depts NATURAL JOIN sales
-- self
SELECT a.name, b.name, c.name FROM people a JOIN people b ON a.boss = b.id LEFT JOIN people c ON
  b.boss = c.id
-- comma-with-where
SELECT title, sum(qty) FROM sales s, depts d, people p WHERE s.person = p.id AND p.dept = d.dept
  GROUP BY title
-- comma-binds-like-join
SELECT count(*) FROM people p, depts d RIGHT JOIN sales s ON s.person = p.id AND d.dept = p.dept
-- parenthesised
SELECT d.title, s.id FROM depts d LEFT JOIN (people p JOIN sales s ON s.person = p.id AND qty = 8)
  ON p.dept = d.dept
-- text-key-with-int
SELECT p.id, s.id FROM people p JOIN sales s ON p.code = s.id
-- expression-keys
SELECT p.id, s.id FROM people p JOIN sales s ON p.id * 2 = s.id + 1 AND year(s.sold) = 2020
-- null-safe
SELECT p.id, d.title FROM people p JOIN depts d ON p.dept <=> d.dept
-- null-safe-then-plain
SELECT count(*) FROM people p JOIN depts d ON p.dept <=> d.dept JOIN sales s ON s.person = p.boss
-- plain-then-null-safe
SELECT count(*) FROM people p JOIN sales s ON s.person = p.boss JOIN depts d ON p.dept IS NOT
  DISTINCT FROM d.dept
-- either-key
SELECT p.id, s.id FROM people p JOIN sales s ON s.id = p.id OR s.id = p.boss + 100
-- left-on-inequality
SELECT d.title, count(s.id) FROM depts d LEFT JOIN sales s ON s.qty > d.dept * 2 GROUP BY d.title
-- right-on-inequality
SELECT d.title, count(s.id) FROM sales s RIGHT JOIN depts d ON s.qty > d.dept * 2 GROUP BY d.title
-- full-on-inequality
SELECT count(*), count(s.id), count(d.title) FROM depts d FULL JOIN sales s ON s.qty > d.dept * 2
-- anti-on-inequality
SELECT title FROM depts d ANTI JOIN sales s ON s.qty > d.dept * 2
-- semi-on-inequality
SELECT title FROM depts d SEMI JOIN sales s ON s.qty > d.dept * 2
-- on-false
SELECT count(*), count(d.title) FROM people FULL JOIN depts d ON false
-- outer-then-is-null
SELECT p.id FROM people p LEFT JOIN sales s ON s.person = p.id WHERE s.id IS NULL
-- outer-then-coalesce
SELECT p.id FROM people p LEFT JOIN depts d ON p.dept = d.dept WHERE coalesce(d.budget, 0) < 100
-- constant-on-the-null-side
SELECT p.id, one FROM people p LEFT JOIN (SELECT dept, 1 AS one FROM depts) d ON p.dept = d.dept
-- field-on-the-null-side
SELECT p.id, d.s.a FROM people p LEFT JOIN (SELECT dept, named_struct('a', 1) AS s FROM depts) d ON
  p.dept = d.dept
-- with-nothing
SELECT p.id, n.name FROM people p LEFT JOIN nothing n USING (id)
-- subquery-in-on
SELECT p.id, d.title FROM people p LEFT JOIN depts d ON p.dept = d.dept AND d.budget > (SELECT
  min(salary) FROM people) AND p.id IN (SELECT person FROM sales)
-- array-keys
SELECT count(*) FROM sales a JOIN sales b ON split(a.tags, ' ') = split(b.tags, ' ')
-- hints
SELECT /*+ BROADCAST(d), MERGE(s) */ count(*) FROM people p JOIN depts d USING (dept) JOIN sales s
  ON s.person = p.id
-- hint-spellings
SELECT /*+ MAPJOIN(a) SHUFFLE_MERGE(b), shuffle_hash(c) SHUFFLE_REPLICATE_NL(`d`) */ /*+
  REPARTITION(3), COALESCE(1) */ count(*) FROM people a JOIN people b USING (id) JOIN people
  c USING (id) JOIN people d USING (id)
-- hint-on-kept-side
SELECT /*+ BROADCAST(d) */ d.title, count(p.id) FROM depts d LEFT JOIN people p USING (dept) GROUP BY
  1
-- hint-on-subquery
SELECT /*+ BROADCASTJOIN(t) */ count(*) FROM sales JOIN (SELECT id AS person FROM people) t USING
  (person)
-- unknown-hints
SELECT /*+ FAST(p), BROADCAST(nobody) */ count(*) FROM people p
-- lateral
SELECT p.id, t.n FROM people p, LATERAL (SELECT count(*) AS n FROM sales WHERE person = p.id) t
-- lateral-top-rows
SELECT p.id, t.id FROM people p LEFT JOIN LATERAL (SELECT id FROM sales WHERE person = p.id ORDER BY
  sold DESC LIMIT 2) t ON true
-- lateral-expression
SELECT id, twice FROM people, LATERAL (SELECT id * 2 AS twice)
