name: q3
description: The descent of the victims of 2015 in the three richest and the
  three poorest ZIP codes.
datasets: datasets.yaml

views:
  # Of `90015-3018` or `90013; 90015`, the first five digits count.
  - name: places
    sql: |
      SELECT LAT, LON, first(left(ZIPcode, 5)) AS zip
      FROM revgecoding
      WHERE ZIPcode IS NOT NULL
      GROUP BY LAT, LON
    dataframe:
      - from: revgecoding
      - filter: ZIPcode IS NOT NULL
      - { group_by: [LAT, LON], agg: { zip: "first(left(ZIPcode, 5))" } }

  # The incomes cover the county, so only ZIP codes with a place are ranked.
  - name: ranked
    sql: |
      SELECT zip,
             row_number() OVER (ORDER BY income DESC, zip DESC) <= 3 AS is_rich,
             row_number() OVER (ORDER BY income, zip) <= 3 AS is_poor
      FROM (
        SELECT `Zip Code` AS zip, `Estimated Median Income` AS income
        FROM income_2015 LEFT SEMI JOIN places ON `Zip Code` = places.zip
      )
      WHERE income IS NOT NULL
    dataframe:
      - from: income_2015
      - { join: places, on: "`Zip Code` = zip", how: semi }
      - select: ["`Zip Code` AS zip", "`Estimated Median Income` AS income"]
      - filter: income IS NOT NULL
      - with:
          is_rich: row_number() OVER (ORDER BY income DESC, zip DESC) <= 3
          is_poor: row_number() OVER (ORDER BY income, zip) <= 3

  - name: chosen_places
    sql: |
      SELECT LAT, LON, is_rich, is_poor
      FROM places JOIN ranked USING (zip)
      WHERE is_rich OR is_poor
    dataframe:
      - from: places
      - { join: ranked, using: [zip] }
      - filter: is_rich OR is_poor
      - select: [LAT, LON, is_rich, is_poor]

  # All three results read this view, so the crime files are read once.
  - name: victims
    sql: |
      SELECT is_rich, is_poor, `Vict Descent Full` AS descent, count(*) AS n
      FROM crimes
      JOIN chosen_places USING (LAT, LON)
      JOIN descents USING (`Vict Descent`)
      WHERE year(`DATE OCC`) = 2015
      GROUP BY is_rich, is_poor, descent
    dataframe:
      - from: crimes
      - filter: year(`DATE OCC`) = 2015
      - { join: chosen_places, using: [LAT, LON] }
      - { join: descents, using: [Vict Descent] }
      - group_by: [is_rich, is_poor, "`Vict Descent Full` AS descent"]
        agg: { n: count(*) }

results:
  - name: richest
    sql: |
      SELECT descent AS `Victim Descent`, sum(n) AS `#`
      FROM victims WHERE is_rich
      GROUP BY descent ORDER BY `#` DESC, descent
    dataframe:
      - from: victims
      - filter: is_rich
      - { group_by: [descent AS `Victim Descent`], agg: { "#": sum(n) } }
      - sort: ["`#` desc", "`Victim Descent`"]

  - name: poorest
    sql: |
      SELECT descent AS `Victim Descent`, sum(n) AS `#`
      FROM victims WHERE is_poor
      GROUP BY descent ORDER BY `#` DESC, descent
    dataframe:
      - from: victims
      - filter: is_poor
      - { group_by: [descent AS `Victim Descent`], agg: { "#": sum(n) } }
      - sort: ["`#` desc", "`Victim Descent`"]

  - name: combined
    sql: |
      SELECT descent AS `Victim Descent`, sum(n) AS `#`
      FROM victims
      GROUP BY descent ORDER BY `#` DESC, descent
    dataframe:
      - from: victims
      - { group_by: [descent AS `Victim Descent`], agg: { "#": sum(n) } }
      - sort: ["`#` desc", "`Victim Descent`"]
