"""Crimes on the street, by part of the day, with RDDs: lacrime submit jobs/q2.py jobs/sample"""

import csv
import sys
from collections.abc import Iterable, Iterator
from operator import add

from pyspark import SparkContext

TIME, PREMISES = 3, 15


def part_of_day(hhmm: int) -> str:
    if hhmm < 500 or hhmm >= 2100:
        return "Night"
    return "Morning" if hhmm < 1200 else "Afternoon" if hhmm < 1700 else "Evening"


def parse(lines: Iterable[str]) -> Iterator[list[str]]:
    return csv.reader(lines)


sc = SparkContext(appName="q2")
rows = sc.textFile(f"{sys.argv[1]}/crime").mapPartitions(parse)
street = rows.filter(lambda row: row[PREMISES] == "STREET")
totals = street.map(lambda row: (part_of_day(int(row[TIME])), 1)).reduceByKey(add)
for part, total in totals.sortBy(lambda pair: (-pair[1], pair[0])).collect():
    print(f"{part:10}{total:8}")
sc.stop()
