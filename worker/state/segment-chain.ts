import type { KeyGroupRange, Segment } from '../../shared/contract/checkpoint.js'
import type { CheckpointFiles } from '../../shared/store/checkpoint-files.js'
import { ByteWriter } from '../encoding/byte-writer.js'
import { encodeChanges, LatestChanges, type TableChanges } from './segment.js'

const SEGMENT_BYTES = 4 << 20
/** This many small segments at the end of a chain are merged into one. */
const SMALL_SEGMENTS = 12

/** The buffer of a full segment that is stored. Fresh memory for each would cost page faults and full collections. */
let spare: ByteWriter | undefined

/** Gathers changes, and writes them as segments. */
class SegmentWriter {
  readonly #files: CheckpointFiles
  readonly #groups: KeyGroupRange
  #out = new ByteWriter(0)

  constructor(files: CheckpointFiles, groups: KeyGroupRange) {
    this.#files = files
    this.#groups = groups
  }

  get full(): boolean {
    return this.#out.length >= SEGMENT_BYTES
  }

  add(changes: TableChanges): void {
    encodeChanges(changes, this.#out)
  }

  /** Takes the changes at once, and resolves when they are stored. */
  async write(): Promise<Segment[]> {
    const out = this.#out
    const full = this.full
    if (out.length === 0) return []
    this.#out = (full && spare) || new ByteWriter(0)
    if (full) spare = undefined
    const file = await this.#files.write(out.bytes.subarray(0, out.length))
    out.length = 0
    if (full) spare = out
    return [{ ...file, ...this.#groups }]
  }
}

/**
 * The segments that, applied in order, give one operator's state. A checkpoint adds only what changed. Compaction runs
 * in the background, and swaps a run of segments for an equal, shorter one that later checkpoints then name.
 */
export class SegmentChain {
  readonly #files: CheckpointFiles
  readonly #groups: KeyGroupRange
  readonly #writer: SegmentWriter
  /** Uploads in the order of their changes. */
  #parts: Promise<readonly Segment[]>[]
  #compacting = false

  constructor(files: CheckpointFiles, groups: KeyGroupRange, restored: readonly Segment[]) {
    this.#files = files
    this.#groups = groups
    this.#writer = new SegmentWriter(files, groups)
    this.#parts = restored.map((segment) => Promise.resolve([segment]))
  }

  /** Waits for the upload before this one, if it starts one, so that a slow store holds the operator back. */
  async append(changes: TableChanges): Promise<void> {
    this.#writer.add(changes)
    if (!this.#writer.full) return
    const before = this.#parts.at(-1)
    this.#cut()
    await before
  }

  /** The chain as of now. Resolves when all of it is stored. */
  async seal(): Promise<Segment[]> {
    this.#cut()
    return (await Promise.all(this.#parts)).flat()
  }

  /**
   * Shortens the chain as of the last `seal`, if that is worth it. `scan` gives the whole state at that moment or any
   * later one: the changes that follow the seal bring either up to date.
   */
  async compact(liveBytes: number, scan: () => AsyncIterable<TableChanges>): Promise<void> {
    if (this.#compacting) return
    this.#compacting = true
    try {
      const sealed = this.#parts.length
      const segments = (await Promise.all(this.#parts)).flat()
      const bytes = segments.reduce((sum, segment) => sum + segment.bytes, 0)
      const small = segments.length - 1 - segments.findLastIndex((segment) => segment.bytes > SEGMENT_BYTES / 4)
      let shorter = segments
      if (bytes > 2 * liveBytes + SEGMENT_BYTES / 4) shorter = await this.#rewrite(scan())
      else if (small >= SMALL_SEGMENTS) {
        shorter = [...segments.slice(0, -small), ...(await this.#rewrite(this.#merged(segments.slice(-small))))]
      }
      this.#parts.splice(0, sealed, Promise.resolve(shorter))
    } finally {
      this.#compacting = false
    }
  }

  async *read(segments: readonly Segment[]): AsyncGenerator<TableChanges> {
    for (const segment of segments) yield* new LatestChanges().add(await this.#files.read(segment), segment).tables
  }

  async *#merged(segments: readonly Segment[]): AsyncGenerator<TableChanges> {
    const latest = new LatestChanges()
    for (const segment of segments) latest.add(await this.#files.read(segment), segment)
    yield* latest.tables
  }

  #cut(): void {
    const upload = this.#writer.write()
    upload.catch(() => {}) // `seal` reports it
    this.#parts.push(upload)
  }

  async #rewrite(chunks: AsyncIterable<TableChanges>): Promise<Segment[]> {
    const writer = new SegmentWriter(this.#files, this.#groups)
    const segments: Segment[] = []
    for await (const changes of chunks) {
      writer.add(changes)
      if (writer.full) segments.push(...(await writer.write()))
    }
    return [...segments, ...(await writer.write())]
  }
}
