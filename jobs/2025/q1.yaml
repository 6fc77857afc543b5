name: 2025/q1
description: Victims of aggravated assault, by age group.
datasets: ../datasets.yaml

params:
  min_age: 1  # an age of 0 means unknown

python:
  # The udf form calls this from SQL, and the rdd form from a lambda.
  functions:
    group_of:
      call: |
        lambda age: ('Children' if age < 18 else
                     'Young Adults' if age < 25 else
                     'Adults' if age < 65 else
                     'Elderly')
      returns: string

results:
  - name: age_groups
    sql: |
      SELECT CASE WHEN `Vict Age` < 18 THEN 'Children'
                  WHEN `Vict Age` < 25 THEN 'Young Adults'
                  WHEN `Vict Age` < 65 THEN 'Adults'
                  ELSE 'Elderly' END AS age_group,
             count(*) AS count
      FROM crimes
      WHERE `Crm Cd Desc` ILIKE '%aggravated assault%'
        AND `Vict Age` >= :min_age
      GROUP BY age_group
      ORDER BY count DESC, age_group
    dataframe:
      - from: crimes
      - filter: "`Crm Cd Desc` ILIKE '%aggravated assault%'"
      - filter: "`Vict Age` >= :min_age"
      - with:
          age_group: CASE WHEN `Vict Age` < 18 THEN 'Children'
                          WHEN `Vict Age` < 25 THEN 'Young Adults'
                          WHEN `Vict Age` < 65 THEN 'Adults'
                          ELSE 'Elderly' END
      - { group_by: [age_group], agg: { count: count(*) } }
      - sort: [count desc, age_group]
    udf: |
      SELECT group_of(`Vict Age`) AS age_group, count(*) AS count
      FROM crimes
      WHERE `Crm Cd Desc` ILIKE '%aggravated assault%'
        AND `Vict Age` >= :min_age
      GROUP BY age_group
      ORDER BY count DESC, age_group
    rdd:
      - from: crimes
      - filter: |
          lambda row: 'aggravated assault' in (row['Crm Cd Desc'] or '').lower()
      - map: "lambda row: row['Vict Age']"
      - filter: "lambda age: age is not None and age >= params['min_age']"
      - map: "lambda age: (group_of(age), 1)"
      - reduce_by_key: "lambda a, b: a + b"
      - sort_by: "lambda pair: (-pair[1], pair[0])"
      - columns: { age_group: string, count: bigint }
