name: q2
description: Crimes on the street, by part of the day.
datasets: datasets.yaml

results:
  # TIME OCC is the hour and minute as four digits: 0530 is half past five.
  - name: parts_of_day
    sql: |
      WITH street AS (
        SELECT int(`TIME OCC`) AS hhmm
        FROM crimes
        WHERE `Premis Desc` = 'STREET'
      )
      SELECT CASE WHEN hhmm < 500 OR hhmm >= 2100 THEN 'Night'
                  WHEN hhmm < 1200 THEN 'Morning'
                  WHEN hhmm < 1700 THEN 'Afternoon'
                  ELSE 'Evening' END AS part_of_day,
             count(*) AS crime_total
      FROM street
      GROUP BY part_of_day
      ORDER BY crime_total DESC, part_of_day
    dataframe:
      - from: crimes
      - filter: "`Premis Desc` = 'STREET'"
      - with:
          hhmm: int(`TIME OCC`)
          part_of_day: CASE WHEN hhmm < 500 OR hhmm >= 2100 THEN 'Night'
                            WHEN hhmm < 1200 THEN 'Morning'
                            WHEN hhmm < 1700 THEN 'Afternoon'
                            ELSE 'Evening' END
      - { group_by: [part_of_day], agg: { crime_total: count(*) } }
      - sort: [crime_total desc, part_of_day]
    rdd:
      - from: crimes
      - filter: "lambda row: row['Premis Desc'] == 'STREET'"
      - map: "lambda row: int(row['TIME OCC'])"
      - map: |
          lambda hhmm: ('Night' if hhmm < 500 or hhmm >= 2100 else
                        'Morning' if hhmm < 1200 else
                        'Afternoon' if hhmm < 1700 else
                        'Evening', 1)
      - reduce_by_key: "lambda a, b: a + b"
      - sort_by: "lambda pair: (-pair[1], pair[0])"
      - columns: { part_of_day: string, crime_total: bigint }
