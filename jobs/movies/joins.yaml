name: movies/joins
description: Employees with their departments, joined in two ways.
datasets: ../datasets.yaml

results:
  # Every task gets all the departments, so the employees need no shuffle.
  - name: broadcast
    sql: |
      SELECT /*+ BROADCAST(departments) */ id, name, dep_name
      FROM employees JOIN departments USING (dep_id)
      ORDER BY id, name, dep_name
    rdd:
      - from: employees
      - broadcast:
          dep_names:
            - from: departments
            - map: "lambda row: (row['dep_id'], row['dep_name'])"
        into: dict
      - filter: "lambda row: row['dep_id'] in dep_names"
      - map: "lambda row: (row['id'], row['name'], dep_names[row['dep_id']])"
      - sort_by: "lambda employee: employee"
      - columns: { id: int, name: string, dep_name: string }

  # Both sides are shuffled, so that equal ids meet in one task.
  - name: repartition
    sql: |
      SELECT /*+ SHUFFLE_HASH(departments) */ id, name, dep_name
      FROM employees JOIN departments USING (dep_id)
      ORDER BY id, name, dep_name
    rdd:
      - from: employees
      - map: "lambda row: (row['dep_id'], (row['id'], row['name']))"
      - join:
          - from: departments
          - map: "lambda row: (row['dep_id'], row['dep_name'])"
        hint: shuffle_hash
      # The join gives (dep_id, ((id, name), dep_name)).
      - map: "lambda pair: (*pair[1][0], pair[1][1])"
      - sort_by: "lambda employee: employee"
      - columns: { id: int, name: string, dep_name: string }
