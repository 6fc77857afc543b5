name: movies/q4
description: The most popular Comedy with a revenue, for each year after 1995.
datasets: ../datasets.yaml

results:
  # Among equal films the lowest id wins.
  - name: top_comedies
    sql: |
      WITH ranked AS (
        SELECT year, name, popularity, row_number() OVER (
                 PARTITION BY year ORDER BY popularity DESC, mv_id) AS place
        FROM movies JOIN genres USING (mv_id)
        WHERE genre = 'Comedy' AND year > 1995
          AND revenue > 0 AND popularity > 0
      )
      SELECT year, name, popularity FROM ranked WHERE place = 1 ORDER BY year
    dataframe:
      - from: movies
      - { join: genres, using: [mv_id] }
      - filter: genre = 'Comedy' AND year > 1995
      - filter: revenue > 0 AND popularity > 0
      - with:
          place: row_number() OVER (
                   PARTITION BY year ORDER BY popularity DESC, mv_id)
      - filter: place = 1
      - select: [year, name, popularity]
      - sort: [year]
    rdd:
      - from: movies
        select: [mv_id, name, year, revenue, popularity]
      - filter: |
          lambda film: (film['year'] or 0) > 1995
                       and (film['revenue'] or 0) > 0
                       and (film['popularity'] or 0) > 0
      - key_by: "lambda film: film['mv_id']"
      - join:
          - from: genres
          - filter: "lambda row: row['genre'] == 'Comedy'"
          - map: "lambda row: (row['mv_id'], row['genre'])"
      # The join gives (id, (film, genre)).
      - map: "lambda pair: pair[1][0]"
      - key_by: "lambda film: film['year']"
      - reduce_by_key: |
          lambda a, b: max(a, b, key=lambda f: (f['popularity'], -f['mv_id']))
      - map: "lambda pair: pair[1]"
      - sort_by: "lambda film: film['year']"
      - columns: { year: int, name: string, popularity: double }
