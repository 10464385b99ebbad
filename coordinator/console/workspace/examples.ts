import type { StoredCell } from './stored-cells.js'

export interface Example {
  readonly title: string
  readonly about: string
  readonly sql: string
  readonly view?: StoredCell['view']
}

export const EXAMPLES: readonly Example[] = [
  {
    title: 'Watch a stream',
    about: 'Orders, as they are placed.',
    sql: `SELECT $rowtime, customer_id, product_id, price
FROM examples.marketplace.orders
WHERE price > 50`,
  },
  {
    title: 'Keep a running total',
    about: 'A table that updates with each order.',
    sql: `SELECT CAST(FLOOR(price / 20) * 20 AS INT) AS price_from,
  COUNT(*) AS orders,
  ROUND(SUM(price), 2) AS revenue
FROM examples.marketplace.orders
GROUP BY FLOOR(price / 20)`,
  },
  {
    title: 'Chart a window',
    about: 'Revenue in each second of event time.',
    view: 'Chart',
    sql: `SELECT window_end, ROUND(SUM(price), 2) AS revenue
FROM TUMBLE(TABLE examples.marketplace.orders, DESCRIPTOR($rowtime), INTERVAL '1' SECOND)
GROUP BY window_start, window_end`,
  },
  {
    title: 'Join two streams',
    about: 'The brands that sell best, as a top five.',
    sql: `SELECT p.brand, COUNT(*) AS orders
FROM examples.marketplace.orders AS o
JOIN examples.marketplace.products AS p ON p.product_id = o.product_id
GROUP BY p.brand
ORDER BY orders DESC
LIMIT 5`,
  },
  {
    title: 'Ask why it is silent',
    about: 'A query without output, and the reason.',
    sql: `SELECT window_end, COUNT(*) AS clicks
FROM TUMBLE(TABLE examples.marketplace.clicks, DESCRIPTOR($rowtime), INTERVAL '1' HOUR)
GROUP BY window_start, window_end`,
  },
  {
    title: 'Start a statement',
    about: 'It keeps a table up to date, even after you leave.',
    sql: `CREATE MATERIALIZED TABLE spending AS
SELECT customer_id, COUNT(*) AS orders, SUM(price) AS spent
FROM examples.marketplace.orders
GROUP BY customer_id`,
  },
]
