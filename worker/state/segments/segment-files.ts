import { isAbsolute, join } from 'node:path'
import type { Segment } from '../../../shared/contract/checkpoint.js'
import { asPassing, CheckpointFiles } from '../../../shared/store/checkpoint-files.js'
import type { ObjectStore } from '../../../shared/store/object-store.js'
import { noteProgress } from '../../stream/owner.js'
import type { LocalCopies, LocalCopy } from './local-copies.js'
import type { SegmentWriter } from './writer.js'

/** The segments of one run on one worker. Each is in the store, and is read from a local copy once there is one. */
export class SegmentFiles {
  readonly checkpoint: CheckpointFiles
  readonly #store: ObjectStore
  readonly #local: LocalCopies
  /** By path in the store. Several tasks may use one file, each for its own key groups. */
  readonly #held = new Map<string, { readonly copy: LocalCopy; uses: number }>()
  #isClosed = false

  constructor(store: ObjectStore, folder: string, local: LocalCopies) {
    this.checkpoint = new CheckpointFiles(store, folder)
    this.#store = store
    this.#local = local
  }

  /** A segment must be held before anything else is done with it. */
  hold({ path }: Segment): void {
    this.#checkOpen()
    const held = this.#held.get(path) ?? { copy: this.#local.hold(`${this.#store.location}/${path}`), uses: 0 }
    held.uses++
    this.#held.set(path, held)
  }

  release({ path }: Segment): void {
    const held = this.#held.get(path)
    if (!held) return
    held.uses--
    if (held.uses > 0) return
    this.#held.delete(path)
    this.#local.release(held.copy)
  }

  /** Stores the writer's segment, unless that is empty, and holds it. */
  async write(writer: SegmentWriter): Promise<Segment[]> {
    this.#checkOpen()
    const segments: Segment[] = []
    if (!writer.isEmpty) {
      const { bytes, contents } = writer.finish()
      const segment = { ...(await this.checkpoint.write(bytes)), ...contents }
      this.hold(segment)
      const copy = this.#copyOf(segment)
      const { location } = this.#store
      const isLinked = isAbsolute(location) && this.#local.link(copy, join(location, segment.path))
      if (!isLinked) this.#local.write(copy, bytes)
      segments.push(segment)
    }
    writer.release()
    return segments
  }

  /** Deletes segments that no checkpoint names. What this fails to delete, the next run's sweep does. */
  async discard(segments: readonly Segment[]): Promise<void> {
    for (const segment of segments) this.release(segment)
    if (!this.#isClosed) await Promise.allSettled(segments.map((segment) => this.checkpoint.discard(segment)))
  }

  isLocal({ path }: Segment): boolean {
    return this.#held.get(path)?.copy.isComplete ?? false
  }

  copy(segment: Segment): Promise<void> {
    return this.#copyOnce(segment, async (copy) => {
      const bytes = await this.checkpoint.read(segment)
      if (copy.holds > 0) this.#local.write(copy, bytes)
    })
  }

  /** Starts the thread that copies, which takes a moment. */
  prepareBackgroundCopy(): void {
    this.#local.copier.prepare(this.#store.location)
  }

  copyInBackground(segment: Segment): Promise<void> {
    return this.#copyOnce(segment, (copy) =>
      this.#local.copier.copy(this.#store.location, segment, copy.path, () => {
        copy.isComplete = true
      }),
    )
  }

  /** Part of a segment. If it is only in the store, this holds the thread for one request. */
  read(segment: Segment, start: number, end: number): Buffer {
    const copy = this.#copyOf(segment)
    try {
      if (copy.isComplete) return this.#local.read(copy, start, end)
    } catch (error) {
      this.#local.erase(copy)
      throw error
    }
    try {
      return this.#local.copier.readSync(this.#store.location, segment, { start, end })
    } catch (error) {
      throw asPassing(error)
    } finally {
      noteProgress()
    }
  }

  /** Part of a segment, from the store. */
  async fetch(segment: Segment, start: number, end: number): Promise<Buffer> {
    this.#checkOpen()
    return this.checkpoint.readPart(segment, { start, end }).catch(throwAsPassing)
  }

  /** The error for bytes that do not match their checksum. A local copy is thrown away, so that a restart mends it. */
  damaged(segment: Segment): Error {
    if (!this.isLocal(segment)) return this.checkpoint.damaged(segment, 'does not match its checksum')
    const copy = this.#copyOf(segment)
    const error = new Error(`The worker's copy of ${segment.path}, at ${copy.path}, does not match its checksum.`)
    this.#local.erase(copy)
    return error
  }

  /** With a state id, the copies stay for the statement's next run. */
  close(stateId?: string): void {
    this.#isClosed = true
    const copies = [...this.#held.values()].map(({ copy }) => copy)
    this.#held.clear()
    if (stateId !== undefined) this.#local.keepForRestart(stateId, copies)
    for (const copy of copies) this.#local.release(copy)
  }

  async #copyOnce(segment: Segment, start: (copy: LocalCopy) => Promise<void>): Promise<void> {
    const copy = this.#copyOf(segment)
    if (copy.isComplete) return
    copy.copying ??= start(copy).finally(() => {
      copy.copying = undefined
    })
    await copy.copying.catch(throwAsPassing)
  }

  #copyOf({ path }: Segment): LocalCopy {
    this.#checkOpen()
    return this.#held.get(path)!.copy
  }

  #checkOpen(): void {
    if (this.#isClosed) throw new Error('The state is closed.')
  }
}

function throwAsPassing(error: unknown): never {
  throw asPassing(error)
}
