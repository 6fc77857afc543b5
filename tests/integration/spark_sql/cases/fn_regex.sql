-- classes-are-ascii
SELECT s RLIKE '^\\d+$', s RLIKE '^\\w+$', s RLIKE '\\s', s RLIKE '^\\p{L}+$', s RLIKE '^\\p{Alpha}+$', s RLIKE '\\p{IsGreek}', s RLIKE '[^\\w-.]', s RLIKE '\\P{Punct}', s RLIKE '\\bb',
  rlike(s, '(?i)É|B'), regexp(s, '(?iu)É'), regexp_like(s, '^.*$'), s RLIKE '(?s)^.*$', s RLIKE '', rlike(s, NULL)
FROM VALUES ('123'), ('123\n'), ('٣'), ('éb'), ('αβ'), ('a-b.c'), ('a\rb'), ('a b'), (''), (NULL) t(s)
-- java-syntax
SELECT s RLIKE '\\Qa.b\\E', s RLIKE 'a++a', s RLIKE '(a)\\1', s RLIKE 'a(?=\\.)', s RLIKE '(?<!a)b', s RLIKE '[a-z&&[^a]]', s RLIKE '\\<b\\>', s RLIKE '[]~]', s RLIKE '\\x61\\u0061',
  s RLIKE '(?m)^b$', s RLIKE '(?x) a \\. b # note', s RLIKE 'a{2,}', s RLIKE '[+--]', s RLIKE '(?:a|b)}', s RLIKE '\\h\\R?', s RLIKE '[a\\-z]$', s RLIKE '[--/]'
FROM VALUES ('a.b'), ('aab'), ('<b>'), ('~]'), ('a\r\nb\r\nc'), ('b}'), (', -') t(s)
-- extracting
SELECT regexp_extract(s, '(\\d+)-(\\d+)?'), regexp_extract(s, '(\\d+)-(\\d+)?', 2), regexp_extract(s, '\\d+', 0), regexp_extract(s, '(\\w+)$', 1), regexp_extract_all(s, '(\\d)(\\d)?', 2),
  regexp_extract_all(s, '(\\d*)'), regexp_count(s, '\\d'), regexp_count(s, ''), regexp_substr(s, '\\d+'), regexp_substr(s, 'x*'), regexp_instr(s, '\\d'), regexp_extract(s, '(?<=-)(\\d+)')
FROM VALUES ('é 10-205 3-'), ('7-\n'), ('none\n'), (''), (NULL) t(s)
-- replacing
SELECT regexp_replace(s, 'b', 'X'), regexp_replace(s, 'b*', '-'), regexp_replace(s, '(a)(x)?', '[$2$1$0]'), regexp_replace(s, '(?<first>.)(.)', '$2$' || '{first}'), regexp_replace(s, '(b)', '$10\\$'),
  regexp_replace(s, '^.', '_', 2), regexp_replace(s, '$', '!', 9), regexp_replace(s, '', '.'), regexp_replace(s, '\\s+$', ''), regexp_replace(s, 'b', NULL), regexp_replace(s, '$', '!')
FROM VALUES ('abcb'), ('αb \n'), (''), (NULL) t(s)
-- patterns-from-a-column
SELECT s RLIKE p, regexp_replace(s, p, r), regexp_extract(s, p, 0), split(s, p)
FROM VALUES ('a1b22', '\\d+', '#'), ('a1b22', '[a-z]', '$0$0'), ('a1b22', '[a-z]', ''), ('a', NULL, 'x'), (NULL, 'a', 'x') t(s, p, r)
-- splitting
SELECT split(s, ','), split(s, ',', 2), split(s, ',', 0), split(s, '[, ]+'), split(s, '[, ]', 3), split(s, ''), split(s, '', 2), split(s, '\\|'), split(s, '|'), split(s, '.'), split(s, '(?=b)'),
  split(s, ',*'), split(s, ',')[1], split(s, NULL), split(s, '', 99)
FROM VALUES ('a,b,,c,'), (',α b|c'), ('b'), (''), (NULL) t(s)
