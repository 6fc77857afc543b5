name: 2025/q5
description: Income and crime per person in each community, and how the two
  correlate.
datasets: ../datasets.yaml

views:
  - name: city_blocks
    sql: |
      SELECT COMM AS community, POP20 AS people, geometry,
             coalesce(HOUSING20, 0) * `Estimated Median Income` AS income
      FROM blocks JOIN income_2021 ON ZCTA20 = `Zip Code`
      WHERE CITY = 'Los Angeles' AND trim(COMM) <> ''
        AND `Estimated Median Income` > 0
    dataframe:
      - from: blocks
      - filter: CITY = 'Los Angeles' AND trim(COMM) <> ''
      - { join: income_2021, on: ZCTA20 = `Zip Code` }
      - filter: "`Estimated Median Income` > 0"
      - with: { income: "coalesce(HOUSING20, 0) * `Estimated Median Income`" }
      - select: [COMM AS community, POP20 AS people, geometry, income]

  # Counting the crimes at each place leaves far fewer points to look up.
  - name: places
    sql: |
      SELECT ST_Point(LON, LAT) AS place, count(*) AS n
      FROM crimes
      WHERE year(`DATE OCC`) IN (2020, 2021) AND LAT <> 0 AND LON <> 0
      GROUP BY LON, LAT
    dataframe:
      - from: crimes
      - filter: year(`DATE OCC`) IN (2020, 2021) AND LAT <> 0 AND LON <> 0
      - { group_by: [LON, LAT], agg: { n: count(*) } }
      - with: { place: "ST_Point(LON, LAT)" }

  # The join uses a spatial index. A place on a block's edge is within none.
  - name: yearly_crimes
    sql: |
      SELECT community, sum(n) / 2 AS crimes
      FROM places JOIN city_blocks ON ST_Within(place, geometry)
      GROUP BY community
    dataframe:
      - from: places
      - { join: city_blocks, on: "ST_Within(place, geometry)" }
      - { group_by: [community], agg: { crimes: sum(n) / 2 } }

  - name: per_person
    sql: |
      SELECT community, income / people AS income,
             coalesce(crimes, 0) / people AS crimes
      FROM (
        SELECT community, sum(people) AS people, sum(income) AS income
        FROM city_blocks GROUP BY community
      ) LEFT JOIN yearly_crimes USING (community)
      WHERE people > 0
    dataframe:
      - from: city_blocks
      - group_by: [community]
        agg: { people: sum(people), income: sum(income) }
      - filter: people > 0
      - { join: yearly_crimes, using: [community], how: left }
      - with:
          income: income / people
          crimes: coalesce(crimes, 0) / people

results:
  - name: communities
    sql: |
      SELECT community, round(income, 2) AS income_per_person,
             round(crimes, 6) AS crimes_per_person
      FROM per_person
      ORDER BY income DESC, community
    dataframe:
      - from: per_person
      - sort: [income desc, community]
      - select:
          - community
          - round(income, 2) AS income_per_person
          - round(crimes, 6) AS crimes_per_person

  # Each community is repeated for the three sets, and kept in those it is in.
  - name: correlation
    sql: |
      SELECT areas, round(corr(income, crimes), 6) AS correlation
      FROM (
        SELECT *, row_number() OVER (ORDER BY income DESC, community) AS place,
               count(*) OVER () AS total
        FROM per_person
      ) LATERAL VIEW explode(array('all', 'richest', 'poorest')) AS areas
      WHERE areas = 'all'
         OR areas = 'richest' AND place <= 10
         OR areas = 'poorest' AND place > total - 10
      GROUP BY areas
      ORDER BY areas <> 'all', areas DESC
    dataframe:
      - from: per_person
      - with:
          place: row_number() OVER (ORDER BY income DESC, community)
          total: count(*) OVER ()
      - explode: { areas: "array('all', 'richest', 'poorest')" }
      - filter: areas = 'all'
          OR areas = 'richest' AND place <= 10
          OR areas = 'poorest' AND place > total - 10
      - group_by: [areas]
        agg: { correlation: "round(corr(income, crimes), 6)" }
      - sort: [areas <> 'all', areas desc]
