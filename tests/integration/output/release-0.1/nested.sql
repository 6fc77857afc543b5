SELECT array(1, NULL) AS list, map('a', 1.5D) AS pairs, CAST('ab' AS binary) AS bytes,
       named_struct('x', array('y'), 'on', DATE '2020-03-01') AS record,
       CAST('2020-03-01 12:00:00' AS timestamp_ntz) AS wall
