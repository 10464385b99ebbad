// A database keeps its log for a replication slot until its disk is full, also while the statement is stopped or has
// failed. So it is the coordinator that measures the slots, and that drops those for which there is no further use.
import { messageOf } from '../shared/base/errors.js'
import { Mutex } from '../shared/base/mutex.js'
import type { ConnectorDirectory } from '../shared/contract/connector.js'
import { type SlotClaim, SlotClaims } from '../shared/store/slot-claims.js'
import type { StatementRecord, StatementRecords } from './jobs/statement-records.js'

export interface HeldSlot {
  /** Empty if the statement is gone, and the slot could not be dropped yet. */
  readonly statement: string
  readonly database: string
  readonly slot: string
  readonly retainedBytes: number
}

export interface SlotEnvironment {
  readonly records: StatementRecords
  readonly connectors: ConnectorDirectory
  readonly statements: () => readonly StatementRecord[]
  readonly checkTerm: () => Promise<void>
  readonly warn: (statement: string, message: string) => void
}

const INTERVAL_MS = 10_000
/** A statement that replaces another from a savepoint has this long to take its slot over. */
const HAND_OVER_MS = 30_000

export class ReplicationSlots {
  /** As of the last look. */
  held: readonly HeldSlot[] = []
  readonly #environment: SlotEnvironment
  readonly #claims: SlotClaims
  readonly #looks = new Mutex()
  /** The slots of which the user has been told that they could not be dropped. */
  readonly #warned = new Set<string>()
  #mayHaveClaims = true
  #timer?: NodeJS.Timeout

  constructor(environment: SlotEnvironment) {
    this.#environment = environment
    this.#claims = new SlotClaims(environment.records.store)
  }

  /** Call it once all statements are known. */
  start(): void {
    const next = (): void => {
      if (this.#timer) this.#timer.refresh()
    }
    this.#timer = setTimeout(() => void this.#look(() => false).then(next), INTERVAL_MS).unref()
  }

  /** Drops the slots of a statement that has been deleted. */
  drop({ lineage }: Pick<StatementRecord, 'lineage'>): Promise<void> {
    this.#mayHaveClaims = true
    return this.#look(({ stateId }) => stateId === lineage, true)
  }

  /** With `sweep`, it first drops what is due, since a command may end long before the next look. */
  async close(sweep: boolean): Promise<void> {
    const wasStarted = this.#timer !== undefined
    clearTimeout(this.#timer)
    this.#timer = undefined
    if (sweep && wasStarted) await this.#look(() => true, true)
  }

  /** Never rejects, since the next look tries again. `isUrgent` ends a released slot's time for a hand-over. */
  #look(isUrgent: (claim: SlotClaim) => boolean, onlyDrops = false): Promise<void> {
    const look = async (): Promise<void> => {
      const statements = this.#environment.statements()
      if (!this.#mayHaveClaims && !statements.some((record) => capturedTables(record).length > 0)) return
      const claims = await this.#claims.all()
      this.#mayHaveClaims = claims.length > 0
      const visit = async (claim: SlotClaim): Promise<HeldSlot[]> => {
        const owner = statements.find(({ lineage }) => lineage === claim.stateId)
        const isDue =
          claim.releasedAt === undefined
            ? owner !== undefined && !(await this.#isNeeded(claim, owner))
            : isUrgent(claim) || Date.now() - claim.releasedAt > HAND_OVER_MS
        if (isDue && (await this.#drop(claim, owner))) return []
        return onlyDrops ? this.#lastSeen(claim) : this.#measure(claim, owner)
      }
      this.held = (await Promise.all(claims.map(visit))).flat()
    }
    return this.#looks.run(look).catch(() => {})
  }

  /** The address may have been edited, so any table of a database with that name counts. */
  async #isNeeded({ table }: SlotClaim, owner: StatementRecord): Promise<boolean> {
    if (owner.status === 'completed') return false
    if (owner.status === 'failed' && (await this.#environment.records.checkpoints(owner).epochs()).length === 0)
      return false
    const sameIn = (options: Readonly<Record<string, string>>, name: string): boolean =>
      options[name].toLowerCase() === table.options[name].toLowerCase()
    return capturedTables(owner).some((options) => sameIn(options, 'connector') && sameIn(options, 'database-name'))
  }

  async #drop(claim: SlotClaim, owner: StatementRecord | undefined): Promise<boolean> {
    const { connectors, records, checkTerm, warn } = this.#environment
    await checkTerm()
    try {
      if (claim.isMade) await connectors.slots!(claim.table, records.store).drop(claim)
      await this.#claims.delete(claim)
      return true
    } catch (error) {
      const cure = `Millrace keeps trying while it runs. To do it by hand: SELECT pg_drop_replication_slot('${claim.slot}');`
      if (!this.#warned.has(claim.slot))
        warn(
          owner?.name ?? claim.table.name,
          `The slot ${claim.slot} could not be dropped. ${messageOf(error)}. ${cure}`,
        )
      this.#warned.add(claim.slot)
      return false
    }
  }

  async #measure(claim: SlotClaim, owner: StatementRecord | undefined): Promise<HeldSlot[]> {
    const { connectors, records } = this.#environment
    try {
      const retainedBytes = await connectors.slots!(claim.table, records.store).retainedBytes(claim)
      if (retainedBytes === undefined) return []
      return [{ statement: owner?.name ?? '', database: databaseOf(claim), slot: claim.slot, retainedBytes }]
    } catch {
      // A database that is out of reach holds no less than before, and an alert must not end for that.
      return this.#lastSeen(claim)
    }
  }

  #lastSeen(claim: SlotClaim): HeldSlot[] {
    return this.held.filter(({ database, slot }) => slot === claim.slot && database === databaseOf(claim))
  }
}

/** The options of each table whose log the statement follows. */
function capturedTables({ plan }: StatementRecord): Readonly<Record<string, string>>[] {
  return plan.nodes.flatMap((node) =>
    node.kind === 'source' && node.read.sharedReader && node.changelog !== 'append' ? [node.read.table.options] : [],
  )
}

function databaseOf({ table: { options } }: SlotClaim): string {
  return `${options.hostname}${options.port ? `:${options.port}` : ''}/${options['database-name']}`
}
