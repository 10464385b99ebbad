import { execFileSync } from 'node:child_process'
import { renameSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { BOOLEAN, INT, STRING, timestamp } from '#dist/shared/types/sql-type.js'
import { contentOf, fieldsOf, filesOf, fileTable, openSink, read, write } from './tables.js'

const N = { n: INT }
const CSV = { format: 'csv' }
const numbers = ({ rows }) => rows.map(([n]) => n)
const batchOf = (...values) => ({ rows: values.map((value) => [value].flat()), kinds: null })
const RUNNING = { watermark: 0, last: false }
const lines = (table) => contentOf(table).split('\n').filter(Boolean).sort()

t.test('a path is a file, a folder or a glob, and hidden files are passed over', async (t) => {
  const files = {
    'in/a2.csv': '1',
    'in/a10.csv': '2',
    'in/b.txt': '3',
    'in/sub/c.csv': '4',
    'in/_SUCCESS': '8',
    'in/.a.csv': '9',
    'x[1]/d.csv': '5',
  }
  const paths = {
    in: [1, 2, 3, 4],
    'in/b.txt': [3],
    'in/*.csv': [1, 2],
    'in/**/*.csv': [1, 2, 4],
    '*/s?b': [4],
    'x[1]/*': [5],
  }
  for (const [path, expected] of Object.entries(paths)) {
    const table = fileTable(t, files, N, { ...CSV, path })
    symlinkSync('..', join(table.baseDirectory, 'in/sub/loop'))
    t.strictSame(numbers(await read(table)), expected, path)
  }
  t.strictSame(numbers(await read(fileTable(t, files, N, { ...CSV, 'source.path.regex-pattern': '.*txt' }))), [3])
  await t.rejects(read(fileTable(t, files, N, { ...CSV, path: 'in/b.tx' })), { code: 'not-found', hint: /b.txt/ })
  await t.rejects(read(fileTable(t, files, N, { ...CSV, path: 'hdfs://cluster/a' })), { code: 'unsupported' })
})

t.test('partition and metadata columns come from the path', async (t) => {
  const files = { 'k=a%2Fb/x.csv': '1\n', 'k=__DEFAULT_PARTITION__/y.csv': '22\n' }
  const table = fileTable(t, files, { k: STRING, n: INT }, CSV, { partitionedBy: ['k'] })
  const { rows } = await read(table, { metadata: [{ key: 'file.name' }, { key: 'file.size' }] })
  t.strictSame(rows, [
    [null, 22, 'y.csv', 3],
    ['a/b', 1, 'x.csv', 2],
  ])
  t.strictSame((await read(table, { fields: fieldsOf({ k: STRING }) })).rows, [[null], ['a/b']])
})

t.test('a restart at any point and another parallelism reads each record once', async (t) => {
  const table = fileTable(t, { a: 'n\n1\n2\n3\n', b: 'n\n4\n\n5', c: '6\n' }, N, CSV)
  for (let stop = 1; stop <= 10; stop++) {
    const { rows, positions } = await read(table, { batchRows: 1, until: ({ events }) => events.length === stop })
    const rest = await Promise.all([0, 1].map((task) => read(table, { positions, task, parallelism: 2 })))
    t.strictSame([{ rows }, ...rest].flatMap(numbers).sort(), [1, 2, 3, 4, 5, 6])
    t.strictSame(rest.flatMap((part) => [...part.positions.keys()]).sort(), ['a', 'b', 'c'], 'no position is lost')
  }
})

t.test('a watched folder gives each new file once', async (t) => {
  const table = fileTable(t, { a: '1' }, N, { ...CSV, 'source.monitor-interval': '10 ms' })
  const until = ({ events, rows }) => {
    if (events.at(-1).kind !== 'finished') return false
    writeFileSync(join(table.baseDirectory, '.new'), `${rows.length + 1}`)
    renameSync(join(table.baseDirectory, '.new'), join(table.baseDirectory, `next-${rows.length}`))
    return rows.length === 3
  }
  t.strictSame(numbers(await read(table, { until })), [1, 2, 3])
})

t.test('standard input is a table', async (t) => {
  const script = `
    import { read, table } from '${new URL('tables.js', import.meta.url)}'
    const { rows } = await read(table({ line: { kind: 'varchar' } }, { connector: 'filesystem', path: '-', format: 'raw' }))
    console.log(JSON.stringify(rows))`
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', script], { input: 'a\r\n\nb' })
  t.strictSame(JSON.parse(output), [['a'], [''], ['b']])
})

t.test('partition folders are named as Flink names them, and are read back', async (t) => {
  const columns = { i: INT, s: STRING, ts: timestamp(3), b: BOOLEAN }
  const table = fileTable(t, {}, columns, { format: 'json' }, { partitionedBy: ['s', 'ts', 'b'] })
  const rows = [
    [1, '../"a",é', Date.UTC(2021, 0, 3), false],
    [2, 'x', Date.UTC(2024, 0, 31, 13, 5, 9, 120), null],
  ]
  await write(table, rows)
  t.strictSame(filesOf(table).map(dirname), [
    's=..%2F%22a%22,é/ts=2021-01-03T00%3A00/b=false',
    's=x/ts=2024-01-31T13%3A05%3A09.120/b=__DEFAULT_PARTITION__',
  ])
  t.equal(contentOf(table), '{"i":1}\n{"i":2}\n')
  t.strictSame((await read(table)).rows, rows)
})

t.test('files roll by size, each under its own header', async (t) => {
  const table = fileTable(t, {}, N, { ...CSV, 'csv.header': 'names', 'sink.rolling-policy.file-size': '1 kb' })
  const rows = Array.from({ length: 1000 }, (_, n) => [1000 + n])
  await write(table, rows)
  t.equal(filesOf(table).length, 4)
  t.strictSame((await read(table)).rows, rows)
})

t.test("a row of NULLs, or a value that is its column's name, is read back under a header", async (t) => {
  for (const [columns, rows] of [
    [{ a: INT, b: INT }, [[null, null]]],
    [{ word: STRING }, [['word'], ['']]],
  ]) {
    const table = fileTable(t, {}, columns, { ...CSV, 'csv.header': 'names' })
    await write(table, rows)
    t.strictSame((await read(table)).rows, rows)
  }
})

t.test('rows show only once their checkpoint is complete and their file has ended', async (t) => {
  for (const [interval, early] of [
    ['0', ['1']],
    ['1 h', []],
  ]) {
    const table = fileTable(t, {}, N, { ...CSV, 'sink.rolling-policy.rollover-interval': interval })
    const sink = await openSink(table)
    await sink.write(batchOf(1))
    const staged = await sink.prepare(1, RUNNING)
    t.strictSame(lines(table), [])
    await sink.write(batchOf(2))
    await sink.commit(1, staged)
    t.strictSame(lines(table), early)
    await sink.commit(2, await sink.prepare(2, { watermark: 0, last: true }))
    t.strictSame(lines(table), ['1', '2'])
  }
})

t.test('recovery keeps exactly what the checkpoint holds, however often it runs', async (t) => {
  for (const interval of ['0', '1 h']) {
    for (const committed of [false, true]) {
      const table = fileTable(t, {}, N, { ...CSV, 'sink.rolling-policy.rollover-interval': interval })
      const staged = []
      for (const task of [0, 1]) {
        const sink = await openSink(table, { task, parallelism: 2 })
        await sink.write(batchOf(task))
        staged.push({ ...(await sink.prepare(1, RUNNING)), task })
        if (committed) await sink.commit(1, staged[task])
        await sink.write(batchOf(9))
        await sink.prepare(2, RUNNING)
      }
      for (const attempt of ['first', 'second']) {
        await openSink(table, { restored: { epoch: 1, staged, rewound: false }, tasksToRecover: [0, 1] })
        t.strictSame([lines(table), filesOf(table).length], [['0', '1'], 2], attempt)
      }
    }
  }
})

t.test("a success file waits for the watermark and for every task's commit", async (t) => {
  const options = {
    ...CSV,
    'sink.partition-commit.policy.kind': 'success-file',
    'sink.partition-commit.trigger': 'partition-time',
    'sink.partition-commit.delay': '1 h',
    'partition.time-extractor.timestamp-pattern': '$d$h',
    'partition.time-extractor.timestamp-formatter': 'yyyyMMddHH',
  }
  const table = fileTable(t, {}, { n: INT, d: STRING, h: STRING }, options, { partitionedBy: ['d', 'h'] })
  const marked = () =>
    filesOf(table)
      .filter((name) => name.endsWith('_SUCCESS'))
      .map(dirname)
  const sinks = await Promise.all([0, 1].map((task) => openSink(table, { task, parallelism: 2 })))
  const checkpoint = async (sink, watermark) =>
    sink.commit(1, await sink.prepare(1, { watermark, last: watermark === Infinity }))
  await sinks[0].write(batchOf([1, '19700101', '00'], [2, '19700101', '01']))
  await sinks[1].write(batchOf([3, '19700101', '00']))
  for (const sink of sinks) await checkpoint(sink, 3_599_000)
  await checkpoint(sinks[0], 3_601_000)
  t.strictSame(marked(), [])
  await checkpoint(sinks[1], 3_601_000)
  t.strictSame([marked(), lines(table)], [['d=19700101/h=00'], ['1', '3']])
  for (const sink of sinks) await checkpoint(sink, Infinity)
  t.strictSame(marked(), ['d=19700101/h=00', 'd=19700101/h=01'])
  t.equal(filesOf(table).length, 5, 'nothing hidden is left')
})
