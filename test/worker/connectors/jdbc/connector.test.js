import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import t from 'tap'
import * as sql from '#dist/shared/types/sql-type.js'
import { DELETE, INSERT, UPDATE_AFTER } from '#dist/shared/values/batch.js'
import { parseJdbcUrl } from '#dist/worker/connectors/jdbc/url.js'
import { cached } from '#dist/worker/connectors/lookup-cache.js'
import { connectors } from '#dist/worker/connectors/registry.js'
import { PASSWORD } from '../../../lab/databases.js'
import { eventually, freePorts } from '../../../lab/servers.js'
import { fieldsOf, read, table } from '../tables.js'
import { withEachDatabase } from './databases.js'
import { testInference } from './inference.js'
import { testLogins } from './logins.js'
import { testOrder } from './order.js'
import { testOutages } from './outages.js'
import { testRefusals } from './refusals.js'
import { commit, find, open, stage } from './tasks.js'
import { testValues } from './values.js'

process.env.TZ = 'Asia/Kathmandu'
const { BIGINT, INT, STRING } = sql
const secretly = /^(?!.*hush)/s

t.test('URLs are read as the Java drivers read them, and never shown', async (t) => {
  t.match(parseJdbcUrl('jdbc:mysql://me:p@ss@[::1]/shop?useSSL=false&serverTimezone=UTC'), {
    ...{ family: 'mysql', user: 'me', password: 'p@ss', host: '::1', port: 3306, database: 'shop', tls: 'disable' },
  })
  t.match(parseJdbcUrl('jdbc:postgresql://db:1/x?user=u&password=a%26b&ssl=true'), {
    password: 'a&b',
    tls: 'verify-full',
  })
  const describe = (url, warn) =>
    connectors.describe(table({ a: INT }, { connector: 'jdbc', 'table-name': 't', url }), warn)
  for (const url of ['jdbc:oracle:thin:me/hush@db', 'jdbc:mysql://db/x;password=hush', 'jdbc:mysql://me:1?hush@db/x']) {
    t.throws(() => describe(url), { code: 'invalid-option', message: secretly })
  }
  const warnings = []
  describe('jdbc:mysql://db/x?password=a&hush=b', (message) => warnings.push(message))
  t.strictSame(warnings, ['Parameter 2 in the URL of table t has no effect in Millrace.'])
})

t.test("MySQL's key is fetched unasked only where that adds no risk", async (t) => {
  const fetches = (rest) => parseJdbcUrl(`jdbc:mysql://${rest}`).fetchesServerKey
  for (const host of ['127.0.0.1', 'localhost', '[::1]']) t.equal(fetches(`${host}/x?useSSL=false`), true)
  for (const host of ['db', '127.example.com']) t.equal(fetches(`${host}/x?useSSL=false`), false)
  t.equal(fetches('db/x'), true)
  t.equal(fetches('db/x?useSSL=false&allowPublicKeyRetrieval=true'), true)
})

t.test("Postgres's options are settings, or are refused", async (t) => {
  const settings = (options) => parseJdbcUrl(`jdbc:postgresql://db/x?options=${options}`).settings
  t.strictSame(settings('-c%20search_path=a,%5C%20b%20--lock-timeout=1s+-c+role=r'), [
    ['search_path', 'a, b'],
    ['lock_timeout', '1s'],
    ['role', 'r'],
  ])
  t.throws(() => settings('-c%20role=r%20-e'), /-c NAME=VALUE/)
})

t.test('a cache keeps the keys in use, until they expire', async (t) => {
  const asked = async (policy, ...steps) => {
    let [now, keys] = [0, '']
    const reader = { find: async (wanted) => wanted.map(([key]) => ((keys += key), key === '-' ? [] : [[key]])) }
    const usual = { maxRows: Infinity, afterWrite: Infinity, afterAccess: Infinity, missingKeys: true }
    const cache = cached(reader, { fields: fieldsOf({ k: STRING }), key: [0] }, { ...usual, ...policy }, () => now++)
    for (const step of steps) {
      const found = await cache.find([...step].map((key) => [key]))
      t.strictSame(
        found,
        [...step].map((key) => (key === '-' ? [] : [[key]])),
      )
    }
    return keys
  }
  t.equal(await asked({ maxRows: 2 }, 'ab', 'a', 'c', 'ab'), 'abcb')
  t.equal(await asked({ afterWrite: 2 }, 'a', 'a', 'a'), 'aa')
  t.equal(await asked({ afterAccess: 2 }, 'ab', 'a', 'ab'), 'abb')
  t.equal(await asked({}, '-', '-'), '-')
  t.equal(await asked({ missingKeys: false }, '-', '-'), '--')
})

withEachDatabase(
  t,
  async (t, database) => {
    const { keyed, pick } = database

    await testOrder(t, database)
    await testValues(t, database)
    await testInference(t, database)
    await testLogins(t, database)
    await testRefusals(t, database)
    await testOutages(t, database)

    await t.test('values cross exactly, whatever the time zones', async (t) => {
      /** The column in the database, its type, a value, and that value as the database's client prints it. */
      const columns = {
        id: ['BIGINT PRIMARY KEY', BIGINT, -(2n ** 63n), '-9223372036854775808'],
        m: ['DECIMAL(38, 10)', sql.decimal(38, 10), 10n ** 38n - 1n, `${'9'.repeat(28)}.${'9'.repeat(10)}`],
        d: ['DOUBLE PRECISION', sql.DOUBLE, 0.1 + 0.2, '0.30000000000000004'],
        f: [pick('FLOAT', 'REAL'), sql.FLOAT, Math.fround(0.1), '0.1'],
        b: ['BOOLEAN', sql.BOOLEAN, true, pick('1', 't')],
        s: ['TEXT', STRING, `'); DROP TABLE x; -- \\ " ? $1 😀 `, `'); DROP TABLE x; -- \\ " ? $1 😀 `],
        j: ['JSON', STRING, '{"a": 9007199254740993}', '{"a": 9007199254740993}'],
        day: ['DATE', sql.DATE, -1, '1969-12-31'],
        clock: ['TIME(3)', sql.time(3), 3_723_004, '01:02:03.004'],
        // The server's own zone skips this time.
        wall: [pick('DATETIME(6)', 'TIMESTAMP'), sql.timestamp(6), 1710037800123456000n, '2024-03-10 02:30:00.123456'],
        instant: [
          pick('TIMESTAMP(3) NULL', 'TIMESTAMPTZ'),
          sql.timestampLtz(3),
          1710037800001,
          pick('2024-03-10 02:30:00.001', '2024-03-10 02:30:00.001+00'),
        ],
        y: [pick('BLOB', 'BYTEA'), sql.BYTES, Buffer.from('\\x\0\x01'), pick('\\x\0\x01', '\\\\x\\000\\001')],
        own: pick(
          ['BIT(1)', sql.BOOLEAN, true, '\x01'],
          ['BIGINT[]', sql.arrayOf(BIGINT), [2n ** 53n + 1n, null], '{9007199254740993,NULL}'],
        ),
      }
      const part = (at) => Object.entries(columns).map(([name, column]) => [name, column[at]])
      const cells = (at) => part(at).map(([, cell]) => cell)
      await database.sql(`CREATE TABLE kinds (${part(0).map((column) => column.join(' '))})`)
      const kinds = keyed('kinds', Object.fromEntries(part(1)), ['id'])
      const rows = [cells(2), cells(2).map((_, i) => (i === 0 ? 0 : null))]
      await commit(await open(t, kinds, { timeZone: 'Asia/Tokyo' }), 1, rows)
      t.strictSame((await database.sql('SELECT * FROM kinds WHERE id < 0'))[0].split('\t'), cells(3))
      t.strictSame((await read(kinds, { timeZone: 'America/Lima' })).rows, rows)
      t.strictSame(await find(kinds, [0, 1, 7, 9, 10], [[0, 1, 7, 9, 10].map((i) => rows[0][i]), [1, 1, 1, 1, 1]]), [
        [rows[0]],
        [],
      ])
    })

    await t.test('upserts and deletes tell close keys apart, under any names', async (t) => {
      const [name, column] = ['a.b`"; ?', 'x`" = $1; --']
      const quote = (text) => `"${text.replaceAll('"', '""')}"`
      await database.sql(
        `CREATE TABLE ${quote(name)} (id BIGINT, ${quote(column)} VARCHAR(9), userCount INT, PRIMARY KEY (id, ${quote(column)}))`,
      )
      const hostile = keyed(
        `${pick('lab', 'public')}.${quote(name)}`,
        { id: BIGINT, [column]: STRING, userCount: INT },
        ['id', column],
      )
      const sink = await open(t, hostile)
      const [a, b] = [2n ** 62n, 2n ** 62n + 1n]
      await commit(sink, 1, [
        [a, 'k', 1],
        [b, 'k', 2],
        [b, "'", 3],
        [1, '', 4],
      ])
      await commit(
        sink,
        2,
        [
          [a, 'k', null],
          [b, "'", 5],
          [b, "'", 6],
          [1, '', null],
          [1, '', 7],
          [2, '', 8],
          [2, '', 8],
        ],
        [DELETE, UPDATE_AFTER, UPDATE_AFTER, DELETE, INSERT, INSERT, DELETE],
      )
      t.strictSame(await database.sql(`SELECT * FROM ${quote(name)} ORDER BY 3`), [
        `${b}\tk\t2`,
        `${b}\t'\t6`,
        '1\t\t7',
      ])
      t.strictSame(await find(hostile, [0], [[a], [1]]), [[], [[1, '', 7]]])
      t.strictSame(
        (await read(hostile, { batchRows: 1 })).rows.map((row) => row[2]),
        [7, 6, 2],
      )
    })

    await t.test('an epoch of many rows is written whole', async (t) => {
      await database.sql('CREATE TABLE many (id BIGINT PRIMARY KEY, s TEXT)')
      const sink = await open(t, keyed('many', { id: BIGINT, s: STRING }, ['id']))
      const rows = Array.from({ length: 3001 }, (_, n) => [2n ** 60n + BigInt(n), 'x'.repeat(2000)])
      await sink.write({ rows, kinds: null })
      await commit(
        sink,
        1,
        rows.slice(1000),
        rows.map(() => DELETE),
      )
      t.strictSame(await database.sql('SELECT COUNT(*), MAX(id) FROM many'), [`1000\t${2n ** 60n + 999n}`])
    })

    await t.test('appends are written once, wherever a run ended', async (t) => {
      await database.sql('CREATE TABLE log (n INT)')
      const log = (more) => keyed('log', { n: INT }, [], more)
      const content = async () => (await database.sql('SELECT n FROM log ORDER BY n')).join()
      const resume = (epoch, staged, more, options) =>
        open(t, log(options), {
          sinkId: 'log',
          tasksToRecover: [0, 1],
          restored: { epoch, staged, rewound: false, ...more },
        })
      const tasks = await Promise.all([0, 1].map((task) => open(t, log(), { sinkId: 'log', task })))
      const staged = await Promise.all(
        tasks.map(async (sink, task) => ({ ...(await stage(sink, 2, [[task], [task]])), task })),
      )
      t.equal(await content(), '', 'nothing shows before the commit')
      await tasks[0].commit(2, staged[0])
      await resume(2, staged)
      const current = await resume(2, staged)
      t.equal(await content(), '0,0,1,1', 'recovery writes only what is owed, for retired tasks too')
      await t.rejects(commit(tasks[1], 3, [[9]]), /marker .* that this task did not leave/)
      const third = [{ ...(await stage(current, 3, [[2]])), task: 0 }]
      await current.commit(3, third[0])
      await t.rejects(resume(2, staged), { code: 'incompatible-state' })
      await database.sql("DELETE FROM millrace_epochs WHERE sink = 'log'")
      await t.rejects(resume(3, third), { code: 'data-loss', hint: /sink.missing-marker/ })
      await resume(3, third, {}, { 'sink.missing-marker': 'skip' })
      await commit(await resume(7, [], { rewound: true }), 8, [[3]])
      t.equal(await content(), '0,0,1,1,2,3')
    })

    await t.test('a commit whose answer is lost is not repeated', async (t) => {
      let armed = false
      const proxy = createServer((client) => {
        const server = connect(database.port, '127.0.0.1')
        for (const [from, to] of [
          [client, server],
          [server, client],
        ])
          from
            .on('error', () => {})
            .on('close', () => to.destroy())
            .pipe(to)
        client.on('data', (bytes) => {
          if (!armed || !/COMMIT\b/.test(bytes)) return
          armed = false
          server
            .unpipe(client)
            .once('data', () => client.destroy())
            .resume()
        })
      })
      await once(proxy.listen(0, '127.0.0.1'), 'listening')
      await database.sql('CREATE TABLE once (n INT)')
      const url = `${database.url.replace(database.port, proxy.address().port)}?sslmode=disable`
      const sink = await open(t, keyed('once', { n: INT }, [], { url }))
      proxy.unref()
      armed = true
      await commit(sink, 1, [[1]])
      t.equal(armed, false)
      t.strictSame(await database.sql('SELECT n FROM once'), ['1'])
    })

    await t.test('a scan goes on from any batch, or says why it cannot', async (t) => {
      const rows = Array.from({ length: 25 }, (_, n) => [n % 3, `k${String(n).padStart(2, '0')}`])
      await database.sql(`CREATE TABLE pairs (a INT, b VARCHAR(9), PRIMARY KEY (a, b)); CREATE VIEW loose AS SELECT * FROM pairs;
      INSERT INTO pairs VALUES ${rows.map(([a, b]) => `(${a}, '${b}')`)}`)
      const scan = (name, more, options) =>
        read(keyed(name, { a: INT, b: STRING }, [], options), { batchRows: 5, ...more })
      rows.sort()
      for (const batches of [1, 2, 5, 6]) {
        const { rows: before, positions } = await scan('pairs', { until: ({ events }) => events.length === batches })
        t.strictSame([...before, ...(await scan('pairs', { positions })).rows], rows)
      }
      const whole = await scan('loose')
      t.strictSame(whole.rows.sort(), rows)
      t.strictSame((await scan('loose', { positions: whole.positions })).rows, [])
      t.equal((await scan('loose', { fields: [] })).rows.length, 25)
      const { positions } = await scan('loose', { until: () => true })
      await t.rejects(scan('loose', { positions }), /cannot be read on after row 5, since it has no key/)
      const ranges = {
        'scan.partition.column': 'a',
        'scan.partition.num': '2',
        'scan.partition.lower-bound': '1',
        'scan.partition.upper-bound': '2',
      }
      for (const task of [0, 1])
        t.strictSame(
          (await scan('pairs', { task, parallelism: 2 }, ranges)).rows,
          rows.filter(([a]) => a === task + 1),
        )
      await t.rejects(read(keyed('pairs', { b: INT }, [])), /pairs, a = 0, b = k00, field b: "k00" is not a valid INT/)
    })

    await t.test('a key that its column cannot hold finds nothing', async (t) => {
      const id = '123e4567-e89b-12d3-a456-426614174000'
      await database.sql(
        `CREATE TABLE ids (id ${pick('CHAR(36) CHARACTER SET latin1', 'UUID')}, n SMALLINT); INSERT INTO ids VALUES ('${id}', 1)`,
      )
      const ids = keyed('ids', { id: STRING, n: BIGINT }, [])
      t.strictSame(await find(ids, [0], [['😀'], [id.toUpperCase()], ['\0'], [id]]), [[], [[id, 1]], [], [[id, 1]]])
      t.strictSame(await find(ids, [1], [[2n ** 62n], [1]]), [[], [[id, 1]]])
    })

    await t.test('what is wrong is said at the start, without the password', async (t) => {
      await database.sql('CREATE TABLE small (id INT PRIMARY KEY, name VARCHAR(2), price DECIMAL(5, 1))')
      const small = (more, key = []) => keyed('small', { id: INT, name: STRING, price: sql.decimal(5, 2) }, key, more)
      await t.rejects(open(t, keyed('absent', { id: INT }, [])), {
        code: 'not-found',
        message: /there is no table absent/,
      })
      await t.rejects(read(keyed('small', { nome: STRING }, [])), { message: /small has no column nome/, hint: /name/ })
      await t.rejects(open(t, small({}, ['name'])), /no primary key or unique index on \(name\)/)
      await t.rejects(read(small({ password: 'hush' })), { code: 'forbidden', message: secretly })
      await t.rejects(read(small({ url: `${database.url}x?password=hush` })), {
        // MySQL and PgBouncer do not tell a stranger which databases there are.
        code: database.name === 'Postgres' ? 'not-found' : 'forbidden',
        message: secretly,
      })
      await t.rejects(
        read(
          small({
            url: database.url.replace(`127.0.0.1:${database.port}`, `lab:hush@127.0.0.1:${await freePorts(1)}`),
          }),
        ),
        { code: 'unreachable', message: secretly },
      )
      const warnings = []
      const sink = await open(t, small(), { warn: (message) => warnings.push(message) })
      t.match(warnings, [/keeps 1 of the 2 digits after the point in price/])
      await t.rejects(
        commit(sink, 1, [
          [1, 'ok', 0],
          [2, 'too long', 0],
        ]),
        { code: 'bad-value' },
      )
      t.strictSame(await database.sql('SELECT * FROM small'), [])
    })

    await t.test('TLS is checked when the URL asks', async (t) => {
      const over = (parameters, host = '127.0.0.1') =>
        read(keyed('small', { id: INT }, [], { url: `${database.url.replace('127.0.0.1', host)}?${parameters}` }))
      const trusted = `sslrootcert=${database.certificate}`
      await t.resolves(over('sslmode=require'))
      await t.resolves(over(`sslmode=verify-ca&${trusted}`))
      await t.resolves(over(`sslmode=verify-full&${trusted}`, 'localhost'))
      await t.rejects(over(`sslmode=verify-full&${trusted}`), { message: /host ?name/i, hint: /verify-ca/ })
      await t.rejects(over('sslmode=verify-ca'), { message: /self.signed/, hint: /sslrootcert/ })
    })

    await t.test('a user who may write only the table can upsert, as rows come', async (t) => {
      await database.sql(
        `CREATE USER guest ${pick('IDENTIFIED BY', 'PASSWORD')} '${PASSWORD}'; GRANT SELECT, INSERT, UPDATE, DELETE ON small TO guest`,
      )
      const guest = (key) =>
        keyed('small', { id: INT }, key, { username: 'guest', 'sink.buffer-flush.interval': '10 ms' })
      await t.rejects(open(t, guest([])), { code: 'forbidden', hint: /GRANT/ })
      const warnings = []
      await (
        await open(t, guest(['id']), { warn: (message) => warnings.push(message) })
      ).write({ rows: [[5]], kinds: null })
      t.match(warnings, [/at least once/])
      t.strictSame(await eventually(async () => (await database.sql('SELECT id FROM small'))[0]), '5')
    })

    await t.test('an outage is waited for, up to a limit or the end of the task', async (t) => {
      const abort = new AbortController()
      const sink = (more, context) => open(t, keyed('once', { n: INT }, [], more), context)
      const [patient, hasty, ended] = [
        await sink(),
        await sink({ 'connection.max-retry-timeout': '100 ms' }),
        await sink({}, { signal: abort.signal }),
      ]
      await database.stop()
      const [waiting, aborted] = [commit(patient, 1, [[2]]), commit(ended, 1, [[4]])]
      await t.rejects(commit(hasty, 1, [[3]]), { code: 'unreachable' })
      abort.abort()
      await t.rejects(aborted, { name: 'AbortError' })
      await database.start()
      await waiting
      t.strictSame(await database.sql('SELECT n FROM once ORDER BY n'), ['1', '2'])
    })
  },
  { tls: true },
)
