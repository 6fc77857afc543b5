-- counts
SELECT g, count(*), count(a), count(a, s), count(DISTINCT a), count(DISTINCT a, s), count(DISTINCT x), count(DISTINCT array(a)), count(NULL), count_if(a > 1), approx_count_distinct(s), regr_count(a, x),
  count(*) FILTER (WHERE a = 1), count(DISTINCT s) FILTER (WHERE a = 1)
FROM VALUES (1, 1, 'a', 0D), (1, 1, 'a', -0.0D), (1, 1, 'b', double('NaN')), (1, 2, NULL, double('NaN')), (2, NULL, NULL, NULL) t(g, a, s, x) GROUP BY g
-- sums-and-means
SELECT g, sum(a), sum(tinyint(a)), sum(d), sum(float(d)), sum(s), sum(DISTINCT a), sum(DISTINCT d), sum(cast(d AS decimal(35, 4))), avg(a), mean(d), avg(s), avg(DISTINCT a), avg(DISTINCT d),
  avg(cast(d AS decimal(36, 10))), try_sum(a), try_avg(a), sum(NULL), avg(d) FILTER (WHERE a = 1)
FROM VALUES (1, 1, 1.25, '1.5'), (1, 1, 1.25, 'x'), (1, 3, -4.51, ' 2 '), (2, NULL, NULL, NULL) t(g, a, d, s) GROUP BY g
-- sums-that-overflow
SELECT string(sum(a)), try_sum(a), sum(d) FROM VALUES (9223372036854775807L, 99999999999999999999999999999999999999), (1L, 99999999999999999999999999999999999999) t(a, d)
-- extremes
SELECT g, min(x), max(x), max(float(x)), min(s), max(s), max(x > 0), min(array(x, 1)), max(struct(s, x)), min(NULL), max(DISTINCT s), min_by(s, x), max_by(s, x), max_by(array(s), s), min_by(x, struct(s)),
  max_by(s, x) FILTER (WHERE x < 5)
FROM VALUES (1, 1D, 'b'), (1, double('NaN'), 'é'), (1, -2D, NULL), (1, NULL, 'A'), (2, double('-inf'), 'z'), (3, NULL, NULL) t(g, x, s) GROUP BY g
-- first-and-last
SELECT g, first(a), first(a, true), first_value(a) IGNORE NULLS, last(a), last(a, true), last_value(a), any_value(a, true), first(map('k', a)), last(a) FILTER (WHERE a < 3)
FROM VALUES (1, NULL), (1, 2), (1, 3), (1, NULL), (2, NULL), (3, 5) t(g, a) GROUP BY g
-- booleans-and-bits
SELECT g, bool_and(b), every(b), bool_or(b), any(b), some(b), bit_and(a), bit_or(a), bit_xor(a), bit_or(DISTINCT a)
FROM VALUES (1, true, 6), (1, false, 3), (1, NULL, 3), (2, true, -1), (3, NULL, NULL) t(g, b, a) GROUP BY g
-- collecting
SELECT g, sort_array(collect_list(a)), sort_array(array_agg(s)), sort_array(collect_set(a)), sort_array(collect_list(DISTINCT s)), sort_array(collect_set(struct(a, s))), collect_list(a) FILTER (WHERE a = 2),
  listagg(s, ', ') WITHIN GROUP (ORDER BY s DESC), listagg(string(a), '-') WITHIN GROUP (ORDER BY s NULLS LAST, a), length(listagg(s))
FROM VALUES (1, 1, 'b'), (1, 1, 'a'), (1, 2, 'b'), (1, NULL, 'é'), (1, 7, NULL), (2, NULL, NULL) t(g, a, s) GROUP BY g
-- distinct-listing
SELECT string_agg(DISTINCT s) WITHIN GROUP (ORDER BY s) FROM VALUES ('b'), ('a'), ('b'), (NULL) t(s)
-- percentiles
SELECT g, median(a), median(d), percentile(a, 0.3), percentile(d, array(0, 0.75, 1)), percentile(DISTINCT a, 0.5), percentile_cont(0.3) WITHIN GROUP (ORDER BY a DESC),
  percentile_disc(0.5) WITHIN GROUP (ORDER BY a), percentile_disc(0.25) WITHIN GROUP (ORDER BY a DESC), percentile_approx(a, 0.5), approx_percentile(d, array(0, 0.26, 1), 1000),
  percentile_approx(date_add(DATE '2020-01-01', a), 0.9), median(string(a)), mode(a), mode(d, true)
FROM VALUES (1, 1, 1.5), (1, 1, 2.5), (1, 4, 10.0), (1, 9, -3.0), (1, NULL, NULL), (2, 5, 5.0), (3, NULL, NULL) t(g, a, d) GROUP BY g
-- modes-in-order
SELECT mode() WITHIN GROUP (ORDER BY s), mode() WITHIN GROUP (ORDER BY s DESC) FROM VALUES ('a'), ('a'), ('c'), ('c'), ('b'), (NULL), (NULL), (NULL) t(s)
-- spread
SELECT g, stddev(x), std(x), stddev_samp(x), stddev_pop(x), variance(x), var_samp(x), var_pop(x), skewness(x), kurtosis(x), stddev(DISTINCT x), variance(string(x))
FROM VALUES (1, 1), (1, 1), (1, 4), (1, 10), (1, NULL), (2, 5), (3, NULL), (4, 2), (4, 2) t(g, x) GROUP BY g
-- two-variables
SELECT g, corr(y, x), covar_samp(y, x), covar_pop(y, x), regr_avgx(y, x), regr_avgy(y, x), regr_sxx(y, x), regr_syy(y, x), regr_sxy(y, x), regr_slope(y, x), regr_intercept(y, x), regr_r2(y, x)
FROM VALUES (1, 1, 2), (1, 2, 5), (1, 4, 6), (1, NULL, 9), (2, 5, 5), (3, NULL, 1), (4, 2, 1), (4, 2, 3), (5, 1, 7), (5, 3, 7) t(g, y, x) GROUP BY g
-- no-rows
SELECT count(*), count(DISTINCT a, a), sum(a), avg(a * 1.0), min(a), max(double(a)), first(a), min_by(a, a), collect_list(a), collect_set(a), median(a), percentile(a, array(0.5)), percentile_approx(a, 0.5), mode(a),
  stddev(a), corr(a, a), bool_and(a > 0), listagg(a), count_if(a > 0)
FROM VALUES (1), (2) t(a) WHERE a > 5
-- many-groups
SELECT count(*), sum(a), sum(b), sum(size(c)), sum(size(d)), sum(e), round(sum(f), 3), sum(h), sum(i), round(sum(j), 3)
FROM (SELECT min_by(id, -id) a, max_by(id % 7, id) b, collect_list(id) c, collect_set(id % 3) d, median(id) e, stddev(id) f, max(double(id)) h, first(id % 9001) i, var_pop(DISTINCT id % 4) j
  FROM range(30000) GROUP BY id % 9001)
-- one-large-group
SELECT size(collect_set(id % 5000)), percentile(id, 0.999), mode(id % 7 * (id % 2)), max_by(id, id * 7919 % 30011), skewness(id * id), corr(id, id % 1000) FROM range(30000)
-- distinct-maps
SELECT count(DISTINCT m), count(DISTINCT array(m), 1), size(collect_list(DISTINCT struct(m)))
FROM VALUES (map(1, 'a', 2, 'b')), (map(2, 'b', 1, 'a')), (map(1, 'b', 2, 'a')), (NULL) t(m)
-- several-by-a-key
SELECT dept, max_by(name, id, 2), min_by(boss, id, 3), bit_xor(DISTINCT id % 5), sort_array(collect_union(array(id % 3,
  NULL))), percentile(id, 0.3, id % 4), percentile(id, array(0.5, 1), 2), avg(timestamp(hired)) FROM people GROUP BY dept
-- histograms
SELECT histogram_numeric(n, 3), string(histogram_numeric(date_from_unix_date(n), 2)), histogram_numeric(n / 2, 4),
  histogram_numeric(n, 2) FILTER (WHERE n < 0) FROM VALUES (1), (2), (5), (9), (20), (21), (2), (NULL) t(n)
-- totals-of-vectors
SELECT vector_sum(v), vector_avg(v) FROM VALUES (array(1F, 2F)), (NULL), (array(9F, NULL)), (array(4F, 4F)) t(v)
-- commonest-map
SELECT mode(m) FROM VALUES (NULL), (map(2, 'b')), (map(2, 'b')) t(m)
-- a-distinct-map-is-sorted
SELECT map_keys(first(DISTINCT m)) FROM VALUES (map(2, 'b', 1, 'a')) t(m)
