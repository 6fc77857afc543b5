name: movies/q5
description: The mean revenue of each year's films, newest first.
datasets: ../datasets.yaml

results:
  # A year or revenue of 0 means unknown.
  - name: mean_revenue
    sql: |
      SELECT year, round(avg(revenue), 2) AS avg_revenue
      FROM movies
      WHERE year <> 0 AND revenue > 0
      GROUP BY year
      ORDER BY year DESC
    dataframe:
      - from: movies
      - filter: year <> 0 AND revenue > 0
      - { group_by: [year], agg: { avg_revenue: "round(avg(revenue), 2)" } }
      - sort: [year desc]
    rdd:
      - from: movies
      - filter: "lambda film: film['year'] and (film['revenue'] or 0) > 0"
      # Means cannot be merged, but sums and counts can.
      - map: "lambda film: (film['year'], (film['revenue'], 1))"
      - reduce_by_key: "lambda a, b: (a[0] + b[0], a[1] + b[1])"
      - map_values: "lambda sums: round(sums[0] / sums[1], 2)"
      - { sort_by: "lambda pair: pair[0]", descending: true }
      - columns: { year: int, avg_revenue: double }
