-- include: shop.sql

-- test: the orders of a product add up
-- input: orders
-- {"product": "Teapot", "quantity": 2, "unit_cents": 3400}
-- {"product": "Mug", "quantity": 1, "unit_cents": 1400}
-- {"product": "Teapot", "quantity": 1, "unit_cents": 3000}
SELECT product, sold, revenue_cents FROM top_products;
-- expect: updating
-- | Teapot | 3 | 9800
-- | Mug | 1 | 1400

-- test: a phone is told from a tablet, a desktop and an unknown device
-- input: orders
-- {"product": "Mug", "quantity": 1, "unit_cents": 1400, "user_agent": "Mozilla/5.0 (iPhone; CPU iPhone OS 17_0)"}
-- {"product": "Mug", "quantity": 2, "unit_cents": 1400, "user_agent": "Mozilla/5.0 (iPad; CPU OS 17_0)"}
-- {"product": "Mug", "quantity": 4, "unit_cents": 1400, "user_agent": "Mozilla/5.0 (X11; Linux x86_64)"}
-- {"product": "Mug", "quantity": 8, "unit_cents": 1400, "user_agent": ""}
-- {"product": "Mug", "quantity": 16, "unit_cents": 1400, "user_agent": null}
SELECT sold, sold_on_phones FROM top_products;
-- expect: updating
-- | 31 | 1

-- test: an eleventh product pushes out the one with the least revenue
-- input: orders
-- {"product": "A", "quantity": 1, "unit_cents": 100}
-- {"product": "B", "quantity": 2, "unit_cents": 100}
-- {"product": "C", "quantity": 3, "unit_cents": 100}
-- {"product": "D", "quantity": 4, "unit_cents": 100}
-- {"product": "E", "quantity": 5, "unit_cents": 100}
-- {"product": "F", "quantity": 6, "unit_cents": 100}
-- {"product": "G", "quantity": 7, "unit_cents": 100}
-- {"product": "H", "quantity": 8, "unit_cents": 100}
-- {"product": "I", "quantity": 9, "unit_cents": 100}
-- {"product": "J", "quantity": 10, "unit_cents": 100}
-- {"product": "K", "quantity": 11, "unit_cents": 100}
SELECT COUNT(*) AS products, MIN(revenue_cents) AS least FROM top_products;
-- expect: updating
-- | 10 | 200
