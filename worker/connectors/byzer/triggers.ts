// Turns a changelog into what Spark writes at each trigger, which here is a checkpoint: the new rows, the rows that
// have changed, or all rows. Each staged file holds an array of rows, and `details` says whether they are to be
// written. In Complete mode every epoch stages the whole result, since that is also the state to restore.
import { MillraceError } from '../../../shared/base/errors.js'
import type { StagedOutput } from '../../../shared/contract/checkpoint.js'
import type { TableSpec } from '../../../shared/plan/table.js'
import type { FileRef } from '../../../shared/store/checkpoint-files.js'
import { type Batch, isRetraction, kindAt } from '../../../shared/values/batch.js'
import { keyEncoder } from '../../../shared/values/key.js'
import { comparator } from '../../../shared/values/order.js'
import { pack, unpack } from '../../../shared/values/pack.js'
import type { Row } from '../../../shared/values/value.js'
import type { SinkContext, SinkWriter } from '../connector.js'
import { kafka } from '../kafka/kafka.js'
import type { ByzerOptions } from './byzer.js'
import { openConsole } from './console.js'

export interface Destination {
  /**
   * Whether the destination knows which epochs it has written. If so, it gets an epoch's rows after the checkpoint, and
   * again after a restart. If not, it gets them once, at the barrier.
   */
  readonly tracksEpochs: boolean
  write(epoch: number, readPages: () => AsyncIterable<readonly Row[]>): Promise<void>
  close(): Promise<void>
}

const ROWS_PER_FILE = 20_000

export async function openTriggers(
  options: ByzerOptions,
  table: TableSpec,
  target: TableSpec,
  context: SinkContext,
): Promise<SinkWriter> {
  if (context.parallelism > 1) {
    const message = `The triggers of ${table.name} are written by one task, so the statement cannot be scaled.`
    throw new MillraceError('unsupported', message)
  }
  const destination = await openDestination(options, target, context)
  const writer = new TriggerWriter(options, table, destination, context)
  await writer.restore().catch(async (error) => {
    await destination.close()
    throw error
  })
  return writer
}

async function openDestination(options: ByzerOptions, target: TableSpec, context: SinkContext): Promise<Destination> {
  switch (options.target) {
    case 'jdbc':
      return (await import('./statements.js')).openStatements(options, target, context)
    case 'kafka':
      return openTopic(target, context)
    case 'console':
      return openConsole(options, target)
  }
}

async function openTopic(table: TableSpec, context: SinkContext): Promise<Destination> {
  const sink = await kafka.openSink!({ table, metadata: [], changelog: 'append' }, { ...context, restored: undefined })
  return {
    tracksEpochs: false,
    async write(epoch, readPages) {
      for await (const rows of readPages()) await sink.write({ rows, kinds: null })
      await sink.prepare(epoch, { watermark: -Infinity, last: false })
    },
    close: () => sink.close(),
  }
}

class TriggerWriter implements SinkWriter {
  readonly #mode: ByzerOptions['mode']
  readonly #destination: Destination
  readonly #context: SinkContext
  readonly #keyOf: (row: Row) => string
  readonly #compare: (a: Row, b: Row) => number
  /** Each row's insertions minus its retractions: since the start, or in Update mode since the last trigger. */
  readonly #counts = new Map<string, { readonly row: Row; count: number }>()
  readonly #appended: Row[] = []
  readonly #files: FileRef[] = []
  #changed = false

  constructor({ mode, order }: ByzerOptions, { fields }: TableSpec, destination: Destination, context: SinkContext) {
    this.#mode = mode
    this.#destination = destination
    this.#context = context
    const encoders = mode === 'append' ? [] : fields.map(({ type }) => keyEncoder(type))
    this.#keyOf = (row) => encoders.reduce((key, encode, i) => key + encode(row[i]), '')
    const comparisons = order.map(([name, descending, nullsFirst]) => {
      const i = fields.findIndex((field) => field.name === name)
      const compare = comparator(fields[i].type)
      const direction = descending ? -1 : 1
      const nullDirection = nullsFirst ? -1 : 1
      return (a: Row, b: Row): number => {
        if (a[i] !== null && b[i] !== null) return compare(a[i], b[i]) * direction
        return (Number(a[i] === null) - Number(b[i] === null)) * nullDirection
      }
    })
    this.#compare = (a, b) => comparisons.reduce((result, compare) => result || compare(a, b), 0)
  }

  async restore(): Promise<void> {
    const { epoch = 0, staged = [] } = this.#context.restored ?? {}
    for (const output of staged) {
      await this.commit(epoch, output)
      if (this.#mode !== 'complete') continue
      for await (const rows of this.#read(output.files)) this.#count({ rows, kinds: null })
    }
  }

  write(batch: Batch): void | Promise<void> {
    this.#changed ||= batch.rows.length > 0
    if (this.#mode !== 'append') return this.#count(batch)
    for (const row of batch.rows) this.#appended.push(row)
    if (this.#appended.length >= ROWS_PER_FILE) return this.#stage(this.#appended.splice(0))
  }

  async prepare(epoch: number): Promise<StagedOutput | undefined> {
    const rows = this.#appended.splice(0)
    for (const { row, count } of this.#counts.values()) for (let i = 0; i < count; i++) rows.push(row)
    if (this.#mode === 'update') this.#counts.clear()
    if (rows.length > 0) await this.#stage(rows.sort(this.#compare))
    const files = this.#files.splice(0)
    const changed = this.#changed
    this.#changed = false
    if (changed && !this.#destination.tracksEpochs) await this.#destination.write(epoch, () => this.#read(files))
    return files.length > 0 ? { files, details: changed } : undefined
  }

  async commit(epoch: number, { files, details: changed }: StagedOutput): Promise<void> {
    if (changed && this.#destination.tracksEpochs) await this.#destination.write(epoch, () => this.#read(files))
  }

  close(): Promise<void> {
    return this.#destination.close()
  }

  #count(batch: Batch): void {
    for (let i = 0; i < batch.rows.length; i++) {
      const row = batch.rows[i]
      const key = this.#keyOf(row)
      const entry = this.#counts.get(key) ?? { row, count: 0 }
      entry.count += isRetraction(kindAt(batch, i)) ? -1 : 1
      if (entry.count === 0) this.#counts.delete(key)
      else this.#counts.set(key, entry)
    }
  }

  async #stage(rows: readonly Row[]): Promise<void> {
    this.#files.push(await this.#context.files.write(pack(rows)))
  }

  async *#read(files: readonly FileRef[]): AsyncIterable<readonly Row[]> {
    for (const file of files) yield unpack<Row[]>(await this.#context.files.read(file))
  }
}
