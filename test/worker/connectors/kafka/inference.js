import { eventually } from '../../../lab/servers.js'
import { embedded } from '../../../support/embedded.js'
import { millrace } from '../../../support/millrace.js'

export async function testInference(t, kafka) {
  const topicOf = async (topic, values) => {
    await kafka.createTopic(topic, 2)
    await kafka.produce(topic, values)
    return `'connector' = 'kafka', 'topic' = '${topic}', 'properties.bootstrap.servers' = '${kafka.servers}'`
  }
  const BOUNDED = "'scan.bounded.mode' = 'latest-offset'"
  const orders = await topicOf('shop.orders', ['{"customerId":1}', '{"customerId":2,"amount":1.5}', { key: 'k' }])

  await t.test("a topic's format and columns are inferred", async (t) => {
    const { out } = await millrace(t, ['infer', 'shop.orders', '--kafka', kafka.servers])
    t.match(out, /^CREATE TABLE `shop_orders` [^]*`customerId` BIGINT[^]*'format' = 'json'/)
    const { sql } = await embedded(t)
    t.same(await sql(`${out} SELECT customerId, amount FROM shop_orders LIMIT 2`), ['1 | <NULL>', '2 | 1.5'])
    const changes = await topicOf('captured', ['{"op":"c","before":null,"after":{"id":5}}'])
    t.same(await sql(`CREATE TABLE c WITH (${changes}, ${BOUNDED}); SELECT id FROM c`), ['5'])
    const lines = await topicOf('lines', ['plain text'])
    t.same(await sql(`CREATE TABLE l WITH (${lines}, ${BOUNDED}); SELECT val FROM l`), ['plain text'])
    await t.rejects(sql(`CREATE TABLE e WITH (${await topicOf('unused', [])})`), { message: /no record/ })
  })

  await t.test('a column that no record has brings a warning, while the query goes on', async (t) => {
    const { sql, execute, notices } = await embedded(t)
    await sql(`CREATE TABLE t (customer_id INT, price DOUBLE) WITH (${orders}, 'format' = 'json')`)
    const query = await execute('SELECT * FROM t WHERE price > 0')
    await eventually(() => notices.length === 2)
    t.match(notices, [/customer_id is NULL.*shop.orders. Did you mean 'customerId'/, /price is NULL.*customerId/])
    await query.cancel()
  })
}
