import { type Failure, MillraceError, toFailure } from '../../shared/base/errors.js'
import type { Snapshot } from '../../shared/contract/protocol.js'
import type { LogStorage } from '../../shared/managed/storage.js'
import { TableLog } from '../../shared/managed/table-log.js'
import type { Plan } from '../../shared/plan/plan.js'
import { DocumentFormat } from '../../shared/store/documents.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import { SlotClaims } from '../../shared/store/slot-claims.js'
import type { StoredDefinition } from '../catalog/stored-catalog.js'
import type { HeldRows } from '../changes/beside.js'
import { CheckpointLog } from './checkpoint-log.js'
import { History } from './history.js'
import type { FinalStatus } from './job.js'
import type { Term } from './term.js'

/** All that is needed to run a statement again, without the catalog or the script that it came from. */
export interface StatementRecord {
  readonly name: string
  readonly sql: string
  /** The name of the file that it was last run from. */
  readonly script?: string
  /** The state id, which names the statement's checkpoints. It is new only when the statement starts afresh. */
  readonly lineage: string
  readonly plan: Plan
  readonly settings: Readonly<Record<string, string>>
  readonly createdAt: number
  /** `running` is what the user wants, so a new coordinator starts it. */
  readonly status: 'running' | FinalStatus
  readonly failure?: Failure
  /** The latest epoch whose output was known to have reached the sinks when it last stopped. */
  readonly committedEpoch?: number
  /** Present from an edit until the new plan's first checkpoint. */
  readonly takeover?: Takeover
  readonly rebuild?: RebuildRecord
  /** Why its last edit could not take over. */
  readonly editFailure?: Failure
  /** Never stored. The record stands in for the object at this path, which could not be read. */
  readonly unreadable?: string
}

/** What a plan starts with, in place of a checkpoint of its own. */
export interface Handover {
  readonly nodes: Snapshot
  /** Runs first, to its end. It fills the new operators and revises the sinks, and its checkpoint is the new plan's first. */
  readonly plan?: Plan
}

export interface Takeover extends Handover {
  /** It applies for as long as this is the latest epoch, which is 0 before the first checkpoint. */
  readonly after: number
  /** What the statement goes back to if the new plan cannot start. */
  readonly previous?: StatementRecord
  readonly table?: TableChange
}

/** The definition that a materialized table gets when its edit has taken over. */
export interface TableChange {
  readonly definition: StoredDefinition
  readonly replaced: LogStorage
  readonly hasNewStorage: boolean
}

export interface RebuildPlan {
  /** What runs beside the old statement. */
  readonly plan: Plan
  /** What that starts with. */
  readonly starts: Snapshot
  /** By the id of a sink. */
  readonly held: Readonly<Record<string, HeldRows>>
  /** By the id of a source: the old statement's source that it must catch up with, apart from the splits that are gone. */
  readonly follows: Readonly<Record<string, { readonly source: string; readonly gone: readonly string[] }>>
  /** The sources that must come to their end. */
  readonly bounded: readonly string[]
}

export interface RebuildRecord extends RebuildPlan {
  /** The statement's record after the swap. Until then its status says whether the rebuild is wanted to run. */
  readonly next: StatementRecord
  readonly table?: TableChange
}

/** Version 1 has no edits in progress. */
export const STATEMENT = new DocumentFormat<StatementRecord>('MRst', 2, 'Restore it from a backup.', 1)

/** Keeps each record in `statements/NAME`, and its checkpoints under `state/STATE_ID/`. */
export class StatementRecords {
  readonly store: ObjectStore

  constructor(store: ObjectStore) {
    this.store = store
  }

  async all(): Promise<StatementRecord[]> {
    const records = await Promise.all((await this.store.list('statements')).map((path) => this.#read(path)))
    return records.filter((record) => record !== undefined).sort((a, b) => a.createdAt - b.createdAt)
  }

  /** One record that is damaged must not keep the other statements from running, so it is given as a failed statement. */
  async #read(path: string): Promise<StatementRecord | undefined> {
    try {
      return await STATEMENT.read(this.store, path)
    } catch (error) {
      if (!(error instanceof MillraceError) || !['damaged-store', 'incompatible-state'].includes(error.code))
        throw error
      const plan = { nodes: [], timeZone: 'UTC', functions: [] }
      const hint = `${error.hint} Or delete the statement, and submit it again to start afresh.`
      return {
        name: nameOf(path),
        sql: '',
        lineage: 'unknown',
        plan,
        settings: {},
        createdAt: 0,
        status: 'failed',
        failure: { ...toFailure(error), hint },
        unreadable: path,
      }
    }
  }

  history({ lineage }: StatementRecord, term?: Term): History {
    return new History(this.store, lineage, term)
  }

  save(record: StatementRecord): Promise<void> {
    return this.store.put(pathOf(record), STATEMENT.encode(record))
  }

  checkpoints({ lineage }: Pick<StatementRecord, 'lineage'>): CheckpointLog {
    return new CheckpointLog(this.store, `state/${lineage}`)
  }

  async delete(record: StatementRecord): Promise<void> {
    // A crash after the next step must not leave a slot that nobody will drop.
    await new SlotClaims(this.store).release(record.lineage)
    await this.store.delete(record.unreadable ?? pathOf(record))
    for (const each of [record, record.takeover?.previous, record.rebuild?.next]) if (each) await this.deleteState(each)
  }

  async deleteState(record: StatementRecord): Promise<void> {
    await new SlotClaims(this.store).release(record.lineage)
    await this.abandonOutput(record)
    for (const path of await this.store.list(`state/${record.lineage}`)) await this.store.delete(path)
  }

  /** Readers of a table would wait for ever for the rest of a checkpoint that was partly committed. */
  async abandonOutput({ lineage, plan }: StatementRecord): Promise<void> {
    for (const node of plan.nodes) {
      const storage = node.kind === 'sink' ? node.write.table.storage : undefined
      if (storage?.kind === 'log') await new TableLog(this.store, storage).abandon(`${lineage}-${node.id}`)
    }
  }
}

/** Upper case is escaped too, since some file systems do not tell it from lower. */
function pathOf({ name }: StatementRecord): string {
  const escape = (character: string): string => Buffer.from(character).toString('hex').replace(/../g, '%$&')
  return `statements/${name.replace(/[^a-z0-9_-]/gu, escape)}`
}

function nameOf(path: string): string {
  const escaped = path.slice('statements/'.length)
  return escaped.replace(/(%[0-9a-f]{2})+/g, (bytes) => Buffer.from(bytes.replaceAll('%', ''), 'hex').toString())
}
