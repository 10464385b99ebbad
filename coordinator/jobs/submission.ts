// What a submitted statement starts from, given the statement that already has its name. Nothing here changes the store.
import type { ConnectorDirectory } from '../../shared/contract/connector.js'
import { fillsMaterialized } from '../../shared/managed/storage.js'
import { fingerprint } from '../../shared/plan/expression.js'
import type { Plan } from '../../shared/plan/plan.js'
import { type Edit, planEdit } from '../changes/edit.js'
import type { Settings } from '../session/settings.js'
import { isFinal, type JobStatus } from './job-status.js'
import { type OpenSavepoint, openSavepoint } from './savepoints.js'
import type { StatementRecord, StatementRecords, TableChange } from './statement-records.js'

const SAVEPOINT = 'execution.state-recovery.path'
const ACCEPTS_LOSS = 'execution.state-recovery.ignore-unclaimed-state'
/** These say how an edit is made, and not how the statement runs. */
const ABOUT_EDITS = [ACCEPTS_LOSS, 'millrace.rebuild', 'millrace.dry-run']

export interface Submission {
  readonly name: string
  readonly sql: string
  readonly plan: Plan
  readonly settings: Settings
  /** The file that it stands in. */
  readonly script?: string
  readonly table?: TableChange
}

/** `account` tells the user, in sentences. */
export type Start = { readonly account: readonly string[] } & (
  | { readonly kind: 'nothing' }
  /** The same statement goes on from its checkpoint, if it is not running. */
  | { readonly kind: 'resume' }
  | { readonly kind: 'afresh' }
  | {
      readonly kind: 'savepoint'
      readonly savepoint: OpenSavepoint
      readonly edit: Extract<Edit, { kind: 'in-place' }>
    }
  | { readonly kind: 'edit'; readonly edit: Edit }
  /** The same edit is being rebuilt already. */
  | { readonly kind: 'rebuilding' }
)

/** Throws if the statement could start only by losing something, without the user's consent. */
export async function chooseStart(
  submission: Submission,
  old: { readonly record: StatementRecord; readonly status: JobStatus } | undefined,
  records: StatementRecords,
  connectors: ConnectorDirectory,
): Promise<Start> {
  const { name, plan, settings, table } = submission
  const savepointPath = settings.values[SAVEPOINT]
  const samePlan = old !== undefined && fingerprint(old.record.plan) === fingerprint(plan)
  const sameSavepoint = old?.record.settings[SAVEPOINT] === savepointPath
  if (old?.record.rebuild && isSameEdit(old.record.rebuild.next, submission))
    return { kind: 'rebuilding', account: [`The statement ${name} is already being rebuilt with this query.`] }
  if (samePlan && sameSavepoint && old.status === 'completed')
    return {
      kind: 'nothing',
      account: [`The statement ${name} has already completed. To run it again, delete it first.`],
    }
  if (samePlan && !isFinal(old.status) && howItRuns(old.record.settings) === howItRuns(settings.given))
    return { kind: 'nothing', account: [`The statement ${name} is already running.`] }

  const request = { after: plan, acceptsLoss: settings.values[ACCEPTS_LOSS], store: records.store, connectors }
  // A script that names a savepoint may be run again, and must then go on from where it has got to since.
  if (savepointPath !== undefined && !sameSavepoint) {
    const savepoint = await openSavepoint(savepointPath, records.store)
    const from = { before: savepoint.plan, checkpoint: savepoint.nodes, isFinal: false }
    const edit = await planEdit({ ...request, ...from, mayReadAgain: false, replacesTable: false })
    const account = headed(`The statement ${name} starts from a savepoint.`, edit)
    return { kind: 'savepoint', savepoint, edit: edit as Extract<Edit, { kind: 'in-place' }>, account }
  }

  const isMaterialized = fillsMaterialized(plan)
  if (!old || (old.status === 'completed' && !isMaterialized)) return { kind: 'afresh', account: [] }
  const log = records.checkpoints(old.record)
  if ((await log.epochs()).length === 0 && !table?.hasNewStorage) return { kind: 'afresh', account: [] }
  if (samePlan) return { kind: 'resume', account: [`The statement ${name} goes on from its last checkpoint.`] }
  const latest = await log.newest()
  const edit = await planEdit({
    ...request,
    before: old.record.plan,
    checkpoint: latest?.nodes ?? {},
    isFinal: isMaterialized && latest?.final === true,
    mayReadAgain: isMaterialized || settings.values['millrace.rebuild'],
    replacesTable: table?.hasNewStorage ?? false,
  })
  return { kind: 'edit', edit, account: headed(`The statement ${name} has changed.`, edit) }
}

/** A new table's storage has a new id each time that it is planned. */
function isSameEdit(next: StatementRecord, { plan, settings }: Submission): boolean {
  const withoutNewIds = ({ nodes, ...rest }: Plan): string => {
    const anonymous = nodes.map((node) =>
      node.kind === 'sink' && fillsMaterialized(plan)
        ? [node.inputs, { ...node.write.table, storage: { ...node.write.table.storage, id: '' } }]
        : node,
    )
    return fingerprint([anonymous, rest])
  }
  return withoutNewIds(next.plan) === withoutNewIds(plan) && howItRuns(next.settings) === howItRuns(settings.given)
}

function howItRuns(settings: Readonly<Record<string, string>>): string {
  return fingerprint(Object.fromEntries(Object.entries(settings).filter(([name]) => !ABOUT_EDITS.includes(name))))
}

function headed(heading: string, { account: [first, ...rest] }: Edit): string[] {
  return [`${heading} ${first}`, ...rest]
}
