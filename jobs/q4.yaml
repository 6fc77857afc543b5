name: q4
description: How far crimes with a weapon are from the police station in charge,
  and from the nearest one.
datasets: datasets.yaml

# A view that is read twice is computed once, so the crime files are read once.
views:
  # Millions of crimes share some thousands of places. Counting them first
  # leaves far fewer distances to measure.
  - name: armed
    sql: |
      SELECT AREA, ST_Point(LON, LAT) AS place, count(*) AS n,
             if(`Weapon Used Cd` LIKE '1%', year(`DATE OCC`), NULL)
               AS firearm_year
      FROM crimes
      WHERE `Weapon Used Cd` IS NOT NULL
        AND LAT <> 0 AND LON <> 0  -- 0, 0 is an unknown place
      GROUP BY AREA, LON, LAT, firearm_year
    dataframe:
      - from: crimes
      - filter: "`Weapon Used Cd` IS NOT NULL AND LAT <> 0 AND LON <> 0"
      - with:
          firearm_year: if(`Weapon Used Cd` LIKE '1%', year(`DATE OCC`), NULL)
      - { group_by: [AREA, LON, LAT, firearm_year], agg: { n: count(*) } }
      - select: [AREA, "ST_Point(LON, LAT) AS place", n, firearm_year]

  - name: assigned
    sql: |
      SELECT firearm_year, n, DIVISION AS division,
             ST_DistanceSpheroid(place, ST_Point(X, Y)) / 1000 AS km
      FROM armed JOIN stations ON int(AREA) = PREC
    dataframe:
      - from: armed
      - { join: stations, on: int(AREA) = PREC }
      - with: { km: "ST_DistanceSpheroid(place, ST_Point(X, Y)) / 1000" }
      - select: [firearm_year, n, DIVISION AS division, km]

  # ST_KNN pairs each place with its 1 nearest station, through an index.
  - name: nearest
    sql: |
      SELECT firearm_year, n, DIVISION AS division,
             ST_DistanceSpheroid(place, ST_Point(X, Y)) / 1000 AS km
      FROM armed JOIN stations ON ST_KNN(place, ST_Point(X, Y), 1, 'spheroid')
    dataframe:
      - from: armed
      - { join: stations, on: "ST_KNN(place, ST_Point(X, Y), 1, 'spheroid')" }
      - with: { km: "ST_DistanceSpheroid(place, ST_Point(X, Y)) / 1000" }
      - select: [firearm_year, n, DIVISION AS division, km]

# By year for firearms, and by division for any weapon.
results:
  - name: assigned_by_year
    sql: |
      SELECT firearm_year AS year,
             round(sum(km * n) / sum(n), 3) AS average_distance, sum(n) AS `#`
      FROM assigned
      WHERE firearm_year IS NOT NULL
      GROUP BY year ORDER BY year
    dataframe:
      - from: assigned
      - filter: firearm_year IS NOT NULL
      - group_by: [firearm_year AS year]
        agg: { average_distance: "round(sum(km * n) / sum(n), 3)", "#": sum(n) }
      - sort: [year]

  - name: assigned_by_division
    sql: |
      SELECT division,
             round(sum(km * n) / sum(n), 3) AS average_distance, sum(n) AS `#`
      FROM assigned
      GROUP BY division ORDER BY `#` DESC, division
    dataframe:
      - from: assigned
      - group_by: [division]
        agg: { average_distance: "round(sum(km * n) / sum(n), 3)", "#": sum(n) }
      - sort: ["`#` desc", division]

  - name: nearest_by_year
    sql: |
      SELECT firearm_year AS year,
             round(sum(km * n) / sum(n), 3) AS average_distance, sum(n) AS `#`
      FROM nearest
      WHERE firearm_year IS NOT NULL
      GROUP BY year ORDER BY year
    dataframe:
      - from: nearest
      - filter: firearm_year IS NOT NULL
      - group_by: [firearm_year AS year]
        agg: { average_distance: "round(sum(km * n) / sum(n), 3)", "#": sum(n) }
      - sort: [year]

  - name: nearest_by_division
    sql: |
      SELECT division,
             round(sum(km * n) / sum(n), 3) AS average_distance, sum(n) AS `#`
      FROM nearest
      GROUP BY division ORDER BY `#` DESC, division
    dataframe:
      - from: nearest
      - group_by: [division]
        agg: { average_distance: "round(sum(km * n) / sum(n), 3)", "#": sum(n) }
      - sort: ["`#` desc", division]
