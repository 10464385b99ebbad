import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer as createPlainServer } from 'node:http'
import { createServer } from 'node:https'
import t from 'tap'
import { parseAvroSchema } from '#dist/shared/avro/schema.js'
import { avroToFields } from '#dist/shared/avro/sql-mapping.js'
import { OptionReader } from '#dist/shared/contract/options.js'
import { RegistryClient } from '#dist/shared/schema-registry/client.js'
import { parseRegistryUrl, readRegistryConfig } from '#dist/shared/schema-registry/config.js'
import { jsonSchemaToFields } from '#dist/shared/schema-registry/json-schema.js'
import * as sql from '#dist/shared/types/sql-type.js'
import { typeName } from '#dist/shared/types/type-name.js'
import { needsKafka, startKafka } from '../../lab/kafka.js'
import { needsRegistry, startRegistry } from '../../lab/registry.js'
import { missing } from '../../lab/servers.js'
import { millrace } from '../../support/millrace.js'
import { openSink, read, table } from '../connectors/tables.js'
import { needsPython } from '../../lab/python.js'
import { peer } from './confluent-peer.js'

const { BIGINT, INT, STRING, notNull } = sql
const spelled = (fields) => fields.map(({ name, type }) => `${name} ${typeName(type)}`)

t.test('a JSON Schema gives columns', async (t) => {
  const properties = {
    id: { type: 'integer' },
    small: { oneOf: [{ type: 'null' }, { type: 'integer', 'connect.type': 'int16' }] },
    price: { type: ['number', 'null'] },
    either: { type: ['string', 'number'] },
    tags: { type: 'object', additionalProperties: { type: 'boolean' } },
    home: { $ref: 'place.json#/definitions/place' },
    children: { type: 'array', items: { $ref: '#' } },
  }
  const schema = JSON.stringify({ type: 'object', properties, required: ['id', 'price'] })
  const place = JSON.stringify({ definitions: { place: { properties: { city: { enum: ['Oslo'] } } } } })
  t.strictSame(spelled(jsonSchemaToFields(schema, [{ name: 'place.json', schema: place }])), [
    'id BIGINT NOT NULL',
    'small SMALLINT',
    'price DOUBLE',
    'either STRING',
    'tags MAP<STRING NOT NULL, BOOLEAN NOT NULL>',
    'home ROW<`city` STRING>',
    'children ARRAY<STRING>',
  ])
  t.throws(() => jsonSchemaToFields(schema), /refers to 'place.json#\/definitions\/place', which is not registered/)
})

t.test(
  'the client logs in over TLS, retries, caches, and shows no password',
  { skip: missing('openssl') },
  async (t) => {
    const cwd = t.testdir()
    const request =
      'req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=lab -addext subjectAltName=IP:127.0.0.1'
    execFileSync('openssl', request.split(' '), { cwd, stdio: 'ignore' })
    const statuses = [503, 429]
    let requests = 0
    const identity = { key: readFileSync(`${cwd}/key.pem`), cert: readFileSync(`${cwd}/cert.pem`) }
    const server = createServer(identity, ({ headers, url }, response) => {
      requests++
      if (headers.authorization !== `Basic ${btoa('me:hush@/')}`) return response.writeHead(401).end('{}')
      if (url !== '/schemas/ids/1') return response.writeHead(404).end('<html>')
      response.writeHead(statuses.shift() ?? 200).end('{"schema": "\\"int\\""}')
    })
    await once(server.listen(0, '127.0.0.1'), 'listening')
    t.teardown(() => server.close())
    const host = `127.0.0.1:${server.address().port}`
    const client = (options) =>
      new RegistryClient(
        readRegistryConfig(new OptionReader({ 'ssl.truststore.location': 'cert.pem', ...options }, 'table t', cwd)),
      )

    const good = client({ url: `https://me:hush%40%2F@${host}/` })
    t.match(await good.schema(1), { kind: 'AVRO', schema: '"int"' })
    await good.schema(1)
    t.equal(requests, 3)
    t.ok(await client({ url: `https://${host}`, 'basic-auth.user-info': 'me:hush@/' }).schema(1))
    const secretly = /^(?!.*hush)/s
    await t.rejects(client({ url: `https://me:hush@${host}` }).schema(1), { code: 'forbidden', message: secretly })
    await t.rejects(good.schema(2), { hint: /Check the URL/, message: secretly })
    await t.rejects(new RegistryClient(parseRegistryUrl(`https://me:hush@${host}`)).subjects(), {
      hint: /trust store/,
      message: secretly,
    })
    for (const url of [`https://me:12/hush@${host}`, `me:hush@${host}`])
      t.throws(() => client({ url }), { code: 'invalid-option', message: secretly })
  },
)

t.test('the client remembers a missing schema, and follows a redirect within its own server', async (t) => {
  const asked = []
  const server = createPlainServer(({ url }, response) => {
    asked.push(url)
    const id = url.split('/').at(-1)
    if (url === '/moved/1') return response.end('{"schema": "\\"int\\""}')
    if (id === '2') return response.writeHead(404).end('{"error_code": 40403}')
    response.writeHead(307, { location: id === '1' ? '/moved/1' : `http://localhost:${port}/moved/1` }).end()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close())
  const { port } = server.address()
  const client = new RegistryClient(parseRegistryUrl(`http://127.0.0.1:${port}`))
  t.match(await client.schema(1), { schema: '"int"' })
  t.same([await client.schema(2), await client.schema(2)], [undefined, undefined])
  await t.rejects(client.schema(3), { hint: /redirects to http:..localhost/ })
  t.same(asked, ['/schemas/ids/1', '/moved/1', '/schemas/ids/2', '/schemas/ids/3'])
})

const needsAll = { ...needsKafka, skip: needsKafka.skip || needsRegistry.skip || needsPython.skip }

t.test('with Kafka and a registry', needsAll, async (t) => {
  const [kafka, registry] = await Promise.all([startKafka(t), startRegistry(t)])
  const client = new RegistryClient(parseRegistryUrl(registry.url))
  const python = (action, topic, more) =>
    peer(action, { servers: kafka.servers, registry: registry.url, topic, ...more })
  const topicTable = (topic, types, options, format = 'avro-confluent') =>
    table(types, {
      connector: 'kafka',
      topic,
      'properties.bootstrap.servers': kafka.servers,
      'scan.startup.mode': 'earliest-offset',
      'scan.bounded.mode': 'latest-offset',
      format,
      [`${format}.url`]: registry.url,
      ...options,
    })
  const write = async (table, rows) => {
    const sink = await openSink(table)
    await sink.write({ rows, kinds: null })
    await sink.prepare(1, { watermark: Infinity, last: true })
    await sink.close()
  }
  await t.test('columns are inferred from the schema that the records name', async (t) => {
    for (const format of ['avro-confluent', 'json-registry']) {
      const topic = `inferred-${format}`
      await kafka.createTopic(topic)
      await write(topicTable(topic, { customerId: BIGINT }, {}, format), [[7]])
      const infer = (...flags) => millrace(t, ['infer', `kafka://${kafka.servers}/${topic}`, '--name', 't', ...flags])
      t.match(await infer(), { status: 2, err: /--schema-registry/ })
      const { out } = await infer('--schema-registry', registry.url)
      t.match(out, new RegExp(`\`customerId\` BIGINT[^]*'format' = '${format}'`))
      t.match(await millrace(t, ['run', '-e', `${out} SELECT * FROM t LIMIT 1`, '--output', 'csv']), { out: /\+I,7/ })
    }
    const { warnings } = await read(topicTable('inferred-avro-confluent', { customer_id: BIGINT }))
    t.match(warnings, [/no column customer_id.*Did you mean 'customerId'/])
    for (const subject of await client.subjects()) await client.deleteSubject(subject)
  })

  const order = (...fields) => ({ type: 'record', name: 'Order', fields })
  const price = { name: 'price', type: { type: 'bytes', logicalType: 'decimal', precision: 20, scale: 2 } }

  await t.test("what Confluent's client writes is read across a change of schema", async (t) => {
    await kafka.createTopic('in')
    const before = order({ name: 'id', type: 'int' }, { name: 'gone', type: 'string' }, price)
    const after = order(price, { name: 'id', type: 'long' }, { name: 'note', type: 'string', default: 'none' })
    await python('produce', 'in', { schema: before, records: ['dict(id=1, gone="x", price=Decimal("-0.05"))'] })
    await python('produce', 'in', {
      schema: after,
      records: ['dict(id=2**63 - 1, note="é", price=Decimal("123456789012345678.91"))'],
    })
    const types = { id: BIGINT, note: STRING, price: sql.decimal(20, 2) }
    const newer = [2n ** 63n - 1n, 'é', 12345678901234567891n]
    t.strictSame((await read(topicTable('in', types))).rows, [[1, null, -5], newer])
    const { id } = await client.latest('in-value')
    t.strictSame((await read(topicTable('in', types, { 'avro-confluent.schema-id': `${id}` }))).rows, [
      [1, 'none', -5],
      newer,
    ])
    t.strictSame(await client.subjects(), ['in-value'])

    await kafka.produce('in', ['{"id": 3}', Buffer.from([0, 0, 0, 9, 9, 2])])
    await t.rejects(read(topicTable('in', types)), /offset 2: it does not start with a zero byte/)
    t.strictSame((await read(topicTable('in', types), { skipBad: true })).bad, ['in-0@2', 'in-0@3'])
  })

  await t.test("Confluent's client reads what is written across a change of schema", async (t) => {
    await kafka.createTopic('out')
    const types = { id: notNull(BIGINT), at: sql.timestampLtz(6) }
    await write(topicTable('out', types), [[-(2n ** 63n), 1000]])
    await registry.call('PUT', '/config/out-value', { compatibility: 'BACKWARD' })
    await write(topicTable('out', { ...types, price: sql.decimal(5, 2) }), [[2, null, 128]])
    await write(topicTable('out', types), [[3, null]])
    t.equal((await registry.call('GET', '/subjects/out-value/versions')).length, 2)
    const records = [
      'dict(id=-2**63, at=datetime(1970, 1, 1, 0, 0, 0, 1, utc), price=None)',
      'dict(id=2, at=None, price=Decimal("1.28"))',
      'dict(id=3, at=None, price=None)',
    ]
    const schema = JSON.parse((await registry.call('GET', '/subjects/out-value/versions/latest')).schema)
    t.strictSame(await python('consume', 'out', { schema, records }), [])
    await t.rejects(write(topicTable('out', { id: notNull(STRING) }), []), {
      code: 'type-mismatch',
      hint: /compatibility/,
    })
  })

  await t.test('references are followed', async (t) => {
    const register = (subject, schema, ...used) =>
      registry.call('POST', `/subjects/${subject}/versions`, {
        schema: JSON.stringify(schema),
        references: used.map((name) => ({ name: `shop.${name}`, subject: name, version: 1 })),
      })
    const named = (name, field, type) => ({ type: 'record', name, namespace: 'shop', fields: [{ name: field, type }] })
    await register('Country', { type: 'enum', name: 'shop.Country', symbols: ['NO', 'SE'] })
    await register('Address', named('Address', 'country', 'Country'), 'Country')
    const { id } = await register('people-value', named('Person', 'home', 'shop.Address'), 'Address')
    const latest = await client.latest('people-value')
    const fields = avroToFields(parseAvroSchema(latest.schema, latest.references))
    t.strictSame(spelled(fields), ['home ROW<`country` STRING NOT NULL> NOT NULL'])
    await kafka.createTopic('people')
    await kafka.produce('people', [Buffer.from([0, 0, 0, 0, id, 2])])
    t.strictSame((await read(topicTable('people', { home: fields[0].type }))).rows, [[['SE']]])
    await client.deleteSubject('people-value')
    t.equal(await client.latest('people-value'), undefined)
  })

  await t.test('keys and values get a subject each, and a key may be a lone value', async (t) => {
    await kafka.createTopic('keyed')
    const keyOptions = {
      'key.format': 'avro-confluent',
      'key.avro-confluent.url': registry.url,
      'key.avro-confluent.schema': '"string"',
    }
    const keyed = topicTable(
      'keyed',
      { k: STRING, n: INT },
      { ...keyOptions, 'key.fields': 'k', 'value.fields-include': 'EXCEPT_KEY' },
    )
    await write(keyed, [['a', 1]])
    const { id } = await registry.call('GET', '/subjects/keyed-key/versions/latest')
    t.equal((await kafka.consume('keyed', { encoding: 'hex' }))[0].key, `${id.toString(16).padStart(10, '0')}0261`)
    t.strictSame((await read(keyed)).rows, [['a', 1]])
  })

  /** A table with the columns of the subject's latest JSON Schema. */
  const jsonTable = async (topic) => {
    const { id, schema } = await client.latest(`${topic}-value`)
    const types = Object.fromEntries(jsonSchemaToFields(schema).map(({ name, type }) => [name, type]))
    return topicTable(topic, types, { 'json-registry.schema-id': `${id}` }, 'json-registry')
  }
  const object = (properties, required) => ({ title: 'Order', type: 'object', properties, required })

  await t.test("JSON that is written fits the subject's schema, or is refused", async (t) => {
    await kafka.createTopic('fit')
    const tagged = { oneOf: [{ type: 'null' }, { type: 'array', items: object({ tag: { type: 'string' } }) }] }
    const properties = {
      id: { type: 'integer', minimum: 0 },
      note: { type: 'string' },
      extra: { type: 'object' },
      tags: tagged,
      either: { type: ['number', 'boolean'] },
    }
    const records = [
      'dict(id=2**53 + 1, extra=dict(a=1, b="{}"), tags=[{}], either=5)',
      'dict(id=2, note="{}", tags=None)',
    ]
    await python('produce', 'fit', { json: true, schema: object(properties, ['id']), records })
    const spec = await jsonTable('fit')
    await write(spec, (await read(spec)).rows)
    t.strictSame(await python('consume', 'fit', { json: true, records: [...records, ...records] }), [])
    await t.rejects(write(spec, [[-1, null, null, null, null]]), {
      code: 'bad-value',
      message: /id: -1 breaks.*minimum/,
    })
    await t.rejects(write(spec, [[1, null, 'text', null, null]]), /field extra/)
    await kafka.createTopic('nan')
    await t.rejects(write(topicTable('nan', { d: sql.DOUBLE }, {}, 'json-registry'), [[NaN]]), /field d: "NaN"/)
  })

  await t.test("older JSON gets the default of a new required property, and Connect's decimal is one", async (t) => {
    await kafka.createTopic('grown')
    const parameters = { scale: '2', 'connect.decimal.precision': '10' }
    const cost = {
      type: 'number',
      title: 'org.apache.kafka.connect.data.Decimal',
      'connect.type': 'bytes',
      'connect.parameters': parameters,
    }
    const register = (schema) => client.register('grown-value', 'JSON', JSON.stringify(schema))
    const header = Buffer.from([0, 0, 0, 0, await register(object({ cost }))])
    await kafka.produce(
      'grown',
      ['{"cost":12.34}', '{"cost":"+120"}'].map((text) => Buffer.concat([header, Buffer.from(text)])),
    )
    await register(object({ cost, unit: { type: 'string', default: 'kg' } }, ['unit']))
    const spec = await jsonTable('grown')
    t.strictSame(spelled(spec.fields), ['cost DECIMAL(10, 2)', 'unit STRING NOT NULL'])
    t.strictSame((await read(spec)).rows, [
      [1234, 'kg'],
      [-303692, 'kg'],
    ])
  })

  await t.test("JSON crosses both ways with Confluent's client", async (t) => {
    await kafka.createTopic('json')
    const schema = { title: 'Order', type: 'object', properties: { id: { type: 'integer' } } }
    await python('produce', 'json', { json: true, schema, records: ['dict(id=2**53 + 1)'] })
    const json = topicTable('json', { id: notNull(BIGINT), tags: sql.arrayOf(STRING) }, {}, 'json-registry')
    await write(json, [[2, ['a', null]]])
    t.strictSame((await read(json)).rows, [
      [2n ** 53n + 1n, null],
      [2, ['a', null]],
    ])
    t.strictSame(
      await python('consume', 'json', { json: true, records: ['dict(id=2**53 + 1)', 'dict(id=2, tags=["a", None])'] }),
      [],
    )
    t.strictSame(jsonSchemaToFields((await client.latest('json-value')).schema), json.fields)
    await t.rejects(read(topicTable('json', { id: BIGINT })), { hint: /json-registry/ })
  })
})
