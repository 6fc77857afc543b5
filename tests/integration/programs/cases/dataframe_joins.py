"""Joins, and columns that belong to one side of them."""

from pyspark.sql import SparkSession
from pyspark.sql import functions as F
from pyspark.sql.functions import col

spark = SparkSession.builder.getOrCreate()
sales = spark.createDataFrame(
    [(1, "a", 10), (2, "a", 30), (3, "b", 20), (4, "c", 5), (5, None, 1)], ["id", "shop", "amount"]
)
shops = spark.createDataFrame([("a", "Athens"), ("b", "Bern"), ("d", "Delft")], ["SHOP", "city"])

for how in ["inner", "left", "right", "full"]:
    sales.join(shops, "shop", how).orderBy("id", "city").show()
sales.join(shops, sales.shop == shops.SHOP, "left_semi").orderBy("id").show()
sales.join(shops, ["shop"], "left_anti").orderBy("id").show()
both = sales.join(shops, sales["shop"] == shops["shop"], "left")
both.orderBy("id").show()
both.drop(shops.SHOP).orderBy(sales.id).show(2)
both.select(shops["*"], sales.amount).orderBy("amount").show(2)
sales.join(shops, "shop", "full").select(sales.shop, shops.SHOP, "city").sort("city", "id").show()
sales.join(shops, [sales.shop == shops.SHOP, sales.amount > 10]).select("id", "city").sort(
    "id"
).show()
print(sales.crossJoin(shops).count(), sales.join(shops, how="cross").count())

tops = sales.groupBy("shop").agg(F.max("amount").alias("top"))
best = sales.join(tops, (sales["shop"] == tops["shop"]) & (sales.amount == tops.top))
best.select("id", "top").orderBy("id").show()
tops.join(sales, tops.shop == sales.shop).select("id", "top").orderBy("id").show()
later = sales.filter("id > 1").withColumn("twice", sales.amount * 2).drop("shop")
later.select(sales.id, "twice").where(sales.amount > 5).orderBy(sales.id).show()
pairs = sales.alias("x").join(sales.alias("y"), col("x.amount") == col("y.amount") * 2)
pairs.select("x.*", col("y.id").alias("half")).orderBy("x.id").show()

for hint in ["broadcast", "merge", "shuffle_hash", "shuffle_replicate_nl"]:
    hinted = sales.hint(hint).join(tops, sales.shop == tops.shop)
    print(hint, hinted.count(), sales.join(shops.hint(hint), "shop").count())
print(sales.join(F.broadcast(shops), sales.shop == shops.SHOP).sort("id").collect())
sales.where(col("amount") > sales.select(F.avg("amount")).scalar()).sort("id").show()
