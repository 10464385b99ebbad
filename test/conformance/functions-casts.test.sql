-- include: tables.sql

-- test: TYPEOF, of constants (1)
SELECT
  TYPEOF(NULL),
  TYPEOF('a', TRUE),
  TYPEOF(CAST(1 AS BIGINT)),
  TYPEOF(CAST('1' AS BIGINT)),
  TYPEOF(TRY_CAST(1 AS BIGINT)),
  TYPEOF(RAND()),
  TYPEOF(UUID()),
  TYPEOF(RAND_INTEGER(5)),
  TYPEOF(CURRENT_TIMESTAMP);
-- expect: append
-- columns: EXPR$0 STRING | EXPR$1 STRING | EXPR$2 STRING | EXPR$3 STRING | EXPR$4 STRING | EXPR$5 STRING | EXPR$6 STRING | EXPR$7 STRING | EXPR$8 STRING
-- | NULL | CHAR(1) NOT NULL | BIGINT NOT NULL | BIGINT NOT NULL | BIGINT | DOUBLE NOT NULL | CHAR(36) NOT NULL | INT NOT NULL | TIMESTAMP_LTZ(3) NOT NULL

-- test: TYPEOF, of constants (2)
SELECT
  TYPEOF(NOW()),
  TYPEOF(LOCALTIMESTAMP),
  TYPEOF(LOCALTIME),
  TYPEOF(CURRENT_TIME),
  TYPEOF(CURRENT_DATE),
  TYPEOF(CURRENT_ROW_TIMESTAMP()),
  TYPEOF(UNIX_TIMESTAMP()),
  TYPEOF(SHA512('a'));
-- expect: append
-- columns: EXPR$0 STRING | EXPR$1 STRING | EXPR$2 STRING | EXPR$3 STRING | EXPR$4 STRING | EXPR$5 STRING | EXPR$6 STRING | EXPR$7 STRING
-- | TIMESTAMP_LTZ(3) NOT NULL | TIMESTAMP(3) NOT NULL | TIME(0) NOT NULL | TIME(0) NOT NULL | DATE NOT NULL | TIMESTAMP_LTZ(3) NOT NULL | BIGINT NOT NULL | CHAR(128) NOT NULL

-- test: TYPEOF, over numbers
SELECT id,
  TYPEOF(CAST(i AS STRING), TRUE)
FROM numbers;
-- expect: append
-- columns: id INT | EXPR$1 STRING
-- | 1 | VARCHAR(2147483647)
-- | 2 | VARCHAR(2147483647)
-- | 3 | VARCHAR(2147483647)
-- | 4 | VARCHAR(2147483647)
-- | 5 | VARCHAR(2147483647)

-- test: text to dates and times, of constants (1)
SELECT
  TRY_CAST('2020' AS DATE),
  TRY_CAST('2020-2' AS DATE),
  TRY_CAST('2020-02-30' AS DATE),
  TRY_CAST('2020-02-03T10:00:00' AS DATE),
  TRY_CAST(' 2020-02-03' AS DATE),
  TRY_CAST('20200203' AS DATE),
  TRY_CAST('10' AS TIME),
  TRY_CAST('10:11' AS TIME),
  TRY_CAST('10:11:12.345' AS TIME(3)),
  TRY_CAST('10:11:12.3456' AS TIME(2)),
  TRY_CAST('10:11:12.345' AS TIME(6));
-- expect: append
-- columns: EXPR$0 DATE | EXPR$1 DATE | EXPR$2 DATE | EXPR$3 DATE | EXPR$4 DATE | EXPR$5 DATE | EXPR$6 TIME(0) | EXPR$7 TIME(0) | EXPR$8 TIME(0) | EXPR$9 TIME(0) | EXPR$10 TIME(0)
-- | 2020-01-01 | 2020-02-01 | <NULL> | <NULL> | 2020-02-03 | <NULL> | 10:00:00 | 10:11:00 | 10:11:12 | 10:11:12 | 10:11:12

-- test: text to dates and times, of constants (2)
SELECT
  TRY_CAST('25:00:00' AS TIME),
  TRY_CAST('10:61:00' AS TIME),
  TRY_CAST('2020-01-01 10:00:00' AS TIME),
  TRY_CAST('2020-02-30 1:2:3' AS TIMESTAMP(3)),
  TRY_CAST('2020-02-03T01:02:03' AS TIMESTAMP(3)),
  TRY_CAST('2020-02-03 01:02' AS TIMESTAMP(3)),
  TRY_CAST('2020-02-03 01:02:03.9999' AS TIMESTAMP(3)),
  TRY_CAST(' 2020-02-03 01:02:03 ' AS TIMESTAMP(3)),
  TRY_CAST('2020-02-03 24:00:00' AS TIMESTAMP(3));
-- expect: append
-- columns: EXPR$0 TIME(0) | EXPR$1 TIME(0) | EXPR$2 TIME(0) | EXPR$3 TIMESTAMP(3) | EXPR$4 TIMESTAMP(3) | EXPR$5 TIMESTAMP(3) | EXPR$6 TIMESTAMP(3) | EXPR$7 TIMESTAMP(3) | EXPR$8 TIMESTAMP(3)
-- | <NULL> | <NULL> | <NULL> | 2020-02-29 01:02:03.000 | <NULL> | <NULL> | 2020-02-03 01:02:03.999 | <NULL> | 2020-02-04 00:00:00.000

-- test: text to numbers and truth, of constants (1)
SELECT
  TRY_CAST('+5' AS INT),
  TRY_CAST('5.' AS INT),
  TRY_CAST('.5' AS INT),
  TRY_CAST('-' AS INT),
  TRY_CAST('128' AS TINYINT),
  TRY_CAST('9223372036854775808' AS BIGINT),
  TRY_CAST('1.5f' AS DOUBLE),
  TRY_CAST('NaN' AS DOUBLE),
  TRY_CAST('inf' AS DOUBLE),
  TRY_CAST('0x10' AS DOUBLE),
  TRY_CAST('1e2' AS DECIMAL(5, 1)),
  TRY_CAST('' AS DECIMAL(3, 1));
-- expect: append
-- columns: EXPR$0 INT | EXPR$1 INT | EXPR$2 INT | EXPR$3 INT | EXPR$4 TINYINT | EXPR$5 BIGINT | EXPR$6 DOUBLE | EXPR$7 DOUBLE | EXPR$8 DOUBLE | EXPR$9 DOUBLE | EXPR$10 DECIMAL(5, 1) | EXPR$11 DECIMAL(3, 1)
-- | 5 | 5 | 0 | <NULL> | <NULL> | <NULL> | 1.5 | NaN | <NULL> | <NULL> | 100.0 | <NULL>

-- test: text to numbers and truth, of constants (2)
SELECT
  TRY_CAST(' true' AS BOOLEAN),
  TRY_CAST('1' AS BOOLEAN),
  TRY_CAST('N' AS BOOLEAN),
  TRY_CAST('on' AS BOOLEAN),
  TRY_CAST('1e2' AS INT),
  TRY_CAST('1,5' AS DOUBLE),
  TRY_CAST('00000000000000000012.9' AS BIGINT),
  TRY_CAST('-9223372036854775808' AS BIGINT),
  TRY_CAST('-0' AS INT),
  TRY_CAST('-.5' AS DECIMAL(3, 0)),
  TRY_CAST('1.' AS DOUBLE);
-- expect: append
-- columns: EXPR$0 BOOLEAN | EXPR$1 BOOLEAN | EXPR$2 BOOLEAN | EXPR$3 BOOLEAN | EXPR$4 INT | EXPR$5 DOUBLE | EXPR$6 BIGINT | EXPR$7 BIGINT | EXPR$8 INT | EXPR$9 DECIMAL(3, 0) | EXPR$10 DOUBLE
-- | <NULL> | TRUE | FALSE | <NULL> | <NULL> | <NULL> | 12 | -9223372036854775808 | 0 | -1 | 1.0

-- test: text to numbers and truth, over texts
SELECT id,
  TRY_CAST(n AS FLOAT),
  TRY_CAST(n AS SMALLINT)
FROM texts;
-- expect: append
-- columns: id INT | EXPR$1 FLOAT | EXPR$2 SMALLINT
-- | 1 | 42.0 | 42
-- | 2 | 7.0 | 7
-- | 3 | 3.99 | 3
-- | 4 | -1000.0 | <NULL>
-- | 5 | <NULL> | <NULL>
-- | 6 | <NULL> | <NULL>

-- test: casts of collections, of constants
SELECT
  CAST(ARRAY[x'61'] AS STRING),
  TRY_CAST(ARRAY['1', 'x'] AS ARRAY<INT>),
  CAST(NULL AS INT),
  CAST(NULL AS ARRAY<INT>);
-- expect: append
-- columns: EXPR$0 STRING | EXPR$1 ARRAY<INT> | EXPR$2 INT | EXPR$3 ARRAY<INT>
-- | [a] | <NULL> | <NULL> | <NULL>

-- test: casts of collections, over nested
SELECT id,
  CAST(addr AS STRING),
  CAST(nums AS ARRAY<STRING>),
  CAST(addr AS ROW<c CHAR(2), g ROW<a INT, b STRING>>),
  CAST(items AS STRING)
FROM nested;
-- expect: append
-- columns: id INT | EXPR$1 STRING | EXPR$2 ARRAY<STRING> | EXPR$3 ROW<c STRING, g ROW<a INT, b STRING>> | EXPR$4 STRING
-- | 1 | (Oslo, (59.9, 10.75)) | [3, 1, 2] | (Os, (59, 10.75)) | [(p1, 2), (p2, 1)]
-- | 2 | (NULL, NULL) | [NULL, 5, 5] | (NULL, NULL) | []
-- | 3 | (Lima, NULL) | [] | (Li, NULL) | [(p3, NULL)]
-- | 4 | <NULL> | <NULL> | <NULL> | <NULL>

-- test: casts of collections, over numbers
SELECT id,
  CAST(MAP['a', i] AS STRING),
  CAST(ARRAY[i, 2] AS VARCHAR(4)),
  CAST(ROW(i, 2) AS ROW<a STRING, b DOUBLE>)
FROM numbers;
-- expect: append
-- columns: id INT | EXPR$1 STRING | EXPR$2 STRING | EXPR$3 ROW<a STRING, b DOUBLE>
-- | 1 | {a=42} | [42, | (42, 2.0)
-- | 2 | {a=-7} | [-7, | (-7, 2.0)
-- | 3 | {a=2147483647} | [214 | (2147483647, 2.0)
-- | 4 | {a=0} | "[0, " | (0, 2.0)
-- | 5 | {a=NULL} | [NUL | (NULL, 2.0)

-- test: casts of collections, over times
SELECT id,
  CAST(ARRAY[ts] AS STRING),
  CAST(ROW(d, ltz) AS STRING)
FROM times;
-- expect: append
-- columns: id INT | EXPR$1 STRING | EXPR$2 STRING
-- | 1 | [2024-01-31 13:05:09.120] | (2024-01-31, 2024-03-10 07:30:00.500)
-- | 2 | [2021-01-03 00:00:00.000] | (2021-01-03, 2024-11-03 05:30:00.000)
-- | 3 | [1999-12-31 23:59:59.999] | (1999-12-31, 1999-12-31 23:59:59.999)
-- | 4 | [NULL] | (NULL, NULL)

-- test: casts to text and bytes, of constants
SELECT
  CAST(INTERVAL '1' HOUR AS STRING),
  CAST(1e2 AS STRING),
  CAST(0.50 AS STRING),
  CAST(TRUE AS STRING),
  CAST(CAST(0.00000001 AS DECIMAL(10, 9)) AS STRING),
  CAST('abc' AS BINARY(5)),
  CAST('abc' AS VARBINARY(2)),
  CAST(x'6162' AS STRING),
  CAST(x'61ff' AS STRING),
  CAST(TIME '10:00:00.123' AS STRING);
-- expect: append
-- columns: EXPR$0 STRING | EXPR$1 STRING | EXPR$2 STRING | EXPR$3 STRING | EXPR$4 STRING | EXPR$5 BYTES | EXPR$6 BYTES | EXPR$7 STRING | EXPR$8 STRING | EXPR$9 STRING
-- | +0 01:00:00.000 | 100.0 | 0.50 | TRUE | 0.000000010 | x'6162630000' | x'6162' | ab | a� | 10:00:00

-- test: casts to text and bytes, over numbers
SELECT id,
  CAST(i AS VARCHAR(1)),
  CAST(i AS CHAR(4)),
  CAST(flag AS CHAR(2)),
  CAST(f * 7 AS STRING)
FROM numbers;
-- expect: append
-- columns: id INT | EXPR$1 STRING | EXPR$2 STRING | EXPR$3 STRING | EXPR$4 STRING
-- | 1 | 4 | "42  " | TR | 10.5
-- | 2 | - | "-7  " | FA | -0.7
-- | 3 | 2 | 2147 | TR | 2.38E11
-- | 4 | 0 | "0   " | FA | 0.0
-- | 5 | <NULL> | <NULL> | <NULL> | <NULL>

-- test: casts to text and bytes, over texts
SELECT id,
  CAST(s AS VARCHAR(8)),
  CAST(s AS BYTES)
FROM texts;
-- expect: append
-- columns: id INT | EXPR$1 STRING | EXPR$2 BYTES
-- | 1 | Hello, W | x'48656c6c6f2c20576f726c64'
-- | 2 | "  pad me" | x'2020706164206d652020'
-- | 3 | "" | x''
-- | 4 | Straße 🚀 | x'53747261c39f6520f09f9a8020636166c3a9'
-- | 5 | a=1&b=2& | x'613d3126623d3226613d33'
-- | 6 | <NULL> | <NULL>

-- test: casts to text and bytes, over times
SELECT id,
  CAST(ts AS VARCHAR(10)),
  CAST(CAST(ts AS TIME(3)) AS STRING)
FROM times;
-- expect: append
-- columns: id INT | EXPR$1 STRING | EXPR$2 STRING
-- | 1 | 2024-01-31 | 13:05:09
-- | 2 | 2021-01-03 | 00:00:00
-- | 3 | 1999-12-31 | 23:59:59
-- | 4 | <NULL> | <NULL>

-- test: casts between times, over times
SELECT id,
  CAST(t AS TIMESTAMP(3)),
  CAST(ts AS TIME(3)),
  CAST(ts9 AS TIME(2)),
  CAST(CAST(ts AS TIME) AS TIME(3)),
  CAST(t + INTERVAL '0.5' SECOND AS TIMESTAMP(3)),
  CAST(CAST(ts AS TIMESTAMP(0)) + INTERVAL '0.5' SECOND AS TIMESTAMP(3)),
  CAST(ts AS TIMESTAMP(1)),
  CAST(ts9 AS TIMESTAMP_LTZ(5)),
  CAST(ltz AS TIMESTAMP(0))
FROM times;
-- expect: append
-- columns: id INT | EXPR$1 TIMESTAMP(3) | EXPR$2 TIME(0) | EXPR$3 TIME(0) | EXPR$4 TIME(0) | EXPR$5 TIMESTAMP(3) | EXPR$6 TIMESTAMP(3) | EXPR$7 TIMESTAMP(1) | EXPR$8 TIMESTAMP_LTZ(5) | EXPR$9 TIMESTAMP(0)
-- | 1 | 1970-01-01 13:05:09.000 | 13:05:09 | 13:05:09 | 13:05:09 | 1970-01-01 13:05:09.500 | 2024-01-31 13:05:09.500 | 2024-01-31 13:05:09.1 | 2024-01-31 13:05:09.12345 | 2024-03-10 07:30:00
-- | 2 | 1970-01-01 00:00:00.000 | 00:00:00 | 00:00:00 | 00:00:00 | 1970-01-01 00:00:00.500 | 2021-01-03 00:00:00.500 | 2021-01-03 00:00:00.0 | 2021-01-03 00:00:00.00000 | 2024-11-03 05:30:00
-- | 3 | 1970-01-01 23:59:59.000 | 23:59:59 | 23:59:59 | 23:59:59 | 1970-01-01 23:59:59.500 | 1999-12-31 23:59:59.500 | 1999-12-31 23:59:59.9 | 1999-12-31 23:59:59.99999 | 1999-12-31 23:59:59
-- | 4 | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL>

-- test: casts between numbers, of constants
SELECT
  CAST(1.5 AS INT),
  CAST(2.5e0 AS INT),
  CAST(300 AS TINYINT),
  CAST(1.25 AS DECIMAL(2, 1)),
  CAST(0.1 AS FLOAT),
  CAST(2097152.25e0 AS FLOAT),
  CAST(1e-45 AS FLOAT);
-- expect: append
-- columns: EXPR$0 INT | EXPR$1 INT | EXPR$2 TINYINT | EXPR$3 DECIMAL(2, 1) | EXPR$4 FLOAT | EXPR$5 FLOAT | EXPR$6 FLOAT
-- | 1 | 2 | 44 | 1.3 | 0.1 | 2097152.2 | 1.4E-45

-- test: casts between numbers, over numbers (1)
SELECT id,
  CAST(flag AS INT),
  CAST(flag AS DECIMAL(3, 1)),
  CAST(flag AS DOUBLE),
  CAST(i AS BOOLEAN),
  CAST(d AS BOOLEAN),
  CAST(m AS BOOLEAN),
  CAST(d AS TINYINT),
  CAST(d AS SMALLINT),
  CAST(wide AS BIGINT),
  CAST(wide AS INT),
  CAST(wide AS DOUBLE)
FROM numbers;
-- expect: append
-- columns: id INT | EXPR$1 INT | EXPR$2 DECIMAL(3, 1) | EXPR$3 DOUBLE | EXPR$4 BOOLEAN | EXPR$5 BOOLEAN | EXPR$6 BOOLEAN | EXPR$7 TINYINT | EXPR$8 SMALLINT | EXPR$9 BIGINT | EXPR$10 INT | EXPR$11 DOUBLE
-- | 1 | 1 | 1.0 | 1.0 | TRUE | TRUE | TRUE | 2 | 2 | 7888470988696384334 | -1103563954 | 1.2345678901234569E27
-- | 2 | 0 | 0.0 | 0.0 | TRUE | TRUE | TRUE | 46 | -1234 | 0 | 0 | -5.0E-10
-- | 3 | 1 | 1.0 | 1.0 | TRUE | TRUE | TRUE | -1 | -1 | 1 | 1 | 1.0
-- | 4 | 0 | 0.0 | 0.0 | FALSE | TRUE | FALSE | 0 | 0 | 0 | 0 | 0.0
-- | 5 | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL>

-- test: casts between numbers, over numbers (2)
SELECT id,
  CAST(f AS DECIMAL(20, 10)),
  CAST(d / d AS INT),
  CAST(big AS FLOAT),
  CAST(d AS DECIMAL(38, 18)),
  CAST(m AS TINYINT),
  CAST(f AS BIGINT),
  CAST(i AS DECIMAL(5, 2)),
  CAST(wide AS FLOAT),
  CAST(m AS DECIMAL(38, 30)),
  TRY_CAST(m AS DECIMAL(3, 2)),
  TRY_CAST(big AS INT)
FROM numbers;
-- expect: append
-- columns: id INT | EXPR$1 DECIMAL(20, 10) | EXPR$2 INT | EXPR$3 FLOAT | EXPR$4 DECIMAL(38, 18) | EXPR$5 TINYINT | EXPR$6 BIGINT | EXPR$7 DECIMAL(5, 2) | EXPR$8 FLOAT | EXPR$9 DECIMAL(38, 30) | EXPR$10 DECIMAL(3, 2) | EXPR$11 INT
-- | 1 | 1.5000000000 | 1 | 9.007199E15 | 2.500000000000000000 | 12 | 1 | 42.00 | 1.2345679E27 | 12.350000000000000000000000000000 | <NULL> | 1
-- | 2 | -0.1000000015 | 1 | -15.0 | -1234.565000000000000000 | 0 | 0 | -7.00 | -5.0E-10 | -0.050000000000000000000000000000 | -0.05 | -15
-- | 3 | <NULL> | 1 | 9.223372E18 | <NULL> | -1 | 33999998976 | <NULL> | 1.0 | 99999999.990000000000000000000000000000 | <NULL> | -1
-- | 4 | 0.0000000000 | 1 | 0.0 | 0.000010000000000000 | 0 | 0 | 0.00 | 0.0 | 0.000000000000000000000000000000 | 0.00 | 0
-- | 5 | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL>

-- test: CASE finds a common type, over numbers
SELECT id,
  CASE WHEN flag THEN 'a' ELSE 'bcd' END,
  CASE WHEN flag THEN 'a' ELSE 'b' END,
  CASE WHEN flag THEN m ELSE f END,
  CASE WHEN flag THEN big ELSE f END,
  CASE WHEN flag THEN wide ELSE big END,
  CASE WHEN flag THEN wide ELSE CAST(big AS DECIMAL(38, 0)) END,
  CASE WHEN flag THEN 1 ELSE 0.5 END,
  CASE WHEN flag THEN ARRAY[1] ELSE ARRAY[2.5] END,
  CASE WHEN flag THEN 'a' END,
  CASE WHEN flag THEN tiny ELSE 0.5 END,
  CASE WHEN flag THEN i ELSE CAST(1 AS DECIMAL(3, 0)) END,
  CASE WHEN flag THEN big ELSE CAST(1 AS DECIMAL(30, 0)) END,
  CASE WHEN flag THEN ROW(1, 'a') ELSE ROW(2, 'bc') END
FROM numbers;
-- expect: append
-- columns: id INT | EXPR$1 STRING | EXPR$2 STRING | EXPR$3 DOUBLE | EXPR$4 FLOAT | EXPR$5 DECIMAL(38, 10) | EXPR$6 DECIMAL(38, 0) | EXPR$7 DECIMAL(11, 1) | EXPR$8 ARRAY<DECIMAL(11, 1)> | EXPR$9 STRING | EXPR$10 DECIMAL(4, 1) | EXPR$11 DECIMAL(10, 0) | EXPR$12 DECIMAL(30, 0) | EXPR$13 ROW<EXPR$0 INT, EXPR$1 STRING>
-- | 1 | a | a | 12.35 | 9.007199E15 | 1234567890123456789012345678.0123456789 | 1234567890123456789012345678 | 1.0 | [1.0] | a | 7.0 | 42 | 9007199254740993 | (1, a)
-- | 2 | bcd | b | -0.10000000149011612 | -0.1 | -15.0000000000 | -15 | 0.5 | [2.5] | <NULL> | 0.5 | 1 | 1 | (2, bc)
-- | 3 | a | a | 9.999999999E7 | 9.223372E18 | 1.0000000000 | 1 | 1.0 | [1.0] | a | 127.0 | 2147483647 | 9223372036854775807 | (1, a)
-- | 4 | bcd | b | 0.0 | 0.0 | 0.0000000000 | 0 | 0.5 | [2.5] | <NULL> | 0.5 | 1 | 1 | (2, bc)
-- | 5 | bcd | b | <NULL> | <NULL> | <NULL> | <NULL> | 0.5 | [2.5] | <NULL> | 0.5 | 1 | 1 | (2, bc)

-- test: CASE finds a common type, over times
SELECT id,
  CASE WHEN id = 1 THEN ts ELSE ltz END,
  CASE WHEN id = 1 THEN ltz ELSE ts9 END
FROM times;
-- expect: append
-- columns: id INT | EXPR$1 TIMESTAMP(3) | EXPR$2 TIMESTAMP(9)
-- | 1 | 2024-01-31 13:05:09.120 | 2024-03-10 07:30:00.500000000
-- | 2 | 2024-11-03 05:30:00.000 | 2021-01-03 00:00:00.000000000
-- | 3 | 1999-12-31 23:59:59.999 | 1999-12-31 23:59:59.999999999
-- | 4 | <NULL> | <NULL>

-- test: COALESCE and IFNULL find a common type, of constants
SELECT
  COALESCE(NULL, 1),
  COALESCE('a', 'bcd');
-- expect: append
-- columns: EXPR$0 INT | EXPR$1 STRING
-- | 1 | a

-- test: COALESCE and IFNULL find a common type, over numbers (1)
SELECT id,
  COALESCE(m, f),
  COALESCE(i, f),
  COALESCE(m, 0),
  COALESCE(m, 1.234),
  COALESCE(wide, big),
  COALESCE(tiny, 1),
  COALESCE(i),
  IFNULL(tiny, 1)
FROM numbers;
-- expect: append
-- columns: id INT | EXPR$1 FLOAT | EXPR$2 FLOAT | EXPR$3 DECIMAL(12, 2) | EXPR$4 DECIMAL(11, 3) | EXPR$5 DECIMAL(38, 10) | EXPR$6 INT | EXPR$7 INT | EXPR$8 INT
-- | 1 | 12.35 | 42.0 | 12.35 | 12.350 | 1234567890123456789012345678.0123456789 | 7 | 42 | 7
-- | 2 | -0.05 | -7.0 | -0.05 | -0.050 | -0.0000000005 | -3 | -7 | -3
-- | 3 | 1.0E8 | 2.1474836E9 | 99999999.99 | 99999999.990 | 1.0000000000 | 127 | 2147483647 | 127
-- | 4 | 0.0 | 0.0 | 0.00 | 0.000 | 0.0000000000 | 0 | 0 | 0
-- | 5 | <NULL> | <NULL> | 0.00 | 1.234 | <NULL> | 1 | <NULL> | 1

-- test: COALESCE and IFNULL find a common type, over numbers (2)
SELECT id,
  IFNULL(i, big),
  IFNULL(m, f),
  IFNULL(m, 1.234),
  COALESCE(wide, CAST(big AS DECIMAL(38, 0))),
  COALESCE(CAST(m AS DECIMAL(38, 2)), wide),
  COALESCE(m, d),
  COALESCE(big, 0.5)
FROM numbers;
-- expect: append
-- columns: id INT | EXPR$1 BIGINT | EXPR$2 FLOAT | EXPR$3 DECIMAL(11, 3) | EXPR$4 DECIMAL(38, 0) | EXPR$5 DECIMAL(38, 2) | EXPR$6 DOUBLE | EXPR$7 DECIMAL(20, 1)
-- | 1 | 42 | 12.35 | 12.350 | 1234567890123456789012345678 | 12.35 | 12.35 | 9007199254740993.0
-- | 2 | -7 | -0.05 | -0.050 | 0 | -0.05 | -0.05 | -15.0
-- | 3 | 2147483647 | 1.0E8 | 99999999.990 | 1 | 99999999.99 | 9.999999999E7 | 9223372036854775807.0
-- | 4 | 0 | 0.0 | 0.000 | 0 | 0.00 | 0.0 | 0.0
-- | 5 | <NULL> | <NULL> | 1.234 | <NULL> | <NULL> | <NULL> | 0.5

-- test: COALESCE and IFNULL find a common type, over times
SELECT id,
  COALESCE(ts, ts9),
  COALESCE(ts, ltz)
FROM times;
-- expect: append
-- columns: id INT | EXPR$1 TIMESTAMP(9) | EXPR$2 TIMESTAMP_LTZ(3)
-- | 1 | 2024-01-31 13:05:09.120000000 | 2024-01-31 13:05:09.120
-- | 2 | 2021-01-03 00:00:00.000000000 | 2021-01-03 00:00:00.000
-- | 3 | 1999-12-31 23:59:59.999000000 | 1999-12-31 23:59:59.999
-- | 4 | <NULL> | <NULL>

-- test: IF and NULLIF, of constants
SELECT
  NULLIF('a', 'b'),
  IF(TRUE, 1, 2);
-- expect: append
-- columns: EXPR$0 STRING | EXPR$1 INT
-- | a | 1

-- test: IF and NULLIF, over numbers (1)
SELECT id,
  NULLIF(i, 42.0),
  IF(flag, 'a', 'bcd'),
  IF(flag, 1, 2),
  IF(id > 1, m, i),
  IF(flag, i, d),
  IF(flag, m, f),
  IF(flag, m, 1.234),
  IF(flag, tiny, big)
FROM numbers;
-- expect: append
-- columns: id INT | EXPR$1 INT | EXPR$2 STRING | EXPR$3 INT | EXPR$4 DECIMAL(12, 2) | EXPR$5 DOUBLE | EXPR$6 DOUBLE | EXPR$7 DECIMAL(11, 3) | EXPR$8 BIGINT
-- | 1 | <NULL> | a | 1 | 42.00 | 42.0 | 12.35 | 12.350 | 7
-- | 2 | -7 | bcd | 2 | -0.05 | -1234.565 | -0.10000000149011612 | 1.234 | -15
-- | 3 | 2147483647 | a | 1 | 99999999.99 | 2.147483647E9 | 9.999999999E7 | 99999999.990 | 127
-- | 4 | 0 | bcd | 2 | 0.00 | 1.0E-5 | 0.0 | 1.234 | 0
-- | 5 | <NULL> | bcd | 2 | <NULL> | <NULL> | <NULL> | 1.234 | <NULL>

-- test: IF and NULLIF, over numbers (2)
SELECT id,
  IF(id > 1, 1, 2),
  IF(i IS NULL, 'a', 'bc'),
  IF(flag, 1.5, 2),
  IF(flag, m, wide),
  IF(flag, f, i),
  IF(flag, CAST(i AS STRING), 'x'),
  NULLIF(m, 0),
  NULLIF(f, 0)
FROM numbers;
-- expect: append
-- columns: id INT | EXPR$1 INT | EXPR$2 STRING | EXPR$3 DECIMAL(11, 1) | EXPR$4 DECIMAL(38, 10) | EXPR$5 FLOAT | EXPR$6 STRING | EXPR$7 DECIMAL(10, 2) | EXPR$8 FLOAT
-- | 1 | 2 | bc | 1.5 | 12.3500000000 | 1.5 | 42 | 12.35 | 1.5
-- | 2 | 1 | bc | 2.0 | -0.0000000005 | -7.0 | x | -0.05 | -0.1
-- | 3 | 1 | bc | 1.5 | 99999999.9900000000 | 3.4E10 | 2147483647 | 99999999.99 | 3.4E10
-- | 4 | 1 | bc | 2.0 | 0.0000000000 | 0.0 | x | <NULL> | <NULL>
-- | 5 | 1 | a | 2.0 | <NULL> | <NULL> | x | <NULL> | <NULL>

-- test: GREATEST and LEAST, of constants
SELECT
  GREATEST(1, 2),
  LEAST('a', 'bcd');
-- expect: append
-- columns: EXPR$0 INT | EXPR$1 STRING
-- | 2 | a

-- test: GREATEST and LEAST, over numbers
SELECT id,
  GREATEST(f, i),
  LEAST(flag, TRUE),
  GREATEST(i),
  GREATEST(big, m, 0.001)
FROM numbers;
-- expect: append
-- columns: id INT | EXPR$1 FLOAT | EXPR$2 BOOLEAN | EXPR$3 INT | EXPR$4 DECIMAL(22, 3)
-- | 1 | 42.0 | TRUE | 42 | 9007199254740993.000
-- | 2 | -0.1 | FALSE | -7 | 0.001
-- | 3 | 3.4E10 | TRUE | 2147483647 | 9223372036854775807.000
-- | 4 | 0.0 | FALSE | 0 | 0.001
-- | 5 | <NULL> | <NULL> | <NULL> | <NULL>

-- test: GREATEST and LEAST, over texts
SELECT id,
  GREATEST(s, 'b')
FROM texts;
-- expect: append
-- columns: id INT | EXPR$1 STRING
-- | 1 | b
-- | 2 | b
-- | 3 | b
-- | 4 | b
-- | 5 | b
-- | 6 | <NULL>

-- test: GREATEST and LEAST, over times
SELECT id,
  GREATEST(ts, ts9)
FROM times;
-- expect: append
-- columns: id INT | EXPR$1 TIMESTAMP(9)
-- | 1 | 2024-01-31 13:05:09.123456789
-- | 2 | 2021-01-03 00:00:00.000000000
-- | 3 | 1999-12-31 23:59:59.999999999
-- | 4 | <NULL>

-- test: IN lists, over numbers
SELECT id,
  i IN ('42', '0'),
  i IN (42.0, 1.5),
  f IN (1.5, -0.1),
  i IN (tiny, 42),
  i IN ('42'),
  CAST(i AS STRING) IN (42),
  i NOT IN (42, NULL),
  m IN (12.35, 0),
  big IN (9007199254740993, 1, 2, 3, 4, 5),
  d IN (2.5, 0.00001)
FROM numbers;
-- expect: append
-- columns: id INT | EXPR$1 BOOLEAN | EXPR$2 BOOLEAN | EXPR$3 BOOLEAN | EXPR$4 BOOLEAN | EXPR$5 BOOLEAN | EXPR$6 BOOLEAN | EXPR$7 BOOLEAN | EXPR$8 BOOLEAN | EXPR$9 BOOLEAN | EXPR$10 BOOLEAN
-- | 1 | TRUE | TRUE | TRUE | TRUE | TRUE | TRUE | FALSE | TRUE | TRUE | TRUE
-- | 2 | FALSE | FALSE | TRUE | FALSE | FALSE | FALSE | <NULL> | FALSE | FALSE | FALSE
-- | 3 | FALSE | FALSE | FALSE | FALSE | FALSE | FALSE | <NULL> | FALSE | FALSE | FALSE
-- | 4 | TRUE | FALSE | FALSE | TRUE | FALSE | FALSE | <NULL> | TRUE | FALSE | TRUE
-- | 5 | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL>

-- test: IN lists, over texts
SELECT id,
  n IN (42, 7)
FROM texts;
-- expect: append
-- columns: id INT | EXPR$1 BOOLEAN
-- | 1 | TRUE
-- | 2 | FALSE
-- | 3 | FALSE
-- | 4 | FALSE
-- | 5 | FALSE
-- | 6 | <NULL>

-- test: IN lists, over times
SELECT id,
  d IN ('2024-01-31', '2000-01-01'),
  ts IN (TIMESTAMP '2021-01-03 00:00:00', TIMESTAMP '2024-01-31 13:05:09.12')
FROM times;
-- expect: append
-- columns: id INT | EXPR$1 BOOLEAN | EXPR$2 BOOLEAN
-- | 1 | TRUE | TRUE
-- | 2 | FALSE | TRUE
-- | 3 | FALSE | FALSE
-- | 4 | <NULL> | <NULL>

-- test: comparing across types, of constants
SELECT
  INTERVAL '1' HOUR > INTERVAL '59' MINUTE,
  x'01' < x'ff',
  'a' = 'a ';
-- expect: append
-- columns: EXPR$0 BOOLEAN | EXPR$1 BOOLEAN | EXPR$2 BOOLEAN
-- | TRUE | TRUE | FALSE

-- test: comparing across types, over numbers (1)
SELECT id,
  i > '5',
  d < '3',
  flag > FALSE,
  f = 0.1,
  f = -0.1,
  f = d,
  big = d,
  big > f,
  i = NULL,
  wide > big,
  i IS DISTINCT FROM 42
FROM numbers;
-- expect: append
-- columns: id INT | EXPR$1 BOOLEAN | EXPR$2 BOOLEAN | EXPR$3 BOOLEAN | EXPR$4 BOOLEAN | EXPR$5 BOOLEAN | EXPR$6 BOOLEAN | EXPR$7 BOOLEAN | EXPR$8 BOOLEAN | EXPR$9 BOOLEAN | EXPR$10 BOOLEAN | EXPR$11 BOOLEAN
-- | 1 | TRUE | TRUE | TRUE | FALSE | FALSE | FALSE | FALSE | TRUE | <NULL> | TRUE | FALSE
-- | 2 | FALSE | TRUE | FALSE | FALSE | FALSE | FALSE | FALSE | FALSE | <NULL> | TRUE | TRUE
-- | 3 | TRUE | FALSE | TRUE | FALSE | FALSE | FALSE | FALSE | TRUE | <NULL> | FALSE | TRUE
-- | 4 | FALSE | TRUE | FALSE | FALSE | FALSE | FALSE | FALSE | FALSE | <NULL> | FALSE | TRUE
-- | 5 | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | TRUE

-- test: comparing across types, over numbers (2)
SELECT id,
  i IS NOT DISTINCT FROM NULL,
  i BETWEEN '1' AND '50',
  d / d = d / d,
  d / d <> d / d,
  -d * 0 = 0,
  i > '41.5',
  m > '12.349',
  tiny < '300',
  f = 1.5,
  f > 1,
  i = f
FROM numbers;
-- expect: append
-- columns: id INT | EXPR$1 BOOLEAN | EXPR$2 BOOLEAN | EXPR$3 BOOLEAN | EXPR$4 BOOLEAN | EXPR$5 BOOLEAN | EXPR$6 BOOLEAN | EXPR$7 BOOLEAN | EXPR$8 BOOLEAN | EXPR$9 BOOLEAN | EXPR$10 BOOLEAN | EXPR$11 BOOLEAN
-- | 1 | FALSE | TRUE | TRUE | FALSE | TRUE | TRUE | FALSE | TRUE | TRUE | TRUE | FALSE
-- | 2 | FALSE | FALSE | TRUE | FALSE | TRUE | FALSE | FALSE | TRUE | FALSE | FALSE | FALSE
-- | 3 | FALSE | FALSE | TRUE | FALSE | TRUE | TRUE | TRUE | TRUE | FALSE | TRUE | FALSE
-- | 4 | FALSE | FALSE | TRUE | FALSE | TRUE | FALSE | FALSE | TRUE | FALSE | FALSE | TRUE
-- | 5 | TRUE | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL>

-- test: comparing across types, over texts
SELECT id,
  s > '🚀',
  CAST(t AS CHAR(2)) = 'l'
FROM texts;
-- expect: append
-- columns: id INT | EXPR$1 BOOLEAN | EXPR$2 BOOLEAN
-- | 1 | FALSE | FALSE
-- | 2 | FALSE | FALSE
-- | 3 | FALSE | FALSE
-- | 4 | FALSE | FALSE
-- | 5 | FALSE | FALSE
-- | 6 | <NULL> | <NULL>

-- test: comparing across types, over times
SELECT id,
  ts < ltz,
  d = '2024-01-31',
  ts = s,
  ts > '2021-01-03',
  ts9 = '2024-01-31 13:05:09.123456789',
  t > '12:00:00',
  ts BETWEEN '2021-01-01' AND '2022-01-01',
  CAST(ts AS TIME) = TIME '13:05:09',
  d = DATE '2024-01-31' + INTERVAL '0' DAY,
  d <> s,
  ts < '2021-01-03 00:00:00.0001',
  CAST(ts AS TIMESTAMP(0)) = '2024-01-31 13:05:09.5',
  d = '2024-01-31 10:00:00'
FROM times;
-- expect: append
-- columns: id INT | EXPR$1 BOOLEAN | EXPR$2 BOOLEAN | EXPR$3 BOOLEAN | EXPR$4 BOOLEAN | EXPR$5 BOOLEAN | EXPR$6 BOOLEAN | EXPR$7 BOOLEAN | EXPR$8 BOOLEAN | EXPR$9 BOOLEAN | EXPR$10 BOOLEAN | EXPR$11 BOOLEAN | EXPR$12 BOOLEAN | EXPR$13 BOOLEAN
-- | 1 | TRUE | TRUE | FALSE | TRUE | TRUE | TRUE | FALSE | TRUE | TRUE | TRUE | FALSE | TRUE | TRUE
-- | 2 | TRUE | FALSE | FALSE | FALSE | FALSE | FALSE | TRUE | FALSE | FALSE | TRUE | FALSE | FALSE | FALSE
-- | 3 | FALSE | FALSE | <NULL> | FALSE | FALSE | TRUE | FALSE | FALSE | FALSE | <NULL> | TRUE | FALSE | FALSE
-- | 4 | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL> | <NULL>
