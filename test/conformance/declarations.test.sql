-- include: shop-tables.sql

-- test: a table that lacks a required option is a model for LIKE
CREATE TABLE shape (shop STRING, town STRING) WITH ('connector' = 'filesystem', 'format' = 'csv');
CREATE TABLE filled WITH ('path' = 'data/shops.csv') LIKE shape;
SELECT * FROM filled;
-- expect: append
-- columns: shop STRING | town STRING
-- | a | Ayr
-- | b | Bath

-- test: a hint supplies a required option
CREATE TABLE pathless (shop STRING, town STRING) WITH ('connector' = 'filesystem', 'format' = 'csv');
SELECT * FROM pathless /*+ OPTIONS('path' = 'data/shops.csv') */;
-- expect: append
-- columns: shop STRING | town STRING
-- | a | Ayr
-- | b | Bath

-- test: ALTER may leave a table's options incomplete for a while
CREATE TABLE moving (shop STRING, town STRING) WITH ('connector' = 'datagen');
ALTER TABLE moving SET ('connector' = 'filesystem', 'format' = 'csv');
ALTER TABLE moving SET ('path' = 'data/shops.csv');
SELECT * FROM moving;
-- expect: append
-- columns: shop STRING | town STRING
-- | a | Ayr
-- | b | Bath

-- test: a table with a connector that is not installed is declared and never used
CREATE TABLE elsewhere (id INT) WITH ('connector' = 'not-installed');
SELECT id FROM sales WHERE id = 1;
-- expect: append
-- columns: id INT
-- | 1

-- test: a catalog in memory starts in a database named default
CREATE CATALOG side WITH ('type' = 'generic_in_memory');
CREATE VIEW side.`default`.v AS SELECT 1 AS x;
SELECT x FROM side.`default`.v;
-- expect: append
-- columns: x INT
-- | 1

-- test: a setting that the engine does not know is let through
SET 'yarn.application.queue' = 'nightly';
SELECT id FROM sales WHERE id = 1;
-- expect: append
-- columns: id INT
-- | 1

-- test: a Java function is declared and never used
CREATE FUNCTION shout AS 'org.example.Shout' LANGUAGE JAVA;
SELECT id FROM sales WHERE id = 1;
-- expect: append
-- columns: id INT
-- | 1

-- test: REPLACE TABLE without CREATE OR
CREATE TABLE drain (id INT) WITH ('connector' = 'blackhole');
REPLACE TABLE drain WITH ('connector' = 'blackhole') AS SELECT shop FROM shops;
SELECT id FROM sales WHERE id = 1;
-- expect: append
-- columns: id INT
-- | 1

-- test: EXECUTE may stand before a query
EXECUTE SELECT id FROM sales WHERE id = 1;
-- expect: append
-- columns: id INT
-- | 1

-- test: a file is read with the old connector.type options
CREATE TABLE old_style (shop STRING, town STRING) WITH ('connector.type' = 'filesystem', 'connector.path' = 'data/shops.csv', 'format.type' = 'csv', 'format.ignore-first-line' = 'true');
SELECT * FROM old_style;
-- expect: append
-- columns: shop STRING | town STRING
-- | b | Bath

-- test: a model is declared and never used
CREATE MODEL guess INPUT (note STRING) OUTPUT (label STRING) WITH ('provider' = 'openai');
USE MODULES core;
SELECT id FROM sales WHERE id = 1;
-- expect: append
-- columns: id INT
-- | 1
