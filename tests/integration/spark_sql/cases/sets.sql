-- union-all
SELECT dept FROM people UNION ALL SELECT dept FROM depts UNION ALL SELECT NULL
-- union
SELECT dept FROM people UNION SELECT dept FROM depts UNION DISTINCT SELECT 77
-- mixed-unions
SELECT dept FROM people UNION SELECT dept FROM depts UNION ALL SELECT dept FROM depts
-- widening
SELECT 1, 1, 1, DATE '2020-03-01', NULL UNION ALL SELECT 2L, 2.5, 'x', TIMESTAMP
  '2020-03-01 12:00:00', array(1)
-- widening-in-order
SELECT 1 UNION ALL SELECT 2.5D UNION ALL SELECT 'x'
-- same-column-twice
SELECT id, id FROM people UNION ALL SELECT id, qty FROM sales
-- without-common-type
SELECT 1 UNION SELECT true
-- different-widths
SELECT 1 UNION SELECT 1, 2
-- intersect
SELECT dept FROM people INTERSECT SELECT dept FROM depts
-- intersect-all
SELECT qty FROM sales INTERSECT ALL SELECT dept FROM people
-- except
SELECT dept FROM people EXCEPT SELECT dept FROM depts
-- except-all
SELECT dept, 'x' FROM people EXCEPT ALL SELECT dept, 'x' FROM depts
-- minus
SELECT id FROM people MINUS SELECT person FROM sales
-- intersect-binds-tighter
SELECT 1 UNION SELECT 2 INTERSECT SELECT 3
-- from-the-left
SELECT 1 UNION ALL SELECT 2 EXCEPT SELECT 1 UNION ALL SELECT 2
-- sorted-and-limited
SELECT id AS n FROM people UNION ALL SELECT qty FROM sales ORDER BY n DESC, 1 LIMIT 5
-- limited-operands
(SELECT id FROM sales ORDER BY id LIMIT 2) UNION ALL (SELECT id FROM sales ORDER BY id DESC LIMIT
  2) ORDER BY id
-- with-nothing
SELECT id FROM nothing UNION ALL SELECT id FROM people EXCEPT SELECT id FROM nothing
-- filtered-union
SELECT k, count(*) FROM (SELECT 'p' k, id FROM people UNION ALL SELECT 's', id FROM sales) WHERE id
  > 20 GROUP BY k
-- union-of-aggregates
SELECT 'p', count(*) FROM people UNION ALL SELECT item, count(*) FROM sales GROUP BY item
-- union-joined
SELECT count(*) FROM (SELECT id FROM people UNION ALL SELECT qty FROM sales) u JOIN people USING
  (id)
-- constants-sorted
SELECT * FROM (SELECT 2 AS k, id FROM people UNION ALL SELECT 1, id FROM people) ORDER BY k, id DESC
