-- parts-of-dates
SELECT year(d), quarter(d), month(d), day(d), dayofmonth(d), dayofyear(d), dayofweek(d), weekday(d), weekofyear(d), dayname(d), monthname(d), last_day(d), unix_date(d),
  date_from_unix_date(unix_date(d)), hour(d)
FROM VALUES (DATE '2020-02-29'), (DATE '2021-01-03'), (DATE '1969-12-31'), (DATE '0001-01-01'), (DATE '9999-12-31'), (NULL) t(d)
-- parts-of-text
SELECT year(s), month(s), day(s), hour(s), minute(s), second(s), to_date(s), to_timestamp(s), to_timestamp_ntz(s), to_timestamp_ltz(s), try_to_timestamp(s), try_to_date(s), unix_timestamp(s),
  last_day(s), datediff(s, '2020-01-01'), date_format(s, 'd/M/y H:m'), year(NULL)
FROM VALUES ('2020-03-08 14:05:09'), ('2020-3-8'), ('2020'), ('2020-03-08T23:30:00-02:00'), ('03/08/2020'), ('2020-02-30'), (''), (NULL) t(s)
-- extract
SELECT extract(YEAR FROM t), extract(YEAROFWEEK FROM t), extract(QUARTER FROM t), extract(MONTH FROM t), extract(WEEK FROM t), extract(DAY FROM t), extract(DOW FROM t),
  extract(DAYOFWEEK_ISO FROM t), extract(DOY FROM t), extract(HOUR FROM t), extract(MINUTE FROM t), extract(SECOND FROM t), date_part('yr', t), datepart('Mins', t), extract(SECOND FROM date(t))
FROM VALUES (TIMESTAMP '2021-01-03 14:05:09.123456'), (TIMESTAMP '1969-12-31 23:59:59.5'), (NULL) t(t)
-- parts-of-intervals
SELECT extract(DAY FROM make_dt_interval(n, 30, 5, 1.5)), extract(HOUR FROM make_dt_interval(n, 30)), extract(MINUTE FROM make_dt_interval(0, 0, n)), extract(SECOND FROM make_dt_interval(0, 0, n, 61.5)),
  extract(YEAR FROM make_ym_interval(n, 14)), extract(MONTH FROM make_ym_interval(n, 14)), extract(DAY FROM date_add(DATE '2020-01-01', n) - DATE '2020-01-01')
FROM VALUES (2), (-70), (NULL) t(n)
-- calendar-arithmetic
SELECT date_add(d, n), dateadd(d, n), date_sub(d, n), date_add(d, '2'), add_months(d, n), datediff(d, DATE '2020-01-01'), date_diff('2020-01-01', d), make_date(2020, n, 30), make_date(year(d), 2, 29)
FROM VALUES (DATE '2020-01-31'), (DATE '2019-02-28'), (NULL) t(d), VALUES (1), (2), (-13), (NULL) u(n)
-- next-day
SELECT next_day(d, name) FROM VALUES (DATE '2024-01-01'), (DATE '1969-12-28'), (NULL) t(d), VALUES ('Mon'), ('tu'), ('SUNDAY'), ('x'), (NULL) u(name)
-- truncation
SELECT trunc(t, unit), date_trunc(unit, t)
FROM VALUES (TIMESTAMP '2021-08-15 14:05:09.123456'), (TIMESTAMP '1969-12-31 23:59:59.5'), (NULL) t(t),
  VALUES ('year'), ('YY'), ('quarter'), ('MM'), ('mon'), ('week'), ('day'), ('DD'), ('hour'), ('minute'), ('second'), ('millisecond'), ('microsecond'), ('x'), (NULL) u(unit)
-- spans
SELECT months_between(a, b), months_between(a, b, false), timestampdiff(YEAR, b, a), timestampdiff(QUARTER, b, a), timestampdiff(MONTH, b, a), timestampdiff(WEEK, b, a), datediff(DAY, b, a),
  timediff(HOUR, b, a), timestampdiff(SECOND, b, a), timestampadd(MONTH, 1, a), dateadd(DAY, -3, a), timestampadd(MINUTE, 2000, b), timestampadd(YEAR, 1, date(a))
FROM VALUES (TIMESTAMP '2020-02-29 10:30:00', TIMESTAMP '2019-01-31 00:00:00'), (TIMESTAMP '2020-01-31 00:00:00', TIMESTAMP '2021-03-15 12:00:01'),
  (TIMESTAMP '2020-03-15 01:00:00', TIMESTAMP '2020-02-15 02:00:00'), (TIMESTAMP '2020-01-15 02:00:00', TIMESTAMP '2020-02-15 01:00:00'), (NULL, TIMESTAMP '2020-01-01 00:00:00') t(a, b)
-- making-timestamps
SELECT make_timestamp(2020, m, 28, 23, 59, s), make_timestamp_ltz(2020, m, 28, 6, 30, s, 'Europe/Athens'), make_timestamp_ntz(2020, m, 30, 6, 30, s)
FROM VALUES (2, 45.887), (7, 60.0), (13, 1.0), (1, -1.0), (NULL, 0.0) t(m, s)
-- epochs
SELECT from_unixtime(n), from_unixtime(n, 'yyyy/MM'), from_unixtime(string(n)), timestamp_seconds(n), timestamp_seconds(n + 0.25), timestamp_seconds(n / 8), timestamp_millis(n), timestamp_micros(n),
  unix_seconds(timestamp_millis(n)), unix_millis(timestamp_micros(n)), unix_micros(timestamp_millis(n)), unix_timestamp(timestamp_millis(n)), to_unix_timestamp(date(timestamp_seconds(n))), to_timestamp(n)
FROM VALUES (1600000001L), (0L), (-1500L), (NULL) t(n)
-- zones
SELECT from_utc_timestamp(t, z), to_utc_timestamp(t, z), convert_timezone(z, 'Asia/Tokyo', t), convert_timezone(z, t)
FROM VALUES ('2020-03-08 02:30:00'), ('2020-11-01 01:30:00'), (NULL) t(t), VALUES ('America/Los_Angeles'), ('+05:30'), ('GMT-3'), ('PST'), (NULL) u(z)
-- formatting
SELECT date_format(t, 'y yy yyy yyyy yyyyy G GGGG'), date_format(t, 'M MM MMM MMMM L LLL d dd D DDD'), date_format(t, 'E EEE EEEE F Q QQ QQQ QQQQ'), date_format(t, 'H HH h hh k K m mm s ss a'),
  date_format(t, 'S SSS SSSSSS SSSSSSSSS'), date_format(t, 'X XXX x xx xxx Z ZZZZZ VV'), date_format(t, "yyyy-MM-dd'T'HH 'o''clock' '' [é]"), date_format(t, ''), date_format(t, NULL),
  to_char(t, 'yyyyMMdd'), to_varchar(date(t), 'd MMM'), date_format(to_timestamp_ntz(t), 'HH:mm')
FROM VALUES (TIMESTAMP '2021-09-08 00:05:09.123456'), (TIMESTAMP '1969-12-31 12:59:59'), (TIMESTAMP '0987-01-15 23:00:00'), (NULL) t(t)
-- parsing
SELECT s, p, to_timestamp(s, p), to_date(s, p), unix_timestamp(s, p), try_to_timestamp(s, p)
FROM VALUES ('03/01/2020 12:00:00 AM', 'MM/dd/yyyy hh:mm:ss a'), ('03/01/2020 12:30:00 pm', 'MM/dd/yyyy hh:mm:ss a'), ('03/01/2020 13:00:00 PM', 'MM/dd/yyyy hh:mm:ss a'),
  ('03/01/2020 12:00:00 AM', 'MM/dd/yyyy'), ('3/1/2020', 'MM/dd/yyyy'), ('3/01/2020', 'M/d/y'), ('3/1/99', 'M/d/yy'), ('3/1/99', 'M/d/yyyy'), ('3/1/99', 'M/d/y'), ('3/1/2020', 'M/d/yy'),
  ('20200229', 'yyyyMMdd'), ('20210229', 'yyyyMMdd'), ('2020022', 'yyyyMMdd'), ('202002291305', 'yyyyMMddHHmm'), ('930', 'Hmm'), ('2130', 'HHmm'), ('2400', 'HHmm'), ('24', 'kk'), ('12', 'hh'),
  ('00 AM', 'hh a'), ('11 PM', 'KK a'), ('13 AM', 'HH a'), ('PM', 'a'), ('1 SEP 2020', 'd MMM yyyy'), ('1 September 2020', 'd MMM yyyy'), ('1 september 2020', 'd MMMM yyyy'), ('1 Sep 2020', 'd MMMM yyyy'),
  ('2020-060', 'yyyy-DDD'), ('2021-366', 'yyyy-D'), ('2020-07', 'yyyy-MM'), ('02-29', 'MM-dd'), (' 2020-01-01', 'yyyy-MM-dd'), ('12020-01-01', 'yyyy-MM-dd'),
  ('10:00:01.5', 'HH:mm:ss.SSS'), ('10:00:01.1234', 'HH:mm:ss.SSS'), ('10:00:01.123456789', 'HH:mm:ss.SSSSSSSSS'), ('10:00:60', 'HH:mm:ss'), ('20200101100001123', 'yyyyMMddHHmmssSSS'),
  ('2020-01-01T01:00+05:30', "yyyy-MM-dd'T'HH:mmXXX"), ('2020-01-01t01:00Z', "yyyy-MM-dd'T'HH:mmXXX"), ('2020-01-01 -0800', 'yyyy-MM-dd Z'), ('2020-01-01 +02', 'yyyy-MM-dd X'),
  ('2020-07-01 Europe/Athens', 'yyyy-MM-dd VV'), ('2020-01-01', 'yyyy-MM-dd[ HH:mm]'), ('2020-01-01 10:15', 'yyyy-MM-dd[ HH:mm]'), ('2020年1月', 'yyyy年M月'), ('', 'yyyy'), (NULL, 'yyyy'), ('2020', NULL) t(s, p)
-- patterns-given-other-types
SELECT to_date(n, 'yyyyMMdd'), to_date(d, 'MM/dd/yyyy'), to_timestamp(d, 'HH'), unix_timestamp(d, 'HH'), to_date(timestamp(d)), to_timestamp_ntz(string(n), 'yyyyMMdd'), to_date(NULL)
FROM VALUES (20200301, DATE '2020-03-01'), (NULL, NULL) t(n, d)
-- the-present
SELECT current_date() = curdate(), now() = current_timestamp(), date(now()) = current_date, year(localtimestamp()) > 2020, current_timezone(), abs(unix_timestamp() - unix_seconds(now())) < 2
-- parts-of-many-days
SELECT id DIV 8192 AS part, sum(id * year(d)), sum(id * quarter(d)), sum(id * month(d)),
  sum(id * day(d)), sum(id * dayofyear(d)), sum(id * dayofweek(d)), sum(id * weekday(d)),
  sum(id * weekofyear(d)), count(year(d))
FROM (SELECT id, date_from_unix_date(int(nullif(id, 9000)) - 15497) AS d FROM range(50000))
GROUP BY part
-- from-a-date-and-a-time
SELECT make_timestamp(d), try_make_timestamp(d, TIME '6:30:45.5', 'CET'), try_make_timestamp_ntz(d, TIME '23:59'),
  try_make_timestamp_ltz(2020, 13, 1, 0, 0, 0), date('epoch'), timestamp('epoch') FROM VALUES (DATE '2020-03-01'), (NULL) t(d)
