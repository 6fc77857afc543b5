name: movies/q3
description: The Animation film of 1995 with the highest revenue.
datasets: ../datasets.yaml

results:
  # Among equal films the lowest id wins.
  - name: best_animation
    sql: |
      SELECT name, revenue
      FROM movies JOIN genres USING (mv_id)
      WHERE genre = 'Animation' AND year = 1995 AND revenue > 0
      ORDER BY revenue DESC, mv_id
      LIMIT 1
    dataframe:
      - from: movies
      - { join: genres, using: [mv_id] }
      - filter: genre = 'Animation' AND year = 1995 AND revenue > 0
      - sort: [revenue desc, mv_id]
      - limit: 1
      - select: [name, revenue]
    rdd:
      - from: movies
        select: [mv_id, name, year, revenue]
      - filter: |
          lambda film: film['year'] == 1995 and (film['revenue'] or 0) > 0
      - key_by: "lambda film: film['mv_id']"
      - join:
          - from: genres
          - filter: "lambda row: row['genre'] == 'Animation'"
          - map: "lambda row: (row['mv_id'], row['genre'])"
      # The join gives (id, (film, genre)).
      - map: "lambda pair: pair[1][0]"
      - sort_by: "lambda film: (-film['revenue'], film['mv_id'])"
      - limit: 1
      - columns: { name: string, revenue: bigint }
