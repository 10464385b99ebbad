import { basename, dirname } from 'node:path'
import { addAbortSignal } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { crc32 } from 'node:zlib'
import { LONGEST_TIMER_MS } from '../../../shared/base/durations.js'
import type { MillraceError } from '../../../shared/base/errors.js'
import type { TableRead } from '../../../shared/plan/table.js'
import { checkStandardInput } from '../../../shared/security/policy.js'
import { type Batch, NO_ROWS } from '../../../shared/values/batch.js'
import type { Value } from '../../../shared/values/value.js'
import { loadCharset } from '../../formats/charset.js'
import { type FileBatch, type FileInput, RecordError } from '../../formats/format.js'
import { EncodingError } from '../../formats/record-text.js'
import type { SourceContext, SourceEvent, SourceReader, Split } from '../connector.js'
import { textOf } from './content.js'
import { type ListedFile, listFiles, matchesPattern, nothingAt } from './listing.js'
import { type FilesystemTable, readTable } from './options.js'
import { PartitionFilter } from './partition-filter.js'
import { partitionValue } from './partitions.js'
import { fileError, isStandardInput, resolvePath, shortPath } from './paths.js'
import { openStorage, type Storage, type StoredFile } from './storage.js'

/** Stored. Records are counted, not bytes, because a packed or transcoded file cannot be entered in the middle. */
type Position = readonly [records: number, finished: boolean]

const isFinished = ([, finished]: Position): boolean => finished

/** Standard input has a key, and no stored file. */
interface SourceFile {
  readonly key: string
  readonly stored?: StoredFile
}

const ENCODING_HINT = "If the file is in a legacy code page, name it on the table, such as 'encoding' = 'windows-1252'."

/** Each file is a split, which one task reads from start to end. A file that waits its turn holds the watermark back. */
export class FileSource implements SourceReader {
  readonly #read: TableRead
  readonly #context: SourceContext
  readonly #table: FilesystemTable
  readonly #filter: PartitionFilter
  /** This task's files that have been listed in this run. */
  readonly #seen = new Set<string>()
  /** The checkpointed positions of this task's files. */
  readonly #restored: Map<string, Position>
  /** The known files that the last listing lacked. */
  #missing = new Set<string>()
  /** Those that the listing before it lacked too. */
  #gone: string[] = []
  /** A checksum of the names of all tasks' files, and when that last changed. */
  #listing = 0
  #changedAt = Date.now()
  #decode!: (file: FileInput) => AsyncIterable<FileBatch>
  #storage?: Storage
  #initialFiles: readonly SourceFile[] = []

  static async open(read: TableRead, context: SourceContext): Promise<FileSource> {
    const source = new FileSource(read, context)
    const { values, format } = source.#table
    if (values.encoding !== undefined) await loadCharset(values.encoding)
    const fields = read.fields.filter(({ name }) => !read.table.partitionedBy.includes(name))
    source.#decode = await format.files.reader({
      ...context,
      fields,
      metadata: [],
      key: read.byKey && read.table.primaryKey,
    })
    source.#initialFiles = await source.#discover()
    source.#storage?.opened?.()
    return source
  }

  private constructor(read: TableRead, context: SourceContext) {
    this.#read = read
    this.#context = context
    this.#table = readTable(read.table)
    this.#filter = new PartitionFilter(read, this.#table.values['partition.default-name'], context.timeZone)
    this.#restored = new Map(
      [...(context.positions as ReadonlyMap<string, Position>)].filter(([key]) => this.#isOwn(key)),
    )
  }

  get splits(): Split[] {
    return this.#initialFiles.map((file) => this.#split(file))
  }

  async *events(): AsyncGenerator<SourceEvent> {
    const { signal } = this.#context
    const interval = this.#table.values['source.monitor-interval']
    try {
      yield* this.#finishedBefore()
      for (const file of this.#initialFiles) yield* this.#eventsOf(file)
      while (interval !== undefined && !isStandardInput(this.#table.path)) {
        await sleep(Math.min(interval, LONGEST_TIMER_MS), undefined, { signal })
        const files = await this.#discover()
        yield* this.#forgetGone()
        if (files.length === 0 && this.#context.timesSilence) yield { kind: 'caught-up', quietSince: this.#changedAt }
        for (const file of files) yield { kind: 'rows', ...this.#split(file), batch: NO_ROWS }
        for (const file of files) yield* this.#eventsOf(file)
      }
    } catch (error) {
      if (!signal.aborted) throw error
    }
  }

  async close(): Promise<void> {
    this.#storage?.close()
  }

  /** A hash of the name assigns each file to a task, so tasks need not see the same listing. */
  #isOwn(key: string): boolean {
    return crc32(key) % this.#context.parallelism === this.#context.task
  }

  /**
   * One event for all the files that earlier runs have finished, or that the statement's filter now rules out. They keep
   * their positions, as the filter may change again.
   */
  *#finishedBefore(): Generator<SourceEvent> {
    const open = new Set(this.#initialFiles.map(({ key }) => key))
    const [first, ...others] = [...this.#restored]
      .filter(([key, position]) => !open.has(key) && (isFinished(position) || !this.#filter.mayMatch(dirname(key))))
      .map(([key]) => key)
    if (first !== undefined) yield { kind: 'finished', split: first, position: this.#restored.get(first)!, others }
  }

  /**
   * A file that is forgotten by mistake is read twice. So it must be absent from two listings in a row, and an empty
   * listing counts for nothing, since that is how a volume looks while it is not mounted.
   */
  #noteMissing(listed: readonly ListedFile[]): void {
    const present = new Set(listed.map(({ key }) => key))
    const known = listed.length === 0 ? [] : [...this.#seen, ...this.#restored.keys()]
    const missing = new Set(known.filter((key) => !present.has(key) && this.#filter.mayMatch(dirname(key))))
    this.#gone = [...missing].filter((key) => this.#missing.has(key))
    this.#missing = missing
  }

  #noteListing(listed: readonly ListedFile[]): void {
    const listing = listed.reduce((checksum, { key }) => crc32(`${key}\0`, checksum), 0)
    if (listing !== this.#listing) this.#changedAt = Date.now()
    this.#listing = listing
  }

  *#forgetGone(): Generator<SourceEvent> {
    const gone = this.#gone.splice(0)
    for (const key of gone) {
      this.#seen.delete(key)
      this.#restored.delete(key)
    }
    const [first, ...others] = gone
    if (first !== undefined) yield { kind: 'finished', split: first, position: null, others, gone: true }
  }

  /** This task's new files that are not finished. */
  async #discover(): Promise<SourceFile[]> {
    const { task } = this.#context
    const { path, values } = this.#table
    if (isStandardInput(path)) {
      checkStandardInput()
      return task === 0 ? [{ key: 'standard input' }] : []
    }
    const root = resolvePath(this.#read.table.baseDirectory, path)
    this.#storage ??= await openStorage(root, this.#context)
    const storage = this.#storage
    const listed = await listFiles(storage, root, this.#filter).catch((error: NodeJS.ErrnoException) => {
      throw fileError(error, error.path ?? root)
    })
    if (!listed && values['source.monitor-interval'] === undefined) throw await nothingAt(storage, root)
    const pattern = values['source.path.regex-pattern']
    const matching = (listed ?? []).filter(({ stored }) => matchesPattern(stored, pattern))
    if (
      matching.length === 0 &&
      !this.#filter.hasPruned &&
      task === 0 &&
      values['source.monitor-interval'] === undefined
    ) {
      const reason = listed?.length
        ? "None matches 'source.path.regex-pattern', which is for the whole absolute path."
        : "Names that start with . or _ are passed over, unless 'path' names the file."
      this.#context.warn(`There is no file to read in ${root}. ${reason}`)
    }
    if (values['source.monitor-interval'] !== undefined) this.#noteMissing(listed ?? [])
    if (this.#context.timesSilence) this.#noteListing(matching)
    const files = matching.filter(({ key }) => !this.#seen.has(key) && this.#isOwn(key))
    for (const { key } of files) this.#seen.add(key)
    return files.filter((file) => !isFinished(this.#split(file).position))
  }

  #split({ key, stored }: SourceFile): Split & { readonly position: Position } {
    const restored = stored?.open ? this.#restored.get(key) : undefined
    return { split: key, position: restored ?? [0, false] }
  }

  async *#eventsOf(file: SourceFile): AsyncGenerator<SourceEvent> {
    const { split, position } = this.#split(file)
    let [records] = position
    const input = this.#input(file, records)
    const complete = this.#completer(file)
    try {
      for await (const read of this.#decode(input)) {
        records = read.records
        yield { kind: 'rows', split, position: [records, false], batch: complete(read.batch) }
      }
    } catch (error) {
      throw fileError(error, input.name)
    }
    yield { kind: 'finished', split, position: [records, true] }
  }

  #input({ key, stored }: SourceFile, skip: number): FileInput {
    const context = this.#context
    const { values, format } = this.#table
    const name = stored ? shortPath(this.#read.table.baseDirectory, stored.path) : key
    return {
      ...fileContent(name, stored, values.encoding, context.signal),
      skip,
      get batchRows() {
        return context.rowsWanted?.() ?? context.batchRows
      },
      warn: (message) => context.warn(message),
      reject(cause, place, bytes) {
        context.reject({ error: placedError(cause, place), place, bytes, ignored: format.ignoresErrors })
      },
    }
  }

  /** Adds what comes from the file's path and not from its content: partition and metadata columns. */
  #completer({ key, stored }: SourceFile): (batch: Batch) => Batch {
    const path = stored?.path ?? key
    const { table, fields, metadata } = this.#read
    const nullName = this.#table.values['partition.default-name']
    const facts: Record<string, Value> = {
      'file.path': path,
      'file.name': basename(path),
      'file.size': stored?.size ?? null,
      'file.modification-time': stored?.modifiedAt ?? null,
    }
    const partitions = fields.map((field) =>
      table.partitionedBy.includes(field.name)
        ? partitionValue(dirname(path), field, nullName, this.#context.timeZone)
        : undefined,
    )
    const constants = [...partitions, ...metadata.map((field) => facts[field.key])]
    if (constants.every((value) => value === undefined)) return (batch) => batch
    return ({ rows, kinds }) => ({
      kinds,
      rows: rows.map((row) => {
        let next = 0
        return constants.map((value) => (value === undefined ? row[next++] : value))
      }),
    })
  }
}

/** Without a stored file, it is standard input. */
export function fileContent(
  name: string,
  stored: StoredFile | undefined,
  encoding: string | undefined,
  signal: AbortSignal,
): Pick<FileInput, 'name' | 'open' | 'bytes' | 'text'> {
  const bytes = (): AsyncIterable<Buffer> => addAbortSignal(signal, stored?.stream() ?? process.stdin)
  return { name, open: stored?.open, bytes, text: () => textOf(bytes(), name, encoding) }
}

export function placedError(error: RecordError, place: string): MillraceError {
  return (error instanceof EncodingError ? new RecordError(error.message, { hint: ENCODING_HINT }) : error).at(place)
}
