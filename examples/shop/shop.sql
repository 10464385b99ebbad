-- With --kafka this table is the topic `orders`. Without, it is a log that Millrace keeps.
CREATE TABLE orders (
  product STRING NOT NULL,
  quantity INT NOT NULL,
  unit_cents INT NOT NULL,
  user_agent STRING
);

CREATE FUNCTION is_phone AS 'functions.ts#isPhone' LANGUAGE JAVASCRIPT;

-- A SUM may be NULL. With COALESCE, the types in tables.ts are plain numbers.
CREATE MATERIALIZED TABLE top_products FRESHNESS = INTERVAL '1' SECOND AS
SELECT
  product,
  COALESCE(SUM(quantity), 0) AS sold,
  COALESCE(SUM(CASE WHEN is_phone(user_agent) THEN quantity ELSE 0 END), 0) AS sold_on_phones,
  COALESCE(SUM(CAST(quantity AS BIGINT) * unit_cents), 0) AS revenue_cents
FROM orders
GROUP BY product
ORDER BY revenue_cents DESC, product
LIMIT 10;
