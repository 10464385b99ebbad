// Hands a user's connector the changes that a checkpoint has committed, one batch at a time.
import type { TableWrite } from '../../../shared/plan/table.js'
import { type Field, rowOf } from '../../../shared/types/sql-type.js'
import type { ConnectorChange, ConnectorWriter } from '../../../shared/user-functions/define-connector.js'
import { toJs } from '../../../shared/user-functions/js-values.js'
import { type Batch, BatchBuilder, KIND_SYMBOLS, kindAt } from '../../../shared/values/batch.js'
import { pack, unpack } from '../../../shared/values/pack.js'
import type { BadRecord, SinkContext, SinkWriter } from '../connector.js'
import { type Delivery, DeliveryWriter, type Destination } from '../deliveries.js'
import { ConnectorCalls } from './calls.js'

/** As it is staged, packed. It has its own fields, since the table may be edited before it is delivered. */
interface StagedBatch extends Batch {
  readonly fields: readonly Field[]
}

const BATCH_ROWS = 1000
const FILE_BYTES = 1 << 20

export async function openUserSink({ table }: TableWrite, context: SinkContext): Promise<SinkWriter> {
  const calls = new ConnectorCalls(table, context, context.occasion === 'restart')
  try {
    const write = await calls.call((connector) => connector.writer!(calls.table))
    if (typeof write !== 'function') throw calls.misuse('must give a function from writer')
    calls.hasWorked = await DeliveryWriter.hasDelivered(context)
    return await DeliveryWriter.open(new UserDestination(table.fields, write, calls), context)
  } catch (error) {
    calls.end()
    throw error
  }
}

class UserDestination implements Destination<Uint8Array> {
  readonly concurrency = 1
  readonly #fields: readonly Field[]
  readonly #write: ConnectorWriter
  readonly #calls: ConnectorCalls
  readonly #rows = new BatchBuilder()
  readonly #deliveries: Delivery<Uint8Array>[] = []
  #bytes = 0

  constructor(fields: readonly Field[], write: ConnectorWriter, calls: ConnectorCalls) {
    this.#fields = fields
    this.#write = write
    this.#calls = calls
  }

  get isFull(): boolean {
    return this.#bytes >= FILE_BYTES
  }

  add(batch: Batch): void {
    batch.rows.forEach((row, i) => {
      this.#rows.add(row, kindAt(batch, i))
      if (this.#rows.size === BATCH_ROWS) this.#cut()
    })
  }

  take(): Delivery<Uint8Array>[] {
    if (this.#rows.size > 0) this.#cut()
    this.#bytes = 0
    return this.#deliveries.splice(0)
  }

  async deliver(content: Uint8Array, id: string): Promise<BadRecord[]> {
    const batch = unpack<StagedBatch>(content)
    const convert = toJs(rowOf(batch.fields))
    const changes = batch.rows.map((row, i) => ({ op: KIND_SYMBOLS[kindAt(batch, i)], row: convert(row) }))
    const write = this.#write
    await this.#calls.call(() => write(changes as ConnectorChange[], id))
    this.#calls.hasWorked = true
    return []
  }

  async close(): Promise<void> {
    this.#calls.end()
  }

  #cut(): void {
    const content = pack({ ...this.#rows.take(), fields: this.#fields } satisfies StagedBatch)
    this.#deliveries.push({ keys: [], content })
    this.#bytes += content.length
  }
}
