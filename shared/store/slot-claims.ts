// Which statement holds which replication slot. A slot carries no mark of its owner, so the store has a claim for each.
// A claim is written before its slot is made, and deleted after that is dropped. So no crash leaves a slot unknown.
import type { TableSpec } from '../plan/table.js'
import { DocumentFormat } from './documents.js'
import type { ObjectStore } from './object-store.js'

export interface SlotClaim {
  /** What the database server calls itself, whatever its address. */
  readonly system: string
  readonly slot: string
  readonly stateId: string
  /** Says how to reach the database, also when the statement is gone. */
  readonly table: TableSpec
  /** Millrace made the slot, and so drops it. */
  readonly isMade: boolean
  /** When the statement's state was deleted. */
  readonly releasedAt?: number
}

type SlotName = Pick<SlotClaim, 'system' | 'slot'>

const CLAIM = new DocumentFormat<SlotClaim>('MRsl', 1, 'Delete that object, and drop the slot when it is not needed.')

export class SlotClaims {
  readonly #store: ObjectStore

  constructor(store: ObjectStore) {
    this.#store = store
  }

  /** One that is damaged must not hide the others. Whoever opens its slot is told. */
  async all(): Promise<SlotClaim[]> {
    const paths = await this.#store.list('slots')
    const claims = await Promise.all(paths.map((path) => CLAIM.read(this.#store, path).catch(() => undefined)))
    return claims.filter((claim) => claim !== undefined)
  }

  get(name: SlotName): Promise<SlotClaim | undefined> {
    return CLAIM.read(this.#store, pathOf(name))
  }

  put(claim: SlotClaim): Promise<void> {
    return this.#store.put(pathOf(claim), CLAIM.encode(claim))
  }

  delete(name: SlotName): Promise<void> {
    return this.#store.delete(pathOf(name))
  }

  async release(stateId: string): Promise<void> {
    for (const claim of await this.all())
      if (claim.stateId === stateId) await this.put({ ...claim, releasedAt: Date.now() })
  }
}

function pathOf({ system, slot }: SlotName): string {
  return `slots/${system}/${slot}`
}
