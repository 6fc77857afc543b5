an unknown type:
  declared: "columns:\n  a: string\n  b: doubel"
  status: 2
  says: ["datasets.yaml:7:", "unknown type `doubel`", "did you mean `double`?"]
an unknown key of a column:
  declared: "columns:\n  a: { type: code, widht: 4 }"
  status: 2
  says: ["datasets.yaml:6:", "did you mean `width`?"]
a code without a width:
  declared: "columns:\n  a: code"
  status: 2
  says: ["datasets.yaml:6:", "needs its width"]
a key for another type:
  declared: "columns:\n  a: { type: string, amount: true }"
  status: 2
  says: ["datasets.yaml:6:", "`amount` is for numbers"]
a pattern with an unknown letter:
  declared: "columns:\n  a: { type: date, format: YYYY-MM-DD }"
  status: 2
  says: ["datasets.yaml:6:", "`Y` cannot stand there"]
an unknown encoding:
  declared: "encoding: windos-1252"
  status: 2
  says: ["datasets.yaml:5:", "did you mean `windows-1252`?"]
a word as a separator:
  declared: "separator: comma"
  status: 2
  says: ["datasets.yaml:5:", "`comma` is no separator"]
an unknown format:
  declared: "format: parqet"
  status: 2
  says: ["datasets.yaml:5:", "did you mean `parquet`?"]
names that YAML could take for other things:
  csv: "Y,no,2020,null\n1,2,3,4\n"
  declared: "columns: { Y: int, no: int, 2020: int, 'null': int }"
  columns: ["Y", "no", "2020", "null"]
  rows: [[1, 2, 3, 4]]
