-- group-by-a-column-called-all
SELECT count(*) AS n FROM (SELECT id % 2 AS `all` FROM people) GROUP BY all
-- group-by-an-alias-called-all
SELECT dept AS all, count(*) AS n FROM people GROUP BY all
-- order-by-an-alias-called-all
SELECT name, -id AS `all` FROM people ORDER BY all
-- order-by-an-unselected-column-called-all
SELECT name FROM (SELECT name, -id AS `all` FROM people) ORDER BY ALL DESC
-- all-among-other-keys
SELECT count(*) AS n FROM (SELECT id % 2 AS `all`, dept FROM people) GROUP BY all, dept
-- having-field-of-a-key
SELECT named_struct('n', 100) AS place FROM (SELECT named_struct('n', dept) AS place FROM people) GROUP BY place HAVING place.n > 2
-- having-element-of-a-key
SELECT array(100) AS ids FROM (SELECT array(dept) AS ids FROM people) GROUP BY ids HAVING ids[0] > 2
-- having-field-that-only-the-alias-has
SELECT named_struct('m', 1) AS place FROM (SELECT named_struct('n', dept) AS place FROM people) GROUP BY place HAVING place.m = 1
-- order-by-field-that-only-the-column-has
SELECT upper(place.name) AS place FROM (SELECT struct(id, name) AS place FROM people) ORDER BY place.id DESC
-- order-by-an-ambiguous-alias
SELECT name AS id, dept AS id FROM people ORDER BY id DESC
-- order-by-an-ambiguous-alias-alone
SELECT name AS a, dept AS a FROM people ORDER BY a
-- identifier-clause
SELECT IDENTIFIER('p.' || 'name') FROM IDENTIFIER('people') p WHERE IDENTIFIER('`id`') < 3
-- identifier-is-never-sql
SELECT IDENTIFIER('id + 1') FROM people
-- star-except-a-field
SELECT * EXCEPT (s.inner.b, id) FROM (SELECT id, named_struct('name', name, 'inner', named_struct('a', id, 'b', dept)) AS s FROM people)
-- star-except-a-field-of-null
SELECT * EXCEPT (s.b) FROM (SELECT if(dept > 2, named_struct('a', dept, 'b', title), NULL) AS s FROM depts)
-- star-of-an-outer-table
SELECT l.* FROM depts d, LATERAL (SELECT d.*) l
-- star-in-a-list
SELECT id FROM (SELECT id, dept, boss FROM people) WHERE 2 IN (*)
-- named-arguments
SELECT mask(name, lowerChar => '?') AS hidden, e.col FROM people, explode(collection => array(1)) e WHERE id < 3
-- unknown-named-argument
SELECT mask(name, lower => '?') FROM people
-- field-as-a-lateral-alias
SELECT s.n, n + 1 AS next FROM (SELECT named_struct('n', dept) AS s FROM depts)
-- field-of-void
SELECT v.a IS NULL AS a, v[0] IS NULL AS b FROM (SELECT NULL AS v)
-- having-a-number
SELECT dept FROM people GROUP BY dept HAVING count(*) - 6
-- group-by-a-map
SELECT m['a'] AS a, count(*) AS n FROM (SELECT if(id > 9, map('a', 1, 'b', dept), map('b', dept, 'a', 1)) AS m FROM people) GROUP BY m
-- group-by-maps-in-an-array
SELECT count(*) AS n FROM (SELECT array(if(id > 9, map(1, 0.0D, 2, 2), map(2, 2, 1, 0.0D))) AS m FROM people) GROUP BY m
-- distinct-maps
SELECT DISTINCT map('a', dept) FROM people
-- file-name
SELECT DISTINCT substring_index(input_file_name(), '/', -1) AS file FROM (SELECT dept FROM people WHERE id > 3 UNION ALL SELECT dept FROM depts)
-- file-name-in-a-filter-and-a-key
SELECT substring_index(input_file_name(), '/', -1) AS file, id FROM people WHERE input_file_name() LIKE 'file:///%' AND id < 3
-- file-name-without-a-file
SELECT input_file_name() AS file FROM range(1)
-- file-name-after-a-join
SELECT input_file_name() FROM people JOIN depts USING (dept)
