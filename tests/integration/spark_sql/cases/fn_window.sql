-- ranks
SELECT g, x, rank() OVER w, dense_rank() OVER w, percent_rank() OVER w, cume_dist() OVER w, row_number() OVER (PARTITION BY g ORDER BY x, id), ntile(4) OVER (ORDER BY id), ntile(9) OVER (PARTITION BY g ORDER BY id)
FROM VALUES (1, 1, 5), (2, 1, 5), (3, 1, NULL), (4, 1, 7), (5, 1, 9), (6, 2, 1) t(id, g, x) WINDOW w AS (PARTITION BY g ORDER BY x)
-- offsets
SELECT id, lag(x) OVER w, lead(x) OVER w, lag(x, 2, -1) OVER w, lead(x, -1) OVER w, lag(x, 0) OVER w, lead(x, 9, id) OVER w, lag(x) IGNORE NULLS OVER w, lead(x) IGNORE NULLS OVER w,
  lead(x, 2, 0) IGNORE NULLS OVER w, lag(x, 2) IGNORE NULLS OVER w, lag(x) OVER (ORDER BY id DESC), lead(x) IGNORE NULLS OVER (ORDER BY id DESC), lag(array(x)) OVER w, lag(string(x), 1, 0) OVER (PARTITION BY id % 2 ORDER BY id)
FROM VALUES (1, NULL), (2, 20), (3, NULL), (4, NULL), (5, 50), (6, 60), (7, NULL) t(id, x) WINDOW w AS (ORDER BY id)
-- values-in-the-frame
SELECT id, first(x) OVER w, first(x, true) OVER w, last(x) OVER w, last_value(x) IGNORE NULLS OVER w, nth_value(x, 2) OVER w, nth_value(x, 2) IGNORE NULLS OVER w, last(x, true) OVER (ORDER BY id DESC),
  first_value(x, true) OVER (ORDER BY id ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING), last(x) OVER (ORDER BY id ROWS BETWEEN 3 PRECEDING AND 2 PRECEDING),
  first(struct(x)) OVER (ORDER BY id RANGE BETWEEN 1 FOLLOWING AND 2 FOLLOWING), any_value(x, true) OVER (PARTITION BY id DIV 3)
FROM VALUES (1, NULL), (2, 20), (3, NULL), (4, NULL), (5, 50), (7, 70), (10, NULL) t(id, x) WINDOW w AS (ORDER BY id)
-- sliding-aggregates
SELECT id, count(x) OVER w, count(*) OVER w, sum(x) OVER w, sum(x * 1.5) OVER w, sum(double(x)) OVER w, avg(x) OVER w, avg(x * 1.5) OVER w, min(x) OVER w, max(string(x)) OVER w, max(double(x)) OVER w,
  collect_list(x) OVER w, sort_array(collect_set(x) OVER w), stddev(x) OVER w, corr(x, id) OVER w, max_by(id, x + id) OVER w, bool_or(x > 20) OVER w, bit_or(x) OVER w, count_if(x > 20) OVER w,
  percentile_approx(x, 0.5) OVER w, approx_count_distinct(x) OVER w, min(x > 20) OVER w, max(array(x)) OVER w
FROM VALUES (1, 10), (2, 20), (3, NULL), (4, NULL), (5, 50), (6, 50), (7, 5), (8, 1) t(id, x) WINDOW w AS (ORDER BY id ROWS BETWEEN 2 PRECEDING AND 1 PRECEDING)
-- sliding-sums-forget
SELECT id, sum(x) OVER w, avg(x) OVER w, max(x) OVER w
FROM VALUES (1, 1e20D), (2, 1D), (3, double('NaN')), (4, 2D), (5, 3D) t(id, x) WINDOW w AS (ORDER BY id ROWS BETWEEN 1 PRECEDING AND CURRENT ROW)
-- running-aggregates
SELECT id, collect_list(x) OVER (ORDER BY id), collect_list(x) OVER (ORDER BY id DESC), collect_list(id) OVER (ORDER BY id ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING), sum(x) OVER (ORDER BY x),
  avg(x) OVER (ORDER BY id RANGE BETWEEN 1 PRECEDING AND 1 FOLLOWING), min_by(id, x + id) OVER (ORDER BY id), median(x) OVER (), percentile(x, 0.25) OVER (PARTITION BY id % 2), var_pop(x) OVER (ORDER BY id), mode(x) OVER ()
FROM VALUES (1, 10), (2, NULL), (3, 30), (6, 30), (7, 5) t(id, x)
-- filtered-aggregates
SELECT id, count(*) FILTER (WHERE x > 10) OVER w, sum(x) FILTER (WHERE id != 3) OVER w, collect_list(id) FILTER (WHERE x > 5) OVER w, max_by(id, id) FILTER (WHERE x < 30) OVER w,
  last(x, true) FILTER (WHERE id < 3) OVER w
FROM VALUES (1, 10), (2, NULL), (3, 30), (6, 30), (7, 5) t(id, x) WINDOW w AS (ORDER BY id)
-- long-windows
SELECT sum(a), sum(b), sum(c), round(sum(d), 3), sum(e)
FROM (SELECT lag(id, 3) OVER w a, last(nullif(id % 5, 0), true) OVER w b, ntile(7) OVER w c, avg(id) OVER (PARTITION BY id % 2 ORDER BY id ROWS 20 PRECEDING) d, rank() OVER w e
  FROM range(10000) WINDOW w AS (PARTITION BY id % 2 ORDER BY id))
-- counters
SELECT at, counter_diff(n) OVER w, counter_diff(n * 1.5, timestamp(since)) OVER w
FROM VALUES (1, 10, 0), (2, 15, 0), (3, NULL, 5), (4, 20, 0), (5, 3, 0), (6, 9, 7), (7, 9, NULL), (8, 11, 9) t(at, n, since)
WINDOW w AS (ORDER BY at)
