name: 2025/q4
description: The crimes nearest to each police station, and how far they are.
datasets: ../datasets.yaml

views:
  # Millions of crimes share some thousands of places. Counting them first
  # leaves far fewer distances to measure.
  - name: places
    sql: |
      SELECT ST_Point(LON, LAT) AS place, count(*) AS n
      FROM crimes
      WHERE LAT <> 0 AND LON <> 0  -- 0, 0 is an unknown place
      GROUP BY LON, LAT
    dataframe:
      - from: crimes
      - filter: LAT <> 0 AND LON <> 0
      - { group_by: [LON, LAT], agg: { n: count(*) } }
      - with: { place: "ST_Point(LON, LAT)" }

results:
  # ST_KNN pairs each place with its 1 nearest station, through an index.
  - name: nearest_stations
    sql: |
      SELECT division, round(sum(km * n) / sum(n), 3) AS average_distance,
             sum(n) AS `#`
      FROM (
        SELECT DIVISION AS division, n,
               ST_DistanceSphere(place, ST_Point(X, Y)) / 1000 AS km
        FROM places JOIN stations ON ST_KNN(place, ST_Point(X, Y), 1, 'sphere')
      )
      GROUP BY division
      ORDER BY `#` DESC, division
    dataframe:
      - from: places
      - { join: stations, on: "ST_KNN(place, ST_Point(X, Y), 1, 'sphere')" }
      - with: { km: "ST_DistanceSphere(place, ST_Point(X, Y)) / 1000" }
      - group_by: [DIVISION AS division]
        agg: { average_distance: "round(sum(km * n) / sum(n), 3)", "#": sum(n) }
      - sort: ["`#` desc", division]
