-- paths
SELECT get_json_object(j, '$'), get_json_object(j, '$.a'), get_json_object(j, '$.b[1]'), get_json_object(j, "$['c d'].e"), get_json_object(j, '$.b[*]'), get_json_object(j, '$.b[*].k'),
  get_json_object(j, '$[0]'), get_json_object(j, 'a'), get_json_object(j, '$.'), json_array_length(j), json_object_keys(j)
FROM VALUES ('{"a": "é\\"", "b": [1, 2.50, null], "c d": {"e": true}}'), ('{"a": null, "b": [{"k": "x"}, {"k": 1e2}]}'), ('{"a": {"z": 1, "y": []}, "b": [{"k": "x"}]}'), ("{'a': 'it\"s'}"),
  ('[null, 2]'), ('["s"]'), ('{"a": 12345678901234567890123, "b": [0, null]}'), ('{"a": 1'), ('7'), (''), (NULL) t(j)
-- tuples
SELECT id, json_tuple(j, 'a', 'b') FROM VALUES (1, '{"a": 1, "b": {"c": "x"}}'), (2, '{"a": "s", "b": null}'), (3, 'x'), (4, NULL) t(id, j)
-- reading-structs
SELECT from_json(j, 'a INT, b STRING, c ARRAY<DOUBLE>, d STRUCT<e: BOOLEAN>, f DATE')
FROM VALUES ('{"a": 1, "b": "x", "c": [1, 2.5, null], "d": {"e": true}, "f": "2020-03-01"}'), ('{"a": "1", "b": {"k": [1.0]}, "c": [1, "x"], "d": 3, "f": "x"}'), ('{"a": 1.5, "b": 7, "A": 2}'),
  ('{"a": 3000000000}'), ('{}'), ('x'), ('[{"a": 1}]'), ('null'), (''), (NULL) t(j)
-- reading-arrays-and-maps
SELECT from_json(j, 'array<int>'), from_json(j, 'map<string,int>') AS entries, from_json(j, 'array<struct<a:bigint>>')
FROM VALUES ('[1, null]'), ('{"a": 1, "b": null}'), ('[{"a": 1}, {}]'), ('{"a": "x"}'), ('[]'), ('x'), (NULL) t(j)
-- writing
SELECT to_json(struct(i, s, x, d)), to_json(array(s, NULL)), to_json(map('k', array(x))), to_json(map(1, i * 1.50)), to_json(named_struct('t', timestamp(d), 'b', i > 0))
FROM VALUES (1, 'é"\n', 1e10D, DATE '2020-03-01'), (NULL, NULL, double('NaN'), NULL) t(i, s, x, d)
-- options-of-reading
SELECT string(from_json(s, 'd DATE, t TIMESTAMP, n INT NOT NULL, b BINARY, _corrupt_record STRING',
  map('dateFormat', 'dd/MM/yyyy', 'timestampFormat', 'yyyy HH', 'allowUnquotedFieldNames', 'true',
  'allowNumericLeadingZeros', 'true', 'allowComments', 'true', 'timeZone', 'Asia/Tokyo')))
FROM VALUES ('{"d": "01/02/2020", "t": "2020 05", "b": "QUI="}'), ('{n: 007, /* a: 1 */ "t": 60}'),
  ('{"d": "2020-02-01", "n": 100}'), ('not json'), (NULL) t(s)
-- options-of-writing
SELECT to_json(struct(binary('AB'), INTERVAL 1 DAY, NULL, DATE '2020-01-02', TIMESTAMP '2020-01-02'),
  map('ignoreNullFields', 'false', 'dateFormat', 'd.M.y', 'timeZone', '+02:00')), to_json(map(1.5, 1)),
  to_json(struct(1, array(1, 2), array(struct(2)), array(), map('a', 1)), map('pretty', 'true'))
-- schemas
SELECT schema_of_json('{"b": 1, "a": [1, 2.5, null], "c": null, "d": {}, "e": [], "f": [1, "a"],
  "g h": 123456789012345678901, "j": [{"a": 1}, {"b": true}], "k": ["", 1], "l": [[1], 1]}'),
  schema_of_json('[{}]'), schema_of_json('1'), schema_of_json('{"a": 01.50}', map('prefersDecimal',
  'true', 'allowNumericLeadingZeros', 'true')), schema_of_json('[true]', map('primitivesAsString',
  'true')), from_json('{"a b": [2]}', schema_of_json("{'a b': [1]}"))
