name: 2025/q3
description: How often each method (MO code) occurs, with its description.
datasets: ../datasets.yaml

python:
  modules: [re]

views:
  # A line is a code, a space and a description. One line only continues the
  # line above, and is dropped.
  - name: descriptions
    sql: |
      SELECT left(value, 4) AS code, trim(substring(value, 6)) AS description
      FROM mo_lines
      WHERE value RLIKE '^[0-9]{4} '
    dataframe:
      - from: mo_lines
      - filter: value RLIKE '^[0-9]{4} '
      - select:
          - left(value, 4) AS code
          - trim(substring(value, 6)) AS description

results:
  # Counting before the join leaves it a few hundred rows, not millions.
  # Compare the join's strategies with --hint.
  - name: methods
    sql: |
      WITH counts AS (
        SELECT code, count(*) AS count
        FROM (SELECT explode(split(Mocodes, ' ')) AS code FROM crimes)
        WHERE code <> ''
        GROUP BY code
      )
      SELECT code, description, count
      FROM counts LEFT JOIN descriptions USING (code)
      ORDER BY count DESC, code
    dataframe:
      - from: crimes
      - explode: { code: "split(Mocodes, ' ')" }
      - filter: code <> ''
      - { group_by: [code], agg: { count: count(*) } }
      - { join: descriptions, using: [code], how: left }
      - select: [code, description, count]
      - sort: [count desc, code]
    rdd:
      - from: crimes
      - flat_map: "lambda row: (row['Mocodes'] or '').split()"
      - map: "lambda code: (code, 1)"
      - reduce_by_key: "lambda a, b: a + b"
      - join:
          - from: mo_lines
          - map: "lambda row: row['value']"
          - filter: "lambda line: re.match('[0-9]{4} ', line)"
          - map: "lambda line: (line[:4], line[5:].strip())"
        how: left
      # The join gives (code, (count, description)).
      - map: "lambda pair: (pair[0], pair[1][1], pair[1][0])"
      - sort_by: "lambda method: (-method[2], method[0])"
      - columns: { code: string, description: string, count: bigint }
