name: movies/optimiser
description: How the optimiser joins a small table with a large one.
datasets: ../datasets.yaml

# The optimiser broadcasts the 100 rows. To see both sides shuffled instead, add
# --conf spark.sql.autoBroadcastJoinThreshold=-1 to `submit` or `explain`.
results:
  - name: joined
    sql: |
      WITH first_genres AS (
        SELECT * FROM genres ORDER BY mv_id, genre LIMIT 100
      )
      SELECT count(*) AS `rows`, round(avg(rating), 4) AS average_rating
      FROM ratings JOIN first_genres USING (mv_id)
