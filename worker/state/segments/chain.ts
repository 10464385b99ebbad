import type { Segment } from '../../../shared/contract/checkpoint.js'
import { type MergePolicy, startOfMerge } from '../../../shared/store/merge-policy.js'
import { ChangeBuffer } from './change-buffer.js'
import { type EntryCursor, SMALL_BYTES } from './format.js'
import { merge, sortedRunsOf } from './merge.js'
import type { SegmentFiles } from './segment-files.js'

/** A lookup asks the filter of every run, so there must not be many. Sizes are in bytes. */
const MERGE_POLICY: MergePolicy = { runs: 16, growth: 8, smallSize: SMALL_BYTES }

/**
 * The segments that, applied in order, give one operator's state. A checkpoint adds only what changed. Compaction runs
 * in the background, and swaps the end of the chain, or all of it, for one sorted run that later checkpoints then name.
 */
export class SegmentChain {
  readonly #files: SegmentFiles
  #changes?: ChangeBuffer
  /** Uploads in the order of their changes. */
  #parts: Promise<readonly Segment[]>[]
  #isCompacting = false
  /** What compaction has replaced. A restart may still need it, until a checkpoint without it is complete. */
  #replaced: Segment[] = []
  #replacedBeforeSeal: Segment[] = []

  /** The chain takes over one hold on each restored segment. */
  constructor(files: SegmentFiles, restored: readonly Segment[]) {
    this.#files = files
    this.#parts = [Promise.resolve(restored)]
  }

  append(change: EntryCursor, hash: number): void {
    this.#changes ??= new ChangeBuffer()
    this.#changes.add(change, hash)
  }

  /**
   * Starts the upload of a segment, if the changes so far come to this share of a full one. It then waits for the upload
   * before that, so that a slow store holds the operator back.
   */
  async cutAt(share: number): Promise<void> {
    if (!this.#changes || this.#changes.size < share) return
    const before = this.#parts.at(-1)
    this.#cut()
    await before
  }

  /** The chain as of now. Resolves when all of it is stored. */
  async seal(): Promise<Segment[]> {
    this.#cut()
    this.#replacedBeforeSeal.push(...this.#replaced.splice(0))
    return (await Promise.all(this.#parts)).flat()
  }

  /** The checkpoint of the last `seal` is complete. */
  commit(): void {
    for (const segment of this.#replacedBeforeSeal.splice(0)) this.#files.release(segment)
  }

  /** Shortens the chain, if that is worth it. Call it right after `seal`, with the size of the keys and values that are alive. */
  async compact(liveBytes: number): Promise<void> {
    if (this.#isCompacting) return
    this.#isCompacting = true
    try {
      const sealed = this.#parts.length
      const segments = (await Promise.all(this.#parts)).flat()
      const runs = sortedRunsOf(segments)
      const hasMuchGarbage = bytesOf(segments) > 2 * liveBytes + SMALL_BYTES
      const first = hasMuchGarbage ? 0 : startOfMerge(runs.map(bytesOf), MERGE_POLICY)
      const inputs = runs.slice(first)
      let shorter = segments
      // Until restored segments have been copied here, they must stay in the store, and so in the chain.
      if (inputs.length > 0 && inputs.flat().every((segment) => this.#files.isLocal(segment))) {
        const merged = await merge(inputs, first > 0, this.#files)
        shorter = [...runs.slice(0, first).flat(), ...merged.segments]
        this.#replaced = this.#replaced.concat(inputs.flat())
      }
      this.#parts.splice(0, sealed, Promise.resolve(shorter))
    } finally {
      this.#isCompacting = false
    }
  }

  #cut(): void {
    if (!this.#changes) return
    const upload = this.#files.write(this.#changes.sort())
    this.#changes = undefined
    upload.catch(() => {}) // `seal` reports it
    this.#parts.push(upload)
  }
}

function bytesOf(segments: readonly Segment[]): number {
  return segments.reduce((sum, { dataBytes }) => sum + dataBytes, 0)
}
