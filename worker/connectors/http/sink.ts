// Cuts rows into requests before they go into a checkpoint, so that a repeat has the same body under the same key.
import { MillraceError } from '../../../shared/base/errors.js'
import type { TableWrite } from '../../../shared/plan/table.js'
import { type Batch, DELETE, kindAt, type RowKind } from '../../../shared/values/batch.js'
import type { Row } from '../../../shared/values/value.js'
import { compileHash } from '../../codegen/keys.js'
import { ByteWriter } from '../../encoding/byte-writer.js'
import type { Encoder } from '../../formats/format.js'
import { badRow, rowText } from '../bad-rows.js'
import type { BadRecord, SinkContext, SinkWriter } from '../connector.js'
import { type Delivery, DeliveryWriter, type Destination } from '../deliveries.js'
import type { Framing, HttpTable } from './options.js'
import { Receiver } from './receiver.js'

/** As it is staged. */
interface Request {
  readonly deletes: boolean
  readonly framing: Framing | null
  readonly records: Uint8Array[]
}

const FILE_BYTES = 1 << 20
const CONTENT_TOO_LARGE = 413

export async function openHttpSink(table: HttpTable, write: TableWrite, context: SinkContext): Promise<SinkWriter> {
  const encoder = await table.format.encoder(context)
  const receiver = await Receiver.open(table, context, await DeliveryWriter.hasDelivered(context))
  return DeliveryWriter.open(new HttpDestination(table, write, encoder, receiver, context), context)
}

class HttpDestination implements Destination<Request> {
  readonly concurrency: number
  readonly #table: HttpTable
  readonly #write: TableWrite
  readonly #encoder: Encoder
  readonly #receiver: Receiver
  readonly #context: SinkContext
  readonly #keyOf?: (row: Row) => number
  readonly #maxRows: number
  readonly #scratch = new ByteWriter()
  #requests: { keys: number[]; content: Request }[] = []
  /** Of all requests, and of the last. */
  #bytes = 0
  #lastBytes = 0

  constructor(table: HttpTable, write: TableWrite, encoder: Encoder, receiver: Receiver, context: SinkContext) {
    const { options } = table
    this.concurrency = options['sink.requests.max-inflight']
    this.#table = table
    this.#write = write
    this.#encoder = encoder
    this.#receiver = receiver
    this.#context = context
    const { fields, primaryKey } = write.table
    const key = primaryKey.map((name) => fields.findIndex((field) => field.name === name))
    // Changes without a key all get the same number, and so keep their order as a whole.
    if (key.length > 0 || write.changelog !== 'append') this.#keyOf = compileHash(fields, key)
    const batchRows = Math.min(options['sink.batch.max-size'], options['http.sink.request.batch.size'] ?? Infinity)
    this.#maxRows = table.framing ? batchRows : 1
  }

  get isFull(): boolean {
    return this.#bytes >= Math.max(FILE_BYTES, this.#table.options['sink.flush-buffer.size'])
  }

  add(batch: Batch): void {
    batch.rows.forEach((row, i) => {
      const kind = kindAt(batch, i)
      const record = this.#encode(row, kind)
      if (!record) return
      const { keys, content } = this.#requestFor(record, kind === DELETE && this.#table.format.changelog === 'append')
      content.records.push(record)
      if (this.#keyOf) keys.push(this.#keyOf(row))
    })
  }

  take(): Delivery<Request>[] {
    this.#bytes = 0
    return this.#requests.splice(0)
  }

  async deliver(request: Request, idempotencyKey: string, mayRepeat: boolean): Promise<BadRecord[]> {
    const { records, deletes } = request
    const method = deletes ? 'DELETE' : this.#table.options['insert-method']
    const refusal = await this.#receiver.send({ method, body: bodyOf(request), idempotencyKey, mayRepeat })
    if (!refusal) return []
    const { skipsBadRows } = this.#context
    // A statement that is about to fail sends no parts. Once mended, it would send their rows again under another key.
    if (records.length > 1 && (skipsBadRows || refusal.status === CONTENT_TOO_LARGE)) {
      const half = records.length >> 1
      const part = (name: string, own: Uint8Array[]): Promise<BadRecord[]> =>
        this.deliver({ ...request, records: own }, idempotencyKey + name, mayRepeat)
      return [...(await part('.0', records.slice(0, half))), ...(await part('.1', records.slice(half)))]
    }
    const what = records.length > 1 ? `the first of ${records.length} in the request` : 'record'
    const row = badRow(this.#table.name, [[what, Buffer.from(records[0]).toString()]], refusal.error)
    if (skipsBadRows) return [row]
    throw row.error
  }

  async close(): Promise<void> {
    this.#receiver.close()
  }

  /** Undefined if the row is skipped. */
  #encode(row: Row, kind: RowKind): Buffer | undefined {
    const scratch = this.#scratch
    scratch.length = 0
    try {
      this.#encoder.encode(row, kind, scratch)
      return Buffer.from(scratch.bytes.subarray(0, scratch.length))
    } catch (error) {
      if (!(error instanceof MillraceError) || error.code !== 'bad-value') throw error
      const text = rowText(row, this.#write.table.fields, this.#context.timeZone)
      this.#context.reject(badRow(this.#table.name, text, error))
      return undefined
    }
  }

  /** The last request, or a new one if the record does not fit that. */
  #requestFor(record: Uint8Array, deletes: boolean): { keys: number[]; content: Request } {
    const { framing = null, options } = this.#table
    const size = record.length + 1 // With what stands in front of it.
    const last = this.#requests.at(-1)?.content
    const fits =
      last?.deletes === deletes &&
      last.records.length < this.#maxRows &&
      this.#lastBytes + size < options['sink.flush-buffer.size']
    if (!fits) this.#requests.push({ keys: [], content: { deletes, framing, records: [] } })
    this.#lastBytes = (fits ? this.#lastBytes : 0) + size
    this.#bytes += size
    return this.#requests.at(-1)!
  }
}

function bodyOf({ framing, records }: Request): Uint8Array {
  if (!framing) return records[0]
  const between = Buffer.from(framing.between)
  const joined = records.flatMap((record) => [between, record]).slice(1)
  return Buffer.concat([Buffer.from(framing.start), ...joined, Buffer.from(framing.end)])
}
