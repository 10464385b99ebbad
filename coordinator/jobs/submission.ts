// What a submitted statement starts from, given the statement that already has its name. Nothing here changes the store.
import { fingerprint } from '../../shared/plan/expression.js'
import type { Plan } from '../../shared/plan/plan.js'
import type { Settings } from '../session/settings.js'
import { isFinal, type JobStatus } from './job-status.js'
import { type OpenSavepoint, openSavepoint } from './savepoints.js'
import type { StatementRecord, StatementRecords } from './statement-records.js'
import { checkUpgrade } from './upgrade.js'

const SAVEPOINT = 'execution.state-recovery.path'

export interface Submission {
  readonly name: string
  readonly sql: string
  readonly plan: Plan
  readonly settings: Settings
  readonly notify: (message: string) => void
}

export type Start =
  /** The same statement is running or has completed, so there is nothing to do. */
  | { readonly kind: 'nothing' }
  | { readonly kind: 'savepoint'; readonly savepoint: OpenSavepoint }
  /** It takes over the old statement's checkpoints. */
  | { readonly kind: 'checkpoint' }
  | { readonly kind: 'afresh' }

/** Tells the user what it chose, and throws if that would drop state without their consent. */
export async function chooseStart(
  { name, plan, settings, notify }: Submission,
  old: { readonly record: StatementRecord; readonly status: JobStatus } | undefined,
  records: StatementRecords,
): Promise<Start> {
  const savepointPath = settings.values[SAVEPOINT]
  const samePlan = old !== undefined && fingerprint(old.record.plan) === fingerprint(plan)
  const sameSavepoint = old?.record.settings[SAVEPOINT] === savepointPath
  if (samePlan && sameSavepoint && old.status === 'completed') {
    notify(`The statement ${name} has already completed. To run it again, delete it first.`)
    return { kind: 'nothing' }
  }
  if (samePlan && !isFinal(old.status) && fingerprint(old.record.settings) === fingerprint(settings.given)) {
    notify(`The statement ${name} is already running.`)
    return { kind: 'nothing' }
  }

  // A script that names a savepoint may be run again, and must then go on from where it has got to since.
  if (savepointPath !== undefined && !sameSavepoint) {
    const savepoint = await openSavepoint(savepointPath, records.store)
    checkUpgrade(`The statement ${name} starts from a savepoint.`, savepoint.plan, plan, settings, notify)
    return { kind: 'savepoint', savepoint }
  }

  if (!old || old.status === 'completed') return { kind: 'afresh' }
  const epochs = await records.checkpoints(old.record).epochs()
  if (epochs.length === 0) return { kind: 'afresh' }
  if (samePlan) notify(`The statement ${name} goes on from its last checkpoint.`)
  else checkUpgrade(`The statement ${name} has changed.`, old.record.plan, plan, settings, notify)
  return { kind: 'checkpoint' }
}
