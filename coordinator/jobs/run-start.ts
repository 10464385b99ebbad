// What a statement's next run starts from: its latest checkpoint, or what an edit has put in its place.
import { MillraceError } from '../../shared/base/errors.js'
import { fingerprint } from '../../shared/plan/expression.js'
import type { Plan } from '../../shared/plan/plan.js'
import type { CheckpointLog, Manifest } from './checkpoint-log.js'
import type { Takeover } from './statement-records.js'
import type { Term } from './term.js'

export interface RunStart extends Manifest {
  /** This run has a plan of its own. */
  readonly fill?: Plan
  /** The nodes are not those of the stored checkpoint, which is of another plan. */
  readonly isEdited?: boolean
}

interface Search {
  readonly log: CheckpointLog
  readonly takeover?: Takeover
  readonly store: string
  readonly term?: Term
  /** The latest checkpoint that this coordinator has taken of the statement, or 0. */
  readonly knownEpoch: number
}

const NO_CHECKPOINT: Manifest = { epoch: 0, takenAt: 0, nodes: {}, widest: 1, rewound: false, final: false }

/** Undefined at a first start. */
export async function findRunStart({ log, takeover, store, term, knownEpoch }: Search): Promise<RunStart | undefined> {
  const latest = await readLatest(log, term)
  const epoch = latest?.epoch ?? 0
  if (takeover?.after === epoch) {
    const isEdited = takeover.plan !== undefined || fingerprint(takeover.nodes) !== fingerprint(latest?.nodes)
    return { ...(latest ?? NO_CHECKPOINT), nodes: takeover.nodes, fill: takeover.plan, isEdited }
  }
  if (epoch >= knownEpoch) return latest
  throw new MillraceError('damaged-store', `Checkpoint ${knownEpoch} is gone from ${store}.`, {
    hint: 'Put the store back as it was, or go back to an older checkpoint: millrace statements resume NAME --from EPOCH.',
  })
}

/** The statement's record is in this store, so an error in reaching it is an outage, and never a wrong address. */
async function readLatest(log: CheckpointLog, term: Term | undefined): Promise<Manifest | undefined> {
  try {
    await term?.check()
    return await log.latest()
  } catch (error) {
    if (error instanceof MillraceError && error.code === 'unreachable') throw new Error(error.message, { cause: error })
    throw error
  }
}
