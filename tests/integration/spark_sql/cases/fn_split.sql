-- grouped-aggregates
SELECT item, count(DISTINCT person, qty), count_if(qty > 2), sum(price), avg(price), avg(qty), avg(DISTINCT price), sum(cast(price AS decimal(38, 2))), min(double(price)), max(array(qty, id)),
  min_by(tags, struct(price, id)), max_by(sold, id), first(item), last(item, true), sort_array(collect_list(qty)), sort_array(collect_set(tags)), median(price), percentile(qty, array(0.1, 0.9)),
  percentile_approx(price, 0.5), mode(qty, true), stddev(price), skewness(qty), kurtosis(DISTINCT qty), corr(qty, price), regr_slope(price, id), bool_or(qty = 0), bit_xor(id),
   var_pop(price) FILTER (WHERE qty > 1)
FROM sales GROUP BY item
-- whole-table-aggregates
SELECT count(DISTINCT person, item), avg(price), max(double(price)), min_by(id, struct(sold, id)), sort_array(collect_set(item)), size(collect_list(tags)), median(qty), mode(item, true),
  variance(price), kurtosis(price), covar_pop(qty, price), stddev(DISTINCT qty),  first(id) FILTER (WHERE id = 77)
FROM sales
-- one-distinct-aggregate
SELECT item, sort_array(collect_list(DISTINCT qty)), stddev(DISTINCT qty), count(DISTINCT qty) FROM sales GROUP BY item
-- listing
SELECT item, listagg(string(person), ',') WITHIN GROUP (ORDER BY sold DESC, id) FROM sales GROUP BY item
-- empty-table
SELECT count(id), max_by(name, id), collect_list(name), median(id), stddev(id), first(name) FROM nothing
-- special-doubles
SELECT id % 3, min(x), max(x), count(DISTINCT x), max_by(id, struct(x, id)), size(collect_list(x)) FROM doubles GROUP BY 1
-- opposite-windows
SELECT id, lag(qty) OVER up, lag(qty) OVER down, lead(qty, 2) IGNORE NULLS OVER up, last(qty, true) OVER down, nth_value(qty, 2) OVER down, first(tags) OVER up, collect_list(qty) OVER (PARTITION BY item ORDER BY id DESC ROWS 2 PRECEDING),
  sum(price) OVER down, count(*) FILTER (WHERE qty > 1) OVER up, ntile(4) OVER down
FROM sales WINDOW up AS (PARTITION BY item ORDER BY id), down AS (PARTITION BY item ORDER BY id DESC)
-- scalars-and-lambdas
SELECT id, upper(item), lpad(id, 4, '0'), regexp_replace(tags, '\\s', '+'), date_format(sold, 'MMM d'), round(price / 3, 1), transform(split(tags, ' '), (tag, at) -> concat(item, at, tag)),
  map('item', item)['item'], struct(qty, price).price
FROM sales WHERE item LIKE 'p%' AND exists(split(tags, ' '), tag -> tag = 'a')
-- every-text
SELECT s, to_date(s), year(s), hour(s), length(s), initcap(s), trim(s), abs(s), split(s, '[-. ]'), hash(s), get_json_object(s, '$') FROM texts
-- every-double
SELECT x, round(x, 2), bround(x), string(ceil(x)), sign(x), ln(x), format_number(x, 3), format_string('%.3f %.2e', x, x), hash(x), pmod(x, 7) FROM doubles
-- tasks-draw-their-own-numbers
SELECT count(DISTINCT r), count(DISTINCT m), count(DISTINCT u) FROM (SELECT rand(1) AS r, monotonically_increasing_id() AS m, uuid() AS u FROM sales)
-- sums-beside-one-distinct-count
SELECT item, count(DISTINCT person), sum(price), sum(qty), min(sold), max(price) FROM sales GROUP BY item
-- wide-sums-beside-one-distinct-count
SELECT count(DISTINCT person), sum(cast(price AS decimal(38, 2))), sum(cast(price AS decimal(25, 2))) FROM sales
-- sums-of-shifted-values
SELECT sum(price + 1), sum(price + 2), sum(id + 1), sum(id + 2), sum(double(qty) + 1), sum(double(qty) + 2), sum(qty + 2147483647), sum(qty + 1) FROM sales
-- aggregates-of-no-match
SELECT id, (SELECT size(collect_list(qty)) FROM sales WHERE person = people.id * 3), (SELECT count_if(qty > 1) FROM sales WHERE person = people.id * 3) FROM people
