-- bytes-of-theta-sketches
SELECT n, theta_sketch_agg(if(id < n, id, NULL), 4), theta_sketch_estimate(theta_sketch_agg(if(id < n, id, NULL), 4))
FROM range(300), VALUES (0), (1), (3), (16), (17), (300) t(n) GROUP BY n
-- keys-of-each-type
SELECT theta_sketch_agg(name), theta_sketch_agg(repeat(name, 5)), theta_sketch_agg(id / 4), theta_sketch_agg(array(id, 1)),
  theta_sketch_agg(array(bigint(id))), theta_sketch_agg(''), count_min_sketch(id, 0.5D, 0.8D, 1),
  count_min_sketch(name, 0.3D, 0.9D, 7) FROM people
-- theta-sets
SELECT theta_union(a, b, 5), theta_intersection(a, b), theta_difference(a, b), theta_difference(b, b), theta_union(a, NULL)
FROM (SELECT theta_sketch_agg(id, 4) AS a, theta_sketch_agg(id * 2, 5) AS b FROM range(100))
-- theta-sets-of-groups
SELECT theta_union_agg(s), theta_intersection_agg(s), theta_sketch_estimate(theta_intersection_agg(s) FILTER (WHERE false))
FROM (SELECT theta_sketch_agg(id % 5) AS s FROM people GROUP BY id % 2)
-- tuples-of-doubles
SELECT tuple_sketch_estimate_double(a), tuple_sketch_theta_double(a), tuple_sketch_summary_double(a, 'max'),
  tuple_sketch_summary_double(tuple_union_double(a, b, 12, 'min')), tuple_sketch_summary_double(tuple_intersection_double(a, b)),
  tuple_sketch_summary_double(tuple_difference_double(b, a)), tuple_sketch_summary_double(tuple_union_theta_double(a, c), 'alwaysone'),
  tuple_sketch_summary_double(tuple_intersection_theta_double(a, c, 'max')), tuple_sketch_summary_double(tuple_difference_theta_double(a, c)), d
FROM (SELECT tuple_sketch_agg_double(id % 5, double(id)) AS a, tuple_sketch_agg_double(id % 7, double(id), 12, 'MAX') AS b,
  theta_sketch_agg(id % 3 * 4) AS c, tuple_sketch_agg_double(1, double(id), 4, 'min') AS d FROM people)
-- tuples-of-doubles-of-groups
SELECT tuple_sketch_summary_double(tuple_union_agg_double(s, 10, 'max')), tuple_sketch_summary_double(tuple_intersection_agg_double(s))
FROM (SELECT tuple_sketch_agg_double(id % 5, double(id)) AS s FROM people GROUP BY id % 2)
-- tuples-of-integers
SELECT tuple_sketch_estimate_integer(a), tuple_sketch_theta_integer(a), tuple_sketch_summary_integer(a, 'max'),
  tuple_sketch_summary_integer(tuple_union_integer(a, b, 12, 'min')), tuple_sketch_summary_integer(tuple_intersection_integer(a, b)),
  tuple_sketch_summary_integer(tuple_difference_integer(b, a)), tuple_sketch_summary_integer(tuple_union_theta_integer(a, c), 'alwaysone'),
  tuple_sketch_summary_integer(tuple_intersection_theta_integer(a, c, 'max')), tuple_sketch_summary_integer(tuple_difference_theta_integer(a, c)), d
FROM (SELECT tuple_sketch_agg_integer(id % 5, int(id)) AS a, tuple_sketch_agg_integer(id % 7, int(id), 12, 'MAX') AS b,
  theta_sketch_agg(id % 3 * 4) AS c, tuple_sketch_agg_integer(1, int(id), 4, 'min') AS d FROM people)
-- tuples-of-integers-of-groups
SELECT tuple_sketch_summary_integer(tuple_union_agg_integer(s, 10, 'max')), tuple_sketch_summary_integer(tuple_intersection_agg_integer(s))
FROM (SELECT tuple_sketch_agg_integer(id % 5, int(id)) AS s FROM people GROUP BY id % 2)
-- bytes-that-are-no-sketch
SELECT theta_sketch_estimate(binary(name)) FROM people
