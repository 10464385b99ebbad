// The rows that a sink task has skipped, on their way to its side output.
//
// A row that is refused after the barrier of epoch N has passed leaves with epoch N + 1. A run that starts from checkpoint
// N does not read that row again. So if a table takes such rows, they also wait in the store until N + 1 is complete.
// They lie under `skipped/NODE.EPOCH.TASK.PHASE`, and for the later parts of a commit under `...commit.PART`.
import { MillraceError } from '../../shared/base/errors.js'
import { DocumentFormat } from '../../shared/store/documents.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import type { BadRecord } from '../connectors/connector.js'

type StoredRow = readonly [place: string, bytes: Uint8Array, reason: string]

const FORMAT = new DocumentFormat<readonly StoredRow[]>('MRbr', 1, 'Delete it. It holds only rows that were skipped.')
type Phase = 'prepare' | 'commit'

export class SkippedRows {
  /** Absent if no table takes the rows. */
  readonly #store?: ObjectStore
  readonly #folder: string
  readonly #prefix: string
  #ready: BadRecord[] = []
  /** By path, the rows of commits that are under way. */
  readonly #committing = new Map<string, readonly BadRecord[]>()
  /** The epoch of each object in the store, by its path. */
  readonly #stored = new Map<string, number>()
  #isRecovering = true

  constructor(store: ObjectStore | undefined, stateId: string, node: string) {
    this.#store = store
    this.#folder = `state/${stateId}/skipped`
    this.#prefix = `${this.#folder}/${node}.`
  }

  add(row: BadRecord): void {
    this.#ready.push(row)
  }

  take(): BadRecord[] {
    return this.#ready.splice(0)
  }

  /** Takes over what these tasks skipped in the restored epoch. Call it once their output is committed. */
  async recover(epoch: number | undefined, tasks: readonly number[]): Promise<void> {
    this.#isRecovering = false
    if (!this.#store || epoch === undefined) return this.#release()
    for (const path of await this.#store.list(this.#folder)) {
      if (!path.startsWith(this.#prefix)) continue
      const [storedAt, task] = path.slice(this.#prefix.length).split('.').map(Number)
      if (!tasks.includes(task)) continue
      // An earlier epoch's rows are in the checkpoint, and a later one's are read again.
      if (storedAt !== epoch) {
        await this.#store.delete(path)
        continue
      }
      const rows = await FORMAT.read(this.#store, path)
      if (!rows) continue
      this.#stored.set(path, epoch)
      const records = rows.map(([place, bytes, why]) => ({ place, bytes, error: new MillraceError('bad-value', why) }))
      this.#committing.set(path, records)
    }
    this.#release()
  }

  /** The epoch is prepared. The rows that are still here have missed its barrier. */
  async prepared(epoch: number, task: number): Promise<void> {
    if (this.#ready.length > 0) await this.#save(this.#path(epoch, task, 'prepare'), epoch, this.#ready)
  }

  /** A commit, or a part of one, is about to leave these rows out. They replace those of an earlier attempt at it. */
  async committing(epoch: number, task: number, rows: readonly BadRecord[], part?: string): Promise<void> {
    const path = this.#path(epoch, task, 'commit') + (part === undefined ? '' : `.${part}`)
    if (rows.length === 0 && !this.#committing.has(path) && !this.#isRecovering) return
    this.#committing.set(path, rows)
    await this.#save(path, epoch, rows)
  }

  async committed(epoch: number): Promise<void> {
    this.#release()
    for (const [path, storedAt] of this.#stored) {
      if (storedAt >= epoch) continue
      await this.#store!.delete(path)
      this.#stored.delete(path)
    }
  }

  #release(): void {
    this.#ready = this.#ready.concat(...this.#committing.values())
    this.#committing.clear()
  }

  async #save(path: string, epoch: number, rows: readonly BadRecord[]): Promise<void> {
    if (!this.#store) return
    this.#stored.set(path, epoch)
    await this.#store.put(path, FORMAT.encode(rows.map(({ place, bytes, error }) => [place, bytes, error.message])))
  }

  #path(epoch: number, task: number, phase: Phase): string {
    return `${this.#prefix}${epoch}.${task}.${phase}`
  }
}
