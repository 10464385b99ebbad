import { rm } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import type { Level } from 'level'
import { type Compactable, tidy, TIDY_MS } from './tidy.js'
import { ValueLog } from './value-log.js'

export type Database = Level<Buffer, Buffer> & Compactable

const MIB = 1 << 20

/**
 * The folder that holds the working copy of one run's state: a LevelDB, and the logs of large values. It is made
 * at the first write, and thrown away with the run: only checkpoints are durable.
 */
export class Disk {
  /** Undefined until the first write has opened it. */
  database?: Database
  readonly #directory: string
  readonly #logs = new Set<ValueLog>()
  #opening?: Promise<Database>
  #tidyTimer?: NodeJS.Timeout
  #nextNumber = 0

  constructor(directory: string) {
    this.#directory = directory
  }

  /** A number that no other state or log has. */
  newNumber(): number {
    const number = this.#nextNumber
    this.#nextNumber++
    return number
  }

  open(): Promise<Database> {
    this.#opening ??= this.#open()
    return this.#opening
  }

  /** Call it only after `open` has resolved, since that makes the folder. */
  newLog(): ValueLog {
    const log = new ValueLog(join(this.#directory, `values-${this.newNumber()}`), () => this.#logs.delete(log))
    this.#logs.add(log)
    return log
  }

  async destroy(): Promise<void> {
    const opening = this.#opening
    this.#opening = Promise.reject(new Error('The state is closed.'))
    this.#opening.catch(() => {})
    if (!opening) return
    await opening.then((database) => database.close()).catch(() => {})
    clearInterval(this.#tidyTimer)
    await Promise.allSettled([...this.#logs].map((log) => log.destroy()))
    await rm(this.#directory, { recursive: true, force: true })
  }

  async #open(): Promise<Database> {
    const { Level } = createRequire(import.meta.url)('level') as typeof import('level')
    // LevelDB maps its open tables into memory. It keeps no fewer than 64 open, and a write buffer becomes one table.
    const tuning = { writeBufferSize: 2 * MIB, cacheSize: 4 * MIB, maxOpenFiles: 74, maxFileSize: MIB }
    // Compression stays on: it lets more of the state fit into the open tables, which saves more than it costs.
    const options = { keyEncoding: 'buffer', valueEncoding: 'buffer', ...tuning }
    const database = new Level<Buffer, Buffer>(this.#directory, options) as Database
    await database.open()
    this.database = database
    // A database that is closed meanwhile needs no tidying, and one whose disk has failed says so at its next write.
    this.#tidyTimer = setInterval(() => void tidy(database).catch(() => {}), TIDY_MS).unref()
    return database
  }
}
