SELECT id, bigint(id) * 4000000000 AS big, smallint(id) AS small, double(d) AS d, float(d) AS f,
       CAST(d AS decimal(20,3)) AS money, id > 1 AS flag, date(day) AS day,
       timestamp(at) AS at, text AS `the text, "quoted"`
FROM VALUES
  (1, '1.5', '2020-03-01', '2020-11-01T08:30:00Z', 'plain'),
  (2, '12345678.25', '1999-12-31', '2020-11-01T09:30:00.123456Z', 'a "b", c\\d'),
  (3, '-0.0001', '1969-01-01', '1960-01-01T00:00:00Z', 'two\nlines'),
  (4, 'NaN', NULL, NULL, ' Αθήνα '),
  (5, '-Infinity', NULL, NULL, NULL),
  (NULL, NULL, NULL, NULL, NULL) AS v(id, d, day, at, text)
