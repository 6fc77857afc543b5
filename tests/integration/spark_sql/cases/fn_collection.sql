-- making-arrays
SELECT array(a, 2.5), array(a, s), size(array()), array(array(a), NULL), array_repeat(s, a), array_repeat(array(a), 2), array(1, 2)
FROM VALUES (2, 'x'), (-1, NULL), (NULL, 'é') t(a, s)
-- sequences
SELECT sequence(1, n), sequence(0L, n * 2, n), sequence(tinyint(n), tinyint(n)), sequence(DATE '2020-02-28', date_add(DATE '2020-02-28', n)),
  sequence(DATE '2020-01-31', add_months(DATE '2020-01-31', abs(n)), INTERVAL 1 MONTH), sequence(DATE '2020-01-01', date_add(DATE '2020-01-01', abs(n) * 5), INTERVAL 7 DAYS),
  sequence(TIMESTAMP '2020-01-01 00:00:00', timestampadd(DAY, abs(n), TIMESTAMP '2020-01-01 00:00:00'), INTERVAL 30 HOURS)
FROM VALUES (3), (-2), (1), (NULL) t(n)
-- sizes-and-elements
SELECT size(a), cardinality(a), array_size(a), a[0], a[n], get(a, n), element_at(a, n), try_element_at(a, n), slice(a, n, 2), slice(a, n, 0), array_insert(a, n, 9), size(NULL)
FROM VALUES (array(1, NULL, 3)), (array()), (NULL) t(a), VALUES (1), (2), (-1), (-5), (5), (NULL) u(n)
-- searching-arrays
SELECT array_contains(a, x), array_contains(a, 1.0), array_position(a, x), array_remove(a, x), array_append(a, x), array_prepend(a, x)
FROM VALUES (array(1, 3, 1)), (array(NULL, 3)), (array()), (NULL) t(a), VALUES (1), (3), (NULL) u(x)
-- ordering-arrays
SELECT sort_array(a), sort_array(a, false), array_sort(a), array_min(a), array_max(a), reverse(a), array_distinct(a), array_compact(a), array_join(a, '-'), array_join(a, '', '?')
FROM VALUES (array('b', NULL, 'é', 'B', 'b', NULL)), (array(NULL)), (array()), (NULL) t(a)
-- arrays-of-doubles-and-structs
SELECT sort_array(a), array_max(a), array_contains(a, double('NaN')), size(array_distinct(a)), sort_array(s, false), array_min(s), s.x, array_position(s, named_struct('x', 1, 'y', 'b'))
FROM VALUES (array(double('NaN'), 1D, double('-inf'), double('NaN')), array(named_struct('x', 2, 'y', 'a'), named_struct('x', 1, 'y', 'b'), NULL)), (NULL, NULL) t(a, s)
-- sets
SELECT array_union(a, b), array_intersect(a, b), array_except(a, b), arrays_overlap(a, b), concat(a, b), a || array(0.5), flatten(array(a, b)), arrays_zip(a, reverse(b))
FROM VALUES (array(1, 2, 2, NULL)), (array(4)), (array()), (NULL) t(a), VALUES (array(2, 3)), (array(NULL, 5)), (array()) u(b)
-- structs
SELECT struct(a, s), named_struct('p', a, 'q', array(s)), named_struct('p', a).P, named_struct('q', a), if(a > 1, struct(a, s), NULL).s, struct(a + 1, s AS t)['t'], struct(struct(a) AS i).i.a
FROM VALUES (1, 'x'), (2, NULL), (3, 'z') t(a, s)
-- maps
SELECT m, m['a'], m.b, m[k], element_at(m, k), try_element_at(m, 'z'), size(m), map_keys(m), map_values(m), map_entries(m), map_contains_key(m, k), map_concat(m, map('z', 0.5)),
  map_from_entries(map_entries(m)), map_from_arrays(map_keys(m), map_keys(m))
FROM VALUES (map('a', 1, 'b', NULL), 'b'), (map('é', 2), 'é'), (map('a', 3), NULL), (NULL, 'a') t(m, k)
-- making-maps
SELECT map(k, s, 0, 'zero'), map(1, 'one', 2, 'two')[k], map(1, 'one')[bigint(k)], size(map()), str_to_map(s), str_to_map(s, '[;,]', '=')
FROM VALUES (1, 'a:1,b:2:3,c'), (2, 'x=1;y='), (3, ''), (4, NULL) t(k, s)
-- lambdas
SELECT transform(a, x -> x * n), transform(a, (x, i) -> x + i), transform(a, x -> 'k'), filter(a, x -> x > n), filter(a, (x, i) -> i > 0), exists(a, x -> x > 2), forall(a, x -> x < 3),
  zip_with(a, array(10, 20), (x, y) -> x + y), transform(a, x -> transform(array(1, 2), y -> x * y + n)), transform(a, x -> coalesce(x, 0) + coalesce(x, 0))
FROM VALUES (array(1, 2, 3), 2), (array(1, NULL), 0), (array(), 1), (NULL, 1), (array(5), NULL) t(a, n)
-- folds
SELECT aggregate(a, 0, (total, x) -> total + x * n), reduce(a, '', (text, x) -> concat_ws('/', text, x)), aggregate(a, array(n), (seen, x) -> array_prepend(seen, x)), aggregate(a, n, (kept, x) -> kept)
FROM VALUES (array(1, 2, 3, 4), 2), (array(1, NULL), 0), (array(), 1), (NULL, 1), (array(5), NULL) t(a, n)
-- lambdas-on-constants
SELECT transform(array(1, 2), x -> x + 1), filter(split('a b  c', ' '), x -> x != ''), exists(array(), x -> true)
-- lambdas-on-maps
SELECT transform_keys(m, (k, v) -> upper(k)), transform_values(m, (k, v) -> concat(k, v)), map_filter(m, (k, v) -> v > 1)
FROM VALUES (map('a', 1, 'b', 2, 'c', NULL)), (NULL) t(m)
-- explode-arrays
SELECT id, explode(a) FROM VALUES (1, array(1, NULL)), (2, array()), (3, NULL) t(id, a)
-- explode-outer-maps
SELECT id, explode_outer(m) FROM VALUES (1, map('a', 1, 'b', NULL)), (3, NULL) t(id, m)
-- posexplode-arrays
SELECT id, posexplode(a) FROM VALUES (1, array('x', NULL, 'y')), (2, array()), (3, NULL) t(id, a)
-- posexplode-outer-maps
SELECT id, posexplode_outer(m) FROM VALUES (1, map('a', 1, 'b', 2)), (3, NULL) t(id, m)
-- inline-structs
SELECT id, inline(a) FROM VALUES (1, array(named_struct('x', 1, 'y', 'a'), NULL)), (2, NULL) t(id, a)
-- inline-outer-structs
SELECT id, inline_outer(a) FROM VALUES (1, array(named_struct('x', 1, 'y', 'a'))), (2, NULL) t(id, a)
-- stack-rows
SELECT id, stack(3, 'a', a, 'b', NULL, 'c') FROM VALUES (1, 10), (2, 20) t(id, a)
-- nulls-for-collections
SELECT array_append(array(n), NULL), array_append(array(n), 2L), sort_array(array(n, 0), true), array(NULL), array_repeat(NULL, n), map('a', NULL),
  array_contains(array(0D), -0.0D * n), array_distinct(array(0D, -0.0D * n)), array_remove(array(0D), -0.0D * n)
FROM VALUES (1) t(n)
-- sorting-by-a-lambda
SELECT array_sort(a, (x, y) -> nvl(length(x), 0) * n - nvl(length(y), 0) * n),
  transform(array(a), b -> array_sort(b, (x, y) -> if(x > y, -1, if(x < y, 1, 0)) * 0))
FROM VALUES (array('ccc', 'a', 'bb', NULL, 'd', 'ee', 'f'), 1), (array('x', 'yy', 'z'), -1), (array(), 1), (NULL, 1) t(a, n)
-- finishing-a-fold
SELECT aggregate(a, named_struct('n', 0, 'total', 0), (s, x) -> named_struct('n', s.n + 1, 'total',
  s.total + x), s -> s.total / s.n), reduce(a, 0, (s, x) -> s + x, s -> nvl(s, -1))
FROM VALUES (array(1, 2, 4)), (array(1, NULL)), (array()), (NULL) t(a)
-- zipping-maps
SELECT string(map_zip_with(a, b, (k, x, y) -> concat_ws('/', k, x, y))), size(map_concat())
FROM VALUES (map(2, 'a', 1, 'b'), map(3L, 1.5, 1L, NULL)), (map(), map(1L, 2.0)), (NULL, map()) t(a, b)
-- vectors
SELECT vector_inner_product(a, b), vector_l2_distance(a, b), vector_cosine_similarity(a, b), vector_norm(a),
  vector_norm(a, 1F), vector_normalize(a, float('inf'))
FROM VALUES (array(3F, -4F), array(1F, 2F)), (array(0F), array(1F)), (array(1F, NULL), array(1F, 1F)), (NULL, array(1F)) t(a, b)
-- seeded-draws
SELECT shuffle(array(1, 2, 3, 4, 5), 42), uuid(1), randstr(5, 0), uniform(10, 20, 0), uniform(10.0, 20, 1),
  uniform(1F, 2, 2), uniform(1.25, 20.5, 3), uniform(1, NULL, 3), sort_array(shuffle(array(2, 1)))
-- a-value-for-a-lambda
SELECT transform(a, n), filter(a, n > 1), aggregate(a, 0, n), zip_with(a, a, 'x'), transform_values(map(1, 2), n)
FROM VALUES (array(1, 2), 1), (array(3), 2), (NULL, 3) t(a, n)
-- void-arguments
SELECT v.a, v[0], sort_array(array(1), CAST(NULL AS BOOLEAN)), size(arrays_zip(array(1), v)), TIMESTAMP '2020-01-01' + v,
  DATE '2020-01-01' - v, CAST('2020-01-01' AS TIMESTAMP_NTZ(6)) FROM (SELECT NULL AS v)
-- a-fold-of-structs-goes-by-position
SELECT aggregate(a, named_struct('n', 0, 'total', 0), (s, x) -> struct(s.n + 1, s.total + x)), rank(a) OVER (ORDER BY a), X '0A'
FROM VALUES (array(1, 2)), (array(5)) t(a)
