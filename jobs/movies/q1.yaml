name: movies/q1
description: The profit of each film after 1995, in a list for each year.
datasets: ../datasets.yaml

results:
  # A cost or revenue of 0 means unknown.
  - name: profits
    sql: |
      SELECT year,
             array_join(sort_array(collect_list(revenue - prod_cost)), ',')
               AS profits
      FROM movies
      WHERE year > 1995 AND prod_cost > 0 AND revenue > 0
      GROUP BY year
      ORDER BY year
    dataframe:
      - from: movies
      - filter: year > 1995 AND prod_cost > 0 AND revenue > 0
      - group_by: [year]
        agg: { profits: collect_list(revenue - prod_cost) }
      - with: { profits: "array_join(sort_array(profits), ',')" }
      - sort: [year]
    rdd:
      - from: movies
      - filter: |
          lambda film: (film['year'] or 0) > 1995
                       and (film['prod_cost'] or 0) > 0
                       and (film['revenue'] or 0) > 0
      - map: "lambda film: (film['year'], film['revenue'] - film['prod_cost'])"
      - group_by_key
      - map_values: "lambda profits: ','.join(map(str, sorted(profits)))"
      - sort_by: "lambda pair: pair[0]"
      - columns: { year: int, profits: string }
