"""Results that show where each record went, and in what order."""

import sys
from operator import add

from pyspark import SparkConf, SparkContext

sc = SparkContext(conf=SparkConf().setAppName("order"))
codes = sc.textFile(f"{sys.argv[1]}/MO_codes.txt")
words = codes.flatMap(lambda line: line.split()[1:])
counts = words.map(lambda word: (word, 1)).reduceByKey(add)
print(codes.getNumPartitions(), codes.glom().map(len).collect(), codes.first(), codes.take(3))
print(counts.glom().collect())
print(counts.sortBy(lambda pair: pair[1], ascending=False).glom().collect())
print(counts.map(lambda pair: pair[::-1]).sortByKey(numPartitions=3).glom().collect())
print(counts.takeOrdered(7, key=lambda pair: -pair[1]), counts.top(4, key=lambda pair: pair[1]))
print(words.distinct().take(12), list(words.countByValue().items())[:9])
print(words.groupBy(len).mapValues(list).mapValues(lambda some: some[:3]).collect())
print(
    list(counts.collectAsMap())[:8], words.zipWithIndex().filter(lambda p: p[1] % 30 == 0).collect()
)

genres = sc.textFile(f"{sys.argv[1]}/movies/movie_genres.csv", 3).map(lambda line: line.split(","))
ratings = sc.textFile(f"{sys.argv[1]}/movies/ratings.csv").map(lambda line: line.split(","))
means = (
    ratings.map(lambda row: (row[1], float(row[2]) / 7))
    .aggregateByKey(
        (0.0, 0), lambda t, x: (t[0] + x, t[1] + 1), lambda a, b: (a[0] + b[0], a[1] + b[1])
    )
    .mapValues(lambda total: total[0] / total[1])
)
joined = genres.map(tuple).join(means)
print(joined.getNumPartitions(), joined.take(6), joined.values().reduceByKey(add).collect())
print(ratings.map(lambda row: float(row[2]) / 7).mean(), ratings.map(lambda row: int(row[3])).max())
print(ratings.keyBy(lambda row: int(row[3])).sortByKey(False, 4).glom().map(len).collect())

left = sc.parallelize([(None, 1), ((1, None), 2), ("a", 3), (2.0, 4), (2, 5), (-1, 6), ("b", 7)], 3)
right = sc.parallelize([("a", "x"), (None, "y"), ("a", "z"), (7, "w")])
print(
    left.partitionBy(4).glom().collect(),
    left.partitionBy(2, lambda key: key == "a").glom().collect(),
)
print(left.leftOuterJoin(right).collect(), left.rightOuterJoin(right, 2).collect())
print(left.fullOuterJoin(right, 1).collect(), left.subtractByKey(right, 2).collect())
alike = left.reduceByKey(add, 2).join(right.reduceByKey(add, 2))
print(alike.getNumPartitions(), alike.collect())
print(left.flatMapValues(lambda n: range(n % 3)).groupByKey(2).mapValues(list).collect())

numbers = sc.parallelize(list(range(47)), 5)
print(numbers.glom().map(len).collect(), sc.range(2, 23, 3, 4).glom().collect())
print(numbers.coalesce(2).glom().map(len).collect(), numbers.coalesce(9).getNumPartitions())
print(numbers.repartition(3).glom().collect(), numbers.repartition(4).glom().map(len).collect())
both = numbers.mapPartitionsWithIndex(lambda at, _: [at]).union(
    codes.mapPartitionsWithIndex(lambda at, _: [-at])
)
print(both.mapPartitionsWithIndex(lambda at, some: [(at, *some)]).collect())
print(sc.parallelize([1], 4).mapPartitionsWithIndex(lambda at, some: [(at, list(some))]).collect())
print(numbers.intersection(sc.parallelize([40, 3, 3, 99])).collect())
print(
    numbers.sample(False, 0.2, 3).collect(),
    numbers.takeSample(False, 5, 8),
    numbers.takeSample(True, 3, 1),
)
print([part.count() for part in numbers.randomSplit([1, 3], 5)], numbers.zipWithUniqueId().take(12))
print(sc.parallelize("abc", 2).cartesian(sc.parallelize([1, 2], 2)).collect())
print(numbers.zip(numbers.map(str)).take(3), numbers.histogram(4), numbers.stats())
print({"set", "of", "strings", "in", "order"}, type(counts.toDebugString()))
