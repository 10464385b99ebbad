// Writes changes within a transaction: in large batches if the database takes them so, and otherwise with more care.
import type { BadRecord } from '../connector.js'
import { type Changes, keyOf, type Run, runsOf } from './changes.js'
import { ROW_FAULTS, type Session } from './dialect.js'
import { explainRefusal, type Skips } from './refusals.js'
import { batchesOf, writeBatch } from './runs.js'
import type { SinkTable } from './sink-table.js'
import { freeValues, obstacleToSwaps } from './swaps.js'

const UNKNOWN_ROW_HINT = "Filter such rows out, or set 'sink.bad-rows' = 'skip' on the table, which also names them."

/** It may be called several times. */
type ReadChanges = () => AsyncIterable<Changes> | Iterable<Changes>

/** Gives the rows that it skipped. */
export async function writeChanges(
  session: Session,
  table: SinkTable,
  read: ReadChanges,
  skips: Skips,
): Promise<BadRecord[]> {
  const writeAll = async (write: (batch: Run) => Promise<void>): Promise<void> => {
    for await (const changes of read()) {
      for (const run of runsOf(changes)) for (const batch of batchesOf(table, run)) await write(batch)
    }
  }
  let skipped: BadRecord[] = []
  const writeCarefully = async (): Promise<void> => {
    const careful = new CarefulWriter(session, table, skips)
    await writeAll((batch) => careful.write(batch))
    await careful.settle()
    skipped = careful.skipped
  }
  const writePlainly = (): Promise<void> => writeAll((batch) => writeBatch(session, table, batch))
  // A constraint that waited for the commit would fail there, where no row can be left out any more.
  const mayDefer = table.database.dialect.defersConstraints && (table.isTied || table.ties.deferrable.length > 0)
  const checkNow = async (): Promise<void> => {
    if (mayDefer) await session.query('SET CONSTRAINTS ALL IMMEDIATE')
  }
  const deferrable = table.ties.deferrable.map(({ name }) => name)
  if (deferrable.length > 0) await session.query(`SET CONSTRAINTS ${deferrable.join(', ')} DEFERRED`)
  const succeeds = async (write: () => Promise<void>): Promise<boolean> =>
    !(await refusalOf(session, table, () => write().then(checkNow)))

  // Without transactions nothing is undone, so a second pass would append rows again.
  const canRepeat = table.remote.transactional || table.key.length > 0
  if (!canRepeat && !skips('bad-value')) {
    const refusal = await refusalOf(session, table, writePlainly)
    if (refusal) throw table.database.explain(refusal, UNKNOWN_ROW_HINT)
    return []
  }
  if (canRepeat && (await succeeds(writePlainly))) return []
  if (mayDefer && (await succeeds(writeCarefully))) return skipped
  await checkNow()
  await writeCarefully()
  return skipped
}

/** If the database refuses a value, this undoes the work and gives the error. The transaction goes on. */
async function refusalOf(session: Session, table: SinkTable, work: () => Promise<void>): Promise<Error | undefined> {
  const savepoint = await Savepoint.set(session, table)
  try {
    await work()
  } catch (error) {
    if (!ROW_FAULTS.includes(table.database.dialect.faultOf(error))) throw error
    await savepoint.rollBack()
    return error as Error
  }
  await savepoint.release()
  return undefined
}

/** For a table without transactions it does nothing. */
class Savepoint {
  /** Savepoints nest, and in MySQL one replaces another of the same name. */
  static #count = 0
  readonly #session?: Session
  readonly #name = `attempt_${Savepoint.#count}`

  static async set(session: Session, table: SinkTable): Promise<Savepoint> {
    const savepoint = new Savepoint(table.remote.transactional ? session : undefined)
    await savepoint.#session?.query(`SAVEPOINT ${savepoint.#name}`)
    return savepoint
  }

  private constructor(session: Session | undefined) {
    this.#session = session
    Savepoint.#count++
  }

  async rollBack(): Promise<void> {
    await this.#session?.query(`ROLLBACK TO SAVEPOINT ${this.#name}`)
    await this.release()
  }

  async release(): Promise<void> {
    await this.#session?.query(`RELEASE SAVEPOINT ${this.#name}`)
  }
}

/**
 * Halves a batch that is refused, down to single changes. A row that then wants a unique value which another row holds
 * waits for the later changes, since net changes need not be valid one by one: two rows may have swapped their values.
 */
class CarefulWriter {
  readonly skipped: BadRecord[] = []
  readonly #session: Session
  readonly #table: SinkTable
  readonly #skips: Skips
  /** Runs of one row, by their keys. */
  readonly #waiting = new Map<string, Run>()

  constructor(session: Session, table: SinkTable, skips: Skips) {
    this.#skips = skips
    this.#session = session
    this.#table = table
  }

  async write(batch: Run): Promise<void> {
    const { transactional } = this.#table.remote
    // A statement that cannot be undone must not fail half way.
    if (!transactional && batch.rows.length > 1) {
      for (const row of batch.rows) await this.write({ ...batch, rows: [row] })
      return
    }
    const mayWait = transactional && !batch.deletes && batch.key.length > 0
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
    } else if (mayWait && this.#table.database.dialect.faultOf(refusal) === 'clash') {
      this.#waiting.set(this.#idOf(batch, 0), batch)
    } else if (this.#waiting.size > 0) {
      // It may refer to a row that waits.
      await this.settle()
      await this.write(batch)
    } else {
      await this.#refuse(batch, refusal)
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
    const obstacle = obstacleToSwaps(this.#table)
    if (!obstacle) {
      while (stuck.length > 0) stuck = await this.#swap(stuck)
      return
    }
    const cure = `Two rows hold one unique value, if only for a moment. They cannot swap values here, since ${obstacle}`
    for (const row of stuck) {
      const refusal = await this.#attempt(row)
      if (refusal) await this.#refuse(row, refusal, cure)
    }
  }

  /** Writes all of the rows, or none. In that case it refuses those at fault, and gives the others. */
  async #swap(rows: readonly Run[]): Promise<Run[]> {
    const savepoint = await Savepoint.set(this.#session, this.#table)
    const refusals = new Map<Run, Error>()
    let freed: Run[] = []
    const unfreed = await refusalOf(this.#session, this.#table, async () => {
      freed = await freeValues(this.#session, this.#table, rows)
    })
    for (const [index, row] of rows.entries()) {
      const refusal = await this.#attempt(unfreed ? row : freed[index])
      if (refusal) refusals.set(row, refusal)
    }
    await (refusals.size > 0 ? savepoint.rollBack() : savepoint.release())
    for (const [row, refusal] of refusals) await this.#refuse(row, refusal)
    return refusals.size > 0 ? rows.filter((row) => !refusals.has(row)) : []
  }

  async #refuse(change: Run, refusal: Error, cure?: string): Promise<void> {
    const row = await explainRefusal(this.#session, this.#table, change, refusal, cure)
    if (!this.#skips(this.#table.database.dialect.faultOf(refusal))) throw row.error
    this.skipped.push(row)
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
