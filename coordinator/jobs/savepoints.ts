// A savepoint is a copy of one checkpoint in a folder of its own, which Millrace never changes or deletes: the files
// in `files/`, and beside them the document `savepoint`, which is written last.
import { resolve } from 'node:path'
import { MillraceError } from '../../shared/base/errors.js'
import type { Snapshot } from '../../shared/contract/protocol.js'
import type { Plan } from '../../shared/plan/plan.js'
import { allowedPath, outside, policy } from '../../shared/security/policy.js'
import { CheckpointFiles } from '../../shared/store/checkpoint-files.js'
import { DocumentFormat } from '../../shared/store/documents.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import { openStore } from '../../shared/store/open-store.js'
import { type CheckpointLog, filesOf } from './checkpoint-log.js'
import type { Job } from './job.js'
import type { StatementRecord, StatementRecords } from './statement-records.js'

export interface Savepoint {
  readonly statement: string
  readonly sql: string
  readonly plan: Plan
  readonly takenAt: number
  /** Nothing is staged in them: a savepoint is taken of a checkpoint whose output is committed. */
  readonly nodes: Snapshot
}

/** In version 1, segments are unsorted. */
const FORMAT = new DocumentFormat<Savepoint>('MRsp', 2, 'Use another savepoint, or restore this one from a backup.', 1)
const DOCUMENT = 'savepoint'
/** After a take-over, a statement waits for its workers to join the new leader. */
const PLACEMENT_PATIENCE_MS = 15_000

/** Copies a statement's state as of now into its store's `savepoints` folder, and gives where it is. */
export async function saveStatement(
  record: StatementRecord,
  job: Job | undefined,
  records: StatementRecords,
): Promise<string> {
  const { name, sql, plan, lineage: stateId } = record
  const { store } = records
  const log = job?.spec.log ?? records.checkpoints(record)
  await job?.placed(PLACEMENT_PATIENCE_MS)
  await job?.checkpointNow()
  return log.holding(async () => {
    const committed = job?.committedEpoch ?? record.committedEpoch
    const isWanted = job?.hasEnded === false
    // The record's epoch is that of the last stop, and another coordinator may have taken many checkpoints since.
    const epoch = isWanted && job.committedEpoch !== undefined ? committed : (await log.epochs()).at(-1)
    const manifest = epoch === undefined ? undefined : await log.read(epoch)
    if (!manifest || manifest.final) throw new MillraceError('not-found', `${name} has no state to save.`)
    if (epoch !== committed) {
      throw new MillraceError('invalid-query', `The output of the last checkpoint of ${name} may not be committed.`, {
        hint: isWanted ? 'Try again once it is running.' : `Let it commit first: millrace statements resume ${name}.`,
      })
    }
    const savepoint = { statement: name, sql, plan, takenAt: manifest.takenAt, nodes: manifest.nodes }
    return writeSavepoint(savepoint, store, `${store.location}/savepoints/${stateId}-${Date.now()}`)
  })
}

export interface SavepointSummary {
  readonly location: string
  readonly takenAt: number
  readonly bytes: number
}

/** Those in the store's own folder that were taken of a statement of this name, oldest first. A damaged one is left out. */
export async function listSavepoints(name: string, store: ObjectStore): Promise<SavepointSummary[]> {
  const found: SavepointSummary[] = []
  for (const path of await store.list('savepoints')) {
    const [root, folder, file] = path.split('/')
    if (file !== DOCUMENT) continue
    const savepoint = await FORMAT.read(store, path).catch((error: unknown) => {
      if (!(error instanceof MillraceError) || error.code === 'unreachable') throw error
    })
    if (!savepoint || savepoint.statement !== name) continue
    const bytes = filesOf(savepoint).reduce((sum, each) => sum + each.bytes, 0)
    found.push({ location: `${store.location}/${root}/${folder}`, takenAt: savepoint.takenAt, bytes })
  }
  return found.sort((a, b) => a.takenAt - b.takenAt)
}

async function writeSavepoint(savepoint: Savepoint, from: ObjectStore, location: string): Promise<string> {
  const to = await openStore(location)
  const taken = new MillraceError('already-exists', `There already is a savepoint at ${to.location}.`, {
    hint: 'Name another folder.',
  })
  if (await to.get(DOCUMENT)) throw taken
  const nodes = await copyFiles(savepoint.nodes, from, new CheckpointFiles(to, 'files'))
  if (!(await to.create(DOCUMENT, FORMAT.encode({ ...savepoint, nodes })))) throw taken
  return to.location
}

export interface OpenSavepoint extends Pick<Savepoint, 'plan' | 'nodes'> {
  /** Makes it the first checkpoint under a new state id, which then no longer needs the savepoint. */
  copyInto(store: ObjectStore, log: CheckpointLog): Promise<Snapshot>
}

/** SQL names the location, so the operator's policy holds for every file, unless it is a savepoint of the store `own`. */
export async function openSavepoint(location: string, own: ObjectStore): Promise<OpenSavepoint> {
  const check = (file: string): void => {
    const remote = location.includes('://')
    const path = remote ? `${location}/${file}` : resolve(location, file)
    if (path.startsWith(`${own.location}/savepoints/`) && !path.split('/').includes('..')) return
    if (!remote) allowedPath(path)
    else if (policy().folders) throw outside(location)
  }
  check(DOCUMENT)
  const from = await openStore(location)
  const savepoint = await FORMAT.read(from, DOCUMENT)
  if (!savepoint) {
    throw new MillraceError('not-found', `There is no savepoint at ${from.location}.`, {
      hint: 'Give the location that `millrace statements savepoint` printed.',
    })
  }
  for (const file of filesOf(savepoint)) check(file.path)
  return {
    plan: savepoint.plan,
    nodes: savepoint.nodes,
    async copyInto(store, log) {
      const nodes = await copyFiles(savepoint.nodes, from, new CheckpointFiles(store, log.folderOf('savepoint')))
      await log.append({ epoch: 1, takenAt: Date.now(), nodes, widest: 1, rewound: false, final: false })
      return nodes
    },
  }
}

async function copyFiles(nodes: Snapshot, from: ObjectStore, to: CheckpointFiles): Promise<Snapshot> {
  const source = new CheckpointFiles(from, '')
  const withoutOutput = Object.entries(nodes).map(([id, node]) => [id, { ...node, staged: [] }] as const)
  const paths = new Map<string, string>()
  for (const file of filesOf({ nodes: Object.fromEntries(withoutOutput) })) {
    paths.set(file.path, (await to.write(await source.read(file))).path)
  }
  return Object.fromEntries(
    withoutOutput.map(([id, node]) => [
      id,
      { ...node, segments: node.segments.map((each) => ({ ...each, path: paths.get(each.path)! })) },
    ]),
  )
}
