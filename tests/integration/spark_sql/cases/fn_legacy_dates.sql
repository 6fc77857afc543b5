-- time zone: America/New_York
-- parser policy: LEGACY
-- reading
SELECT s, p, to_timestamp(s, p), to_date(s, p) FROM VALUES
  ('03/01/2020 12:00:00 AM', 'MM/dd/yyyy'), ('3/1/2020 1:2:3 pm', 'MM/dd/yyyy hh:mm:ss a'), ('02/30/2020', 'MM/dd/yyyy'),
  (' 3/ 1/ 20', 'MM/dd/yyyy'), ('1.3.99', 'd.M.yy'), ('1.3.05', 'd.M.yy'), ('1.3.2005', 'd.M.yy'), ('20200301x', 'yyyyMMdd'),
  ('2020031', 'yyyyMMdd'), ('1 march 2020', 'd MMM yyyy'), ('1 Mar 2020', 'd MMMM yyyy'), ('2020-03-01t', "yyyy-MM-dd'T'"),
  ('Sun Mar 01 10:00:00 PST 2020', 'EEE MMM dd HH:mm:ss zzz yyyy'), ('Mon Mar 01 2020', 'EEE MMM dd yyyy'),
  ('2020-03-01 10:00:00.5', 'yyyy-MM-dd HH:mm:ss.SSS'), ('2020-03-01 10:00:00.123456', 'yyyy-MM-dd HH:mm:ss.SSSSSS'),
  ('2020-03-01 24', 'yyyy-MM-dd HH'), ('2020-03-01 00 PM', 'yyyy-MM-dd hh a'), ('2020-03-01 03 PM', 'yyyy-MM-dd HH a'),
  ('2020-03-08 02:30', 'yyyy-MM-dd HH:mm'), ('2020-11-01 01:30', 'yyyy-MM-dd HH:mm'), ('2020 +0200', 'yyyy Z'),
  ('2020 GMT+2:00', 'yyyy z'), ('2020-02:00', 'yyyyXXX'), ('2020-03-01', 'YYYY-MM-dd'), ('2020 10', 'yyyy ww'),
  ('2020 10 3', 'YYYY ww u'), ('2020 366', 'yyyy D'), ('10:20', 'HH:mm'), ('2020', 'yyyy-MM'), ('', 'yyyy') t(s, p)
-- the-hour-that-comes-twice
SELECT unix_timestamp('2020-11-01 01:30:00 or so')
-- writing
SELECT date_format(t, 'YYYY ww W u F D'), date_format(t, 'yyy yyyyy MMMMM EEEEE ddd S SSSS aa G [k K]'),
  date_format(t, 'z Z ZZZZZ X XXX'), from_unixtime(unix_timestamp(t), 'YY-w')
FROM VALUES (TIMESTAMP '2019-12-30 00:00:00.05'), (TIMESTAMP '2021-01-02 13:00:00'), (TIMESTAMP '2020-08-31') t(t)
-- in-records
SELECT string(from_csv(s, 't TIMESTAMP', map('timestampFormat', 'dd/MM/yyyy HH'))),
  string(from_json(concat('{"d": "', s, '"}'), 'd DATE', map('dateFormat', 'dd/MM/yyyy')))
FROM VALUES ('30/02/2021 25 and more'), ('2021-02-01') t(s)
