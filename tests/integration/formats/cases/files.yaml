Excel's Unicode text:
  files: { t.txt: "\uFEFFid\tόνομα\r\n1\tΆννα 😀\r\n" }
  saved_as: utf-16le
  columns: [id, όνομα]
  rows: [[1, Άννα 😀]]
UTF-16 without a mark: { csv: "id,name\n1,é\n", saved_as: utf-16be, rows: [[1, é]] }
gzip: { files: { t.csv.gz: "id,name\n1,a\n2,b" }, rows: [[1, a], [2, b]] }
gzip of UTF-16, with a bad value:
  files: { t.csv.gz: "\uFEFFid\r\n1\r\nx\r\n" }
  saved_as: utf-16le
  declared: "columns: { id: int }"
  status: 1
  says: ["t.csv.gz, line 3"]
a code page is not guessed:
  csv: "id,name\n1,a\n2,café\n"
  saved_as: windows-1252
  status: 1
  says: ["line 3", "not UTF-8", "`encoding`"]
a code page does not matter in a column that is not read:
  csv: "id,name\n1,café\n"
  saved_as: windows-1252
  query: SELECT id FROM t
  rows: [[1]]
a declared code page:
  csv: "τιμή;name\n5 €;Άννα\n"
  saved_as: windows-1253
  declared: "encoding: cp1253\ncolumns: { ΤΙΜΉ: { type: int, amount: true }, name: string }"
  rows: [[5, Άννα]]
a UTF-8 file under a declared code page:
  csv: "name\ncafé\n"
  declared: "encoding: windows-1252"
  rows: [[café]]
an encoding whose letters hold delimiters:
  csv: "a|b\nポ|表\n"
  saved_as: shift_jis
  declared: "encoding: cp932"
  rows: [[ポ, 表]]
text:
  files: { t.txt: "\uFEFF one, \"two\r\n\nthree" }
  columns: [value]
  rows: [[' one, "two'], [""], [three]]
a folder with markers and notes:
  files:
    in/a.csv: "n\n1\n"
    in/b.CSV.gz: "n\n2\n"
    in/_SUCCESS: ""
    in/.a.csv.crc: x
    in/part-00001.csv: ""
    in/README.txt: Notes
    in/old/c.csv: "n\n3\n"
  path: in
  rows: [[1], [2]]
  says: ["skipped `README.txt` and `old/`"]
a glob:
  files: { in/a1.csv: "n\n1\n", in/a2.csv: "n\n2\n", in/b.csv: "n\n3\n" }
  path: in/a*.csv
  rows: [[1], [2]]
odd letters in the path: { files: { "my files [2]/é 100%.csv": "n\n1\n" }, rows: [[1]] }
folders that hold values:
  files:
    in/year=2020/city=a%3Ab/part-0.csv: "n\n1\n"
    in/year=2021/city=__HIVE_DEFAULT_PARTITION__/part-0.csv: "n\n2\n"
  path: in
  columns: [n, year, city]
  rows: [[1, 2020, "a:b"], [2, 2021, null]]
a misspelt path:
  files: { sales.csv: "n\n1\n" }
  path: sale.csv
  status: 2
  says: ["cannot find", "did you mean `sales.csv`?"]
a path that only shares its extension with a file:
  files: { sales.csv: "n\n1\n" }
  path: x.csv
  status: 2
  says: ["cannot find", "check the path"]
a folder that is named twice:
  files: { in/a.csv: "n\n1\n" }
  path: in/in
  status: 2
  says: ["--data should name the folder above"]
an empty file: { csv: "", status: 2, says: ["t.csv is empty"] }
the start of a zip: { csv: "PK\x03\x04", status: 2, says: ["t.csv as a zip or a workbook", "cut off"] }
a file that only claims to be Parquet:
  files: { t.parquet: "id,name\n1,a\n" }
  status: 2
  says: ["t.parquet as Parquet"]
Hive's text files:
  files: { in/000000_0: "pear\x01\"a, b\x011\nplum\x01\\N\x01\\N\n" }
  path: in
  rows: [[pear, '"a, b', 1], [plum, null, null]]
parts without an extension:
  files: { in/part-00000-1f.c000: "k\n1\n", in/part-00001-2e.c000.gz: "k\n2\n", in/part-2.csv: "k\n3\n" }
  path: in
  rows: [[1], [2], [3]]
folders with leading zeros hold numbers:
  files: { in/month=01/a.csv: "k\n1\n", in/month=10/a.csv: "k\n2\n" }
  path: in
  query: SELECT k, month FROM t WHERE month IN (1, 10)
  rows: [[1, 1], [2, 10]]
folders that a filter rules out are not read:
  files: { in/month=01/a.csv: "k\n1\n", in/month=10/a.csv: "k\nbad\n" }
  path: in
  declared: "columns: { k: int, month: string }"
  query: SELECT k FROM t WHERE month < '05'
  rows: [[1]]
a Delta table:
  files: &delta { in/k=1/a.parquet: PAR1, in/_delta_log/00000000000000000000.json: "{}" }
  path: in
  status: 2
  says: ["in the Delta format"]
a glob into a Delta table: { files: *delta, path: "in/*/*.parquet", status: 2, says: [Delta] }
