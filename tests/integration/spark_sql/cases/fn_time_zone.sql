-- time zone: America/Los_Angeles
-- around-summer-time
SELECT t, unix_seconds(t), hour(t), day(t), to_date(t), date_format(t, 'yyyy-MM-dd HH:mm XXX VV'), unix_seconds(date_trunc('hour', t)), date_trunc('day', t), date_trunc('month', t),
  timestampadd(DAY, 1, t), timestampadd(HOUR, 2, t), timestampadd(HOUR, 25, t), timestampadd(WEEK, -1, t),
  sequence(t, timestampadd(DAY, 3, t), INTERVAL 30 HOURS), timestampdiff(HOUR, t, TIMESTAMP '2020-03-09 00:00:00'), months_between(t, '2020-01-01'),
  from_utc_timestamp(t, 'Asia/Kolkata'), to_utc_timestamp(t, 'Europe/Athens'), from_unixtime(unix_seconds(t)), to_json(array(t)), current_timezone()
FROM (SELECT timestamp_seconds(n) AS t FROM VALUES (1583659800), (1583577000), (1604219400), (1604223000), (0), (NULL) v(n))
-- reading-local-times
SELECT unix_timestamp(s, 'yyyy-MM-dd HH:mm'), to_timestamp(s, 'yyyy-MM-dd HH:mm'), to_timestamp_ntz(s, 'yyyy-MM-dd HH:mm'), to_date(s || 'Z', 'yyyy-MM-dd HH:mmX'), unix_timestamp(to_date(s)),
  hour(to_timestamp_ntz(s)), date_format(to_timestamp_ntz(s), 'HH:mm'), unix_seconds(make_timestamp(year(s), month(s), day(s), 2, 30, 0)), convert_timezone('UTC', s), day(s || 'Z'), hour(s || 'Z')
FROM VALUES ('2020-03-08 02:30'), ('2020-11-01 01:30'), ('2020-07-01 23:00') t(s)
-- names-and-eras
SELECT date_format(t, 'z zzzz O OOOO ZZZZ G y'), to_timestamp(s, 'yyyy-MM-dd HH z'), to_timestamp('2020 GMT-8', 'yyyy O'),
  to_date('44 BC', 'y G') FROM VALUES (TIMESTAMP '2020-01-01', '2020-07-01 05 PST'), (TIMESTAMP '2020-07-01', '2020-07-01 05 UTC'),
  (NULL, '2020-07-01 05 +01:00') t(t, s)
-- buckets-across-a-change-of-the-clocks
SELECT time_bucket(INTERVAL 36 HOURS, t, TIMESTAMP '2021-03-01'), time_bucket(INTERVAL 1 DAY, t), time_bucket(INTERVAL 5 HOURS, t),
  to_timestamp('1 2020 2', 'S yyyy S') FROM VALUES (TIMESTAMP '2021-04-05 11:30'), (TIMESTAMP '2021-04-07 00:30'), (TIMESTAMP '2020-07-01 12:00') t(t)
