name: q1
description: The three months of each year with the most crimes.
datasets: datasets.yaml

results:
  - name: busiest_months
    sql: |
      WITH months AS (
        SELECT year(`DATE OCC`) AS year, month(`DATE OCC`) AS month,
               count(*) AS crime_total
        FROM crimes
        GROUP BY year, month
      ), ranked AS (
        SELECT *, row_number() OVER (
                    PARTITION BY year ORDER BY crime_total DESC, month) AS `#`
        FROM months
      )
      SELECT * FROM ranked WHERE `#` <= 3 ORDER BY year, `#`
    dataframe:
      - from: crimes
      - group_by: [year(`DATE OCC`) AS year, month(`DATE OCC`) AS month]
        agg: { crime_total: count(*) }
      - with:
          "#": row_number() OVER (
                 PARTITION BY year ORDER BY crime_total DESC, month)
      - filter: "`#` <= 3"
      - sort: [year, "`#`"]
