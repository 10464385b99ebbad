// LevelDB keeps every write in memory until its write buffer is full. A small state that changes slowly takes hours to fill
// that buffer with old versions of a few keys, and a worker may run hundreds of such statements. Its memory would rise all
// day, by megabytes for each. So a small database is compacted whenever it holds more in memory than it is worth.
import { Mutex } from '../../shared/base/mutex.js'

/** What `level` offers in Node, and does not declare since it lacks these in a browser. */
export interface Compactable {
  getProperty(name: string): string
  approximateSize(start: Buffer, end: Buffer): Promise<number>
  compactRange(start: Buffer, end: Buffer): Promise<void>
}

export const TIDY_MS = 20_000
const TOLERATED_MEMORY_BYTES = 128 << 10
/** A larger one would take long to rewrite, and its write buffer is in proportion. */
const SMALL_DATABASE_BYTES = 1 << 20
// Every key begins with a state's number, and no number is so high.
const FIRST_KEY = Buffer.from([0])
const LAST_KEY = Buffer.from([0xff])

/** A compaction holds one of Node's four threads for files, so there is one at a time. */
const compactions = new Mutex()

export function tidy(database: Compactable): Promise<void> {
  return compactions.run(async () => {
    if (Number(database.getProperty('leveldb.approximate-memory-usage')) <= TOLERATED_MEMORY_BYTES) return
    if ((await database.approximateSize(FIRST_KEY, LAST_KEY)) > SMALL_DATABASE_BYTES) return
    await database.compactRange(FIRST_KEY, LAST_KEY)
  })
}
