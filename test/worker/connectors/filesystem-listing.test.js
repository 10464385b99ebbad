import t from 'tap'
import { INT, STRING } from '#dist/shared/types/sql-type.js'
import { fileTable, read, textIs, write } from './tables.js'

t.test('a partition column may start like a hidden name', async (t) => {
  const hidden = { '_other=1/_day=tue/a': '7\n', '_day=mon/.a=b': '8\n' }
  const table = fileTable(t, hidden, { n: INT, _day: STRING }, { format: 'csv' }, { partitionedBy: ['_day'] })
  await write(table, [[1, 'mon']])
  t.strictSame((await read(table)).rows, [[1, 'mon']])
})

t.test('a file keeps its position while a filter rules it out', async (t) => {
  const files = { 'day=mon/a': '1\n2\n', 'day=tue/a': '3\n' }
  const table = fileTable(t, files, { n: INT, day: STRING }, { format: 'csv' }, { partitionedBy: ['day'] })
  const positions = new Map([['day=mon/a', [1, false]]])
  const narrow = await read(table, { positions, partitionFilter: textIs(1, 'tue') })
  t.strictSame(narrow.rows, [[3, 'tue']])
  t.strictSame((await read(table, { positions: narrow.positions })).rows, [[2, 'mon']])
})

t.test('a folder whose files are all passed over says why', async (t) => {
  const warnings = async (files, options) =>
    (await read(fileTable(t, files, { n: INT }, { format: 'csv', ...options }))).warnings
  t.match(await warnings({ '_2024.csv': '1\n' }), [/no file to read.*start with \. or _/])
  t.match(await warnings({ 'a.csv': '1\n' }, { 'source.path.regex-pattern': 'a' }), [/None matches/])
  t.strictSame(await warnings({ '_2024.csv': '1\n' }, { path: '_2024.csv' }), [])
})

t.test('~ is the home folder, unless a folder has that name', async (t) => {
  const tableOver = (files) => fileTable(t, files, { n: INT }, { format: 'csv', path: '~/x.csv' })
  const home = process.env.HOME
  t.teardown(() => (process.env.HOME = home))
  process.env.HOME = tableOver({ 'x.csv': '1\n' }).baseDirectory
  t.strictSame((await read(tableOver({}))).rows, [[1]])
  t.strictSame((await read(tableOver({ '~/x.csv': '2\n' }))).rows, [[2]])
})
