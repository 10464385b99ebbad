import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { entriesFor } from '#dist/coordinator/live/index-reading.js'
import { Tables } from '#dist/coordinator/tables/tables.js'
import { packChunk } from '#dist/shared/managed/chunk.js'
import { rowOf } from '#dist/shared/managed/index/layout.js'
import { TableLog } from '#dist/shared/managed/table-log.js'
import { DirectoryStore } from '#dist/shared/store/directory-store.js'
import { INT, STRING } from '#dist/shared/types/sql-type.js'
import { DELETE, INSERT, isRetraction, kindAt } from '#dist/shared/values/batch.js'
import { LogSource } from '#dist/worker/connectors/managed/log-source.js'
import { eventually } from '../../lab/servers.js'
import { folderWith } from '../../support/folders.js'
import { dice } from '../../worker/operators/plain.js'

const fields = [
  { name: 'shop', type: STRING },
  { name: 'id', type: INT },
  { name: 'note', type: STRING },
]
const SHOPS = ['', 'a', 'a\x00', 'ab', 'é', null]
const sorted = (rows) => rows.map((row) => JSON.stringify(row.slice(0, 3))).sort()

/** A table of two buckets, with random changes and a plain list of the rows that they leave. */
async function changingTable(t, changelog, seed) {
  const roll = dice(seed)
  let tables
  t.teardown(() => tables.close())
  const store = new DirectoryStore(folderWith(t))
  const storage = { kind: 'log', id: 'x', name: 'notes', buckets: 2, distributedBy: ['id'], changelog }
  const table = { name: 'notes', options: { 'changelog.mode': changelog }, fields, storage }
  table.primaryKey = changelog === 'upsert' ? ['shop', 'id'] : []
  const log = new TableLog(store, storage)
  await log.create()
  const reopen = async () => {
    await tables?.close()
    tables = new Tables(
      store,
      async () => {},
      (_, message) => t.fail(message),
    )
  }
  await reopen()
  const copiesById = new Map()
  let epoch = 0
  const change = async (count) => {
    const batches = [0, 1].map(() => ({ rows: [], kinds: [] }))
    for (let i = 0; i < count; i++) {
      const row = [SHOPS[roll(SHOPS.length)], roll(600) - 300, `${roll(2)}`.repeat([1, 100][roll(2)])]
      const id = JSON.stringify(changelog === 'upsert' ? row.slice(0, 2) : row)
      const copies = copiesById.get(id) ?? []
      const deletes = copies.length > 0 && roll(3) === 0
      copiesById.set(id, deletes ? copies.slice(1) : [row, ...(changelog === 'upsert' ? [] : copies)])
      batches[row[1] & 1].rows.push(row)
      batches[row[1] & 1].kinds.push(deletes ? DELETE : INSERT)
    }
    const rows = {
      chunks: batches.map((batch) => [packChunk(batch)]),
      counts: batches.map(({ rows }) => rows.length),
      newest: 0,
    }
    epoch++
    await log.append({ sinkId: 's', writer: 's', epoch, tasks: 1, after: epoch - 1, appends: [async () => rows] })
    return tables.indexOf(table).refresh()
  }
  const read = async (keyValues) => {
    const rows = []
    for await (const entries of entriesFor({ table, keyValues }, (await tables.latest(table)).runs, tables.reader))
      for (const entry of entries) for (let copy = 0; copy < entry.copies; copy++) rows.push(rowOf(entry))
    return rows
  }
  const index = () => tables.indexOf(table)
  return { store, table, log, roll, change, read, reopen, index, rows: () => [...copiesById.values()].flat() }
}

for (const changelog of ['upsert', 'retract']) {
  t.test(`the index of a table in ${changelog} mode agrees with a list, through merges and restarts`, async (t) => {
    const { roll, change, read, reopen, index, rows } = await changingTable(t, changelog, 1)
    for (let round = 0; round < 24; round++) {
      await change([1, 40, 3000][roll(3)])
      if (round % 7 === 6) await reopen()
      const shop = SHOPS[roll(SHOPS.length)]
      const ids = Array.from({ length: 20 }, () => roll(600) - 300)
      const expected = [rows(), rows().filter((row) => row[0] === shop)]
      expected.push(expected[1].filter((row) => ids.includes(row[1])))
      const found = [await read([]), await read([[shop]]), await read([[shop], ids])]
      t.equal(String(found.map(sorted)), String(expected.map(sorted)))
      t.ok(
        found[1].every((row, i) => i === 0 || found[1][i - 1][1] <= row[1]),
        'in order of key',
      )
    }
    await eventually(() => index().version.runs.length < 8)
  })

  t.test(
    `a reader of a table in ${changelog} mode that is restarted within the index goes on from a later version`,
    async (t) => {
      const { store, table, log, roll, change, rows } = await changingTable(t, changelog, 2)
      for (let i = 0; i < 4; i++) await change(2000)
      await log.compact(await log.head())
      while (await log.purge());

      const seen = new Map()
      const positions = new Map()
      let restartsInIndex = 0
      for (let isCaughtUp = false; !isCaughtUp;) {
        const abort = new AbortController()
        const context = {
          store,
          task: 0,
          parallelism: 1,
          batchRows: 50,
          positions: new Map(positions),
          signal: abort.signal,
        }
        const source = await LogSource.open(table.storage, { table, fields, metadata: [] }, context)
        let batchesLeft = 5 + roll(30)
        const backlogs = new Map(source.splits.map(({ split, backlog }) => [split, backlog]))
        for await (const { split, position, backlog, batch } of source.events()) {
          batch.rows.forEach((row, i) => {
            const id = JSON.stringify(changelog === 'upsert' ? row.slice(0, 2) : row)
            const copies = seen.get(id) ?? []
            if (isRetraction(kindAt(batch, i)) && changelog === 'retract' && copies.length === 0)
              t.fail(`${id} was not there`)
            seen.set(
              id,
              isRetraction(kindAt(batch, i)) ? copies.slice(1) : [row, ...(changelog === 'upsert' ? [] : copies)],
            )
          })
          positions.set(split, position)
          backlogs.set(split, backlog)
          isCaughtUp = [...backlogs.values()].every((each) => each === 0)
          if (isCaughtUp || --batchesLeft === 0) break
        }
        if (![...positions.values()].some((position) => position.length === 3)) continue
        restartsInIndex++
        await change(100)
      }
      t.ok(restartsInIndex > 2)
      t.equal(String(sorted([...seen.values()].flat())), String(sorted(rows())))
    },
  )
}

t.test('a damaged or missing index is an error, and never fewer rows', async (t) => {
  const { store, log, change, read, reopen } = await changingTable(t, 'upsert', 3)
  const path = join(store.location, (await change(500)).runs[0][0].path)
  const whole = readFileSync(path)
  for (const at of [10, whole.length - 10]) {
    writeFileSync(path, whole.with(at, whole[at] ^ 1))
    await reopen()
    await t.rejects(read([]), { code: 'damaged-store', message: /does not match its checksum/ })
  }
  const versions = join(store.location, 'tables/x/index/versions')
  for (const name of readdirSync(versions)) rmSync(join(versions, name))
  await reopen()
  t.ok((await read([])).length > 400, 'while the log is whole, the index is made again')

  await log.compact(await log.head())
  rmSync(versions, { recursive: true })
  await reopen()
  await t.rejects(read([]), { code: 'damaged-store', message: /index .* is missing/ })
})
