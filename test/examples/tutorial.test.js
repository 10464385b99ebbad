import { fileURLToPath } from 'node:url'
import t from 'tap'
import { folderWith } from '../support/folders.js'
import { millrace } from '../support/millrace.js'
import { BOUNDED, embedded } from '../support/embedded.js'

const TUTORIAL = fileURLToPath(new URL('../../examples/tutorial.sql', import.meta.url))

t.setTimeout(120_000)

t.test('the tutorial adds up each order once, by its department and its window', async (t) => {
  const store = folderWith(t)
  const { status, err } = await millrace(t, ['run', TUTORIAL, '--store', store, '--parallelism', '2'])
  t.equal(status, 0, err)

  const sql = await embedded(t, '/', { store })
  await sql.run(BOUNDED)
  const departments = new Map(await sql.run('SELECT product_id, department FROM products'))
  const sent = await sql.run('SELECT order_id FROM orders')
  const unique = await sql.run('SELECT order_id, product_id, price, $rowtime FROM unique_orders')
  const ids = new Set(unique.map(([id]) => id))
  t.equal(ids.size, unique.length)
  t.ok(sent.filter(([id]) => ids.has(id)).length > unique.length, 'some came twice')

  const windows = await sql.run('SELECT window_start, department, orders, revenue FROM department_sales')
  const closed = new Set(windows.map(([start]) => start))
  const expected = new Map()
  for (const [, product, price, time] of unique) {
    const key = [time - (time % 2000), departments.get(product)]
    const [, , orders, cents] = expected.get(key.join()) ?? [...key, 0, 0]
    if (closed.has(key[0])) expected.set(key.join(), [...key, orders + 1, cents + Math.round(price * 100)])
  }
  t.ok(windows.length >= 30)
  t.same(windows, [...expected.values()].sort())
})
