// References to mounted secrets, and passwords that are written out.
import { readdirSync, readFileSync } from 'node:fs'
import t from 'tap'
import { policyOf } from '#dist/cli/security.js'
import { CLIENT_OPTIONS } from '#dist/shared/kafka/config.js'
import { OptionReader } from '#dist/shared/contract/options.js'
import { parseRegistryFlag, REGISTRY_OPTIONS } from '#dist/shared/schema-registry/config.js'
import { setPolicy } from '#dist/shared/security/policy.js'
import { maskedOption } from '#dist/shared/security/secrets.js'
import { CONNECTION_OPTIONS } from '#dist/worker/connectors/jdbc/options.js'
import { needsKafka, startKafka } from '../../lab/kafka.js'
import { eventually, missing } from '../../lab/servers.js'
import { Cluster, committedRows, topicOptions } from '../../support/cluster.js'
import { embedded } from '../../support/embedded.js'
import { folderWith } from '../../support/folders.js'
import { certificate } from '../../support/tls.js'

const MOUNTED = 'planted-mounted "@/&\\$&'
const MODULE = 'org.apache.kafka.common.security.scram.ScramLoginModule required'
const jaas = (password) => `${MODULE} username="ann" password="${password}";`
const jdbc = (more) => `WITH ('connector' = 'jdbc', 'table-name' = 't', 'url' = 'jdbc:mysql://127.0.0.1:1/d', ${more})`

t.test('every option that holds a secret is masked, unless the secret is a reference', async (t) => {
  const secrets = Object.entries({ ...CLIENT_OPTIONS, ...REGISTRY_OPTIONS, ...CONNECTION_OPTIONS })
  const cases = [
    ...secrets.flatMap(([name, { secret, type, aliases = [] }]) =>
      secret && type !== 'URL' ? [name, ...aliases].map((each) => [each, '§']) : [],
    ),
    ['properties.sasl.jaas.config', jaas('§')],
    ['properties.sasl.jaas.config', 'OAuthBearerLoginModule required clientId="a" clientSecret="§" scope="b";'],
    ['http.sink.header.Authorization', 'Bearer §'],
    ['value.avro-confluent.basic-auth.user-info', 'ann:§'],
    ['url', 'jdbc:mysql://ann:§@db:3306/d'],
    ['url', 'jdbc:mysql://db:3306/d?user=a@b&password=§&ssl=true'],
    ['avro-confluent.url', 'https://ann:§@one:8081,https://${secret:user}:§@two:8081'],
  ]
  for (const [name, form] of cases) {
    for (const plain of ['planted', 'a@b:c/planted', '${secret:a}planted'])
      t.notMatch(maskedOption(name, form.replaceAll('§', plain)), /planted/, `${name} = ${form}`)
    const referring = form.replaceAll('§', '${secret:db/password}')
    t.equal(maskedOption(name, referring), referring)
  }
  t.equal(maskedOption('fields.password.length', '8'), '8')
})

t.test('references', async (t) => {
  const folder = folderWith(t, { 'db/password': `${MOUNTED}\n`, url: 'jdbc:mysql://ann:pw@db/d' })
  setPolicy(policyOf({ secretsDir: folder }))
  t.teardown(() => setPolicy(policyOf({})))
  const read = (given) => new OptionReader(given, 'table t').read(CONNECTION_OPTIONS)
  t.equal(read({ password: '${secret:db/password}' }).password, MOUNTED)
  t.equal(read({ url: 'jdbc:mysql://ann:${secret:db/password}@db/d' }).url.password, MOUNTED)
  t.match(read({ url: '${secret:url}' }).url, { host: 'db', password: 'pw' })
  t.equal(parseRegistryFlag('https://ann:${secret:db/password}@one').authorization, `Basic ${btoa(`ann:${MOUNTED}`)}`)
  t.throws(() => read({ password: '${secret:none}' }), /secret none cannot be read/)
  for (const name of ['../url', 'db/../url', `${folder}/url`, ''])
    t.throws(() => read({ password: `\${secret:${name}}` }), /no valid name/)
  t.throws(() => read({ 'table-name': '${secret:url}' }), /cannot refer to a secret/)

  const { sql } = await embedded(t, folder)
  const showCreate = async (what) => JSON.parse((await sql(`SHOW CREATE ${what}`))[0])
  await sql(`CREATE TABLE a (n INT) ${jdbc("'password' = '${secret:db/password}'")}`)
  const shown = await showCreate('TABLE a')
  t.match(shown, "'password' = '${secret:db/password}'")
  await t.resolves(sql(shown), 'SHOW CREATE gives the very same table')

  await sql(`CREATE TABLE b (n INT) ${jdbc("'password' = 'planted'")}`)
  await sql((await showCreate('TABLE b')).replace('`b`', '`c`'))
  await t.rejects(sql('EXPLAIN SELECT * FROM c'), { message: /'password'.* has the mask/ })
})

const needs = { ...needsKafka, skip: needsKafka.skip || missing('openssl') }

t.test('a cluster reads a broker with SCRAM and TLS, and no output has a password', needs, async (t) => {
  const tls = certificate(t, 'IP:127.0.0.1')
  const root = folderWith(t, {
    'broker.pem': readFileSync(tls.key, 'utf8') + tls.pem,
    'secrets/kafka/password': MOUNTED,
    'secrets/kafka/ca.crt': tls.pem,
  })
  const properties = {
    'ssl.keystore.type': 'PEM',
    'ssl.keystore.location': `${root}/broker.pem`,
    'listener.name.sasl_ssl.sasl.enabled.mechanisms': 'SCRAM-SHA-512',
    'listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config': `${MODULE};`,
  }
  const env = { MILLRACE_SECRETS_DIR: `${root}/secrets`, MILLRACE_ALLOW_FILES: 'none' }
  const [kafka, cluster] = await Promise.all([
    startKafka(t, { listeners: ['SASL_SSL'], properties }),
    Cluster.start(t, { store: `${root}/store`, workers: 1, env }),
  ])
  await kafka.call('addScramUser', { mechanism: 'SCRAM-SHA-512', user: 'ann', password: MOUNTED })
  for (const topic of ['in', 'out']) await kafka.createTopic(topic)
  await kafka.produce('in', ['{"n":1}', '{"n":2}'])
  const table = (name, topic, password) =>
    `CREATE TABLE ${name} (n INT) ${topicOptions(kafka, topic, {
      'properties.bootstrap.servers': kafka.serversOf('SASL_SSL'),
      'properties.security.protocol': 'SASL_SSL',
      'properties.sasl.mechanism': 'SCRAM-SHA-512',
      'properties.sasl.jaas.config': jaas(password),
      'properties.ssl.truststore.location': `${root}/secrets/kafka/ca.crt`,
    })};`
  const reference = '${secret:kafka/password}'
  const outputs = []
  const run = async (sql) => {
    const result = await cluster.command('run', '--debug', '--output', 'json', '-e', sql)
    outputs.push(result.out, result.err)
    return result
  }

  const hint = "/*+ OPTIONS('password' = 'planted-hint') */"
  const looked =
    await run(`${table('a', 'in', reference)} ${table('b', 'out', reference)} ${table('c', 'in', 'planted-plain')}
    CREATE TABLE d (n INT) ${jdbc("'password' = 'planted-plain'").replace('//', '//ann:planted-url@')};
    CREATE TABLE e LIKE d;
    CREATE VIEW v AS SELECT * FROM d ${hint};
    SET 'metrics.reporter.password' = 'planted-setting'; SET;
    INSERT INTO b SELECT * FROM a;
    ${[...'acde'].map((name) => `SHOW CREATE TABLE ${name}; DESCRIBE EXTENDED ${name}; EXPLAIN SELECT * FROM ${name};`).join('')}
    SHOW CREATE VIEW v; EXPLAIN SELECT * FROM v; SHOW JOBS`)
  t.equal(looked.status, 0, looked.err)
  await eventually(async () => (await committedRows(kafka, 'out')).length === 2)
  t.same(await committedRows(kafka, 'out'), ['[1]', '[2]'])

  const mistakes = [
    [`INSERT INTO b SELECT * FROM c /*+ OPTIONS('properties.ssl.key.password' = 'planted-hint') */`, /login of 'ann'/],
    [`CREATE TABLE f (n INT) ${jdbc("'password' 'planted-typo'")}`, /syntax/],
    [`CREATE TABLE f (n INT) ${jdbc("'password' = planted")}`, /syntax/],
    [`CREATE TABLE f (n INT) WITH ('http.sink.header.X-Api-Key' 'planted')`, /syntax/],
    [`CREATE TABLE f (n INT) WITH ('url' 'jdbc:mysql://ann:planted@127.0.0.1')`, /syntax/],
    [
      `CREATE TABLE f (n INT) ${jdbc("'password' = 'planted-plain', 'unknown' = '1'")}; SELECT * FROM f`,
      /Unknown option/,
    ],
    [`CREATE TABLE d (n INT) ${jdbc("'password' = 'planted-other'")}`, /already exists/],
  ]
  for (const [sql, error] of mistakes) t.match((await run(`SET 'client.statement-name' = 'wrong'; ${sql}`)).err, error)

  for (const path of ['statements', 'statements/b', 'statements/wrong', 'queries', 'workers', 'catalog']) {
    const answer = await cluster.get(path)
    t.notOk(answer.errors, path)
    outputs.push(JSON.stringify(answer))
  }
  for (const { url, err } of cluster.processes) outputs.push(err, await (await fetch(`${url}/metrics`)).text())
  t.same(
    outputs.flatMap((text) => text.match(/.{0,60}planted.{0,20}/g) ?? []),
    [],
  )

  await cluster.command('statements', 'stop', 'b')
  const stored = readdirSync(`${root}/store`, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => readFileSync(`${entry.parentPath}/${entry.name}`, 'latin1'))
  t.ok(stored.some((text) => text.includes(reference)))
  t.notOk(
    stored.some((text) => text.includes('planted-mounted')),
    'the store has only the reference',
  )
})
