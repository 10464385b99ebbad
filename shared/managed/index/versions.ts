// A table's index, under `tables/ID/index/`:
//
//   versions/N  The table's rows as of one settled position of its log, as a list of runs. The highest number is the latest.
//   files/...   The immutable files of those runs.
//
// Only the coordinator writes it. A version is created after its files, so a reader sees whole checkpoints and nothing else.
import { DocumentFormat, listNumbers, numbered } from '../../store/documents.js'
import type { ObjectStore } from '../../store/object-store.js'
import type { LogStorage } from '../storage.js'
import type { LogPoint } from '../table-log.js'
import type { Run } from './file.js'

export interface IndexVersion {
  readonly number: number
  /** It holds all changes of the log after commit `since`, up to `position`. */
  readonly since: number
  readonly position: LogPoint
  /** Oldest first. */
  readonly runs: readonly Run[]
}

const VERSION = new DocumentFormat<IndexVersion>(
  'MRiv',
  1,
  'Restore it from a backup, or delete it to go back to the version before.',
)
/** A reader that has just listed the versions still finds the one that it saw. */
const KEPT_VERSIONS = 3

export class IndexVersions {
  readonly filesFolder: string
  readonly #store: ObjectStore
  readonly #folder: string
  #latest?: IndexVersion

  constructor(store: ObjectStore, { id }: LogStorage) {
    this.#store = store
    this.#folder = `tables/${id}/index/versions`
    this.filesFolder = `tables/${id}/index/files`
  }

  async latest(): Promise<IndexVersion | undefined> {
    for (;;) {
      const number = (await listNumbers(this.#store, this.#folder)).at(-1)
      if (number === undefined) return undefined
      if (this.#latest?.number !== number)
        this.#latest = await VERSION.read(this.#store, numbered(this.#folder, number))
      if (this.#latest) return this.#latest
    }
  }

  /** Gives false if another coordinator has used the number. */
  async add(version: IndexVersion): Promise<boolean> {
    if (!(await this.#store.create(numbered(this.#folder, version.number), VERSION.encode(version)))) return false
    const expired = version.number - KEPT_VERSIONS
    // A version that stays does no harm.
    if (expired > 0) this.#store.delete(numbered(this.#folder, expired)).catch(() => {})
    return true
  }
}
