lines with types, gaps and escapes:
  files:
    t.jsonl: |
      {"n": 1, "s": "a\u00e9\n", "x": 1, "code": "007"}

      {"x": 2.5, "s": "", "b": true, "n": null}
  columns: [b, code, n, s, x]
  rows: [[null, "007", 1, "aé\n", 1.0], [true, null, null, "", 2.5]]
nested values:
  files:
    t.json: |
      {"tags": ["a", null], "who": {"name": "x"}, "mixed": 1}
      {"tags": [], "who": {"age": 3}, "mixed": [1]}
      {}
  query: SELECT tags, who.name, who.age, mixed FROM t
  rows: [[[a, null], x, null, "1"], [[], null, 3, "[1]"], [null, null, null, null]]
an array of objects:
  files: { t.json: "[\n  {\"n\": 1},\n  {\"n\": 2}\n]\n" }
  rows: [[1], [2]]
declared members:
  files: { t.jsonl: "{\"Day\": \"25/02/2020\", \"zip_code\": 501, \"n\": \"7\"}\n" }
  declared: "columns: { day: date, Zip Code: { type: code, width: 5 }, n: int }"
  rows: [["2020-02-25", "00501", 7]]
a declared member that no row has:
  files: { t.jsonl: "{\"nmae\": \"a\"}\n" }
  declared: "columns: { name: string }"
  status: 2
  says: ["lacks the column `name`", "`nmae`"]
a bad value:
  files: { t.jsonl: "{\"n\": 1}\n{\"n\": \"x\"}\n" }
  declared: "columns: { n: int }"
  status: 1
  says: ["t.jsonl, line 2, column `n`: `x` is not an int"]
bad syntax:
  files: { t.jsonl: "{\"n\": 1}\n{\"n\": 2}\n{'n': 3}\n" }
  status: 1
  says: ["t.jsonl, line 3", "not valid JSON"]
too deep:
  files: { t.jsonl: "{\"a\": [[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[1]]]]]]]]]]]]]]]]]]]]]]]]]]]]]]]]]]]]}\n" }
  status: 1
  says: ["limit of 32 levels"]
geometries of every type:
  files:
    t.geojson: |
      {"name": "x", "features": [
      {"type": "Feature", "id": 1, "properties": {"k": "a"}, "geometry": {"type": "Point", "coordinates": [1, 2, 9]}},
      {"type": "Feature", "id": 2, "properties": null, "geometry": null},
      {"type": "Feature", "id": 3, "geometry": {"coordinates": [[[0, 0], [1, 0], [1, 1]]], "type": "Polygon"}},
      {"type": "Feature", "id": 4, "geometry": {"type": "MultiPolygon", "coordinates": [[[[0, 0], [1, 0], [1, 1], [0, 0]]]]}},
      {"type": "Feature", "id": 5, "geometry": {"type": "GeometryCollection", "geometries": [
        {"type": "LineString", "coordinates": [[0, 0], [1, 1]]},
        {"type": "MultiPoint", "coordinates": [[0, 0]]},
        {"type": "MultiLineString", "coordinates": [[[0, 0], [1, 1]]]}]}}
      ], "type": "FeatureCollection"}
  query: SELECT id, k, replace(ST_AsText(geometry), ' ', '') FROM t
  rows:
    - [1, a, POINT(12)]
    - [2, null, null]
    - [3, null, "POLYGON((00,10,11,00))"]
    - [4, null, "MULTIPOLYGON(((00,10,11,00)))"]
    - [5, null, "GEOMETRYCOLLECTION(LINESTRING(00,11),MULTIPOINT((00)),MULTILINESTRING((00,11)))"]
one feature a line, as little-endian WKB:
  files:
    t.json: |
      {"type": "Feature", "properties": {"n": 1}, "geometry": {"type": "Point", "coordinates": [1, 2]}}
      {"type": "Feature", "properties": {"n": 2}, "geometry": null}
  query: SELECT n, hex(geometry) FROM t
  rows: [[1, "0101000000000000000000F03F0000000000000040"], [2, null]]
no features:
  files: { t.geojson: '{"type": "FeatureCollection", "features": []}' }
  columns: [geometry]
  rows: []
a bad geometry:
  files: &bad_geometry
    t.geojson: |
      {"type": "FeatureCollection", "features": [
      {"type": "Feature", "properties": {"n": 1}, "geometry": {"type": "Point", "coordinates": [[1, 2]]}}]}
  status: 1
  says: ["t.geojson, line 2, column `geometry`", "a coordinate"]
a geometry that is not asked for is not parsed:
  files: *bad_geometry
  query: SELECT n FROM t
  rows: [[1]]
cut off inside a feature:
  files:
    t.geojson: |
      {"type": "FeatureCollection", "features": [
      {"type": "Feature", "properties": {"n": 1}, "geometry": null},
      {"type": "Feature", "properties": {"n": 2}, "geometry": null},
      {"type": "Feature", "properties": {"n": 3}, "geom
  query: SELECT count(*) FROM t
  status: 1
  says: ["t.geojson, line 4", "cut off inside feature 3"]
cut off between features:
  files:
    t.geojson: |
      {"type": "FeatureCollection", "features": [
      {"type": "Feature", "properties": {"n": 1}, "geometry": null},
  status: 1
  says: ["cut off after feature 1"]
another coordinate system:
  files:
    t.geojson: |
      {"type": "FeatureCollection", "crs": {"properties": {"name": "EPSG:2229"}}, "features": []}
  rows: []
  says: ["other than WGS84"]
TopoJSON:
  files: { t.geojson: '{"type": "Topology", "objects": {}}' }
  status: 2
  says: ["holds a `Topology`"]
members are sorted by name, across files and inside structs:
  files: { in/k=1/a.json: '{"z": {"y": 1, "x": 2}}', in/k=2/b.json: '{"b": 3}' }
  path: in
  query: SELECT b, string(z), k FROM (SELECT * FROM t) AS u(b, z, k)
  rows: [[null, "{2, 1}", 1], [3, null, 2]]
arrays and objects in any order:
  files: { t.json: "[{\"n\": 1}, {\"n\": 2}]\n[]\n{\"n\": 3}\n[{\"n\": 4}]\n" }
  rows: [[1], [2], [3], [4]]
half of an emoji:
  files: { t.json: '{"s": "a\ud83d b\ude00 \ud83d\ude00"}' }
  rows: [["a? b? 😀"]]
names that differ only in letter case:
  files: { t.json: '{"ID": 1, "id": 2}' }
  query: SELECT id, t.ID FROM t
  rows: [[2, 1]]
a row of the type Feature that is none:
  files: { t.json: "{\"type\": \"Feature\", \"id\": 1}\n{\"type\": \"Bug\", \"id\": 2}\n" }
  rows: [[1, Feature], [2, Bug]]
geometries with no feature around them:
  files:
    t.geojson: |
      {"coordinates": [1, 2], "type": "Point"}
      {"type": "GeometryCollection", "geometries": [{"type": "Point", "coordinates": [3, 4]}]}
  query: SELECT ST_AsText(geometry) FROM t
  rows: [[POINT (1 2)], [GEOMETRYCOLLECTION (POINT (3 4))]]
