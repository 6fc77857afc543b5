name: 2025/q2
description: The three commonest descents among each year's victims.
datasets: ../datasets.yaml

views:
  # Counting before the join leaves it a few hundred rows, not millions.
  - name: by_code
    sql: |
      SELECT year(`DATE OCC`) AS year, `Vict Descent`, count(*) AS n
      FROM crimes
      WHERE `Vict Descent` IS NOT NULL
      GROUP BY year, `Vict Descent`
    dataframe:
      - from: crimes
      - filter: "`Vict Descent` IS NOT NULL"
      - group_by: [year(`DATE OCC`) AS year, "`Vict Descent`"]
        agg: { n: count(*) }

results:
  # A code that has no full name stands for itself.
  - name: top_descents
    sql: |
      WITH named AS (
        SELECT year, coalesce(`Vict Descent Full`, `Vict Descent`) AS descent,
               sum(n) AS n
        FROM by_code LEFT JOIN descents USING (`Vict Descent`)
        GROUP BY year, descent
      ), ranked AS (
        SELECT *, 100 * n / sum(n) OVER (PARTITION BY year) AS share,
               row_number() OVER (
                 PARTITION BY year ORDER BY n DESC, descent) AS place
        FROM named
      )
      SELECT year, descent AS `Victim Descent`, n AS `#`, round(share, 1) AS `%`
      FROM ranked
      WHERE place <= 3
      ORDER BY year DESC, place
    dataframe:
      - from: by_code
      - { join: descents, using: [Vict Descent], how: left }
      - with: { descent: "coalesce(`Vict Descent Full`, `Vict Descent`)" }
      - { group_by: [year, descent], agg: { n: sum(n) } }
      - with:
          "%": round(100 * n / sum(n) OVER (PARTITION BY year), 1)
          place: row_number() OVER (PARTITION BY year ORDER BY n DESC, descent)
      - filter: place <= 3
      - sort: [year desc, place]
      - select: [year, descent AS `Victim Descent`, n AS `#`, "`%`"]
