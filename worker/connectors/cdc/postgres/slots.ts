// Makes, checks and drops replication slots, and keeps their claims in the store.
import { createHash, randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { MillraceError } from '../../../../shared/base/errors.js'
import type { TableSpec } from '../../../../shared/plan/table.js'
import type { ObjectStore } from '../../../../shared/store/object-store.js'
import { type SlotClaim, SlotClaims } from '../../../../shared/store/slot-claims.js'
import type { ConnectorContext } from '../../connector.js'
import { Database } from '../../jdbc/database.js'
import type { JdbcTable } from '../../jdbc/options.js'
import { MissingChanges } from '../server.js'
import { formatLsn, parseLsn, splitPosition } from './pgoutput.js'

export interface Holder {
  /** Absent if no later process can take the reader up. */
  readonly stateId?: string
  readonly table: TableSpec
  readonly warn: (message: string) => void
}

interface Slot {
  /** It is a slot of pgoutput in this database. */
  readonly isSuitable: boolean
  /** The server has dropped log that it needs. */
  readonly isLost: boolean
  readonly isInUse: boolean
  readonly confirmed: bigint
  readonly retainedBytes: number
}

export interface ChosenSlot {
  readonly name: string
  /** The command that makes it on the replication connection, unless it is there. */
  readonly create?: string
}

const TEMPORARY = 'millrace_temporary_'
const RELEASE_POLL_MS = 50
const RELEASE_PATIENCE_MS = 10_000

const SLOT = `SELECT plugin = 'pgoutput' AND database = current_database(), wal_status = 'lost', active,
    COALESCE(confirmed_flush_lsn, '0/0'), COALESCE(pg_current_wal_lsn() - restart_lsn, 0)
  FROM pg_replication_slots WHERE slot_name = $1`

export class Slots {
  readonly #database: Database
  readonly #claims: SlotClaims
  readonly #system: string

  static async open(database: Database, store: ObjectStore): Promise<Slots> {
    const [[system]] = await database.ask('SELECT system_identifier FROM pg_control_system()')
    return new Slots(database, new SlotClaims(store), system as string)
  }

  private constructor(database: Database, claims: SlotClaims, system: string) {
    this.#database = database
    this.#claims = claims
    this.#system = system
  }

  /** A slot to read from the present on. Whatever no later process can take up gets one that ends with its connection. */
  async choose(wanted: string | undefined, { stateId, table, warn }: Holder): Promise<ChosenSlot> {
    if (stateId === undefined) {
      const name = TEMPORARY + randomBytes(8).toString('hex')
      return { name, create: `CREATE_REPLICATION_SLOT ${name} TEMPORARY LOGICAL pgoutput NOEXPORT_SNAPSHOT` }
    }
    const own = `millrace_${createHash('sha256').update(`${stateId}/${this.#database.address}`).digest('hex').slice(0, 16)}`
    let name = wanted ?? own
    if (name !== own && (await this.#isTaken(name, stateId))) {
      warn(`The slot ${name} at ${this.#database.address} serves another reader, so this statement uses ${own}.`)
      name = own
    }
    const slot = await this.#find(name)
    if (slot && !slot.isLost) {
      await this.#takeOver(name, stateId, table)
      return { name }
    }
    await this.#claims.put({ system: this.#system, slot: name, stateId, table, isMade: true })
    if (slot) await this.#drop(name)
    return { name, create: `CREATE_REPLICATION_SLOT "${name}" LOGICAL pgoutput NOEXPORT_SNAPSHOT` }
  }

  /** Makes sure that the slot of a checkpoint still has all that came after it, and that no other reader is on it. */
  async resume(position: string, { stateId, table }: Holder): Promise<void> {
    const { slot: name, lsn } = splitPosition(position)
    const missing = (what: string, isExpected = false): MissingChanges =>
      new MissingChanges(this.#database.about(`the slot ${name} ${what}`), {
        isExpected,
      })
    if (stateId === undefined || name.startsWith(TEMPORARY)) throw missing('has ended with its connection', true)
    const slot = await this.#find(name)
    const since = `the changes after ${formatLsn(lsn)}`
    if (!slot?.isSuitable) throw missing(`is gone, and with it ${since}`)
    if (slot.isLost) throw missing(`has outgrown max_slot_wal_keep_size, and the server has dropped ${since}`)
    if (slot.confirmed > lsn)
      throw missing(`has been read up to ${formatLsn(slot.confirmed)}, and no longer has ${since}`)
    const [[end]] = await this.#database.ask('SELECT pg_current_wal_insert_lsn()')
    if (parseLsn(end as string) < lsn) throw missing('belongs to a database that has been put back to an earlier time')
    if (slot.isInUse && (await this.#isTaken(name, stateId))) throw missing('serves another reader')
    await this.#takeOver(name, stateId, table)
  }

  /** The slot to ask for in place of that of a position. */
  static successorOf(position: string | undefined): string | undefined {
    return position && !position.startsWith(TEMPORARY) ? splitPosition(position).slot : undefined
  }

  async retainedBytes({ system, slot }: SlotClaim): Promise<number | undefined> {
    return system === this.#system ? (await this.#find(slot))?.retainedBytes : undefined
  }

  async dropClaimed({ system, slot, stateId }: SlotClaim): Promise<void> {
    if (system !== this.#system || !(await this.#find(slot))?.isSuitable) return
    if ((await this.#claimOf(slot))?.stateId !== stateId) throw new Error('Another statement has taken it over')
    await this.#drop(slot)
  }

  async #isTaken(name: string, stateId: string): Promise<boolean> {
    const slot = await this.#find(name)
    const claim = await this.#claimOf(name)
    if (slot && !slot.isSuitable) return true
    if (!claim) return slot?.isInUse ?? false
    return claim.stateId !== stateId && claim.releasedAt === undefined
  }

  async #takeOver(name: string, stateId: string, table: TableSpec): Promise<void> {
    const isMade = (await this.#claimOf(name))?.isMade ?? false
    await this.#claims.put({ system: this.#system, slot: name, stateId, table, isMade })
    await this.#endReader(name)
  }

  /** The server may not have noticed that an earlier run is gone. */
  async #endReader(name: string): Promise<void> {
    const terminate =
      'SELECT pg_terminate_backend(active_pid) FROM pg_replication_slots WHERE slot_name = $1 AND active'
    for (let waited = 0; (await this.#database.ask(terminate, name)).length > 0; waited += RELEASE_POLL_MS) {
      if (waited > RELEASE_PATIENCE_MS)
        throw new MillraceError('unreachable', `The slot ${name} at ${this.#database.address} is still in use`)
      await sleep(RELEASE_POLL_MS)
    }
  }

  async #drop(name: string): Promise<void> {
    await this.#endReader(name)
    await this.#database.ask(
      'SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots WHERE slot_name = $1',
      name,
    )
  }

  async #find(name: string): Promise<Slot | undefined> {
    const [found] = (await this.#database.ask(SLOT, name)) as (string[] | undefined)[]
    if (!found) return undefined
    const [suitable, lost, active, confirmed, retained] = found
    return {
      isSuitable: suitable === 't',
      isLost: lost === 't',
      isInUse: active === 't',
      confirmed: parseLsn(confirmed),
      retainedBytes: Number(retained),
    }
  }

  #claimOf(slot: string): Promise<SlotClaim | undefined> {
    return this.#claims.get({ system: this.#system, slot })
  }
}

/** For the coordinator, which keeps no connection open. */
export function visitSlots<T>(
  table: JdbcTable,
  context: ConnectorContext,
  visit: (slots: Slots) => Promise<T>,
): Promise<T> {
  return Database.open(table, context, async (database) => {
    const result = await visit(await Slots.open(database, context.store))
    database.close()
    return result
  })
}
