CREATE FUNCTION redis_stream AS 'redis.ts' LANGUAGE JAVASCRIPT;
CREATE FUNCTION redis_hash AS 'redis.ts' LANGUAGE JAVASCRIPT;

CREATE TABLE plays (player STRING NOT NULL, points INT)
WITH ('connector' = 'redis_stream', 'url' = '${REDIS}', 'streams' = 'plays:north;plays:south');

CREATE TABLE scores (player STRING PRIMARY KEY NOT ENFORCED, total BIGINT)
WITH ('connector' = 'redis_hash', 'url' = '${REDIS}', 'prefix' = 'score:');

CREATE TABLE big_plays (player STRING, points INT)
WITH ('connector' = 'redis_stream', 'url' = '${REDIS}', 'streams' = 'plays:big');

SET 'pipeline.name' = 'scores';
SET 'execution.checkpointing.interval' = '200 ms';

EXECUTE STATEMENT SET BEGIN
  INSERT INTO scores SELECT player, SUM(CAST(points AS BIGINT)) FROM plays GROUP BY player;
  INSERT INTO big_plays SELECT player, points FROM plays WHERE points >= 100;
END;
