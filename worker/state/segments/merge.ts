import { KEY_GROUPS, type Segment } from '../../../shared/contract/checkpoint.js'
import { nextSlice, sliceIsOver } from '../../stream/time-slice.js'
import { type EntryCursor, positionOf, SMALL_BYTES } from './format.js'
import { scanSegment } from './reader.js'
import type { SegmentFiles } from './segment-files.js'
import { SegmentWriter } from './writer.js'

const ENTRIES_PER_CLOCK_READ = 256

/** Segments whose positions rise from each to the next, so that they read as one sorted file. */
export type SortedRun = readonly Segment[]

/** Cuts a chain into sorted runs, oldest first. A small file ends its run, or a row of them would never be merged. */
export function sortedRunsOf(segments: readonly Segment[]): SortedRun[] {
  const runs: Segment[][] = []
  segments.forEach((segment, i) => {
    const before = segments[i - 1] as Segment | undefined
    if (before && before.last < segment.first && before.bytes > SMALL_BYTES) runs.at(-1)!.push(segment)
    else runs.push([segment])
  })
  return runs
}

export interface Merged {
  readonly segments: Segment[]
  /** The size of their keys and values, by key group. */
  readonly bytesByGroup: Float64Array
}

/** Writes the newest entry for each key as one sorted run. The inputs are given oldest first, and must be on this worker. */
export async function merge(runs: readonly SortedRun[], keepsDeletions: boolean, files: SegmentFiles): Promise<Merged> {
  const merged: Merged = { segments: [], bytesByGroup: new Float64Array(KEY_GROUPS) }
  const inputs = new InputHeap(runs.map((run, rank) => new Input(run, rank, files)))
  try {
    while (inputs.first) {
      const writer = new SegmentWriter(keepsDeletions)
      while (fill(writer, inputs, merged.bytesByGroup)) if (sliceIsOver()) await nextSlice()
      merged.segments.push(...(await files.write(writer)))
    }
    return merged
  } catch (error) {
    await files.discard(merged.segments)
    throw error
  }
}

/** Moves a few entries to the writer, and says whether more can follow. */
function fill(writer: SegmentWriter, inputs: InputHeap, bytesByGroup: Float64Array): boolean {
  for (let i = 0; i < ENTRIES_PER_CLOCK_READ; i++) {
    const input = inputs.first
    if (!input || (writer.isFull && input.position !== writer.position)) return false
    const { entry } = input
    if (writer.add(entry, input.hash)) bytesByGroup[entry.group] += entry.end - entry.keyStart
    inputs.advanceFirst()
  }
  return true
}

/** The entries of one run that count, in order. */
class Input {
  entry!: EntryCursor
  hash = 0
  position = 0
  /** Higher for a newer run. */
  readonly rank: number
  /** 1 for each key group that counts in the present segment. */
  readonly #counts = new Uint8Array(KEY_GROUPS)
  readonly #chunks: Iterator<EntryCursor>

  constructor(run: SortedRun, rank: number, files: SegmentFiles) {
    this.rank = rank
    this.#chunks = this.#scan(run, files)
  }

  next(): boolean {
    do {
      while (!this.entry?.next()) {
        const chunk = this.#chunks.next()
        if (chunk.done) return false
        this.entry = chunk.value
      }
    } while (!this.#counts[this.entry.group])
    this.hash = this.entry.hash()
    this.position = positionOf(this.entry.group, this.hash)
    return true
  }

  isBefore(other: Input): boolean {
    return this.position < other.position || (this.position === other.position && this.rank > other.rank)
  }

  *#scan(run: SortedRun, files: SegmentFiles): Generator<EntryCursor> {
    for (const segment of run) {
      this.#counts.fill(0)
      for (const group of segment.groups) this.#counts[group] = 1
      yield* scanSegment(segment, files)
    }
  }
}

/** A binary heap of the inputs that have entries left. */
class InputHeap {
  readonly #heap: Input[]

  constructor(inputs: readonly Input[]) {
    this.#heap = inputs.filter((input) => input.next()).sort((a, b) => (a.isBefore(b) ? -1 : 1))
  }

  get first(): Input | undefined {
    return this.#heap[0]
  }

  advanceFirst(): void {
    const heap = this.#heap
    const moving = heap[0].next() ? heap[0] : heap.pop()!
    if (heap.length === 0) return
    let at = 0
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && heap[child + 1].isBefore(heap[child])) child++
      if (moving.isBefore(heap[child])) break
      heap[at] = heap[child]
      at = child
    }
    heap[at] = moving
  }
}
