byte-order mark, CRLF and no last line break:
  csv: "\uFEFFid,name\r\n1,a\r\n2,b"
  declared: &id_name "columns: { id: int, name: string }"
  rows: &one_two [[1, a], [2, b]]
old Mac and mixed line ends:
  csv: "id,name\r1,a\r\n2,b\n\x1A"
  declared: *id_name
  rows: *one_two
semicolons: { csv: "id;name\n1;a\n2;b\n", declared: *id_name, rows: *one_two }
tabs: { csv: "id\tname\n1\ta\n2\tb\n", declared: *id_name, rows: *one_two }
Excel's separator line: { csv: "sep=^\nid^name\n1^a\n2^b\n", declared: *id_name, rows: *one_two }
a declared separator:
  csv: "id name\n1 a\n2 b\n"
  declared: "separator: ' '"
  rows: *one_two
blank rows of every kind:
  csv: "\nid,name\n\n1,a\n   \n,\n\"\",\"\"\n2,b\n,\n\n"
  declared: *id_name
  rows: *one_two
a row of nulls that a writer kept:
  csv: "id,name\n\"\",\n1,a\n"
  declared: *id_name
  rows: [[null, null], [1, a]]
a title and notes above the header:
  csv: "Staff, by name\nname,Exported today\n\nid,name\n1,a\n2,b\n"
  declared: *id_name
  rows: *one_two
names in another case, spacing and order, with extra and blank ones:
  csv: "extra,full_name ,,ID,\nx,a,,1,\nx,b,,2,\n"
  declared: "columns: { id: int, Full Name: string }"
  columns: [id, Full Name]
  rows: *one_two
the closer spelling wins:
  csv: "a_b,a b,#,%\n1,2,3,4\n"
  declared: "columns: { a b: int, a_b: int, '%': int }"
  rows: [[2, 1, 4]]
a repeated name:
  csv: "id,name,name\n1,a,x\n2,b,y\n"
  declared: *id_name
  rows: *one_two
  says: ["more than one column `name`; the first counts"]
a separator after each row but not the header:
  csv: "id,name\n1,a,\n2,b,\n"
  declared: *id_name
  rows: *one_two
a space after each separator:
  csv: "id, name\n1, a\n2, b \n"
  declared: "tidy: unquoted\ncolumns: { id: int, name: string }"
  rows: *one_two
quotes keep spaces, separators and line breaks:
  csv: "id,name\n1,\" a, b \"\n2,\"c\n3,d\"\n4,\"say \"\"hi\"\"\"\n"
  declared: *id_name
  rows: [[1, " a, b "], [2, "c\n3,d"], [4, 'say "hi"']]
stray quotes are text:
  csv: "id,name\n1,12\" pipe\n2,\"Big\" Joe\n3,6\"\n"
  declared: *id_name
  rows: [[1, '12" pipe'], [2, '"Big" Joe'], [3, '6"']]
backslash escapes are found:
  csv: "id,name\n1,\"say \\\"hi\\\", \\\\ok\"\n2,b\n"
  declared: *id_name
  rows: [[1, 'say "hi", \ok'], [2, b]]
a backslash before a closing quote:
  csv: "id,name\n1,\"C:\\\"\n2,\"D:\\\"\n"
  declared: *id_name
  rows: [[1, 'C:\'], [2, 'D:\']]
literal quotes:
  csv: "id,name\n1,\"a\n2,b\"\n"
  declared: "quotes: literal"
  rows: [[1, '"a'], [2, 'b"']]
a quote that swallows rows:
  csv: "id,name\n1,\"a\n2,b\n3,\"c\"\n"
  declared: *id_name
  query: SELECT id FROM t
  status: 1
  says: ["t.csv, line 2", "not closed"]
a quote that is never closed:
  csv: "id,name\n1,a\n2,\"b\n"
  declared: *id_name
  status: 1
  says: ["t.csv, line 3", "never closed"]
a short row:
  csv: "id,name\r\n1,\"a\r\nb\"\r\n2\r\n"
  declared: *id_name
  query: SELECT count(*) FROM t
  status: 1
  says: ["t.csv, line 4", "1 field, not 2", "ragged_rows"]
a short row and a long one that add up:
  csv: "id,name\n1\n2,b,c\n"
  declared: *id_name
  status: 1
  says: ["line 2"]
ragged rows on request:
  csv: "id,name\n1\n2,b,c\n3"
  declared: "ragged_rows: true\ncolumns: { id: int, name: string }"
  rows: [[1, null], [2, b], [3, null]]
comments:
  csv: "# made today\nid,name\n1,a\n# 5,x\n2,b\n"
  declared: "comment: '#'"
  rows: *one_two
a total is pointed out:
  csv: "name,n\na,1\nTotal,1\n"
  rows: [[a, 1], [Total, 1]]
  says: ["looks like a total", "`comment`"]
lines to skip:
  csv: "a,b\nc,d\nid,name\n1,a\n2,b\n"
  declared: "skip_lines: 2"
  columns: [id, name]
  rows: *one_two
no header:
  csv: "1,a\n2,b\n"
  declared: &headless "header: false\ncolumns: { id: int, name: string }"
  rows: *one_two
a header where none was declared: { csv: "id,name\n1,a\n2,b\n", declared: *headless, rows: *one_two }
no header where one was expected:
  csv: "1,a\n2,b\n"
  declared: *id_name
  status: 2
  says: ["none of the declared columns", "`header: false`"]
only a header: { csv: "id,name\n", declared: *id_name, rows: [] }
a missing column that is not used:
  csv: "id\n1\n2\n"
  declared: *id_name
  query: SELECT sum(id) FROM t
  rows: [[3]]
missing columns are all named:
  csv: "id,title\n1,a\n"
  declared: "columns: { id: int, name: string, age: int, city: string }"
  query: SELECT name FROM t WHERE age > 1
  status: 2
  says: ["t.csv lacks the columns `name` and `age`", "also lacks `city`", "`title`"]
a file with hardly any of the columns is pointed out:
  csv: "a,x\n1,2\n"
  declared: "columns: { a: int, b: int, c: int, d: int, e: int }"
  query: SELECT count(*) FROM t
  rows: [[1]]
  says: ["only 1 of the 5 declared columns"]
a header that joined files repeat:
  csv: "id,name\r\n1,a\r\n\uFEFFid,name\r\n2,b\r\nid,name\r\n"
  rows: *one_two
  says: ["dropped 2 of the rows", "repeat its header"]
a value that equals the only column's name: { csv: "name\na\nname\n", rows: [[a], [name]] }
a separator of several characters:
  csv: "id::name\n1::\"a::b\"\n2::c:d\n"
  declared: "separator: '::'"
  rows: [[1, "a::b"], [2, "c:d"]]
a space before a quote:
  csv: "id; name\n1; \"Doe; \"\"Jo\"\"\"\n2; b\n"
  declared: "tidy: unquoted"
  rows: [[1, 'Doe; "Jo"'], [2, b]]
a header under other names where none was declared:
  csv: "number,title\n1,a\n"
  declared: *headless
  status: 1
  says: ["line 1", "If this line is a header, set `skip_lines: 1`"]
