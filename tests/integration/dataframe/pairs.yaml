# Each result says the same in both forms. The test adds the datasets.
params: { top: 2 }
views:
  - name: spaced
    sql: SELECT id AS `Person Id`, id * 10 AS Person FROM people
results:
  - name: select
    sql: SELECT id, upper(name) AS loud, salary / 12, id, dept FROM people WHERE dept < 3 ORDER BY 1
    dataframe:
      - from: people
      - filter: dept < 3
      - sort: [id]
      - select: [id, upper(name) AS loud, salary / 12, "* EXCEPT (name, salary, hired, code, boss)"]
  - name: name_with_a_space
    sql: SELECT `Person Id` FROM spaced ORDER BY 1
    dataframe:
      - from: spaced
      - select: [Person Id]
      - sort: [Person Id]
  - name: with
    sql: SELECT dept * 2 AS dept, title, budget, dept * 2 + 1 AS odd FROM depts ORDER BY title
    dataframe:
      - from: depts
      - with: { dept: dept * 2, odd: dept + 1 }
      - sort: [title]
  - name: groups_and_windows
    sql: |
      SELECT * FROM (
        SELECT item, month(sold) AS month, count(*) AS n, sum(qty) AS units, units / n AS mean,
               rank() OVER (PARTITION BY item ORDER BY count(*) DESC) AS place
        FROM sales GROUP BY 1, 2)
      WHERE place <= :top ORDER BY item, place, month
    dataframe:
      - from: sales
      - group_by: [item, month(sold) AS month]
        agg: { n: count(*), units: sum(qty), mean: units / n }
      - with:
          place: rank() OVER (PARTITION BY item ORDER BY n DESC)
      - filter: place <= :top
      - sort: [item, place, month]
  - name: total
    sql: SELECT count(*) AS n, max(price) AS price FROM sales
    dataframe:
      - from: sales
      - agg: { n: count(*), price: max(price) }
  - name: self_join
    sql: |
      SELECT a.name, b.name AS boss FROM people a LEFT JOIN people b ON a.boss = b.id
      WHERE a.id > 3 ORDER BY a.id
    dataframe:
      - { from: people, as: a }
      - { join: people, as: b, how: left, on: a.boss = b.id }
      - with: { late: a.id > 3 }
      - filter: late
      - sort: [a.id]
      - select: [a.name, b.name AS boss]
  - name: full_join
    sql: SELECT * FROM people FULL JOIN depts USING (dept) ORDER BY id, title
    dataframe:
      - from: people
      - { join: depts, using: [dept], how: full }
      - sort: [id, title]
  - name: semi_anti_and_cross
    sql: |
      SELECT id, title FROM people SEMI JOIN sales ON person = people.id
      ANTI JOIN depts USING (dept) CROSS JOIN depts ORDER BY id, title
    dataframe:
      - from: people
      - { join: sales, how: semi, on: person = people.id }
      - { join: depts, how: anti, using: [dept] }
      - { join: depts, how: cross }
      - select: [id, title]
      - sort: [id, title]
  - name: explode
    sql: |
      SELECT tag AS tags, count(*) AS n FROM sales LATERAL VIEW OUTER explode(split(tags, ' ')) t AS tag
      GROUP BY 1 ORDER BY 1 DESC NULLS FIRST
    dataframe:
      - from: sales
      - { explode: { tags: "split(tags, ' ')" }, outer: true }
      - { group_by: [tags], agg: { n: count(*) } }
      - sort: [tags desc nulls first]
  - name: union_distinct_limit
    sql: SELECT dept AS id, 'x' AS name FROM people UNION SELECT * FROM spaced ORDER BY 1, 2 LIMIT 9
    dataframe:
      - from: people
      - select: [dept AS id, "'x' AS name"]
      - union: spaced
      - distinct: true
      - sort: [id, name]
      - limit: 9
