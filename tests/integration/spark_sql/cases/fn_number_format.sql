-- numbers-as-text
SELECT to_char(x, '999'), to_char(x, '9,999.99'), to_varchar(x, '0,099D00'), to_char(x, 'S9G999.999'),
  to_char(x, 'MI$9999.99'), to_char(x, '9999.99PR'), to_char(x, '9999.99MI'), to_char(x, '9999.S'),
  to_char(x, '.99'), to_char(x, 's$9,999'), to_char(double(x), '9999.9'), to_char(int(x), '99999'),
  to_char(x, '9999.PR'), to_char(x, 'MI9.')
FROM VALUES (0.000), (0.5), (-0.25), (7), (-12), (1234.5), (-1234.567), (99999), (NULL) t(x)
-- text-as-numbers
SELECT s, try_to_number(s, '999'), try_to_number(s, '000'), try_to_number(s, '9,999.99'),
  try_to_number(s, 'S$999D9'), try_to_number(s, '999MI'), try_to_number(s, '999.9PR'),
  try_to_number(s, '999.99'), try_to_number(s, 'MI9,099.S')
FROM VALUES ('454'), ('45'), (' 4 5 '), ('1,234.5'), ('1234'), ('1,23'), (',123'), ('-$12.5'), ('$1'),
  ('12-'), ('<1.5>'), ('<1'), ('.5'), ('1.'), ('1.234'), (''), (' '), ('-123-'), ('+1'), (NULL) t(s)
-- to-number
SELECT to_number('$12,454.80-', '$99,999.99S'), to_number(s, '9') FROM VALUES ('1'), (NULL) t(s)
-- binary-as-text
SELECT to_char(b, 'hex'), to_char(b, 'BASE64'), to_varchar(b, 'utf-8') FROM VALUES (binary('é')) t(b)
