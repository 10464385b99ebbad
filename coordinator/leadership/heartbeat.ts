// The one object that a leader keeps overwriting, to show standbys that it lives. They only see whether it changes, so no
// two clocks are compared. It decides when a standby tries for the next term, and never who may commit: terms do that.
import { MillraceError } from '../../shared/base/errors.js'
import { DocumentFormat } from '../../shared/store/documents.js'
import type { ObjectStore } from '../../shared/store/object-store.js'

export interface Heartbeat {
  readonly term: number
  readonly count: number
  /** The workers that hold a lease of this leader, by the address of their exchange. */
  readonly workers: readonly string[]
  /** For how long its statements have been getting nowhere. */
  readonly stalledMs: number
  /** The leader has stopped its statements, and a standby need not wait. */
  readonly resigned: boolean
}

export const LEADER_HEARTBEAT_MS = 1000

const PATH = 'heartbeat'
const FORMAT = new DocumentFormat<Heartbeat>('MRhb', 1, 'Delete it.')

export function writeHeartbeat(store: ObjectStore, heartbeat: Heartbeat): Promise<void> {
  return store.put(PATH, FORMAT.encode(heartbeat))
}

/** Gives nothing if the latest is that of another term, or is damaged. */
export async function readHeartbeat(store: ObjectStore, term: number): Promise<Heartbeat | undefined> {
  try {
    const heartbeat = await FORMAT.read(store, PATH)
    return heartbeat?.term === term ? heartbeat : undefined
  } catch (error) {
    if (error instanceof MillraceError && error.code === 'damaged-store') return undefined
    throw error
  }
}
