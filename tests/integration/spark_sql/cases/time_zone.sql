-- time zone: America/Los_Angeles
-- casts
SELECT id, timestamp(s), bigint(timestamp(s)), date(timestamp(s)) FROM texts WHERE id > 33
-- column
SELECT sold, bigint(sold), date(sold), CAST(sold AS TIMESTAMP_NTZ) FROM sales WHERE id < 6
-- gap-and-overlap
SELECT TIMESTAMP '2020-03-08 02:30:00', bigint(TIMESTAMP '2020-11-01 01:30:00'), timestamp(0),
  bigint(timestamp(DATE '2020-07-01'))
-- days-follow-the-clock
SELECT t + INTERVAL 1 DAY, t + INTERVAL 23 HOURS, t + INTERVAL 24 HOURS, t + INTERVAL 1 MONTH,
  TIMESTAMP '2020-03-08 12:00:00' - t FROM (SELECT TIMESTAMP '2020-03-07 12:00:00' AS t)
-- compared-with-dates
SELECT count_if(sold < DATE '2020-06-01'), count_if(sold >= '2020-06-01 08:00:00'), count_if(sold >
  TIMESTAMP_NTZ '2020-06-01 08:00:00') FROM sales
