// Topics in Protobuf, and Debezium's in Avro, with a real broker, a real registry and Confluent's client.
import { millrace } from '../../support/millrace.js'
import { peer as avroPeer } from '../../worker/formats/confluent-peer.js'
import { peer } from '../../worker/formats/protobuf.js'

const MONEY = 'syntax = "proto3"; package base; message Money { sint64 cents = 1; }'
const shop = (fields) => ({
  'base/money.proto': MONEY,
  'shop.proto': `syntax = "proto3"; package shop; import "base/money.proto"; import "google/protobuf/timestamp.proto";
    message Item { string sku = 1; }
    message Order { ${fields} base.Money total = 3; repeated Item items = 4; map<string, int32> counts = 5; }`,
})
const FIRST = shop('int32 id = 1; string buyer = 2; string card = 8;')
const SECOND = shop(
  'int64 id = 1; string customer = 2; int32 rank = 6; optional google.protobuf.Timestamp at = 7; oneof pay { string card = 8; int32 cash = 9; }',
)
const EVENTS = `syntax = "proto3"; message Click { string url = 1; }
  message Sale { map<string, string> tags = 1; message Paid { int32 n = 1; } message Sent { int32 m = 1; } }`

/** `start` gives a session on a cluster with this broker and registry. */
export async function protobufTopics(t, kafka, registry, start) {
  const sql = await start(t)
  const produce = (topic, records) =>
    kafka.produce(
      topic,
      records.map((hex) => Buffer.from(hex, 'hex')),
    )
  const consume = async (topic) => (await kafka.consume(topic, { encoding: 'hex' })).map(({ value }) => value)
  const latest = (topic) => registry.call('GET', `/subjects/${topic}-value/versions/latest`)
  const over = (topic, more = '', format = 'protobuf-confluent') => `WITH ('connector' = 'kafka', 'topic' = '${topic}',
    'properties.bootstrap.servers' = '${kafka.servers}', 'scan.bounded.mode' = 'latest-offset',
    'format' = '${format}', '${format}.url' = '${registry.url}'${more})`
  await Promise.all(['pb_orders', 'pb_events', 'pb_out', 'dbz_in', 'dbz_out'].map((topic) => kafka.createTopic(topic)))

  await t.test("what Confluent's client writes is read across a renamed field, and written back", async (t) => {
    const order = { action: 'serialize', message: 'shop.Order', registry: registry.url, topic: 'pb_orders' }
    const records = await peer(
      {
        ...order,
        files: FIRST,
        texts: ['id: 1 card: "visa" buyer: "ann" total { cents: -5 } items { sku: "a" } counts { key: "k" value: 2 }'],
      },
      { ...order, files: SECOND, texts: ['id: 4294967296 customer: "bo" rank: 3 at { seconds: 1 }'] },
    )
    await produce('pb_orders', records.flat())
    t.strictSame(
      await sql.run(
        `SELECT id, customer, \`rank\`, total.cents, items[1].sku, counts['k'], CAST(\`at\` AS TIMESTAMP_LTZ(3)) FROM pb_orders`,
      ),
      [
        [1, 'ann', 0, -5, 'a', 2, null],
        [2 ** 32, 'bo', 3, null, null, null, 1000],
      ],
    )
    t.strictSame(
      await sql.run('SELECT pay FROM pb_orders'),
      [[null], [['visa', null]]],
      'a field that has moved into a oneof',
    )
    await sql.run(`CREATE TABLE old_view (buyer STRING, \`rank\` INT, custmer STRING) ${over('pb_orders')}`)
    t.strictSame(await sql.run('SELECT * FROM old_view'), [
      ['ann', null, null],
      ['bo', 3, null],
    ])
    t.match(sql.notices.join('\n'), /has no field custmer in shop.Order, so it is NULL. Did you mean 'customer'/)

    await sql.run(
      `CREATE TABLE some (id INT, total ROW<cents BIGINT>) ${over('pb_orders')}; INSERT INTO some VALUES (3, ROW(7))`,
    )
    await sql.run(`CREATE TABLE ours (price DECIMAL(5, 2), tags ARRAY<STRING>) ${over('pb_out')};
      INSERT INTO ours VALUES (1.5, ARRAY['a']);
      CREATE TABLE newer (note STRING, price DECIMAL(5, 2)) ${over('pb_out')}; INSERT INTO newer VALUES ('b', 0.01)`)
    const files = { 'out.proto': (await latest('pb_out')).schema }
    t.strictSame(
      await peer(
        {
          action: 'deserialize',
          files: SECOND,
          message: 'shop.Order',
          registry: registry.url,
          records: (await consume('pb_orders')).slice(2),
        },
        { action: 'deserialize', files, message: 'millrace.Record', records: await consume('pb_out') },
      ),
      [
        ['id: 3 total { cents: 7 }'],
        [
          'price { value: "\\000\\226" precision: 5 scale: 2 } tags: "a"',
          'price { value: "\\001" precision: 5 scale: 2 } note: "b"',
        ],
      ],
    )
    await t.rejects(sql.run("INSERT INTO ours VALUES (1, ARRAY['a', NULL])"), /field tags\[1\]: it is NULL/)
    await t.rejects(
      sql.run("INSERT INTO old_view VALUES ('a', 1, 'b')"),
      /field buyer: the message shop.Order has no such field/,
    )
    const { out } = await millrace(t, [
      'infer',
      `kafka://${kafka.servers}/pb_orders`,
      '--schema-registry',
      registry.url,
    ])
    t.match(out, /`customer` STRING NOT NULL[^]*'format' = 'protobuf-confluent'/)
  })

  await t.test('a topic of several messages has a column for each, or is read as one of them', async (t) => {
    const { id } = await registry.call('POST', '/subjects/pb_events-value/versions', {
      schemaType: 'PROTOBUF',
      schema: EVENTS,
    })
    const header = id.toString(16).padStart(10, '0')
    await sql.run("INSERT INTO pb_events (Click, Sale) VALUES (ROW('u'), NULL), (NULL, ROW(MAP['a', 'b']))")
    t.strictSame(await consume('pb_events'), [`${header}000a0175`, `${header}02020a060a0161120162`])
    t.strictSame(await sql.run("SELECT Click.url, Sale.tags['a'] FROM pb_events"), [
      [null, 'b'],
      ['u', null],
    ])
    // The second nested message is Paid if the map's entry counts, and Sent if it does not.
    await produce('pb_events', [`${header}0402020809`, `${header}0208`, `${header}01`])
    const skipping = ", 'scan.bad-records' = 'skip'"
    await sql.run(
      `CREATE TABLE either (n INT) ${over('pb_events', ", 'scan.startup.mode' = 'specific-offsets', 'scan.startup.specific-offsets' = 'partition:0,offset:3'")}`,
    )
    await t.rejects(sql.run('SELECT * FROM either'), /its indexes may mean Sale.Sent or Sale.Paid/)
    await sql.run(
      `CREATE TABLE paid (n INT) ${over('pb_events', `, 'protobuf-confluent.message-name' = 'Paid'${skipping}`)}`,
    )
    t.strictSame(await sql.run('SELECT * FROM paid'), [[9]])
    await sql.run(`ALTER TABLE pb_events SET ('value.proto-registry.message-name' = 'Click'${skipping})`)
    t.strictSame(await sql.run('SELECT url FROM pb_events'), [['u']])
  })

  await t.test('a table in proto-registry keeps every NULL', async (t) => {
    await sql.run(`CREATE TABLE pb_kept (id INT PRIMARY KEY NOT ENFORCED, a ARRAY<ARRAY<STRING>>, m MAP<INT, ROW<d DATE>>)
      WITH ('key.format' = 'proto-registry', 'value.format' = 'proto-registry');
      INSERT INTO pb_kept VALUES (0, NULL, NULL), (1, ARRAY[ARRAY['', NULL], NULL], MAP[0, ROW(DATE '1970-01-02'), 1, NULL])`)
    t.strictSame(await sql.run('SELECT * FROM pb_kept'), [
      [0, null, null],
      [
        1,
        [['', null], null],
        [
          [0, [1]],
          [1, null],
        ],
      ],
    ])
  })

  await t.test("Debezium's changes in Avro are read with its own types, and written", async (t) => {
    const named = (type, name) => ['null', { type, 'connect.name': `io.debezium.time.${name}` }]
    const record = (name, fields) => ({
      type: 'record',
      name,
      fields: Object.entries(fields).map(([name, type]) => ({ name, type })),
    })
    const amount = record('io.debezium.data.VariableScaleDecimal', { scale: 'int', value: 'bytes' })
    const value = record('Value', {
      id: 'int',
      at: named('long', 'MicroTimestamp'),
      zoned: named('string', 'ZonedTimestamp'),
      amount,
    })
    const schema = record('Envelope', {
      before: ['null', value],
      after: ['null', 'Value'],
      op: 'string',
      source: record('Source', { table: 'string' }),
    })
    const row = (id, scale) =>
      `dict(id=${id}, at=1500001, zoned="1970-01-01T01:00:02.5+01:00", amount=dict(scale=${scale}, value=b"\\x7b"))`
    const change = (op, before, after) => `dict(op="${op}", before=${before}, after=${after}, source=dict(table="pay"))`
    const where = (topic) => ({ servers: kafka.servers, registry: registry.url, topic })
    const records = [
      change('r', 'None', row(1, 0)),
      change('c', 'None', row(2, 0)),
      change('u', row(1, 0), row(1, 2)),
      change('d', row(2, 0), 'None'),
    ]
    await avroPeer('produce', { ...where('dbz_in'), schema, records })
    await kafka.produce('dbz_in', [{ key: '2', value: null }])
    const FORMAT = 'debezium-avro-confluent'
    await sql.run(`CREATE TABLE pay (id INT, \`at\` TIMESTAMP(6), zoned TIMESTAMP_LTZ(3), amount DECIMAL(6, 2),
      origin STRING METADATA FROM 'value.source.table') ${over('dbz_in', '', FORMAT)}`)
    t.strictSame(await sql.run('SELECT * FROM pay'), [[1, 1_500_001_000, 2500, 123, 'pay']])
    await sql.run(`CREATE TABLE found ${over('dbz_in', '', FORMAT)}`)
    t.strictSame(
      (await sql.run('DESCRIBE found')).map(([, type]) => type),
      ['INT', 'TIMESTAMP(6)', 'TIMESTAMP_LTZ(6)', 'DECIMAL(38, 18)'],
    )
    await sql.run(
      `CREATE TABLE copy (id INT) ${over('dbz_out', '', FORMAT)}; INSERT INTO copy SELECT id FROM pay WHERE id = 2`,
    )
    const written = ['dict(before=None, after=dict(id=2), op="c")', 'dict(before=dict(id=2), after=None, op="d")']
    t.strictSame(await avroPeer('consume', { ...where('dbz_out'), records: written }), [])
  })
}
