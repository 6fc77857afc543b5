name: schema
description: The size of the crimes table, and the types of its columns.
datasets: datasets.yaml

results:
  - name: row_count
    sql: SELECT count(*) AS `rows` FROM crimes

  - name: columns
    sql: |
      SELECT column_name AS `column`, data_type AS type
      FROM information_schema.columns
      WHERE table_name = 'crimes'
      ORDER BY ordinal_position
