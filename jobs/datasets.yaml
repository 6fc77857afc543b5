# The tables that the jobs read; docs/datasets.md explains each setting.
# Paths start at --data, else at the profile's `data`, else at `root`.
root: sample
root_note: The data is the generated sample; give --data to read your own.

datasets:
  crimes:
    path: crime
    format: csv
    tidy: all
    columns:
      DR_NO: { type: code, width: 9 }
      Date Rptd: { type: date, order: month_first }
      DATE OCC: { type: date, order: month_first }  # the hour is in TIME OCC
      TIME OCC: { type: code, width: 4 }
      AREA: { type: code, width: 2 }
      AREA NAME: string
      Rpt Dist No: { type: code, width: 4 }
      Part 1-2: string
      Crm Cd: { type: code, width: 3 }
      Crm Cd Desc: string
      Mocodes: { type: code, width: 4 }  # several, with spaces between
      Vict Age: int
      Vict Sex: string
      Vict Descent: string
      Premis Cd: { type: code, width: 3 }
      Premis Desc: string
      Weapon Used Cd: { type: code, width: 3 }
      Weapon Desc: string
      Status: string
      Status Desc: string
      Crm Cd 1: { type: code, width: 3 }
      Crm Cd 2: { type: code, width: 3 }
      Crm Cd 3: { type: code, width: 3 }
      Crm Cd 4: { type: code, width: 3 }
      LOCATION: string
      Cross Street: string
      LAT: double  # 0, 0 is an unknown place
      LON: double

  stations:
    path: LA_Police_Stations.csv
    tidy: all
    columns:
      X: double  # longitude
      Y: double
      DIVISION: string
      LOCATION: { type: string, tidy: nothing }
      PREC: int

  income_2015:
    path: LA_income_2015.csv
    tidy: all
    columns:
      Zip Code: string
      Community: string
      Estimated Median Income: { type: int, amount: true, null_if_bad: true }

  income_2021:
    path: LA_income_2021.csv
    tidy: all
    columns:
      Zip Code: string
      Community: string
      Estimated Median Income: { type: int, amount: true, null_if_bad: true }

  revgecoding:
    path: revgecoding.csv
    tidy: all
    columns:
      LAT: double
      LON: double
      ZIPcode: string  # may be ZIP+4, or a list

  descents:
    path: RE_codes.csv
    tidy: all
    columns:
      Vict Descent: string
      Vict Descent Full: string

  mo_lines:
    path: MO_codes.txt
    format: text

  blocks:
    path: LA_Census_Blocks_2020.geojson
    format: geojson
    other_columns: true
    columns:
      CITY: string
      COMM: string
      ZCTA20: string
      POP20: bigint
      HOUSING20: bigint
      geometry: geometry

  movies:
    path: movies/movies.csv
    header: false
    columns:
      mv_id: int
      name: string
      description: string
      year: int
      duration: int
      prod_cost: bigint
      revenue: bigint
      popularity: double

  ratings:
    path: movies/ratings.csv
    header: false
    columns:
      usr_id: int
      mv_id: int
      rating: double
      time_stamp: bigint

  genres:
    path: movies/movie_genres.csv
    header: false
    columns:
      mv_id: int
      genre: string

  employees:
    path: movies/employeesR.csv
    header: false
    columns:
      id: int
      name: string
      dep_id: int

  departments:
    path: movies/departmentsR.csv
    header: false
    columns:
      dep_id: int
      dep_name: string
