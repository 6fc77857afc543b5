-- as-written
SELECT ID, p.Name, `dept`, (salary) FROM people p WHERE id = 1
-- literals
SELECT 1, 'a', 1.50, NULL, true, -1, 1L, DATE '2020-03-01'
-- operators
SELECT id + 1, id * 2 - 1, -id, id / 2, id % 2, id DIV 2, id = 1, id <> 1, id > 1 AND id < 3, NOT
  id = 1, name || 'x', id IS NULL, id IN (1, 2), name LIKE 'a%' FROM people WHERE id = 1
-- aggregates
SELECT count(*), COUNT(1), count(DISTINCT dept), SUM(id), avg(p.id), max(id + 1), round(avg(id),
  2), round(avg(id)), min(id) FILTER (WHERE id > 1) FROM people p
-- casts
SELECT CAST(id AS STRING), int(code), CAST(id + 1 AS DOUBLE), CAST('1' AS int), sum(CAST(id AS
  DOUBLE)) FROM people WHERE id = 1 GROUP BY id, code
-- functions
SELECT upper(name), year(hired), substring(name, 1, 2), coalesce(dept, 0), if(id > 1, 1, 0),
  split(name, 'a')[0], CASE WHEN id > 1 THEN 'a' ELSE 'b' END, floor(salary), concat(name, 'x')
  FROM people WHERE id = 1
-- fields
SELECT s.a, s.*, struct(s.a, 1, 2 AS c) AS t FROM (SELECT named_struct('a', 1, 'b', 2) AS s)
-- generators
SELECT posexplode(array(1))
-- values-and-range
SELECT * FROM range(1), VALUES (1, 2)
-- union
SELECT id AS a, 1 FROM people WHERE id = 1 UNION ALL SELECT 2 AS b, 3 AS c
-- repeated
SELECT id, id, id AS ID, * FROM people WHERE id = 1
-- named-by-text
SELECT `count(1)`, `(id + 1)` FROM (SELECT count(*), id + 1 FROM people WHERE id = 1 GROUP BY id)
