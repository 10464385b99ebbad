// The client against a real broker. This is also the contract with kafkajs's internals.
import { createHook } from 'node:async_hooks'
import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { inspect, promisify } from 'node:util'
import t from 'tap'
import { KafkaClient } from '#dist/shared/kafka/client.js'
import { readClientConfig } from '#dist/shared/kafka/config.js'
import { commitGroupOffsets } from '#dist/shared/kafka/offsets.js'
import { metadataRequest, offsetFetchRequest } from '#dist/shared/kafka/requests.js'
import { createTopic, deleteTopic, listTopics, topicSettings } from '#dist/shared/kafka/topics.js'
import { OptionReader } from '#dist/shared/contract/options.js'
import { needsKafka, startKafka } from '../../lab/kafka.js'
import { eventually, freePorts, missing } from '../../lab/servers.js'
import { BOUNDED, embedded } from '../../support/embedded.js'
import { oauthLogins, startIssuer } from './oauth.js'
import { olderVersions } from './older-versions.js'

const PASSWORD = 'planted "pass\\word", =1;'
const STORE_PASSWORD = 'planted-store'
const IMPATIENT = { 'delivery.timeout.ms': '100' }

function clientOf(t, servers, properties = {}, directory = '/') {
  const given = Object.entries({ 'bootstrap.servers': servers, ...properties })
  const options = new OptionReader(Object.fromEntries(given.map(([name, value]) => [`properties.${name}`, value])), 't')
  const client = new KafkaClient(readClientConfig(options, directory))
  t.teardown(client.close)
  return client
}

const topicsOf = async (client) => (await client.start(() => listTopics(client))).map(({ name }) => name)

/** One self-signed certificate for 127.0.0.1, which broker and client both use, in every form of store. */
async function makeStores(t) {
  const cwd = t.testdir()
  const run = (command) => promisify(execFile)(command.split(' ')[0], command.split(' ').slice(1), { cwd })
  const subject = '-subj /CN=lab -addext subjectAltName=IP:127.0.0.1'
  await run(`openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem ${subject}`)
  await run(`openssl pkcs12 -export -inkey key.pem -in cert.pem -out key.p12 -passout pass:${STORE_PASSWORD}`)
  await run(`openssl pkcs8 -topk8 -in key.pem -out locked.pem -passout pass:${STORE_PASSWORD}`)
  const keytool = (rest) => run(`keytool -J-XX:TieredStopAtLevel=1 -noprompt -storepass ${STORE_PASSWORD} ${rest}`)
  await Promise.all([
    keytool('-importcert -file cert.pem -keystore trust.jks -storetype JKS'),
    keytool('-importcert -file cert.pem -keystore trust.p12 -storetype PKCS12'),
    keytool(
      `-importkeystore -srckeystore key.p12 -srcstorepass ${STORE_PASSWORD} -destkeystore key.jks -deststoretype JKS`,
    ),
  ])
  return cwd
}

t.test('a broker that refuses connections is named', async (t) => {
  const [port] = await freePorts(1)
  const message = `Cannot reach the Kafka broker at 127.0.0.1:${port}: the connection was refused`
  await t.rejects(topicsOf(clientOf(t, `127.0.0.1:${port}`)), { code: 'unreachable', message })
})

t.test('a server that never answers is named', async (t) => {
  const server = createServer((socket) => socket.resume()).listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.teardown(() => server.close())
  const client = clientOf(t, `127.0.0.1:${server.address().port}`, {
    ...IMPATIENT,
    'socket.connection.setup.timeout.ms': '200',
  })
  await t.rejects(topicsOf(client), { code: 'unreachable', message: /no answer came in 0.2 s/ })
})

t.test('a real broker', { ...needsKafka, skip: needsKafka.skip || missing('openssl', 'keytool') }, async (t) => {
  const directory = await makeStores(t)
  const login = 'org.apache.kafka.common.security'
  const issuer = await startIssuer(t)
  const kafka = await startKafka(t, {
    listeners: ['SASL_SSL', 'SASL_PLAINTEXT', 'SSL'],
    properties: {
      ...issuer.brokerProperties,
      'ssl.keystore.location': `${directory}/key.jks`,
      'ssl.keystore.password': STORE_PASSWORD,
      'ssl.truststore.location': `${directory}/trust.jks`,
      'listener.name.ssl.ssl.client.auth': 'required',
      'listener.name.sasl_ssl.sasl.enabled.mechanisms': 'SCRAM-SHA-256,SCRAM-SHA-512',
      'listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config': `${login}.scram.ScramLoginModule required;`,
      'listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config': `${login}.scram.ScramLoginModule required;`,
      'listener.name.sasl_plaintext.sasl.enabled.mechanisms': 'PLAIN,OAUTHBEARER',
      'listener.name.sasl_plaintext.plain.sasl.jaas.config': `${login}.plain.PlainLoginModule required user_ann="planted";`,
      'listener.name.sasl_plaintext.plain.connections.max.reauth.ms': 300,
    },
  })
  await kafka.createTopic('seen')
  const secure = (t, protocol, properties, servers = kafka.serversOf(protocol)) =>
    clientOf(t, servers, { 'security.protocol': protocol, ...properties }, directory)
  const jaas = (password) =>
    `${login}.scram.ScramLoginModule required username='ann' password=${JSON.stringify(password)};`
  const trust = { 'ssl.truststore.location': 'cert.pem' }
  const scram = { ...trust, 'sasl.mechanism': 'SCRAM-SHA-512', 'sasl.jaas.config': jaas(PASSWORD) }

  await t.test('takes SCRAM over TLS', async (t) => {
    for (const mechanism of ['SCRAM-SHA-256', 'SCRAM-SHA-512']) {
      await kafka.call('addScramUser', { mechanism, user: 'ann', password: PASSWORD })
      const topics = () => topicsOf(secure(t, 'SASL_SSL', { ...scram, 'sasl.mechanism': mechanism }))
      t.same(await eventually(topics, 5000), ['seen'])
    }
  })

  await t.test('takes PLAIN, and a new login when the session has run out', async (t) => {
    const client = secure(t, 'SASL_PLAINTEXT', { 'sasl.mechanism': 'PLAIN', 'sasl.jaas.config': jaas('planted') })
    t.same(await topicsOf(client), ['seen'])
    for (let sessions = 0; sessions < 3; sessions++) {
      await sleep(400)
      t.same(await topicsOf(client), ['seen'])
    }
  })

  await t.test('takes trust and key stores in each form', async (t) => {
    const text = (name) => readFileSync(`${directory}/${name}`, 'utf8').replaceAll('\n', ' ')
    const passwords = { 'ssl.truststore.password': STORE_PASSWORD, 'ssl.keystore.password': STORE_PASSWORD }
    const files = (form) => ({
      'ssl.truststore.location': `trust.${form}`,
      'ssl.keystore.location': `key.${form}`,
      ...passwords,
    })
    const pem = {
      'ssl.truststore.certificates': text('cert.pem'),
      'ssl.keystore.certificate.chain': text('cert.pem'),
      'ssl.keystore.key': text('locked.pem'),
      'ssl.key.password': STORE_PASSWORD,
    }
    for (const stores of [files('jks'), files('p12'), pem]) t.same(await topicsOf(secure(t, 'SSL', stores)), ['seen'])
  })

  await t.test('explains each mistake in security, and never shows a password', async (t) => {
    const store = (kind, file) => ({
      ...scram,
      [`ssl.${kind}.location`]: file,
      [`ssl.${kind}.password`]: 'planted-wrong',
    })
    const byName = kafka.serversOf('SASL_SSL').replace('127.0.0.1', 'localhost')
    const cases = [
      [
        'SASL_SSL',
        { ...scram, 'sasl.jaas.config': jaas('planted-wrong') },
        'forbidden',
        /SCRAM-SHA-512 login of 'ann'/,
      ],
      ['SASL_SSL', { ...scram, 'sasl.mechanism': 'PLAIN' }, 'forbidden', /PLAIN login/],
      ['SASL_SSL', { ...scram, 'sasl.jaas.config': 'password="planted";' }, 'invalid-option', /expected a login/],
      ['SSL', {}, 'forbidden', /not trusted: self.signed/],
      ['SASL_SSL', scram, 'forbidden', /not trusted: Hostname/, byName],
      ['SSL', trust, 'unreachable', /client certificate/],
      ['PLAINTEXT', {}, 'unreachable', /security.protocol/, kafka.serversOf('SSL')],
      ['PLAINTEXT', {}, 'unreachable', /security.protocol/, kafka.serversOf('SASL_PLAINTEXT')],
      ['SSL', trust, 'unreachable', /security.protocol/, kafka.servers],
      ['SSL', store('truststore', 'trust.p12'), 'invalid-option', /openssl pkcs12/],
      ['SSL', store('keystore', 'key.jks'), 'invalid-option', /Check its password/],
      ['SSL', store('keystore', 'key.p12'), 'invalid-option', /Check its password/],
      ['SSL', store('keystore', 'none.jks'), 'not-found', /none.jks/],
    ]
    for (const [protocol, properties, code, words, servers] of cases) {
      const attempt = async () => topicsOf(secure(t, protocol, { ...IMPATIENT, ...properties }, servers))
      const error = await attempt().catch((error) => error)
      t.match([error.code, `${error.message} ${error.hint}`], [code, words])
      t.notMatch(inspect(error, { depth: 9 }), /planted/)
    }
    const unchecked = { ...scram, 'ssl.endpoint.identification.algorithm': '' }
    t.same(await topicsOf(secure(t, 'SASL_SSL', unchecked, byName)), ['seen'])
  })

  await t.test('holds tables without a connector, with the login of --kafka-config', async (t) => {
    const [kafkaConfig, store] = [`${directory}/client.properties`, `${directory}/store`]
    const lines = [
      '# As Kafka writes it \\',
      'security.protocol = SASL_SSL',
      'sasl.mechanism: SCRAM-SHA-512',
      `sasl.jaas.config=${jaas(PASSWORD).replaceAll('\\', '\\\\').replace('required ', 'required \\\r\n    ')}`,
      'ssl.truststore.location=cert.pem',
      'acks=all',
    ]
    const start = (lines) => {
      writeFileSync(kafkaConfig, lines.join('\r\n'))
      return embedded(t, '/', { kafka: kafka.serversOf('SASL_SSL'), kafkaConfig, store })
    }
    await t.rejects(start(lines.toSpliced(2, 1)), { code: 'usage', message: /'sasl.mechanism' is required/ })
    await t.rejects(start([...lines, 'MIIEvQ==']), { code: 'usage', message: /properties:8 is not NAME=VALUE/ })

    const sql = await start(lines)
    t.same(sql.notices, ['These properties have no effect: acks.'])
    await sql.run(`${BOUNDED} CREATE TABLE guarded (n INT); INSERT INTO guarded VALUES (7)`)
    t.same(await sql.run('SELECT * FROM guarded'), [[7]])
    t.same(await sql.run('SHOW TABLES'), [['guarded'], ['seen']])
    t.same(await sql.run('SELECT * FROM seen'), [])
    await t.rejects(promisify(execFile)('grep', ['-r', 'planted', store]), { code: 1 }, 'the store has no password')
    await sql.run('DROP TABLE guarded')
    await eventually(async () => !(await kafka.call('topics')).includes('guarded'))
  })

  await t.test('makes and deletes topics, through the first server that answers', async (t) => {
    const client = clientOf(t, `127.0.0.1:${await freePorts(1)},${kafka.servers}`)
    await createTopic(client, 'made', { partitions: 3, settings: { 'cleanup.policy': 'compact' } })
    t.same(await kafka.leaders('made'), [1, 1, 1])
    t.same(await topicSettings(client, 'made', ['cleanup.policy']), { 'cleanup.policy': 'compact' })
    await t.rejects(createTopic(client, 'made'), { code: 'already-exists' })
    await deleteTopic(client, 'made')
    await eventually(async () => !(await kafka.call('topics')).includes('made'))
    await t.resolves(deleteTopic(client, 'made'))
  })

  await t.test('answers the versions of requests that older brokers get', async (t) => {
    const client = clientOf(t, kafka.servers)
    const offset = { topic: 'seen', partition: 0, offset: 2 ** 40, metadata: 'é'.repeat(100) }
    await commitGroupOffsets(client, 'g', [offset])
    const broker = await client.anyBroker()
    const leaders = [{ port: Number(kafka.servers.split(':')[1]) }]
    for (const newest of [6, 12]) {
      t.match(await broker.send(offsetFetchRequest(newest, 'g')), { errorCode: 0, offsets: [offset] })
      t.match(await broker.send(metadataRequest(newest, ['seen'], false)), { topics: [{ name: 'seen', leaders }] })
    }
  })

  await t.test('takes OAUTHBEARER', (t) => oauthLogins(t, kafka, issuer))

  await t.test('is read and written with the oldest versions that are spoken', (t) => olderVersions(t, kafka))

  await t.test("does not count the time for which a quota holds a request as the broker's silence", async (t) => {
    const broker = await clientOf(t, kafka.servers, { 'request.timeout.ms': '1000' }).anyBroker()
    const request = metadataRequest(4, ['seen'], false)
    await broker.send({ ...request, decode: (bytes) => ({ ...request.decode(bytes), throttleTime: 1500 }) })
    t.match((await broker.send(request)).topics, [{ name: 'seen' }])
  })

  await t.test('costs no timers while a connection is idle, and leaves none when it is closed', async (t) => {
    const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length
    const before = timers()
    const client = clientOf(t, kafka.servers)
    await topicsOf(client)
    let set = 0
    const hook = createHook({ init: (_id, type) => (set += type === 'Timeout') }).enable()
    await sleep(200)
    hook.disable()
    t.equal(set, 1, 'only our own sleep')
    const cutOff = clientOf(t, kafka.servers)
    const connecting = topicsOf(cutOff)
    await sleep(0)
    for (const each of [client, cutOff]) each.close()
    await connecting.catch(() => {})
    t.equal(timers(), before)
  })
})
