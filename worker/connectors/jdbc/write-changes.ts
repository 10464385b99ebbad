// Writes changes within a transaction: in large batches if the database takes them so, and otherwise with more care.
import { type Changes, keyOf, type Run, runsOf } from './changes.js'
import type { Session } from './dialect.js'
import { batchesOf, writeBatch } from './runs.js'
import type { SinkTable } from './sink-table.js'
import { writeSwaps } from './swaps.js'

/** It may be called twice. */
type ReadChanges = () => AsyncIterable<Changes> | Iterable<Changes>

export async function writeChanges(session: Session, table: SinkTable, read: ReadChanges): Promise<void> {
  const writeAll = async (write: (batch: Run) => Promise<void>): Promise<void> => {
    for await (const changes of read()) {
      for (const run of runsOf(changes)) for (const batch of batchesOf(table, run)) await write(batch)
    }
  }
  const writePlainly = (): Promise<void> => writeAll((batch) => writeBatch(session, table, batch))
  if (!table.keepsOrder || table.key.length === 0 || !table.remote.transactional) return writePlainly()
  const deferrable = table.ties.deferrable.map(({ name }) => name)
  if (deferrable.length > 0) await session.query(`SET CONSTRAINTS ${deferrable.join(', ')} DEFERRED`)
  if (!(await refusalOf(session, table, writePlainly))) return
  const careful = new CarefulWriter(session, table)
  await writeAll((batch) => careful.write(batch))
  await careful.settle()
}

/** If the database refuses a value, this undoes the work and gives the error. The transaction goes on. */
async function refusalOf(session: Session, table: SinkTable, work: () => Promise<void>): Promise<Error | undefined> {
  let refusal: Error | undefined
  await session.query('SAVEPOINT attempt')
  try {
    await work()
  } catch (error) {
    const fault = table.database.dialect.faultOf(error)
    if (fault !== 'clash' && fault !== 'bad-value') throw error
    refusal = error as Error
    await session.query('ROLLBACK TO SAVEPOINT attempt')
  }
  await session.query('RELEASE SAVEPOINT attempt')
  return refusal
}

/**
 * Halves a batch that is refused, down to single changes. A row that then wants a unique value which another row holds
 * waits for the later changes, since net changes need not be valid one by one: two rows may have swapped their values.
 */
class CarefulWriter {
  readonly #session: Session
  readonly #table: SinkTable
  /** Runs of one row, by their keys. */
  readonly #waiting = new Map<string, Run>()
  #lastClash?: Error

  constructor(session: Session, table: SinkTable) {
    this.#session = session
    this.#table = table
  }

  async write(batch: Run): Promise<void> {
    // A waiting row might be the one that leaves a parent before that is deleted.
    if (batch.deletes && this.#table.deletionsReachBack) await this.settle()
    if (this.#waiting.size > 0) await this.#dropSuperseded(batch)
    const refusal = await this.#attempt(batch)
    if (!refusal) return
    const { rows } = batch
    if (rows.length > 1) {
      const half = rows.length >> 1
      await this.write({ ...batch, rows: rows.slice(0, half) })
      await this.write({ ...batch, rows: rows.slice(half) })
    } else if (!batch.deletes && this.#table.database.dialect.faultOf(refusal) === 'clash') {
      this.#waiting.set(this.#idOf(batch, 0), batch)
      this.#lastClash = refusal
    } else if (this.#waiting.size > 0) {
      // It may refer to a row that waits.
      await this.settle()
      await this.write(batch)
    } else {
      throw refusal
    }
  }

  /** Writes the rows that wait. */
  async settle(): Promise<void> {
    let stuck = [...this.#waiting.values()]
    this.#waiting.clear()
    // Where each row takes the value of the next, going backwards frees them all in one pass.
    for (let before = Infinity; stuck.length > 0 && stuck.length < before;) {
      const tried = stuck.reverse()
      before = tried.length
      stuck = []
      for (const row of tried) if (await this.#attempt(row)) stuck.push(row)
    }
    if (stuck.length > 0) await writeSwaps(this.#session, this.#table, stuck, this.#lastClash!)
  }

  #attempt(batch: Run): Promise<Error | undefined> {
    return refusalOf(this.#session, this.#table, () => writeBatch(this.#session, this.#table, batch))
  }

  async #dropSuperseded(batch: Run): Promise<void> {
    for (const [index, row] of batch.rows.entries()) {
      const id = this.#idOf(batch, index)
      const waiting = this.#waiting.get(id)
      if (!waiting) continue
      const isSameKey = JSON.stringify(keyOf(waiting, waiting.rows[0])) === JSON.stringify(keyOf(batch, row))
      // Only the database knows whether two spellings are one key, so the earlier one is written first.
      if (isSameKey) this.#waiting.delete(id)
      else await this.settle()
    }
  }

  /** Keys that a collation may take for one get the same id. */
  #idOf(batch: Run, index: number): string {
    const id = JSON.stringify(keyOf(batch, batch.rows[index]))
    return this.#table.hasLooseKey
      ? id
          .normalize('NFKD')
          .toUpperCase()
          .replace(/\p{M}| +(?=")/gu, '')
      : id
  }
}
