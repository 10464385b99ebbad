-- include: shop-tables.sql

-- test: a pair with a NULL in it is neither equal nor unequal
SELECT k, s, (k, s) = (1, 'a') AS same FROM pairs;
-- expect: append
-- columns: k INT | s STRING | same BOOLEAN
-- | 1 | <NULL> | <NULL>
-- | 1 | a | TRUE
-- | 2 | <NULL> | FALSE
-- | <NULL> | a | <NULL>
-- | <NULL> | b | FALSE

-- test: a join on pairs does not match NULLs
SELECT a.k, a.s FROM pairs a JOIN pairs b ON (a.k, a.s) = (b.k, b.s);
-- expect: append
-- columns: k INT | s STRING
-- | 1 | a

-- test: NOT IN a list of pairs drops the rows that are unknown
SELECT k, s FROM pairs WHERE (k, s) NOT IN ((1, 'a'), (7, 'z'));
-- expect: append
-- columns: k INT | s STRING
-- | 2 | <NULL>
-- | <NULL> | b

-- test: COALESCE of a FLOAT and a DECIMAL is a DOUBLE
SELECT COALESCE(CAST(cents AS FLOAT) / 3, 0.5) AS x FROM sales WHERE id = 1;
-- expect: append
-- columns: x DOUBLE
-- | 33.33333206176758

-- test: GREATEST and IFNULL of a FLOAT and a DECIMAL are DOUBLE
SELECT GREATEST(f, 0.5) AS hi, LEAST(f, 99.5) AS lo, IFNULL(f, 0.5) AS filled FROM (SELECT CAST(cents AS FLOAT) / 3 AS f FROM sales WHERE id = 1);
-- expect: append
-- columns: hi DOUBLE | lo DOUBLE | filled DOUBLE
-- | 33.33333206176758 | 33.33333206176758 | 33.33333206176758

-- test: one time less another is an interval
SELECT id, EXTRACT(MINUTE FROM (CAST(ts AS TIMESTAMP(3)) - TIMESTAMP '2025-05-05 10:00:00') DAY TO SECOND) AS mins FROM sales WHERE id = 4;
-- expect: append
-- columns: id INT | mins BIGINT
-- | 4 | 2

-- test: IN a list of pairs is unknown where only a NULL could match
SELECT k, s, (k, s) IN ((1, 'a'), (2, 'b')) AS listed, ROW(k, s) = ROW(2, 'b') AS same FROM pairs;
-- expect: append
-- columns: k INT | s STRING | listed BOOLEAN | same BOOLEAN
-- | 1 | <NULL> | <NULL> | FALSE
-- | 1 | a | TRUE | FALSE
-- | 2 | <NULL> | <NULL> | <NULL>
-- | <NULL> | a | <NULL> | FALSE
-- | <NULL> | b | <NULL> | <NULL>

-- test: a FLOAT is found in a list and in an array of decimals
SELECT f IN (0.1, 0.2) AS listed, COALESCE(0.5, f) AS filled, GREATEST(f, 1) AS whole, NULLIF(f, 0.5) AS unless FROM (SELECT CAST(id AS FLOAT) / 10 AS f FROM sales WHERE id = 1);
-- expect: append
-- columns: listed BOOLEAN | filled FLOAT | whole FLOAT | unless FLOAT
-- | TRUE | 0.5 | 1.0 | 0.1

-- test: an array of FLOAT takes a DECIMAL
SELECT ARRAY_CONTAINS(ARRAY[CAST(id AS FLOAT) / 10], 0.1) AS has FROM sales WHERE id = 1;
-- expect: append
-- columns: has BOOLEAN
-- | TRUE

-- test: the difference of two times is counted in days or in months
SELECT EXTRACT(DAY FROM (d - DATE '2025-01-31') DAY) AS days, EXTRACT(MONTH FROM (d - DATE '2024-01-06') YEAR TO MONTH) AS months, TIMESTAMP '2000-01-01 00:00:00' + (t - TIMESTAMP '2025-05-05 09:00:30') HOUR AS moved FROM (SELECT CAST(ts AS DATE) AS d, CAST(ts AS TIMESTAMP(3)) AS t FROM sales WHERE id = 4);
-- expect: append
-- columns: days BIGINT | months BIGINT | moved TIMESTAMP(0)
-- | 94 | 3 | 2000-01-01 01:02:00

-- test: JSON_UNQUOTE takes the outer quotes off text that starts with a JSON string
SELECT JSON_UNQUOTE('"""') AS a, JSON_UNQUOTE('"a" "b\n"') AS b, JSON_UNQUOTE('"a\"') AS c, JSON_UNQUOTE('"a","b"') AS d, JSON_UNQUOTE('"a\x"') AS e;
-- expect: append
-- columns: a STRING | b STRING | c STRING | d STRING | e STRING
-- | "\"" | "a\" \"b\n" | "\"a\\\"" | a","b | "\"a\\x\""

-- test: NULL ON EMPTY may follow the type after RETURNING
SELECT JSON_VALUE('{"fee":1.5}', '$.fee' RETURNING DOUBLE NULL ON EMPTY NULL ON ERROR) AS fee, JSON_QUERY('{"a":["x"]}', '$.a' RETURNING ARRAY<STRING> NULL ON EMPTY NULL ON ERROR) AS a;
-- expect: append
-- columns: fee DOUBLE | a ARRAY<STRING>
-- | 1.5 | [x]

-- test: the old casts give NULL for bad text, and neither cut nor pad
SET 'table.exec.legacy-cast-behaviour' = 'ENABLED';
SELECT CAST(town AS INT) AS n, CAST(town AS VARCHAR(2)) AS cut, CAST(town AS CHAR(6)) || '.' AS padded, CAST(town = 'Ayr' AS STRING) AS truth FROM shops;
-- expect: append
-- columns: n INT | cut STRING | padded STRING | truth STRING
-- | <NULL> | Ayr | Ayr. | true
-- | <NULL> | Bath | Bath. | false
