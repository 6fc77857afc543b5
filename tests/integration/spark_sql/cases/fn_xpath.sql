-- paths
SELECT xpath(x, 'a/b/text()'), xpath(x, '//b'), xpath(x, '//@id | //comment()'), xpath(x, '/a/*[last()]/text()'),
  xpath(x, '//b[@id > 1 and not(c)]/@id'), xpath(x, '(//b)[2]/preceding-sibling::*[1]/@*'), xpath_string(x, 'a'),
  xpath_string(x, 'name(//c/ancestor::*[1]/..)'), xpath_string(x, 'concat(normalize-space(//c), 1 div 4, 2 * 3, substring("hello", 2, 3))'),
  xpath_boolean(x, 'a/b = 2.5'), xpath_boolean(x, 'starts-with(//c, " x")'), xpath_double(x, 'sum(//@id)'),
  xpath_number(x, 'a/none'), xpath_float(x, 'a/b[2]'), xpath_int(x, 'a/b[2]'), xpath_long(x, 'count(//node()) mod 4'),
  xpath_short(x, '-string-length(a/b)'), xpath_int(x, '')
FROM VALUES ('<a><b id="1">one &amp; <c> x  y </c></b><!--note--><b id="2">2.5</b></a>'), ('<a xmlns="urn:x"><b>7</b></a>'), (''), (NULL) t(x)
-- text-that-is-not-xml
SELECT xpath_string(name, 'a') FROM people
-- path-that-is-not-valid
SELECT xpath_string('<a/>', 'a[')
