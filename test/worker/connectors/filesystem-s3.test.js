// The objects are put and judged with plain HTTP, past Millrace's client.
// Slow: it starts an S3 server.
import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer, request } from 'node:http'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { policyOf } from '#dist/cli/security.js'
import { setPolicy } from '#dist/shared/security/policy.js'
import { INT, STRING } from '#dist/shared/types/sql-type.js'
import { needsS3, s3Environment, startS3 } from '../../lab/s3.js'
import { openSink, read, table, textIs, write } from './tables.js'

const N = { n: INT }
const RUNNING = { watermark: 0, last: false }
/** As in a query, a refusal is not waited out. */
const IMPATIENT = { occasion: 'query' }
const numbers = ({ rows }) => rows.map(([n]) => n)
const batchOf = (...values) => ({ rows: values.map((value) => [value].flat()), kinds: null })
const at = (path, options, types = N, more = {}) =>
  table(types, { connector: 'filesystem', path, format: 'csv', ...options }, more)

t.test('files in S3', needsS3, async (t) => {
  const { endpoint } = await startS3(t)
  /** Takes a request in place of S3 if it gives something truthy. */
  let fault
  const proxy = createServer((incoming, response) => {
    const { url, method, headers } = incoming
    const forward = (then) => incoming.pipe(request(endpoint + url, { method, headers }, then))
    if (fault?.({ url, method, headers, response, forward })) return
    forward((answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers)))
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => proxy.close().closeAllConnections())
  t.afterEach(() => void (fault = undefined))
  Object.assign(process.env, s3Environment(`http://127.0.0.1:${proxy.address().port}`))

  const deny = (response) => response.writeHead(403).end('<Error><Code>AccessDenied</Code></Error>')
  const urlOf = (key) => `${endpoint}/lab/${key.split('/').map(encodeURIComponent).join('/')}`
  const put = (key, body) => fetch(urlOf(key), { method: 'PUT', body })
  const get = async (url) => (await fetch(url)).text()
  const keys = async (folder) =>
    Array.from((await get(`${endpoint}/lab?prefix=${folder}/`)).matchAll(/<Key>(.*?)</g), ([, key]) => key)
  const lines = async (folder) => {
    const visible = (await keys(folder)).filter((key) => !/\/[._][^/]*$/.test(key))
    return (await Promise.all(visible.map((key) => get(urlOf(key))))).join('').split('\n').filter(Boolean).sort()
  }

  await t.test('a path is an object, a prefix or a glob, under any of the three schemes', async (t) => {
    const objects = {
      'in/a2.csv': '1',
      'in/a10.csv': '2',
      'in/b +é.gz': gzipSync('3'),
      'in/empty': '',
      'in/sub/c.csv': '4',
      'in/_SUCCESS': '8',
      'in/.hidden/a.csv': '9',
      'inner/d.csv': '5',
    }
    for (const [key, body] of Object.entries(objects)) await put(key, body)
    const paths = {
      's3://lab': [1, 2, 3, 4, 5],
      's3://lab/in': [1, 2, 3, 4],
      's3a://lab/in/': [1, 2, 3, 4],
      's3p://lab/in/b +é.gz': [3],
      's3://lab/in/empty': [],
      's3://lab/in/*.csv': [1, 2],
      's3://lab/in/**/*.csv': [1, 2, 4],
      's3://lab/*/s?b': [4],
    }
    for (const [path, expected] of Object.entries(paths)) t.strictSame(numbers(await read(at(path))), expected, path)
    const matching = at('s3://lab/in', { 'source.path.regex-pattern': '/in/sub/.*' })
    const { rows } = await read(matching, { metadata: [{ key: 'file.path' }, { key: 'file.size' }] })
    t.strictSame(rows, [[4, 's3://lab/in/sub/c.csv', 1]])
  })

  await t.test('a partition that the filter rules out is neither listed nor fetched', async (t) => {
    await put('pruned/day=mon/a.csv', '1')
    await put('pruned/day=tue/a.csv', '2')
    fault = ({ url, response }) => url.includes('mon') && deny(response)
    const days = at('s3://lab/pruned', {}, { n: INT, day: STRING }, { partitionedBy: ['day'] })
    t.strictSame((await read(days, { partitionFilter: textIs(1, 'tue') })).rows, [[2, 'tue']])
  })

  await t.test('a watched prefix gives each new object once', async (t) => {
    await put('watched/a', '1')
    const until = async ({ events, rows }) =>
      events.at(-1).kind === 'finished' &&
      (await put(`watched/${rows.length}`, `${rows.length + 1}`)) &&
      rows.length === 3
    const watched = at('s3://lab/watched', { 'source.monitor-interval': '10 ms' })
    t.strictSame(numbers(await read(watched, { until })), [1, 2, 3])
  })

  await t.test('each format is written in partitions with success files, and read back', async (t) => {
    const rows = [
      [1, '../a +é'],
      [2, 'x'],
    ]
    for (const format of ['csv', 'json', 'raw', 'avro', 'parquet', 'debezium-json']) {
      const options = { format, 'sink.partition-commit.policy.kind': 'success-file' }
      const parted = at(`s3://lab/${format}`, options, { n: STRING, k: STRING }, { partitionedBy: ['k'] })
      const texts = rows.map((row) => row.map(String))
      await write(parted, texts)
      t.strictSame((await read(parted)).rows, texts, format)
      t.strictSame(
        (await keys(format)).map((key) => key.slice(format.length).replace(/part-.*/, 'part')),
        ['/k=..%2Fa +é/_SUCCESS', '/k=..%2Fa +é/part', '/k=x/_SUCCESS', '/k=x/part'],
      )
    }
  })

  await t.test('a large file goes up in parts, though an answer is lost, and comes back in ranges', async (t) => {
    let lost = 0
    fault = ({ url, method, response, forward }) =>
      method === 'POST' && url.includes('uploadId') && lost++ === 0 && forward(() => response.destroy())
    const large = at('s3://lab/large', { format: 'raw' }, { line: STRING })
    const written = Array.from({ length: 90 }, () => randomBytes(50_000).toString('hex'))
    const sink = await openSink(large)
    for (const line of written) await sink.write(batchOf(line))
    await sink.commit(1, await sink.prepare(1, { watermark: 0, last: true }))
    t.strictSame([lost, (await keys('large')).length], [2, 1])
    t.ok((await lines('large')).join() === written.toSorted().join())
    t.ok((await read(large)).rows.join() === written.join())
  })

  await t.test('a throttled part is sent again, and a refused one aborts the upload', async (t) => {
    const line = 'x'.repeat(9 << 20)
    const writeLarge = (folder) =>
      write(at(`s3://lab/${folder}`, { format: 'raw' }, { line: STRING }), [[line]], null, IMPATIENT)
    let attempts = 0
    fault = ({ url, response, forward }) =>
      url.includes('partNumber=2') &&
      ++attempts === 1 &&
      forward(() => response.writeHead(503).end('<Error><Code>SlowDown</Code></Error>'))
    await writeLarge('throttled')
    t.equal(attempts, 2)
    t.ok((await lines('throttled')).join() === line)

    let aborts = 0
    fault = ({ url, method, response }) => {
      if (url.includes('partNumber=2')) return deny(response)
      if (method !== 'DELETE' || !url.includes('uploadId')) return false
      aborts++
      return response.writeHead(400).end('<Error><Code>InvalidRequest</Code></Error>')
    }
    await t.rejects(writeLarge('refused'), { code: 'forbidden' }, 'a failed abort does not hide the cause')
    t.equal(aborts, 1)
    t.strictSame(await lines('refused'), [])
  })

  await t.test('recovery keeps exactly what the checkpoint holds, wherever a commit was cut off', async (t) => {
    for (const [folder, interval, denied] of [
      ['open', '1 h'],
      ['committed', '0'],
      ['unpublished', '0', 'PUT'],
      ['untidy', '0', 'DELETE'],
    ]) {
      const output = at(`s3://lab/${folder}`, { 'sink.rolling-policy.rollover-interval': interval })
      const staged = []
      for (const task of [0, 1]) {
        const sink = await openSink(output, { task, parallelism: 2, ...IMPATIENT })
        await sink.write(batchOf(task))
        staged.push({ ...(await sink.prepare(1, RUNNING)), task })
        if (task === 0) t.strictSame(await lines(folder), [], 'nothing shows before the commit')
        fault = ({ method, response }) => method === denied && deny(response)
        const commit = sink.commit(1, staged[task])
        await (denied ? t.rejects(commit, { code: 'forbidden' }) : commit)
        fault = undefined
        await sink.write(batchOf(9))
        await sink.prepare(2, RUNNING)
      }
      for (const attempt of ['first', 'second']) {
        await openSink(output, { restored: { epoch: 1, staged, rewound: false }, tasksToRecover: [0, 1] })
        t.strictSame([await lines(folder), (await keys(folder)).length], [['0', '1'], 2], `${folder}, ${attempt}`)
      }
    }
  })

  await t.test('a file that has lost a piece is not published, and a stale writer cannot commit', async (t) => {
    const output = at('s3://lab/holed', { 'sink.rolling-policy.rollover-interval': '1 h' })
    const sink = await openSink(output)
    await sink.write(batchOf(1))
    await sink.prepare(1, RUNNING)
    await sink.write(batchOf(2))
    const staged = { ...(await sink.prepare(2, { watermark: 0, last: true })), task: 0 }
    await fetch(urlOf((await keys('holed'))[0]), { method: 'DELETE' })
    await t.rejects(openSink(output, { restored: { epoch: 2, staged: [staged] } }), { code: 'data-loss' })
    await openSink(output)
    await t.rejects(sink.commit(2, staged), /was changed/)
    t.strictSame(await keys('holed'), [])
  })

  await t.test('once a sink is open, any refusal passes, and the user is told once', async (t) => {
    for (const [status, code] of [
      [400, 'ExpiredToken'],
      [400, 'ThrottlingException'],
      [403, 'InvalidAccessKeyId'],
    ]) {
      const warnings = []
      const sink = await openSink(at(`s3://lab/${code}`), { warn: (message) => warnings.push(message) })
      let refusals = 3
      fault = ({ response }) => refusals-- > 0 && response.writeHead(status).end(`<Error><Code>${code}</Code></Error>`)
      await sink.write(batchOf(1))
      await sink.commit(1, await sink.prepare(1, { watermark: 0, last: true }))
      t.strictSame(await lines(code), ['1'])
      t.equal(warnings.length, 1)
      t.match(warnings[0], new RegExp(`on 127.0.0.1:${proxy.address().port}: ${code}.*keeps trying`))
    }
  })

  await t.test('a refused login is final at the first start, and passes at a restart', async (t) => {
    let refusals = 4
    fault = ({ response }) => refusals-- > 0 && deny(response)
    await t.rejects(read(at('s3://lab/in'), { occasion: 'first-start' }), { code: 'forbidden' })
    t.strictSame(numbers(await read(at('s3://lab/in'), { occasion: 'restart' })), [1, 2, 3, 4])
  })

  await t.test('a piece that arrives after the recovery is swept, unless the lease is lost', async (t) => {
    const earlier = await openSink(at('s3://lab/stray'))
    await earlier.write(batchOf(1))
    await earlier.prepare(1, RUNNING)
    const [piece] = await keys('stray')
    const stale = await openSink(at('s3://lab/stray'), {
      checkLease: () => {
        throw new Error('no lease')
      },
    })
    const sink = await openSink(at('s3://lab/stray'))
    await put(piece, '1')
    await t.rejects(stale.commit(1, await stale.prepare(1, { watermark: 0, last: true })), /no lease/)
    t.strictSame(await keys('stray'), [piece])
    const staged = await sink.prepare(1, { watermark: 0, last: true })
    await sink.write(batchOf(2))
    const next = await sink.prepare(2, RUNNING)
    await sink.commit(1, staged)
    await sink.commit(2, next)
    await sink.commit(3, await sink.prepare(3, { watermark: 0, last: true }))
    t.strictSame(await lines('stray'), ['2'], 'the pieces of an open file stay')
    t.equal((await keys('stray')).length, 1)
  })

  await t.test('what cannot be used says why', async (t) => {
    await t.rejects(read(at('s3://lab/in/a2.cs')), { code: 'not-found', hint: /a2.csv/ })
    for (const use of [read, openSink]) {
      await t.rejects(use(at('s3://absent/x')), {
        code: 'not-found',
        message: /bucket of the table at s3:\/\/absent\/x/,
      })
    }
    for (const path of ['s3://me:hush@lab/x', 's3://lab/a/../b', 's3:///x']) {
      await t.rejects(read(at(path)), { code: 'invalid-option', message: /^A path in S3 is written [^@]*$/ })
    }
    const replace = async () => void (await put('in/a10.csv', '7'))
    await t.rejects(read(at('s3://lab/in'), { until: replace }), { code: 'data-loss', message: /a10.csv was replaced/ })
    fault = ({ url, response }) => url.includes('/part-') && deny(response)
    for (const format of ['csv', 'avro', 'parquet']) {
      await t.rejects(
        read(at(`s3://lab/${format}`, { format }), IMPATIENT),
        { code: 'forbidden', hint: /s3:GetObject/ },
        format,
      )
    }
  })

  await t.test('rights on a prefix alone are enough to read it', async (t) => {
    await put('granted/a.csv', '1')
    fault = ({ url, response }) => {
      const { pathname, searchParams } = new URL(url, endpoint)
      const key = searchParams.get('prefix') ?? pathname.slice('/lab/'.length)
      return !key.startsWith('granted/') && deny(response)
    }
    for (const path of ['granted', 'granted/', 'granted/*.csv', 'granted/a.csv'])
      t.strictSame(numbers(await read(at(`s3://lab/${path}`))), [1], path)
    await t.rejects(read(at('s3://lab/in')), { code: 'forbidden' })
    fault = ({ method, response }) => method === 'HEAD' && deny(response)
    await t.rejects(read(at('s3://lab/granted/a.csv')), { code: 'forbidden', message: /Access denied/ })
    await t.rejects(read(at('s3://lab/granted/b.csv')), { code: 'not-found' })
  })

  await t.test(
    'requests carry the digest, the encryption and the consent to pay that a bucket may demand',
    async (t) => {
      const settings = { MILLRACE_S3_KMS_KEY: 'alias/lab', MILLRACE_S3_REQUESTER_PAYS: 'true' }
      const forget = () => Object.keys(settings).forEach((name) => delete process.env[name])
      t.teardown(forget)
      const sent = []
      fault = (request) => void sent.push(request)
      await write(at('s3://lab/locked', { format: 'raw' }, { line: STRING }), [['x'.repeat(9 << 20)]])
      const puts = sent.filter(({ method }) => method === 'PUT')
      t.ok(puts.some(({ url }) => url.includes('partNumber')) && puts.every(({ headers }) => headers['content-md5']))

      Object.assign(process.env, settings)
      sent.length = 0
      fault = (request) => {
        sent.push(request)
        const refusal = '<Error><Code>InvalidRequest</Code><Message>The key is disabled.</Message></Error>'
        return request.method === 'PUT' && request.response.writeHead(400).end(refusal)
      }
      await t.rejects(write(at('s3://lab/sealed'), [[1]]), /InvalidRequest: The key is disabled/)
      t.ok(sent.every(({ headers }) => headers['x-amz-request-payer'] === 'requester'))
      t.has(sent.find(({ method }) => method === 'PUT').headers, {
        'content-md5': createHash('md5').update('1\n').digest('base64'),
        'x-amz-server-side-encryption': 'aws:kms',
        'x-amz-server-side-encryption-aws-kms-key-id': 'alias/lab',
      })
    },
  )

  await t.test('a request that gets no answer ends with its task', async (t) => {
    const task = new AbortController()
    fault = () => (task.abort(), true)
    await t.rejects(read(at('s3://lab/in'), { signal: task.signal }), { name: 'AbortError' })
  })

  await t.test('--allow-files confines SQL to the prefixes that it names', async (t) => {
    t.teardown(() => setPolicy(policyOf({})))
    setPolicy(policyOf({ allowFiles: ['/'] }))
    await t.rejects(read(at('s3://lab/in')), { code: 'forbidden' })
    setPolicy(policyOf({ allowFiles: ['s3a://lab/in/'] }))
    t.strictSame(numbers(await read(at('s3://lab/in/sub'))), [4])
    for (const path of ['s3://lab', 's3://lab/inner', 's3://lab/in*', 's3://labs/in', '/in']) {
      await t.rejects(read(at(path)), { code: 'forbidden' }, path)
      await t.rejects(write(at(path), [[1]]), { code: 'forbidden' }, path)
    }
  })
})
