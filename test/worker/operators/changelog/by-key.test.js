// Changelogs as Debezium, Postgres and compacted topics send them.
import t from 'tap'
import { setTimeout as sleep } from 'node:timers/promises'
import { eventually } from '../../../lab/servers.js'
import { folderWith } from '../../../support/folders.js'
import { APPENDS, DEBEZIUM, retracted, scripted, tombstone, upserted, UPSERTS } from '../../../support/scripted.js'

const insert = (after) => ({ before: null, after, op: 'c' })
const update = (before, after) => ({ before, after, op: 'u' })
const remove = (before) => ({ before, after: null, op: 'd' })
const account = (id, cents) => ({ id, region: 'north', cents })

const KEY = ', PRIMARY KEY (id) NOT ENFORCED'
const totals = (key = KEY) => `
  CREATE TABLE accounts (id INT, region STRING NOT NULL, cents INT${key}) ${DEBEZIUM};
  CREATE TABLE totals (region STRING, n BIGINT, cents INT) ${DEBEZIUM};
  INSERT INTO totals SELECT region, COUNT(*), SUM(cents) FROM accounts GROUP BY region`
const OPENED = [insert(account(1, 100)), insert(account(2, 50))]

t.test('with a declared key', async (t) => {
  const raise = update(account(1, 100), account(1, 130))
  const cases = {
    'changes that come again count once': [
      [raise, OPENED[1], raise],
      [2, 180],
    ],
    'a deletion needs only its key': [[remove({ id: 2, region: null, cents: null })], [1, 100]],
    'a deletion that comes again counts once': [
      [remove(account(2, 50)), remove(account(2, 50))],
      [1, 100],
    ],
    'an update needs no old row': [[update(null, account(1, 130))], [2, 180]],
    'an update may change the key': [[update({ id: 1 }, account(3, 7))], [2, 57]],
  }
  for (const [name, [changes, expected]] of Object.entries(cases)) {
    const cluster = await scripted(t)
    await cluster.start(totals())
    await cluster.send('accounts', ...OPENED, ...changes)
    t.same(retracted(cluster.written.totals), [['north', ...expected]], name)
  }
})

t.test('without a key, the plan warns, and the setting for repeats refuses', async (t) => {
  const setting = (value) => `SET 'table.exec.source.cdc-events-duplicate' = '${value}';`
  const warned = await scripted(t)
  await warned.start(totals(''))
  t.match(warned.notices.join('\n'), /accounts has no key, so a change that comes twice counts twice/)

  const accepted = await scripted(t)
  await accepted.start(setting(false) + totals(''))
  t.notMatch(accepted.notices.join('\n'), 'has no key')
  await t.rejects((await scripted(t)).start(setting(true) + totals('')), { hint: /Declare PRIMARY KEY/ })
})

t.test('a statement that begins to go by the key still retracts the rows from before', async (t) => {
  const cluster = await scripted(t, { store: folderWith(t) })
  await cluster.start(`SET 'table.exec.source.cdc-events-duplicate' = 'false'; ${totals()}`)
  await cluster.send('accounts', ...OPENED, insert(account(3, 1)))
  await cluster.start(`RESET 'table.exec.source.cdc-events-duplicate'; ${totals()}`)
  t.match(cluster.notices.join('\n'), /New, and so empty: Normalize\. Dropped: nothing/)
  await cluster.send('accounts', update(account(1, 100), account(1, 130)))
  await cluster.start(`SET 'parallelism.default' = '3'; ${totals()}`)
  await cluster.send('accounts', remove(account(2, 50)), remove(account(2, 50)))
  t.same(retracted(cluster.written.totals), [['north', 2, 131]])
  await cluster.send('accounts', update(account(3, 1), account(3, 5)))
  t.same(retracted(cluster.written.totals), [['north', 2, 135]], 'an old row is still read after a restart')
})

t.test('an update of a column that an aggregate does not read counts only where the order of rows does', async (t) => {
  const noted = (id, cents, note) => ({ ...account(id, cents), note })
  for (const [call, expected] of [
    ['SUM', 157],
    ['LAST_VALUE', 100],
  ]) {
    const cluster = await scripted(t)
    await cluster.start(`CREATE TABLE accounts (id INT, region STRING, cents INT, note STRING) ${DEBEZIUM};
      CREATE TABLE totals (region STRING, cents INT) ${DEBEZIUM};
      INSERT INTO totals SELECT region, ${call}(cents) FROM accounts GROUP BY region`)
    await cluster.send('accounts', insert(noted(1, 100, 'a')), insert(noted(2, 50, 'a')))
    const changes = [update(noted(2, 50, 'a'), noted(2, 57, 'a')), update(noted(1, 100, 'a'), noted(1, 100, 'b'))]
    await cluster.send('accounts', ...changes)
    t.same(retracted(cluster.written.totals), [['north', expected]], call)
  }
})

t.test('a TTL does not swallow a deletion', async (t) => {
  const queries = {
    'a copy': 'SELECT * FROM people',
    'a filter and a calculation': 'SELECT id, team + 1 FROM people WHERE team > 0',
    'a join': 'SELECT p.id, t.size FROM people p JOIN teams t ON p.team = t.id',
    'an outer join': 'SELECT p.id, t.size FROM people p LEFT JOIN teams t ON p.team = t.id',
    'a join by the key': 'SELECT p.id, t.size FROM people p JOIN teams t ON p.id = t.id',
    'two joins': 'SELECT p.id, u.size FROM people p JOIN teams t ON p.team = t.id JOIN teams u ON t.size = u.size',
    'a subquery': 'SELECT * FROM people WHERE team IN (SELECT id FROM teams)',
    'an aggregate': 'SELECT id, MAX(team) FROM people GROUP BY id',
    'a filtered aggregate': 'SELECT id, MAX(team) FROM people GROUP BY id HAVING SUM(team) > 0',
    'a filtered outer join':
      'SELECT p.id, t.size FROM people p LEFT JOIN teams t ON p.team = t.id WHERE COALESCE(t.size, 0) > 0',
    'a calculated key': 'SELECT p.id + 100, t.size FROM people p JOIN teams t ON p.team = t.id',
    'a filter before a join': 'SELECT p.id, t.size FROM people p JOIN teams t ON p.team = t.id WHERE p.team < 5',
    'a filter before an aggregate': 'SELECT id, MAX(team) FROM people WHERE team < 5 GROUP BY id',
    'a top-N': 'SELECT * FROM people QUALIFY ROW_NUMBER() OVER (PARTITION BY id ORDER BY team) = 1',
    'an OVER': 'SELECT id, SUM(team) OVER (PARTITION BY id ORDER BY team) FROM people',
  }
  const start = async ([name, query]) => {
    const cluster = await scripted(t)
    await cluster.start(`SET 'table.exec.state.ttl' = '1 h';
      CREATE TABLE people (id INT, team INT${KEY}) ${UPSERTS}; CREATE TABLE teams (id INT, size INT${KEY}) ${UPSERTS};
      CREATE TABLE copied (id INT, team INT${KEY}) ${UPSERTS};
      INSERT INTO copied ${query}`)
    cluster.append('teams', [{ id: 1, size: 9 }])
    await cluster.send('people', { id: 1, team: 1 })
    return { name, cluster, before: upserted(cluster.written.copied).length }
  }
  const started = await Promise.all(Object.entries(queries).map(start))
  const { now } = Date
  Date.now = () => now() + 2 * 3_600_000
  t.teardown(() => (Date.now = now))
  // The sweep runs between batches. Where it has not come yet, the rows are found and deleted in the usual way.
  await sleep(700)
  for (const { name, cluster, before } of started) {
    if (name.startsWith('a filter before')) await cluster.send('people', { id: 1, team: 9 })
    await cluster.send('people', tombstone({ id: 1 }))
    t.same([before, upserted(cluster.written.copied)], [1, []], name)
  }
})

t.test('a longer TTL also keeps the keys that were last written under the shorter one', async (t) => {
  const { now } = Date
  t.teardown(() => (Date.now = now))
  for (const [ttl, expected] of [
    ['1 h', 1],
    ['1 d', 2],
  ]) {
    const cluster = await scripted(t, { store: folderWith(t) })
    const counting = `CREATE TABLE visits (id INT) ${APPENDS}; CREATE TABLE counts (id INT, n BIGINT${KEY}) ${UPSERTS};
      INSERT INTO counts SELECT id, COUNT(*) FROM visits GROUP BY id`
    await cluster.start(`SET 'table.exec.state.ttl' = '1 h'; ${counting}`)
    await cluster.send('visits', { id: 1 })
    await cluster.start(`SET 'table.exec.state.ttl' = '${ttl}'; ${counting}`)
    Date.now = () => now() + 2 * 3_600_000
    await sleep(700)
    await cluster.send('visits', { id: 1 })
    t.same(upserted(cluster.written.counts), [[1, expected]], ttl)
    Date.now = now
  }
})

t.test('until something has expired, a TTL changes nothing that a sink gets', async (t) => {
  const cluster = await scripted(t, { parallelism: 3 })
  await cluster.start(`SET 'table.exec.state.ttl' = '1 h';
      CREATE TABLE people (id INT, team INT${KEY}) ${UPSERTS}; CREATE TABLE teams (id INT, site INT${KEY}) ${UPSERTS};
      CREATE TABLE sites (id INT, floors INT${KEY}) ${UPSERTS}; CREATE TABLE copied (id INT, floors INT${KEY}) ${UPSERTS};
      INSERT INTO copied SELECT p.id, s.floors FROM people p LEFT JOIN teams t ON p.team = t.id JOIN sites s ON t.site = s.id`)
  const ids = [...Array(20).keys()]
  await cluster.send('sites', ...ids.map((id) => ({ id, floors: id * 2 })))
  await cluster.send('people', ...ids.map((id) => ({ id, team: id })), { id: 50, team: null }, { id: 51, team: 99 })
  await cluster.send('teams', ...ids.map((id) => ({ id, site: id })))
  await cluster.send('people', tombstone({ id: 50 }), tombstone({ id: 51 }))
  const changes = cluster.written.copied
    .map(([symbol, ...row]) => [symbol === '-D', ...row])
    .sort((a, b) => a[1] - b[1])
  t.same(
    changes,
    Array.from({ length: 20 }, (_, id) => [false, id, id * 2]),
  )
})

t.test('a deletion that a TTL lets through takes nothing from a total that never had its row', async (t) => {
  const cluster = await scripted(t)
  await cluster.start(`SET 'table.exec.state.ttl' = '1 h';
      CREATE TABLE people (id INT, team INT${KEY}) ${UPSERTS}; CREATE TABLE badges (id INT${KEY}) ${UPSERTS};
      CREATE TABLE sizes (id INT, n BIGINT${KEY}) ${UPSERTS};
      INSERT INTO sizes SELECT team, COUNT(*) FROM people JOIN badges USING (id) GROUP BY team`)
  await cluster.send('badges', { id: 1 })
  await cluster.send('people', { id: 1, team: 7 }, { id: 2, team: 7 })
  await cluster.send('people', tombstone({ id: 2 }))
  t.same(cluster.written.sizes, [['+I', 7, 1]])
})

t.test('a copy keeps no state, and passes on every change in its order', async (t) => {
  const cluster = await scripted(t, { parallelism: 3 })
  const user = (id, handle) => ({ id, handle })
  await cluster.start(`CREATE TABLE users (id INT, handle STRING${KEY}) ${DEBEZIUM};
    CREATE TABLE copied (id INT, handle STRING${KEY}) ${UPSERTS};
    INSERT INTO copied SELECT * FROM users`)
  const swap = [update(user(1, 'a'), user(1, 'tmp')), update(null, user(2, 'a')), update(user(1, 'tmp'), user(1, 'b'))]
  await cluster.send('users', ...swap, update(user(2, 'a'), user(5, 'a')), remove({ id: 9 }))
  t.same(cluster.written.copied, [
    ['+U', 1, 'tmp'],
    ['+U', 2, 'a'],
    ['+U', 1, 'b'],
    ['-D', 2, 'a'],
    ['+U', 5, 'a'],
    ['-D', 9, null],
  ])
  t.notOk(cluster.statements.get('under-test').record.plan.nodes.some(({ state }) => state))
})

t.test('one update of a dimension writes each of its rows once', async (t) => {
  // The first count is more than the operator holds in memory.
  for (const [count, join, parallelism] of [
    [40_000, 'JOIN', 1],
    [3000, 'LEFT JOIN', 3],
  ]) {
    const cluster = await scripted(t, { parallelism })
    await cluster.start(`CREATE TABLE shops (id INT, name STRING${KEY}) ${UPSERTS};
      CREATE TABLE orders (id INT, shop INT${KEY}) ${UPSERTS}; CREATE TABLE joined (id INT, name STRING${KEY}) ${UPSERTS};
      INSERT INTO joined SELECT o.id, s.name FROM orders o ${join} shops s ON o.shop = s.id`)
    const ordersOf = (shop) => Array.from({ length: count }, (_, id) => ({ id, shop }))
    const writtenFor = async (table, records) => {
      cluster.written.joined = []
      cluster.append(table, records)
      await cluster.settle()
      const { joined } = cluster.written
      return [
        joined.length,
        new Set(joined.map(([, id]) => id)).size,
        [...new Set(joined.map(([symbol, , name]) => (symbol === '-D' ? null : name)))],
      ]
    }
    await cluster.send('shops', { id: 1, name: 'old' }, { id: 2, name: 'other' })
    await writtenFor('orders', ordersOf(1))
    t.same(await writtenFor('shops', [{ id: 1, name: 'new' }]), [count, count, ['new']], `${join}: renaming`)
    t.same(await writtenFor('orders', ordersOf(2)), [count, count, ['other']], `${join}: moving`)
  }
})

t.test('a net change does not wait for a checkpoint', async (t) => {
  const cluster = await scripted(t, { parallelism: 2 })
  await cluster.start(`SET 'execution.checkpointing.interval' = '1 h';
    CREATE TABLE people (id INT, team INT${KEY}) ${UPSERTS}; CREATE TABLE sizes (id INT, n BIGINT${KEY}) ${UPSERTS};
    INSERT INTO sizes SELECT team, COUNT(*) FROM people GROUP BY team`)
  for (const id of [1, 2]) {
    cluster.append('people', [{ id, team: 7 }])
    await eventually(() => upserted(cluster.written.sizes)[0][1] === id)
  }
  t.equal(cluster.statements.get('under-test').job.checkpoints.length, 1)
})

t.test('a lookup join takes back what it emitted, though the table has changed', async (t) => {
  for (const [join, sink, rowsOf] of [
    ['JOIN', DEBEZIUM, retracted],
    ['LEFT JOIN', DEBEZIUM, retracted],
    ['JOIN', UPSERTS, upserted],
    ['LEFT JOIN', UPSERTS, upserted],
  ]) {
    const cluster = await scripted(t, { parallelism: 2 })
    await cluster.start(`CREATE TABLE people (id INT, team INT, now AS PROCTIME()${KEY}) ${UPSERTS};
      CREATE TABLE teams (id INT, name STRING${KEY}) WITH ('connector' = 'jdbc', 'url' = 'jdbc:postgresql://127.0.0.1:1/none', 'table-name' = 'teams');
      CREATE TABLE named (id INT, name STRING${KEY}) ${sink};
      INSERT INTO named SELECT p.id, t.name FROM people p ${join} teams FOR SYSTEM_TIME AS OF p.now t ON p.team = t.id`)
    cluster.tables.teams = [
      [1, 'red'],
      [2, 'blue'],
    ]
    await cluster.send('people', { id: 1, team: 1 }, { id: 2, team: 2 }, { id: 3, team: 3 })
    cluster.tables.teams = [
      [1, 'crimson'],
      [3, 'green'],
    ]
    await cluster.send('people', { id: 1, team: 3 }, tombstone({ id: 2 }), tombstone({ id: 3 }))
    t.same(rowsOf(cluster.written.named), [[1, 'green']], `${join}, read as ${rowsOf.name}`)
  }
})
