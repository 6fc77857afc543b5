-- nulls
SELECT if(a > 1, a, b), if(a > 1, 'x', a), coalesce(a, b), coalesce(NULL, s, 'none'), coalesce(a, s), nvl(a, 0), ifnull(b, -1),
  nvl2(a, s, 'no'), nullif(a, 1), nullif(s, ''), nullifzero(a), zeroifnull(b), isnull(a), isnotnull(s), equal_null(a, b), coalesce(NULL)
FROM VALUES (1, 1.0, 'p'), (2, NULL, ''), (NULL, 2.5, NULL), (0, 0.0, '7'), (NULL, NULL, 'z') t(a, b, s)
-- not-a-number
SELECT isnan(x), isnan(s), nanvl(x, 0), nanvl(x, NULL), nanvl(float(x), float(1)), greatest(x, 1), least(x, 1)
FROM VALUES (double('NaN'), 'NaN'), (1.5D, 'x'), (NULL, NULL), (double('-inf'), '2') t(x, s)
-- greatest-and-least
SELECT greatest(a, b, 2), least(a, b), greatest(s, 'b'), least(s, 'b', NULL), greatest(d, DATE '2020-01-01'), least(array(a), array(1))
FROM VALUES (1, 2.5, 'a', DATE '2021-01-01'), (NULL, 7.0, 'é', NULL), (NULL, NULL, NULL, DATE '1960-01-01') t(a, b, s, d)
-- decode-as-case
SELECT decode(a, 1, 'one', 2, 'two'), decode(a, 1, 'one', NULL, 'none', 'other'), decode(a, 1, 10, 0), decode(a, 1, 10)
FROM VALUES (1), (2), (3), (NULL) t(a)
-- casts-by-name
SELECT boolean(s), tinyint(s), smallint(s), int(s), bigint(s), float(s), double(s), decimal(s), date(s), timestamp(s), string(binary(s)), string(1.0D)
FROM VALUES ('1'), (' 300.7 '), ('2020-03-01'), ('x'), (NULL) t(s)
-- type-names
SELECT typeof(1), typeof(1.50), typeof('a'), typeof(array(1L)), typeof(map('a', 1D)), typeof(named_struct('a', NULL)), typeof(NULL)
-- assertions-that-hold
SELECT isnull(assert_true(a > 0)), isnull(assert_true(a > 0, 'negative')), if(a > 0, a, raise_error('negative')), coalesce(a, raise_error('null'))
FROM VALUES (1), (2) t(a)
-- constants-only
SELECT if(NULL, 1, 2), coalesce(NULL, 1, 2.5), nullif(1, 1), greatest(1, NULL, 3), nvl2(NULL, 1, 2), isnan(NULL)
