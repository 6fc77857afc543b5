-- several-distinct-arguments
SELECT item, count(DISTINCT person), count(DISTINCT qty), sum(DISTINCT qty), avg(DISTINCT price), count(DISTINCT qty) FILTER (WHERE id % 2 = 0), count(*), avg(qty), sum(price), max(double(price))
FROM sales GROUP BY item
-- distinct-beside-other-aggregates
SELECT item, count(DISTINCT person), median(qty), max_by(sold, id), sort_array(collect_set(qty)), var_pop(qty) FILTER (WHERE qty > 1), count(price) FROM sales GROUP BY item
-- one-distinct-argument-beside-totals
SELECT item, count(DISTINCT person), count(*), count(qty) FILTER (WHERE qty > 100), avg(qty), sum(price), sum(cast(price AS decimal(38, 2))), min(sold), bit_xor(id), bool_and(qty > 0) FROM sales GROUP BY item
-- distinct-of-no-rows
SELECT count(DISTINCT person), count(DISTINCT item), count(*), sum(qty), avg(qty), collect_list(qty), collect_set(item), median(qty), first(item) FROM sales WHERE id < 0
-- filter-on-key-above-distinct
SELECT * FROM (SELECT qty, count(DISTINCT person) AS people, count(DISTINCT item) AS items FROM sales GROUP BY qty) WHERE qty > 2 AND items > 1
-- distinct-floats
SELECT k, count(DISTINCT x), count(DISTINCT float(x)), sum(DISTINCT x), mode(x, true), percentile_approx(x, 0.9), median(x), max_by(n, x), min_by(n, x)
FROM VALUES (1, 1, 0D), (1, 2, double('-0.0')), (1, 3, 1D), (2, 4, double('NaN')), (2, 5, double('inf')), (2, 6, NULL), (2, 7, double('-inf')), (3, 8, NULL) AS t(k, n, x) GROUP BY k
HAVING k > 1
-- cube-in-two-steps
SELECT item, qty % 2, grouping_id(), count(*), count(price), sum(price), avg(price), avg(qty), min(sold), max(double(price)), sum(qty) FILTER (WHERE id > 50), count(*) FILTER (WHERE id < 0)
FROM sales GROUP BY CUBE (item, qty % 2)
-- rollup-of-rows
SELECT item, qty, sum(qty), median(price), count(DISTINCT person), count(DISTINCT sold), min_by(id, id) FROM sales GROUP BY ROLLUP (item, qty)
-- repeated-and-partial-grouping-sets
SELECT item, qty, count(*), max(item) FROM sales GROUP BY GROUPING SETS ((item), (item), (qty), ())
-- rollup-of-no-rows
SELECT item, count(*) FROM sales WHERE id < 0 GROUP BY ROLLUP (item)
-- keys-of-every-width
SELECT count(*), sum(n * n), count(a), count(b), max(c), min(d), max(e), max(f) FROM (
  SELECT nullif(tinyint(id % 3), 1) AS a, nullif(id % 5 * 4611686018427387904, 0) AS b, cast(id % 7 - 3 AS decimal(30, 1)) AS c, -id % 2 / 4 AS d, repeat('é', int(id % 11)) AS e, array(id % 2) AS f, count(*) AS n
  FROM range(5000) GROUP BY ALL)
-- values-that-repeat
SELECT id % 3 AS k, median(id % 17), percentile(id * id % 1009, array(0.9, 0.1, 0.5)), percentile_disc(0.3) WITHIN GROUP (ORDER BY id % 13 DESC), mode(id * id % 23, true), median(IF(id < 3000, 1, id)),
  sort_array(collect_set(date_add(DATE '2020-01-01', int(id % 5)))), size(collect_set(id % 2000))
FROM range(9000) GROUP BY 1
-- approximate-percentiles-of-one-task
SELECT percentile_approx(id * 7919 % 100003, array(0, 0.01, 0.5, 0.75, 0.99999)), percentile_approx(id * 7919 % 100003 / 8, 0.3, 100), percentile_approx(cast(id % 9973 AS decimal(25, 2)), array(0.5), 50)
FROM range(0, 120000, 1, 1)
-- picked-rows-are-replaced-often
SELECT id % 4 AS k, max_by(string(id), id), min_by(array(id), string(1000000 - id)), max_by(id, nullif(id, 29999)) FROM range(30000) GROUP BY 1
-- frames-of-rows
SELECT id, count(price) OVER w, sum(price) OVER w, sum(qty) OVER w, avg(qty) OVER w, sum(qty / 3) OVER w, min(item) OVER w, max(double(price)) OVER w, min(sold) OVER w, max(cast(price AS decimal(30, 2))) OVER w,
  first(qty) OVER w, last(price, true) OVER w, nth_value(price, 2) IGNORE NULLS OVER w, sum(qty) OVER later, max(qty) OVER later, last(qty) OVER later, count(*) OVER rest, min(price) OVER rest
FROM sales WHERE id < 70
WINDOW w AS (PARTITION BY id % 3 ORDER BY id ROWS BETWEEN 4 PRECEDING AND 1 PRECEDING), later AS (PARTITION BY id % 3 ORDER BY id ROWS BETWEEN 2 FOLLOWING AND 3 FOLLOWING),
  rest AS (PARTITION BY id % 3 ORDER BY id ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING)
-- frames-of-keys
SELECT id, sum(id) OVER up, count(*) OVER down, max(id) OVER down, sum(id) OVER days, count(*) OVER hours, ntile(4) OVER (ORDER BY id), ntile(100) OVER (ORDER BY id), percent_rank() OVER tied, cume_dist() OVER tied
FROM (SELECT id, nullif(id * 7 % 11, 3) AS k FROM range(40))
WINDOW up AS (PARTITION BY id % 2 ORDER BY k RANGE BETWEEN 2 PRECEDING AND 1 FOLLOWING), down AS (ORDER BY int(k) DESC NULLS FIRST RANGE BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING),
  days AS (ORDER BY date_add(DATE '2020-01-01', int(k)) NULLS LAST RANGE BETWEEN INTERVAL 2 DAYS PRECEDING AND CURRENT ROW),
  hours AS (ORDER BY timestamp_seconds(k * 40000) RANGE BETWEEN INTERVAL 30 HOURS PRECEDING AND INTERVAL 1 HOUR PRECEDING), tied AS (PARTITION BY id % 19 = 0 ORDER BY k)
-- frames-of-awkward-doubles
SELECT n, sum(x) OVER w, avg(x) OVER w, min(x) OVER w, max(x) OVER w, max(x) OVER (ORDER BY n), sum(9223372036854775807 - n) OVER w
FROM VALUES (1, 1e17), (2, 1D), (3, -1e17), (4, double('NaN')), (5, 0.1D), (6, NULL), (7, NULL), (8, double('inf')), (9, 0.2D), (10, 0.3D) AS t(n, x) WINDOW w AS (ORDER BY n ROWS 1 PRECEDING)
