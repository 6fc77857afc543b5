types:
  csv: |
    i,big,x,b,d,ts,code,slashed,phone,empty
    1,3000000000,1,true,2020-03-01,2020-03-01,45,03/01/2020,+302101234567,
    -2,1,2.5,FALSE,,2020-03-01T10:00:00,0045,03/25/2020,+442012345678,
  query: >
    SELECT DISTINCT typeof(i), typeof(big), typeof(x), typeof(b), typeof(d), typeof(ts),
    typeof(code), typeof(slashed), typeof(phone), typeof(empty) FROM t
  rows: [[int, bigint, double, boolean, date, timestamp, string, string, string, string]]
long numbers keep their digits:
  csv: "n\n12345678901234567890123\n"
  query: SELECT string(n) FROM t
  rows: [["12345678901234567890123"]]
decimal commas: { csv: "k;x\na;1,5\nb;2\n", rows: [[a, 1.5], [b, 2.0]] }
a quoted list is no number: { csv: "k,x\na,\"1,5\"\n", rows: [[a, "1,5"]] }
one column: { csv: "name\na;b\nc\nd\n", columns: [name], rows: [[a;b], [c], [d]] }
one column of lists: { csv: "genres\na|b\nc|d\ne|f\n", columns: [genres], rows: [[a|b], [c|d], [e|f]] }
blank and repeated names:
  csv: ",a,A,\n0,1,2,\n"
  columns: [_c0, a, A2]
  rows: [[0, 1, 2]]
  says: ["more than one column"]
a title:
  csv: "Sales report,,\nExported,today,\n,,\nid,name,n\n1,a,2\n3,b,4\n"
  columns: [id, name, n]
  rows: [[1, a, 2], [3, b, 4]]
  says: ["skipped 2 rows above the header"]
no header:
  csv: "1,a\n2,b\n"
  columns: [_c0, _c1]
  rows: [[1, a], [2, b]]
  says: ["seems to have no header"]
years as names:
  csv: "country,2019,2020\nGR,1.5,2.5\n"
  columns: [country, "2019", "2020"]
  rows: [[GR, 1.5, 2.5]]
a forced header:
  csv: "0,1\n5,6\n"
  declared: "header: true"
  columns: ["0", "1"]
  rows: [[5, 6]]
files are matched by name, and types widened:
  files: { in/a.csv: "id,x\n1,2\n", in/b.csv: "X;ID;more\n2,5;2;m\n" }
  path: in
  columns: [id, x, more]
  rows: [[1, 2.0, null], [2, 2.5, m]]
  says: ["a.csv lacks `more`"]
one declared column among inferred ones:
  csv: "n,zip\n1,501\n"
  declared: "other_columns: true\ncolumns: { zip: { type: code, width: 5 } }"
  columns: [zip, n]
  rows: [["00501", 1]]
a plus sign on a small number:
  csv: "n\n+12\n+5\n-17\n"
  query: SELECT max(n) FROM t
  rows: [[12]]
one odd value among numbers:
  csv: "k,n\na,1\nb,20\nc,n/a\n"
  query: SELECT max(n) FROM t
  rows: [[n/a]]
  says: ["`n` looks like numbers", "`n/a`"]
numbers with leading zeros:
  csv: &padded "area,n\n01,5\n12,9\n"
  query: SELECT min(area) FROM t
  rows: [["01"]]
  says: ["`area` looks like numbers", "as text", "`01`"]
no warning of a column that is not used: { csv: *padded, query: SELECT sum(n) FROM t, rows: [[14]] }
a name with the spaces of its header:
  csv: "AREA , n\n7,1\n"
  query: SELECT t.`AREA `, ` n` FROM t
  rows: [[7, 1]]
a sign tells the names of two files apart:
  files: { in/a.csv: "unit id,rate\n1,5\n", in/b.csv: "Unit_ID,rate %\n2,50\n" }
  path: in
  columns: [unit id, rate, rate %]
  rows: [[1, 5, null], [2, null, 50]]
  says: ["a.csv lacks `rate %`"]
parts that start with different rows:
  files: { in/part-00000-c000.csv: "pear,green\nplum,blue\n", in/part-00001-c000.csv: "fig,green\n" }
  path: in
  rows: [[pear, green], [plum, blue], [fig, green]]
  says: ["seem to have no header"]
parts of which one starts with nulls:
  files: { in/part-00000-c000.csv: "pear,\nplum,1\n,\n", in/part-00001-c000.csv: "fig,2\n" }
  path: in
  rows: [[pear, null], [plum, 1], [null, null], [fig, 2]]
  says: ["seem to have no header"]
parts that start with one header:
  files: { in/part-00000-c000.csv: "a,b\nx,y\n,\n", in/part-00001-c000.csv: "a,b\n" }
  path: in
  rows: [[x, "y"], [null, null]]
one part that is all text:
  files: { in/part-00000-c000.csv: "a,b\nx,z\n" }
  path: in
  rows: [[x, z]]
  says: ["`header: false`"]
