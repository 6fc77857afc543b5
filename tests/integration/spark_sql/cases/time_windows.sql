-- time zone: America/Los_Angeles
-- tumbling
SELECT window.start, window.end, count(*) AS n FROM sales GROUP BY window(sold, '8 weeks')
-- sliding-with-offset
SELECT item, window, sum(qty) AS n FROM sales WHERE id < 7 GROUP BY item, window(sold, '7 days', '3 days', '-1 hour 30 minutes')
-- last-instant
SELECT window_time(window) AS last FROM (SELECT window FROM sales WHERE id < 4 GROUP BY window(sold, '1 hour'))
-- in-the-select-list
SELECT id, window(sold, '1 day', '12 hours') FROM sales WHERE id < 4
-- before-the-epoch
SELECT window(t, '0.5 seconds').start AS first FROM VALUES (TIMESTAMP_NTZ '1969-12-31 23:59:59.2'), (NULL) v(t)
-- of-dates
SELECT window.start, count(*) AS n FROM people GROUP BY window(hired, '52 weeks') HAVING count(*) > 1 ORDER BY window.start
-- of-windows
SELECT window(day, '20 weeks').start AS first, sum(n) AS n
FROM (SELECT window(sold, '1 day') AS day, count(*) AS n FROM sales GROUP BY 1) GROUP BY window(day, '20 weeks')
-- sessions
SELECT item, session_window.start, session_window.end, count(*) AS n FROM sales GROUP BY item, session_window(sold, '20 days')
-- sessions-that-touch
SELECT session_window, count(*) AS n FROM (SELECT timestamp_seconds(s) AS t FROM VALUES 0, 0, 10, 21, 21, NULL v(s))
GROUP BY session_window(t, '10 seconds')
-- months
SELECT count(*) FROM sales GROUP BY window(sold, '1 month')
-- slide-past-the-end
SELECT count(*) FROM sales GROUP BY window(sold, '1 day', '2 days')
-- two-kinds
SELECT window(sold, '1 day'), window(sold, '2 days') FROM sales
-- sessions-without-grouping
SELECT session_window(t, '10 seconds').end AS last FROM (SELECT timestamp_seconds(s) AS t FROM VALUES 0, 5, NULL v(s))
