-- roots-and-logarithms
SELECT sqrt(x), cbrt(x), exp(x), expm1(x), ln(x), log(x), log10(x), log2(x), log1p(x), log(2, x), log(x, 8), sign(x), signum(x), rint(x)
FROM VALUES (8D), (2.5D), (1D), (0D), (-1D), (-3.5D), (NULL), (double('NaN')), (double('inf')) t(x)
-- trigonometry
SELECT sin(x), cos(x), tan(x), cot(x), sec(x), csc(x), asin(x), acos(x), atan(x), sinh(x), cosh(x), tanh(x), asinh(x), acosh(x), atanh(x),
  degrees(x), radians(x), pi(), e()
FROM VALUES (0.5D), (0D), (-1D), (2D), (NULL) t(x)
-- powers
SELECT pow(x, y), power(x, 2), pow(2, y), atan2(x, y), hypot(x, y)
FROM VALUES (2D, 3D), (0D, -1D), (-8D, 0.5D), (0D, 0D), (1D, double('inf')), (NULL, 1D), (-0.0D, -2D) t(x, y)
-- text-for-numbers
SELECT sqrt(s), abs(s), round(s, 1), ceil(s), floor(s), pow(s, 2), pmod(s, 3), negative(s), positive(s), factorial(s), bin(s), sqrt(NULL), abs(NULL)
FROM VALUES ('4'), (' -2.55 '), ('x'), (''), (NULL) t(s)
-- absolute-values
SELECT abs(b), abs(i), abs(l), abs(f), abs(d), negative(i), positive(d)
FROM VALUES (-128Y, -2147483648, -5L, -1.5F, -1.25), (3Y, -3, 0L, 2F, 10.00), (NULL, NULL, NULL, NULL, NULL) t(b, i, l, f, d)
-- rounding-doubles
SELECT round(x), round(x, 1), round(x, 2), round(x, -1), round(x, 20), round(x, -400), bround(x), bround(x, 2), bround(x, -1), ceil(x), ceiling(x), floor(x),
  string(round(x)), round(float(x), 2), round(x, NULL)
FROM VALUES (2.5D), (-2.5D), (1.005D), (2.675D), (0.125D), (-0.4D), (25D), (1e300D), (1e-300D), (123456789012.345D), (0.49999999999999994D),
  (double('NaN')), (double('inf')), (NULL) t(x)
-- rounding-decimals
SELECT round(x), round(x, 1), round(x, 5), round(x, -1), round(x, -9), bround(x, 2), bround(x), ceil(x), floor(x), ceil(x, 1), floor(x, -1), ceil(x, -5)
FROM VALUES (2.500), (-2.555), (999.995), (0.001), (-0.001), (NULL) t(x)
-- rounding-integers
SELECT round(i), round(i, 2), round(i, -1), bround(i, -1), round(bigint(i), -2), round(tinyint(i), -1), ceil(i), floor(i), ceil(i, -1), floor(i, 1), ceil(double(i) / 7, 2)
FROM VALUES (25), (-35), (127), (2147483647), (0), (NULL) t(i)
-- remainders
SELECT pmod(a, b), mod(a, b), try_mod(a, b), pmod(a + 0.5, b), pmod(double(a), b), pmod(bigint(a), 3), pmod(a, 2.5), try_divide(a, b)
FROM VALUES (7, 3), (-7, 3), (7, -3), (-7, -3), (7, 0), (NULL, 2) t(a, b)
-- overflow-is-null
SELECT try_add(a, 1), try_subtract(b, 1), try_multiply(a, 2), try_multiply(b, b), try_add(a, 0.5), try_add(double(a), 1)
FROM VALUES (2147483647, -9223372036854775808L), (1, 2L), (NULL, NULL) t(a, b)
-- bits
SELECT shiftleft(i, n), shiftright(i, n), shiftrightunsigned(i, n), shiftleft(bigint(i), n), shiftrightunsigned(bigint(i), n), bit_count(i), bit_count(bigint(i)),
  bit_count(tinyint(i)), bit_get(i, 0), getbit(i, 31), bin(i), hex(i), factorial(n)
FROM VALUES (5, 1), (-8, 2), (1, 33), (0, -1), (255, 20), (NULL, 0) t(i, n)
-- bases
SELECT conv(s, 16, 10), conv(s, 10, 2), conv(s, 10, -16), conv(s, 36, 16), conv(s, 1, 10), conv(100, 2, 10)
FROM VALUES ('ff'), ('-10'), (' 12z '), (''), ('0'), ('ffffffffffffffffff'), (NULL) t(s)
-- buckets
SELECT width_bucket(x, 0, 10, 5), width_bucket(x, 10, 0, 5), width_bucket(x, 0, 0, 5), width_bucket(x, 0, 10, 0)
FROM VALUES (-1D), (0D), (3.9D), (10D), (11D), (NULL) t(x)
-- seeded-random-numbers
SELECT rand(42), rand(42), random(0), randn(7), rand(NULL)
-- random-values-differ-by-row
SELECT count(DISTINCT r), min(r) >= 0 AND max(r) < 1, count(DISTINCT u), min(length(u)), count(DISTINCT m), min(p) >= 0
FROM (SELECT rand() AS r, uuid() AS u, monotonically_increasing_id() AS m, spark_partition_id() AS p FROM range(20000))
