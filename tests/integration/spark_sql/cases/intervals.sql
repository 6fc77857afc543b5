-- date-and-days
SELECT hired + 1, 1 + hired, hired - 30, hired + dept, hired + NULL FROM people WHERE id < 9
-- date-and-bigint
SELECT hired + 1L FROM people
-- date-and-intervals
SELECT hired + INTERVAL 1 DAY, hired - INTERVAL 2 WEEKS, hired + INTERVAL '1' MONTH, hired -
  INTERVAL 1 YEAR 2 MONTHS, hired + INTERVAL 36 HOURS, INTERVAL 1 DAY + hired, hired + INTERVAL
  '3 days', hired + INTERVAL '1-6' YEAR TO MONTH, hired + INTERVAL -1 DAY FROM people WHERE id < 9
-- month-ends
SELECT DATE '2020-01-31' + INTERVAL 1 MONTH, DATE '2020-02-29' + INTERVAL 1 YEAR, DATE '2020-03-31'
  - INTERVAL 1 MONTH
-- timestamp-and-intervals
SELECT sold + INTERVAL 90 MINUTES, sold - INTERVAL 1 DAY 2 HOURS, sold + INTERVAL 1.5 SECONDS, sold
  + INTERVAL 1 MONTH, sold + INTERVAL '1 02:03:04.5' DAY TO SECOND, sold + INTERVAL '-2:30' HOUR TO
  MINUTE, sold + INTERVAL 5 MILLISECONDS FROM sales WHERE id < 5
-- timestamp-and-number
SELECT sold + 1 FROM sales
-- text-and-interval
SELECT '2020-03-01' + INTERVAL 1 DAY, '2020-03-01 12:00:00' - INTERVAL 1 HOUR
-- date-differences
SELECT hired - DATE '2019-01-01', int(hired - DATE '2019-01-01'), hired - DATE '2019-01-01' >
  INTERVAL 100 DAYS, string(hired - hired), '2021-01-01' - hired FROM people WHERE id < 9
-- timestamp-differences
SELECT sold - TIMESTAMP '2020-06-01', bigint(sold - TIMESTAMP '2020-06-01'), sold - DATE
  '2020-06-01' < INTERVAL 30 DAYS, string(sold - date(sold)) FROM sales WHERE id < 9
-- scaled-intervals
SELECT hired + INTERVAL 1 DAY * id, hired + id * INTERVAL 1 MONTH, hired + INTERVAL 1 DAY / 4,
  hired + -INTERVAL 1 DAY, hired + (INTERVAL 1 DAY + INTERVAL 1 HOUR), hired + (INTERVAL 3 DAY -
  INTERVAL 1 DAY) FROM people WHERE id < 6
-- interval-divided-by-zero
SELECT DATE '2020-01-01' + INTERVAL 1 DAY / 0
-- mixed-units
SELECT DATE '2020-01-01' + INTERVAL 1 YEAR 2 DAYS
-- interval-as-a-name
SELECT interval, interval + 1 AS next FROM (SELECT 1 AS interval)
-- sorted-by-difference
SELECT id FROM people ORDER BY hired - DATE '2019-01-01', id
-- literals-as-text
SELECT string(INTERVAL 2 HOURS), string(INTERVAL -100 MINUTES), string(INTERVAL 1.5 SECONDS),
  string(INTERVAL '100:2:3.04' HOUR TO SECOND), string(INTERVAL '1 2' DAY TO HOUR), string(INTERVAL
  14 MONTHS), string(INTERVAL '-1-2' YEAR TO MONTH), string(INTERVAL 1 WEEK 1 MILLISECOND),
  string(-INTERVAL 1 HOUR + INTERVAL 1 MINUTE), string(abs(INTERVAL -3 YEARS)), string(INTERVAL 1
  YEAR * 2), string(make_ym_interval(1)), typeof(INTERVAL 1 DAY 1 HOUR), string(INTERVAL 1 HOUR + NULL)
-- intervals-as-numbers
SELECT int(INTERVAL 2 YEARS), int(INTERVAL '1-2' YEAR TO MONTH), bigint(INTERVAL 90 MINUTES),
  CAST(INTERVAL 10.005 SECONDS AS DECIMAL(4, 2)), int(CAST(sold - date(sold) AS INTERVAL HOUR)),
  (sold - date(sold)) DIV INTERVAL 10 MINUTES, div(INTERVAL 1 YEAR, INTERVAL -5 MONTHS),
  INTERVAL 1 DAY DIV INTERVAL 0 DAYS, signum(INTERVAL -1 DAY), width_bucket(sold - date(sold),
  INTERVAL 0 HOURS, INTERVAL 1 DAY, 4) FROM sales WHERE id < 6
-- numbers-and-text-as-intervals
SELECT string(CAST(id AS INTERVAL MINUTE)), string(CAST(id AS INTERVAL YEAR)), CAST(id / 4BD AS
  INTERVAL DAY TO SECOND), CAST(10.6 AS INTERVAL YEAR TO MONTH), CAST(concat('-', id, ' 02:03:04.5')
  AS INTERVAL DAY TO SECOND), string(CAST("INTERVAL -'1:30' HOUR TO MINUTE" AS INTERVAL HOUR TO
  MINUTE)), try_cast('1-12' AS INTERVAL YEAR TO MONTH), string(CAST(INTERVAL 23 MONTHS AS INTERVAL
  YEAR)) FROM people WHERE id < 4
-- text-that-is-no-interval
SELECT CAST(name AS INTERVAL DAY) FROM people
-- forgotten-fields-refused
SELECT string(coalesce(INTERVAL 1 HOUR, INTERVAL 1 MINUTE))
-- digits-past-microseconds-are-cut
SELECT TIMESTAMP '2021-01-01' + INTERVAL 1.2345678 SECONDS, TIMESTAMP '2021-01-01' + INTERVAL
  '-0 0:0:59.9999999' DAY TO SECOND
-- long-intervals-are-scaled-exactly
SELECT make_dt_interval(800000, 0, 0, 0.000001) * id, make_dt_interval(800000, 0, 0, 0.000005) / id,
  make_dt_interval(800000, 0, 0, 0.000001) * 1.5, INTERVAL 5 MONTHS / id FROM people WHERE id < 5
-- tries-give-null
SELECT try_subtract(INTERVAL -106751991 DAYS, INTERVAL 1 DAY), try_add(make_ym_interval(178956970),
  make_ym_interval(id)), try_multiply(make_dt_interval(100000000), id), try_divide(INTERVAL 1 YEAR,
  id - 2) FROM people WHERE id < 4
-- try-totals
SELECT try_sum(make_dt_interval(100000000)), try_avg(make_ym_interval(100000000)),
  try_sum(make_ym_interval(id)), try_avg(make_dt_interval(id)) FROM people
-- sum-too-long
SELECT make_dt_interval(100000000) + make_dt_interval(id * 9000000) FROM people
-- calendar-intervals
SELECT make_interval(), make_interval(-1, -2, 0, -3, -4, -5, -6.5), make_interval(id, 2, 3, 4, 5, 6,
  7.5) * 1.5, make_interval(1, 2, 3, 4, 5, 6, 7.5) / id, -make_interval(id) + make_interval(0,
  1), try_make_interval(2147483647), CAST('interval - 3 months 1 hour' AS INTERVAL), CAST('soon' AS
  INTERVAL), hired + make_interval(0, 1, 0, id), timestamp(hired) - make_interval(0, 1, 0, 1, 25),
  extract(DAY FROM make_interval(1, 14, 0, 3, 50)), date_part('mons', make_interval(1, 14)),
  extract(SECS FROM make_interval(0, 0, 0, 0, 0, 0, 61.5)) FROM people WHERE id < 4
-- percentiles-of-intervals
SELECT median(hired - DATE '2020-01-01'), percentile(make_ym_interval(0, id), array(0.25, 0.5))[0],
  percentile_disc(0.3) WITHIN GROUP (ORDER BY make_dt_interval(id) DESC) FROM people
-- buckets
SELECT time_bucket(INTERVAL 15 MINUTES, sold), time_bucket(INTERVAL 7 DAYS, sold, TIMESTAMP
  '2030-01-07'), time_bucket(INTERVAL 1 MONTH, sold, TIMESTAMP '2000-01-31 09:00'), time_bucket(INTERVAL
  1 YEAR, CAST(sold AS TIMESTAMP_NTZ)) FROM sales WHERE id < 9
-- steps-from-a-column
SELECT string(sequence(hired, hired + 70, make_interval(0, 1, 0, id))), string(sequence(timestamp(hired),
  hired + INTERVAL 5 HOURS, INTERVAL 1 HOUR * id)) FROM people WHERE id < 4
-- totals-of-days
SELECT dept, sum(DATE '2020-01-01' - hired), avg(DATE '2020-01-01' - hired),
  avg(DISTINCT hired - trunc(hired, 'month')) FROM people GROUP BY dept
-- totals-of-times
SELECT sum(sold - TIMESTAMP '2021-01-01'), avg(sold - TIMESTAMP '2021-01-01'),
  avg(sold - date(sold)) FILTER (WHERE qty > 3), sum(sold - sold) FILTER (WHERE id < 0) FROM sales
-- totals-of-months
SELECT dept, sum(make_ym_interval(0, boss)), avg(make_ym_interval(0, -id)) FROM people GROUP BY dept
-- totals-in-windows
SELECT id, sum(hired - DATE '2020-01-01') OVER w, avg(hired - DATE '2020-01-01') OVER w
FROM people WINDOW w AS (ORDER BY id ROWS BETWEEN 2 PRECEDING AND 1 PRECEDING)
-- totals-of-no-rows
SELECT sum(hired - hired), avg(hired - hired) FROM people WHERE id < 0
-- total-too-long
SELECT sum(make_dt_interval(100000000)) FROM people
