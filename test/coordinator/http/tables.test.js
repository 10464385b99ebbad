// Slow: it starts a server with tokens.
import { connect } from 'millrace'
import t from 'tap'
import { eventually } from '../../lab/servers.js'
import { startApi } from '../../support/api.js'
import { serverSentEvents } from '../../support/events.js'
import { folderWith } from '../../support/folders.js'
import { millrace, startServer } from '../../support/millrace.js'

t.setTimeout(180_000)

async function served(t, sql, limits) {
  const api = await startApi(t, { limits })
  const client = await connect(api.url, { onNotice() {} })
  t.teardown(() => client.close())
  await client.execute(`SET 'table.dml-sync' = 'true'; ${sql}`)
  return { ...api, client }
}

const SCORES = `CREATE TABLE scores (team STRING, player INT, points BIGINT, PRIMARY KEY (team, player) NOT ENFORCED);
  INSERT INTO scores VALUES ('red', 2, 20), ('red', 1, 10), ('blue', 1, 9007199254740993), ('a'' OR ''1''=''1', 1, 0);`

t.test('rows are chosen by any columns, and a value stays a value', async (t) => {
  const { call, get } = await served(t, `${SCORES} CREATE TABLE plain (n INT)`)
  const points = async (query) => (await get(`/api/tables/scores/rows?${query}`)).rows.map((row) => row.points)
  t.same(await get('/api/tables/scores/rows?team=red&player=2'), { rows: [{ team: 'red', player: 2, points: 20 }] })
  t.same(await points('team=red'), [10, 20])
  t.same(await points('team=red&player=3&player=1'), [10])
  t.same(await points('points=20'), [20])
  t.same(await points('team=re'), [])
  t.same(await points(`team=${encodeURIComponent("a' OR '1'='1")}`), [0])
  t.match(
    (await call('GET', '/api/tables/default_database.scores/rows?points=9007199254740993')).raw,
    ':9007199254740993}',
  )
  for (const [path, status, message] of [
    ['scores/rows?tema=red', 400, /no column 'tema'. Did you mean.*team/],
    ['scores/rows?player=1.5', 400, /player=1.5 is no INT/],
    ['scores/rows?player=x', 400, /is no INT/],
    ['scores/rows?$limit=0', 400, /from 1 to 10000/],
    ['scores/rows?$after=x', 400, /Follow `next`/],
    ['score/rows', 404, /Did you mean.*scores/],
    ['plain/changes', 400, /CREATE MATERIALIZED TABLE/],
  ])
    t.match(await call('GET', `/api/tables/${path}`), { status, body: { errors: [message] } }, path)
})

t.test('each value that a row shows finds that row', async (t) => {
  const { get } = await served(
    t,
    `CREATE MATERIALIZED TABLE kinds AS SELECT TRUE AS b, 1.50 AS d, DATE '2024-02-29' AS dy, TIME '01:02:03.456' AS tm, x'00ff' AS bytes,
      TIMESTAMP '2024-02-29 01:02:03.040' AS ts, TO_TIMESTAMP_LTZ(1500, 3) AS ltz, CAST(0.1 AS DOUBLE) AS f, CAST(0.1 AS FLOAT) AS r`,
  )
  const row = {
    b: true,
    d: 1.5,
    dy: '2024-02-29',
    tm: '01:02:03.456',
    bytes: 'AP8=',
    ts: '2024-02-29 01:02:03.04',
    ltz: '1970-01-01 00:00:01.5Z',
    f: 0.1,
    r: 0.1,
  }
  for (const query of [row, ...Object.entries(row).map((pair) => [pair])])
    t.same(await get(`/api/tables/kinds/rows?${new URLSearchParams(query)}`), { rows: [row] })
  t.match(await get('/api/tables/kinds/rows?d=1.501'), { millrace: { code: 'bad-value' } })
})

t.test('rows are chosen by NULL, in a key and outside it', async (t) => {
  const { get } = await served(
    t,
    `CREATE MATERIALIZED TABLE ns AS SELECT NULLIF(n, 1) AS k, NULLIF(MAX(n), 2) AS v FROM (VALUES 1, 2, 3) AS v (n) GROUP BY NULLIF(n, 1)`,
  )
  t.same(await get('/api/tables/ns/rows?$null=k'), { rows: [{ k: null, v: 1 }] })
  t.same(await get('/api/tables/ns/rows?$null=v&v=3'), {
    rows: [
      { k: 2, v: null },
      { k: 3, v: 3 },
    ],
  })
})

t.test('pages give every row once, also among equal rows', async (t) => {
  const { get } = await served(t, 'CREATE MATERIALIZED TABLE ns AS SELECT * FROM (VALUES 3, 1, 2, 2, 2, 2, 4) AS v (n)')
  const pages = []
  for (let next = '/api/tables/ns/rows?$limit=2&n=1&n=2&n=4'; next;) {
    const page = await get(next)
    pages.push(page.rows.map(({ n }) => n))
    next = page.next
  }
  t.same(pages, [
    [1, 2],
    [2, 2],
    [2, 4],
  ])
})

t.test('events give the rows and then the changes, and resume', async (t) => {
  const { url, client } = await served(t, SCORES, { followers: 2 })
  const address = `${url}/api/tables/scores/changes?team=red`
  const events = serverSentEvents(t, address)
  const first = (await events.next()).value
  t.same(first.data, { rows: [1, 2].map((player) => ({ team: 'red', player, points: 10 * player })) })

  await client.execute(
    `INSERT INTO scores VALUES ('blue', 5, 5); INSERT INTO scores VALUES ('red', 1, 11), ('red', 3, 1)`,
  )
  const row = (player, points) => ({ team: 'red', player, points })
  const changes = [
    { op: '-U', row: row(1, 10) },
    { op: '+U', row: row(1, 11) },
    { op: '+I', row: row(3, 1) },
  ]
  t.same((await events.next()).value.data, { changes })

  const resumed = serverSentEvents(t, address, { 'last-event-id': first.id })
  t.same((await resumed.next()).value.data, { changes })
  t.equal((await fetch(address)).status, 429, 'a follower too many is refused')
  await resumed.return()
  const anew = await eventually(
    async () => (await serverSentEvents(t, address, { 'last-event-id': 'gone' }).next()).value,
  )
  t.equal(anew.data.rows.length, 3)

  await client.execute('DROP TABLE scores')
  t.match((await events.next()).value, { event: 'failure', data: { millrace: { code: 'not-found' } } })
})

t.test('a read-only token reads its tables and does nothing else, and only named sites may call', async (t) => {
  const folder = folderWith(t, { tokens: '# For the shop\nfor-scores scores\nfor-all\n', twice: 'a\nowner\n' })
  const flags = ['serve', '--port', '0', '--token', 'owner', '--allow-origin', 'https://shop.example', '--read-tokens']
  const { url } = await startServer(t, [...flags, `${folder}/tokens`])
  const client = await connect(url, { token: 'owner', onNotice() {} })
  t.teardown(() => client.close())
  await client.execute(`SET 'table.dml-sync' = 'true'; ${SCORES} CREATE MATERIALIZED TABLE wages AS SELECT 1 AS one`)
  const status = async (path, token, more) =>
    (
      await fetch(url + path, {
        ...more,
        headers: { ...(token && { authorization: `Bearer ${token}` }), ...more?.headers },
      })
    ).status
  t.same(
    [
      await status('/api/tables/scores/rows', 'for-scores'),
      await status('/api/tables/default_catalog.default_database.scores/rows?$token=for-scores'),
      await status('/api/tables/wages/rows', 'for-all'),
      await status('/api/tables/wages/rows', 'for-scores'),
      await status('/api/tables/nothing/rows', 'for-scores'),
      await status('/api/statements', 'for-all'),
      await status('/v3/sessions', 'for-all', { method: 'POST' }),
      await status('/api/tables/scores/rows'),
      await status('/api/tables/scores/rows?$token=owner'),
    ],
    [200, 200, 200, 403, 403, 403, 403, 401, 401],
  )

  const from = (origin, path, method) =>
    fetch(url + path, { method, headers: { origin, authorization: 'Bearer owner' } })
  const allowed = await from('https://shop.example', '/api/tables/scores/rows')
  t.same([allowed.status, allowed.headers.get('access-control-allow-origin')], [200, 'https://shop.example'])
  t.match(
    (await from('https://shop.example', '/api/tables/scores/rows', 'OPTIONS')).headers.get(
      'access-control-allow-headers',
    ),
    'authorization',
  )
  t.equal((await from('https://other.example', '/api/tables/scores/rows')).status, 403)
  t.equal((await from('https://shop.example', '/api/statements')).status, 403)

  t.match((await millrace(t, [...flags, `${folder}/twice`])).err, /line 2 of .* is the cluster's own/)
  t.match((await millrace(t, ['serve', '--read-tokens', `${folder}/tokens`])).err, /needs a token for the cluster/)
  t.match((await millrace(t, ['serve', '--allow-origin', 'https://shop.example/'])).err, /no path or last slash/)
})
