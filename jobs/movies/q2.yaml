name: movies/q2
description: How many users rated a film, and their mean rating.
datasets: ../datasets.yaml

params:
  title: Cesare deve morire

results:
  - name: title_ratings
    sql: |
      SELECT mv_id, count(*) AS user_count,
             round(avg(rating), 4) AS average_rating
      FROM ratings JOIN movies USING (mv_id)
      WHERE name = :title
      GROUP BY mv_id
      ORDER BY mv_id
    dataframe:
      - from: ratings
      - { join: movies, using: [mv_id] }
      - filter: name = :title
      - group_by: [mv_id]
        agg: { user_count: count(*), average_rating: "round(avg(rating), 4)" }
      - sort: [mv_id]
    rdd:
      - from: ratings
      # Every worker gets the few ids, so the millions of ratings stay put.
      - broadcast:
          wanted:
            - from: movies
            - filter: "lambda film: film['name'] == params['title']"
            - map: "lambda film: film['mv_id']"
        into: set
      - filter: "lambda row: row['mv_id'] in wanted"
      - map: "lambda row: (row['mv_id'], (1, row['rating']))"
      - reduce_by_key: "lambda a, b: (a[0] + b[0], a[1] + b[1])"
      - map_values: "lambda sums: (sums[0], round(sums[1] / sums[0], 4))"
      - map: "lambda pair: (pair[0], *pair[1])"
      - sort_by: "lambda film: film[0]"
      - columns: { mv_id: int, user_count: bigint, average_rating: double }
