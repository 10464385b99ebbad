// The routes from which an app reads a table's present rows, and follows them.
import { MillraceError } from '../../../shared/base/errors.js'
import { suggest } from '../../../shared/base/suggest.js'
import { changesOf, differenceOf, tooManyRows, WATCHED_ROWS } from '../../../shared/live/result.js'
import { rowOf } from '../../../shared/managed/index/layout.js'
import { fingerprint } from '../../../shared/plan/expression.js'
import { KIND_SYMBOLS, kindAt } from '../../../shared/values/batch.js'
import type { TableDefinition } from '../../catalog/definitions.js'
import type { Coordinator } from '../../coordinator.js'
import { directResults, TooLarge } from '../../live/direct-results.js'
import { entriesFor } from '../../live/index-reading.js'
import type { Feed, Publication } from '../../live/shared-results.js'
import { interpret } from '../../planner/interpret.js'
import { stalenessOf } from '../../session/materialized.js'
import type { JsonWriters } from '../gateway/result-page.js'
import type { Limits } from '../limits.js'
import { errorReply, Refusal } from '../refusal.js'
import { type Call, Reply, type Route } from '../router.js'
import { Stream, type StreamFormat } from '../stream.js'
import { qualifiedName, ServedTable } from './served-table.js'

const USUAL_PAGE_ROWS = 1000
/** A page ends early when it has passed so many entries, or has grown so large. */
const ENTRIES_PER_PAGE = 100_000
const PAGE_CHARACTERS = 16 << 20

const EVENTS: StreamFormat = {
  contentType: 'text/event-stream; charset=utf-8',
  keepAlive: ':\n\n',
  waitsForFirstPart: true,
  errorPart: (error) => `event: failure\ndata: ${Reply.of(errorReply(error).body).json}\n\n`,
}

export function tableRoutes(coordinator: Coordinator, writers: JsonWriters, limits: Limits): Route[] {
  const served = new WeakMap<TableDefinition, ServedTable>()
  const tableOf = ({ path, readable }: Call): ServedTable => {
    const { catalog } = coordinator
    const name = qualifiedName(path.name, catalog)
    const isTheTable = (allowed: string): boolean =>
      qualifiedName(allowed, catalog).every((part, i) => part === name[i])
    if (readable && !readable.some(isTheTable))
      throw new Refusal(
        403,
        'forbidden',
        `This token may not read ${path.name}.`,
        'Add the table to its line in --read-tokens.',
      )
    const definition = catalog.get('table', name)
    if (definition?.kind !== 'table') {
      const known = readable ?? catalog.tables.map((table) => table.name[2])
      throw new MillraceError('not-found', `There is no table '${path.name}'.`, { hint: suggest(path.name, known) })
    }
    if (!served.has(definition)) served.set(definition, new ServedTable(definition, writers))
    return served.get(definition)!
  }
  return [
    {
      method: 'GET',
      path: '/api/tables/{name}/rows',
      handle: (call) => page(tableOf(call), call, coordinator, limits),
    },
    { method: 'GET', path: '/api/tables/{name}/changes', handle: (call) => changes(tableOf(call), call, coordinator) },
  ]
}

/** Pages follow each other by key, and each is of the table as it is at that moment. */
async function page(
  table: ServedTable,
  { path, query }: Call,
  { tables, statements }: Coordinator,
  limits: Limits,
): Promise<Reply> {
  const read = table.readOf(table.valuesIn(query))
  const size = pageSize(query.get('$limit'), limits.pageRows)
  const start = parseCursor(query.get('$after'))
  const filters = read.filters.map((filter) => interpret(filter, read.timeZone))
  const { runs } = await tables.latest(table.indexed)
  const rows: string[] = []
  let characters = 0
  let entriesPassed = 0
  const reply = (next?: Cursor): Reply => {
    const rest =
      next && new URLSearchParams([...[...query].filter(([name]) => name !== '$after'), ['$after', cursorText(next)]])
    const link = rest
      ? `,"next":${JSON.stringify(`/api/tables/${encodeURIComponent(path.name)}/rows?${rest.toString()}`)}`
      : ''
    const staleness = stalenessOf(table.definition, statements)
    return new Reply(`{"rows":[${rows.join(',')}]${link}${staleness ? `,"warning":${JSON.stringify(staleness)}` : ''}}`)
  }
  for await (const entries of entriesFor(read, runs, tables.reader, start.key)) {
    for (const entry of entries) {
      entriesPassed++
      if (entriesPassed > ENTRIES_PER_PAGE) return reply({ key: entry.key, copies: 0 })
      const row = entry.copies > 0 ? rowOf(entry) : undefined
      if (!row || !filters.every((filter) => filter(row) === true)) continue
      const json = table.toJson(row)
      for (let copies = entry.key === start.key ? start.copies : 0; copies < entry.copies; copies++) {
        if (rows.length === size || characters > PAGE_CHARACTERS) return reply({ key: entry.key, copies })
        rows.push(json)
        characters += json.length
      }
    }
  }
  return reply()
}

/** The key of a page's first row, and how many copies of that row the pages before had. */
interface Cursor {
  readonly key: string
  readonly copies: number
}

function cursorText({ key, copies }: Cursor): string {
  return `${Buffer.from(key, 'latin1').toString('base64url')}.${copies}`
}

function parseCursor(text: string | null): Cursor {
  if (text === null) return { key: '', copies: 0 }
  const parts = /^([\w-]+)\.(\d{1,15})$/.exec(text)
  if (!parts)
    throw new MillraceError('usage', '$after is not from a page of rows.', { hint: 'Follow `next` as it is.' })
  return { key: Buffer.from(parts[1], 'base64url').toString('latin1'), copies: Number(parts[2]) }
}

function pageSize(text: string | null, most: number): number {
  if (text === null) return Math.min(USUAL_PAGE_ROWS, most)
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= most) return Number(text)
  throw new MillraceError('usage', `$limit must be a whole number from 1 to ${most}.`, {
    hint: 'Follow `next` for more rows.',
  })
}

/** The event that leads to a result, by the id of the one before. All followers that were there share it. */
const sentEvents = new WeakMap<Publication, Map<string | undefined, Buffer>>()

function changes(table: ServedTable, { query, headers }: Call, { tables, results }: Coordinator): Stream {
  const paging = ['$limit', '$after'].find((name) => query.has(name))
  if (paging)
    throw new MillraceError('usage', `${paging} is for rows, and not for changes.`, { hint: 'Filter by a column.' })
  const read = table.readOf(table.valuesIn(query))
  const feed: Feed = {
    key: `events ${fingerprint(read)}`,
    async *results(signal) {
      try {
        yield* directResults(read, tables, signal)
      } catch (error) {
        throw error instanceof TooLarge ? tooManyRows(WATCHED_ROWS) : error
      }
    },
  }
  const eventOf = (before: Publication | undefined, after: Publication): Buffer => {
    const events = sentEvents.get(after) ?? new Map<string | undefined, Buffer>()
    sentEvents.set(after, events)
    if (!events.has(before?.id))
      events.set(
        before?.id,
        Buffer.from(`${before ? '' : 'retry: 1000\n'}id: ${after.id}\ndata: ${dataOf(table, before, after)}\n\n`),
      )
    return events.get(before?.id)!
  }
  return new Stream(EVENTS, async function* (signal) {
    const lastId = headers['last-event-id']
    let before = typeof lastId === 'string' ? results.find(feed.key, lastId) : undefined
    for await (const after of results.follow(feed, signal)) {
      before ??= after.id === lastId ? after : undefined
      yield before === after ? EVENTS.keepAlive : eventOf(before, after)
      before = after
    }
  })
}

function dataOf({ toJson }: ServedTable, before: Publication | undefined, after: Publication): string {
  if (!before) return `{"rows":[${after.rows.map(({ row }) => toJson(row)).join(',')}]}`
  const batch = changesOf(differenceOf(before.rows, after.rows))
  const each = batch.rows.map((row, i) => `{"op":"${KIND_SYMBOLS[kindAt(batch, i)]}","row":${toJson(row)}}`)
  return `{"changes":[${each.join(',')}]}`
}
