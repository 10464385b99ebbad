-- include: shop-tables.sql

-- test: a match that had to wait still reaches a window
CREATE VIEW dips AS SELECT * FROM (SELECT CASE id WHEN 1 THEN 1 WHEN 2 THEN 5 WHEN 3 THEN 3 END AS x, ts FROM sales)
MATCH_RECOGNIZE (ORDER BY ts MEASURES MATCH_ROWTIME() AS t AFTER MATCH SKIP PAST LAST ROW PATTERN (A B* C) DEFINE B AS B.x >= A.x, C AS C.x < A.x);
SELECT window_start, COUNT(*) AS n FROM TUMBLE(TABLE dips, DESCRIPTOR(t), INTERVAL '1' MINUTE) GROUP BY window_start, window_end;
-- expect: append
-- columns: window_start TIMESTAMP(3) | n BIGINT
-- | 2025-05-05 10:02:00.000 | 1

-- test: a match that had to wait has the time of the row that released it
SELECT * FROM (SELECT CASE id WHEN 1 THEN 1 WHEN 2 THEN 5 WHEN 3 THEN 3 END AS x, ts FROM sales) MATCH_RECOGNIZE (ORDER BY ts MEASURES A.x AS a, C.ts AS last_ts, MATCH_ROWTIME() AS t AFTER MATCH SKIP PAST LAST ROW PATTERN (A B* C) DEFINE B AS B.x >= A.x, C AS C.x < A.x);
-- expect: append
-- columns: a INT | last_ts TIMESTAMP(3) | t TIMESTAMP(3)
-- | 5 | 2025-05-05 10:01:10.000 | 2025-05-05 10:02:30.000

-- test: a long watermark interval lets a row that is out of order into its window
SET 'pipeline.auto-watermark-interval' = '1 h';
SELECT window_start, COUNT(*) AS n FROM TUMBLE(TABLE tardy, DESCRIPTOR(ts), INTERVAL '1' MINUTE) GROUP BY window_start, window_end;
-- expect: append
-- columns: window_start TIMESTAMP(3) | n BIGINT
-- | 2025-05-05 10:00:00.000 | 1
-- | 2025-05-05 10:01:00.000 | 1
-- | 2025-05-05 10:02:00.000 | 2

-- test: changes that are delivered twice count once
SET 'table.exec.source.cdc-events-duplicate' = 'true';
SELECT COUNT(*) AS n, SUM(cents) AS cents FROM echoed;
-- expect: updating
-- columns: n BIGINT | cents INT
-- | 1 | 8

-- test: early firing leaves the same final rows
SET 'table.exec.emit.early-fire.enabled' = 'true';
SET 'table.exec.emit.early-fire.delay' = '0 s';
SELECT TUMBLE_START(ts, INTERVAL '1' MINUTE) AS w, SUM(cents) AS cents FROM sales GROUP BY TUMBLE(ts, INTERVAL '1' MINUTE);
-- expect: updating
-- columns: w TIMESTAMP(3) | cents INT
-- | 2025-05-05 10:00:00.000 | 350
-- | 2025-05-05 10:01:00.000 | 40
-- | 2025-05-05 10:02:00.000 | 70
