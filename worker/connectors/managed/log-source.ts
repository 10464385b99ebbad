import { setTimeout as sleep } from 'node:timers/promises'
import { MillraceError } from '../../../shared/base/errors.js'
import { readManagedOptions } from '../../../shared/managed/options.js'
import type { LogStorage } from '../../../shared/managed/storage.js'
import { type Commit, type LogPosition, TableLog } from '../../../shared/managed/table-log.js'
import type { TableRead } from '../../../shared/plan/table.js'
import { type Batch, sliceBatch } from '../../../shared/values/batch.js'
import type { Row } from '../../../shared/values/value.js'
import { Code } from '../../codegen/code.js'
import type { SourceContext, SourceEvent, SourceReader, Split } from '../connector.js'
import { pruner } from '../pruner.js'
import { unpackChunks } from './chunk.js'
import { resolveOffsets } from './log-bounds.js'

/** What is stored for the split `TABLE-PARTITION`. `end` is null if unbounded. */
type Position = readonly [offset: number, end: number | null]

interface Partition {
  readonly index: number
  readonly end: number
  offset: number
}

type RowReader = (stored: Row, partition: number, offset: number, commitTime: number) => Row

const SHORTEST_POLL_MS = 25
const LONGEST_POLL_MS = 250
/** Besides polling for the next commit, the reader looks up the log's head this often. That also reveals a dropped table. */
const HEAD_REFRESH_MS = 2000
const NO_ROWS: Batch = { rows: [], kinds: null }

/** Reads one task's share of the partitions, commit by commit, so that none runs ahead of another. */
export class LogSource implements SourceReader {
  readonly #log: TableLog
  readonly #context: SourceContext
  readonly #table: string
  readonly #skipsMissing: boolean
  readonly #readRow: RowReader
  #unfinished: Partition[] = []
  #head!: LogPosition
  #headRefreshedAt = 0

  static async open(storage: LogStorage, read: TableRead, context: SourceContext): Promise<SourceReader> {
    const options = readManagedOptions(read.table.name, read.table.options)
    const source = new LogSource(storage, read, context, options['scan.missing-offsets'] === 'skip')
    const resolve = (edge: 'startup' | 'bounded'): Promise<readonly number[]> =>
      resolveOffsets(source.#log, options, edge, read.table.fields.length)
    const starts = context.positions.size === 0 ? await resolve('startup') : []
    source.#unfinished = (await resolve('bounded')).flatMap((bound, index) => {
      if (index % context.parallelism !== context.task) return []
      const [offset, end] = (context.positions.get(`${storage.name}-${index}`) as Position) ?? [starts[index], null]
      return { index, offset, end: bound === Infinity ? bound : (end ?? bound) }
    })
    await source.#refreshHead()
    return source
  }

  private constructor(storage: LogStorage, read: TableRead, context: SourceContext, skipsMissing: boolean) {
    this.#log = new TableLog(context.store, storage)
    this.#context = context
    this.#table = read.table.name
    this.#skipsMissing = skipsMissing
    this.#readRow = compileRowReader(storage, read)
  }

  get splits(): Split[] {
    return this.#unfinished.map((partition) => this.#split(partition))
  }

  async *events(): AsyncGenerator<SourceEvent> {
    const { signal } = this.#context
    yield* this.#report()
    let next = await this.#findNextCommit()
    for (let delay = SHORTEST_POLL_MS; this.#unfinished.length > 0;) {
      signal.throwIfAborted()
      if (performance.now() - this.#headRefreshedAt > HEAD_REFRESH_MS) await this.#refreshHead()
      const commit = await (next > this.#head.number ? this.#log.poll(next) : this.#log.read(next))
      if (!commit && next <= this.#head.number) {
        if ((await this.#log.start()).number < next) throw this.#log.missing(next)
        next = await this.#findNextCommit()
        continue
      }
      if (commit && next > this.#head.number) await this.#refreshHead()
      // Backlogs go first, so that an idle partition with new rows holds the watermark before another's rows advance it.
      yield* this.#report()
      if (commit) {
        for (const partition of this.#unfinished) yield* this.#rowsOf(commit, partition)
        next++
        delay = SHORTEST_POLL_MS
      } else if (this.#unfinished.length > 0) {
        await sleep(delay, undefined, { signal })
        delay = Math.min(2 * delay, LONGEST_POLL_MS)
      }
    }
  }

  async close(): Promise<void> {}

  async #refreshHead(): Promise<void> {
    this.#head = await this.#log.head()
    this.#headRefreshedAt = performance.now()
  }

  /** The number of the first commit that is still to be read. */
  async #findNextCommit(): Promise<number> {
    const before = await this.#log.lastWhere(({ ends }) =>
      this.#unfinished.every(({ index, offset }) => ends[index] <= offset),
    )
    for (const partition of this.#unfinished) {
      const first = before.ends[partition.index]
      if (partition.offset >= first) continue
      const message = `Retention has removed offsets ${partition.offset} to ${first - 1} of ${this.#split(partition).split} before they were read`
      const hint = `To go on with what is left: ALTER TABLE ${this.#table} SET ('scan.missing-offsets' = 'skip'), and run the statement's SQL again under its 'client.statement-name'.`
      if (!this.#skipsMissing) throw new MillraceError('data-loss', message, { hint })
      this.#context.warn(`${message}. Going on without them.`)
      partition.offset = first
    }
    return before.number + 1
  }

  /** Reports each partition's position and backlog, or that it has finished. */
  *#report(): Generator<SourceEvent> {
    const all = this.#unfinished
    this.#unfinished = all.filter(({ offset, end }) => offset < end)
    for (const partition of all) {
      const split = this.#split(partition)
      yield partition.offset < partition.end
        ? { kind: 'rows', ...split, batch: NO_ROWS }
        : { kind: 'finished', ...split }
    }
  }

  *#rowsOf({ mark, chunks }: Commit, partition: Partition): Generator<SourceEvent> {
    const { index } = partition
    const end = Math.min(mark.ends[index], partition.end)
    if (partition.offset >= end) return
    const stored = unpackChunks(chunks[index])
    const first = mark.ends[index] - stored.rows.length
    while (partition.offset < end) {
      const from = partition.offset
      partition.offset = Math.min(end, from + (this.#context.rowsWanted?.() ?? this.#context.batchRows))
      const { rows, kinds } = sliceBatch(stored, from - first, partition.offset - first)
      const batch = { rows: rows.map((row, i) => this.#readRow(row, index, from + i, mark.time)), kinds }
      yield { kind: 'rows', ...this.#split(partition), batch }
    }
  }

  #split({ index, offset, end }: Partition): Split {
    const position: Position = [offset, end === Infinity ? null : end]
    const backlog = Math.max(0, Math.min(this.#head.ends[index], end) - offset)
    return { split: `${this.#log.storage.name}-${index}`, position, backlog }
  }
}

function compileRowReader({ name }: LogStorage, { table, fields, metadata }: TableRead): RowReader {
  const code = new Code()
  const width = table.fields.length
  const cells = fields.map((field) => {
    const at = table.fields.findIndex((each) => each.name === field.name)
    const prune = pruner(table.fields[at], field)
    return prune ? `${code.bind(prune)}(row[${at}])` : `row[${at}]`
  })
  const known: Record<string, string> = {
    topic: code.bind(name),
    partition: 'partition',
    offset: 'offset',
    timestamp: `row[${width}] ?? commitTime`,
    'timestamp-type': code.bind('CreateTime'),
    headers: `row[${width + 1}] ?? []`,
  }
  code.add(`return [${[...cells, ...metadata.map(({ key }) => known[key] ?? 'null')].join(', ')}];`)
  return code.compile('row, partition, offset, commitTime')
}
