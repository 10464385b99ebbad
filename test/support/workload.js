// A window, a join and a pass-through over Kafka, and their answers by plain calculation.
import { groups } from '../worker/operators/plain.js'
import { asRows, committedRows, topicOptions } from './cluster.js'

const PARTITIONS = 3
const WINDOW_MS = 1000

export class Workload {
  #kafka
  #prefix
  #next = 0

  static async create(kafka, prefix, topicConfig) {
    const workload = new Workload()
    workload.#kafka = kafka
    workload.#prefix = prefix
    for (const name of ['orders', 'payments', 'totals', 'paid', 'copy'])
      await kafka.createTopic(`${prefix}-${name}`, PARTITIONS, topicConfig)
    return workload
  }

  /** The tables, and the INSERT into each of totals, paid and copy. */
  sql(options = {}) {
    const table = (name, columns) =>
      `CREATE TABLE ${name} (${columns}) ${topicOptions(this.#kafka, `${this.#prefix}-${name}`, options)};`
    const tables = [
      table(
        'orders',
        "id INT, k INT, amount INT, t BIGINT, ts AS TO_TIMESTAMP_LTZ(t, 3), WATERMARK FOR ts AS ts - INTERVAL '0.1' SECOND",
      ),
      table('payments', 'id INT, method STRING'),
      table('totals', 'k INT, began BIGINT, n BIGINT, total INT'),
      table('paid', 'id INT, amount INT, method STRING'),
      table('copy', 'id INT, amount INT'),
    ]
    return {
      tables: tables.join('\n'),
      totals: `INSERT INTO totals SELECT k, EXTRACT(EPOCH FROM window_start), COUNT(*), SUM(amount)
        FROM TUMBLE(TABLE orders, DESCRIPTOR(ts), INTERVAL '1' SECOND) GROUP BY k, window_start, window_end;`,
      paid: 'INSERT INTO paid SELECT o.id, o.amount, p.method FROM orders o JOIN payments p ON o.id = p.id;',
      copy: 'INSERT INTO copy SELECT id, amount FROM orders;',
    }
  }

  /** Orders 10 ms apart, and payments for older ones, so that a join needs its state from before a fault. */
  async feed(count) {
    const ids = Array.from({ length: count }, () => this.#next++)
    const orders = ids.map((id) => ({ id, k: (id * 7) % 23, amount: (id * 31) % 100, t: 10 * id }))
    await this.#produce('orders', orders)
    await this.#produce(
      'payments',
      ids.map((id) => ({ id: Math.floor(id / 2), method: `m${id}` })),
    )
  }

  /** Closes every window that has rows so far. The rows that do so open one of their own. */
  async closeWindows() {
    const t = 10 * this.#next + 5 * WINDOW_MS
    await this.#produce(
      'orders',
      Array.from({ length: PARTITIONS }, (_, i) => ({ id: -1 - i, k: -1, amount: 0, t })),
    )
  }

  /** From what the input topics really hold. */
  async expected() {
    const read = async (name) =>
      (await this.#kafka.consume(`${this.#prefix}-${name}`)).map(({ value }) => JSON.parse(value))
    const [orders, payments] = [await read('orders'), await read('payments')]
    const ordersById = new Map(groups(orders, ({ id }) => id).map((same) => [same[0].id, same]))
    const began = ({ t }) => Math.floor(t / WINDOW_MS)
    const windows = groups(
      orders.filter(({ k }) => k >= 0),
      (order) => [order.k, began(order)],
    )
    return {
      totals: asRows(
        windows.map((rows) => [
          rows[0].k,
          began(rows[0]),
          rows.length,
          rows.reduce((sum, { amount }) => sum + amount, 0),
        ]),
      ),
      paid: asRows(
        payments.flatMap(({ id, method }) => (ordersById.get(id) ?? []).map(({ amount }) => [id, amount, method])),
      ),
      copy: asRows(orders.map(({ id, amount }) => [id, amount])),
    }
  }

  output(name) {
    return committedRows(this.#kafka, `${this.#prefix}-${name}`)
  }

  #produce(name, rows) {
    return this.#kafka.produce(
      `${this.#prefix}-${name}`,
      rows.map((row, i) => ({ value: JSON.stringify(row), partition: i % PARTITIONS })),
    )
  }
}

/** The rows that are missing from `actual`, and those that it has too often. Both lists are sorted. */
export function discrepancy(actual, expected) {
  const [lost, extra] = [[], []]
  for (let i = 0, j = 0; i < actual.length || j < expected.length;) {
    if (actual[i] === expected[j]) [i, j] = [i + 1, j + 1]
    else if (j === expected.length || actual[i] < expected[j]) extra.push(actual[i++])
    else lost.push(expected[j++])
  }
  return { lost, extra }
}

export const EXACT = { lost: [], extra: [] }
