-- Fills, indexes, joins and thins out two tables in memory.
CREATE TABLE customers(id INTEGER PRIMARY KEY, name TEXT);
CREATE TABLE orders(id INTEGER PRIMARY KEY, customer INTEGER, note TEXT);
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 5000)
INSERT INTO customers SELECT i, printf('customer %d', i * 7919 % 5003) FROM n;
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 60000)
INSERT INTO orders SELECT i, i * 31 % 5000 + 1, printf('%.*c%d', i % 200, 'x', i) FROM n;
CREATE INDEX by_customer ON orders(customer);
SELECT count(*), sum(length(notes)) FROM (
  SELECT group_concat(upper(note) || name) AS notes
  FROM orders JOIN customers ON customers.id = customer GROUP BY name);
DELETE FROM orders WHERE id % 3 = 0;
SELECT count(DISTINCT replace(note, 'x', 'yz')) FROM orders;
