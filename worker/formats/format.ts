import { MillraceError } from '../../shared/base/errors.js'
import type { OptionReader, OptionSet } from '../../shared/contract/options.js'
import type { ChangelogMode } from '../../shared/plan/plan.js'
import type { MetadataField } from '../../shared/plan/table.js'
import type { Field } from '../../shared/types/sql-type.js'
import type { Batch, RowKind } from '../../shared/values/batch.js'
import type { Row, Value } from '../../shared/values/value.js'
import type { ByteWriter } from '../encoding/byte-writer.js'

/** A way to turn rows into bytes. Its module is loaded at every start, so it imports its code on first use. */
export interface FormatDefinition {
  readonly name: string
  readonly options: OptionSet
  /**
   * `options` takes names without the format's prefix. `fields` are those that the format holds, as declared.
   * `subject` is where a schema registry would usually keep their schema.
   */
  configure(options: OptionReader, fields: readonly Field[], warn: (message: string) => void, subject?: string): Format
}

/** A format with its options and fields settled. */
export interface Format {
  readonly name: string
  /** What its records can say: `append`, or `retract` for a change log. */
  readonly changelog: ChangelogMode
  /** What a record tells beside its row. Kafka offers these with `value.` in front. */
  readonly metadata: readonly MetadataField[]
  /** An option such as `ignore-parse-errors` is set: pass it on as `BadRecord.ignored`. */
  readonly ignoresErrors: boolean
  decoder(read: FormatRead): Promise<Decoder>
  encoder(write: FormatWrite): Promise<Encoder>
  /** How whole files hold the records. A format without it serves only connectors that have messages. */
  readonly files?: FileFormat
}

export interface FileFormat {
  /** With its dot. */
  readonly extension: string
  reader(read: FormatRead): Promise<(file: FileInput) => AsyncIterable<FileBatch>>
  /** Gives a function that starts a file. */
  writer(write: FormatWrite): Promise<() => FileEncoder>
}

export interface FileInput {
  /** For messages. */
  readonly name: string
  /** Opens it to be read at any offset. Standard input and pipes cannot be. */
  readonly open?: () => Promise<OpenFile>
  /** So many records were read before a restart. */
  readonly skip: number
  readonly batchRows: number
  /** The content in pieces, as it is stored. */
  bytes(): AsyncIterable<Buffer>
  /** The content in pieces: unpacked, in UTF-8 and without a byte-order mark. */
  text(): AsyncIterable<Buffer>
  /** Throws, unless bad records are skipped. */
  reject(error: RecordError, place: string, bytes: Uint8Array): void
  warn(message: string): void
}

export interface OpenFile {
  readonly size: number
  /** Fewer bytes only if the file has become shorter. */
  read(start: number, end: number): Promise<Uint8Array>
  close(): Promise<void>
}

const READ_FAILURES: readonly string[] = ['unreachable', 'forbidden', 'not-found', 'data-loss', 'usage']

/** Whether a file's bytes could not be had, which says nothing against its content. */
export function isReadFailure(error: unknown): boolean {
  if (error instanceof MillraceError) return READ_FAILURES.includes(error.code)
  return error instanceof Error && 'syscall' in error
}

export interface FileBatch {
  readonly batch: Batch
  /** How many of the file's records have been read, with these. */
  readonly records: number
}

export interface FileEncoder {
  write(batch: Batch, out: ByteWriter): void
  /** Appends what it has held back, and whatever ends the file. */
  finish?(out: ByteWriter): void
}

/** A decoded row holds `fields`, then `metadata`. */
export interface FormatRead {
  /** Those of the format's fields that the query uses. A ROW among them may lack its unused fields too. */
  readonly fields: readonly Field[]
  readonly metadata: readonly MetadataField[]
  /** Changes are taken by these fields alone, so an old row may be missing or hold only them. */
  readonly key?: readonly string[]
  /** Where messages come from, such as `the topic orders`. With it, a field that they lack brings a warning. */
  readonly origin?: string
  readonly warn?: (message: string) => void
  readonly timeZone: string
  readonly signal?: AbortSignal
}

export interface FormatWrite {
  readonly timeZone: string
  readonly signal?: AbortSignal
}

/** A `BatchBuilder` is one. To attach metadata or key fields, pass your own: the row is new, and yours to change. */
export interface RowCollector {
  add(row: Value[], kind: RowKind): void
}

export interface Decoder {
  /** If there is one, call it before `decode` with the same record, and wait for a promise that it returns. */
  prepare?(bytes: Buffer, start: number, end: number): Promise<void> | undefined
  /**
   * Adds the rows of the record in `bytes` from `start` to `end`: any number of them, and none if it throws a
   * `RecordError`. It is fastest on many records of one Buffer, in order. Its memory may be used again
   * through another Buffer, so a row must hold no view of it.
   */
  decode(bytes: Buffer, start: number, end: number, out: RowCollector): void
  /** Called when every record that has arrived has been decoded. */
  caughtUp?(): void
}

export interface Encoder {
  /** Appends one record, with nothing around it. Reads only the row's first values, one for each of its fields. */
  encode(row: Row, kind: RowKind, out: ByteWriter): void
}

/** Why a record cannot be read. A decoder does not know where the record came from, so the connector adds that. */
export class RecordError extends Error {
  /** The path to the value, such as `items[2].price`. Empty if the fault is in the record as a whole. */
  readonly field: string
  readonly hint?: string

  constructor(reason: string, { field = '', hint }: { field?: string; hint?: string } = {}) {
    super(reason)
    this.field = field
    this.hint = hint
  }

  /** The same error, seen from the value that holds this one under a name or at an index. */
  inside(step: string | number): RecordError {
    const rest = this.field === '' || this.field.startsWith('[') ? this.field : `.${this.field}`
    const field = (typeof step === 'number' ? `[${step}]` : step) + rest
    return new RecordError(this.message, { field, hint: this.hint })
  }

  /** `place` is such as `orders.jsonl:17`. */
  at(place: string): MillraceError {
    const message = `Bad record at ${place}${this.field && `, field ${this.field}`}: ${this.message}`
    const hint = this.hint ?? "Correct the record, or set 'scan.bad-records' = 'skip' on the table."
    return new MillraceError('bad-record', message, { hint })
  }
}

/** Converts a part of a record, and names that part in a `RecordError`. */
export function within<T, R>(step: string | number, convert: (input: T) => R, input: T): R {
  try {
    return convert(input)
  } catch (error) {
    throw error instanceof RecordError ? error.inside(step) : error
  }
}
