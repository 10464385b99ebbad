import type { RowKind } from '../values/batch.js'

/** What a statement or a query can be in. */
export const STATUSES = ['pending', 'running', 'restarting', 'stopping', 'stopped', 'completed', 'failed'] as const

/** Live facts about one plan node in one task. Counts start at 0 with each run. Times are milliseconds. */
export interface NodeStats {
  readonly node: string
  readonly task: number
  /** One count for each input. */
  readonly rowsIn: readonly number[]
  readonly rowsOut: number
  readonly watermark: number
  readonly cacheBytes: number
  readonly diskBytes: number
  /** The bytes of the checkpoint's files that it reads, and of those that are not copied to its worker yet. */
  readonly restore?: { readonly total: number; readonly remaining: number }
  /** How long the task has been at work, and how long it has waited for room downstream. */
  readonly busy: number
  readonly backPressured: number
  readonly lateRows: number
  readonly badRecords: number
  /** The latest few. */
  readonly lateSamples: readonly LateSample[]
  readonly badSamples: readonly BadSample[]
  /** The watermark that the node's next output waits for. */
  readonly waitsFor?: number
  readonly splits?: readonly SplitStats[]
  /** One for each input of a node that has a key. Null where no key stands out. */
  readonly commonKeys: readonly (CommonKey | null)[]
  readonly observed?: Observations
}

/** What a node has seen of its rows and its servers. Each kind of node gives only some of these. */
export interface Observations {
  /** One key of each input, with each column as `name=value`. */
  readonly sampleKeys?: readonly (string | null)[]
  /** The furthest that a late row has been behind the watermark. */
  readonly greatestLateness?: number
  /** The bad record or the refused row that has failed the run. */
  readonly fatalRecord?: BadSample
  /** Its connector keeps trying to reach a server, and has done so for this long. */
  readonly outage?: { readonly problem: string; readonly millis: number }
  /** Of a source: the columns, and the fields within them, that have had only NULL. */
  readonly nullColumns?: readonly string[]
  readonly latestTimes?: readonly (readonly [column: string, millis: number])[]
  /** Of a filter: some of the values of each operand that `scalarsReadBy` gives, as text. */
  readonly filteredValues?: readonly (readonly (string | null)[])[]
  /** Of a pattern: for each variable, how often a row was held against its DEFINE, and how often it fitted. */
  readonly definitions?: readonly { readonly tested: number; readonly fitted: number }[]
  /** Of a sink, oldest first. */
  readonly latestChanges?: readonly ChangeSample[]
}

export const SAMPLED_CHANGES = 10

export interface ChangeSample {
  readonly kind: RowKind
  readonly at: number
  /** As text, which may be cut short. */
  readonly fields: readonly (string | null)[]
}

/** The key that a sample of recent rows holds most often. */
export interface CommonKey {
  /** Each column as `name=value`. */
  readonly key: string
  /** Of the task's rows, from 0 to 1. */
  readonly share: number
}

export interface SplitStats {
  readonly split: string
  readonly position: unknown
  readonly backlog?: number
  readonly watermark: number
  readonly rows: number
  /** When it last gave a row, or was opened. */
  readonly quietSince: number
  readonly idle: boolean
  readonly paused: boolean
}

export interface LateSample {
  /** Each column as `name=value`. */
  readonly row: string
  readonly time: number
  readonly watermark: number
}

export interface BadSample {
  readonly place: string
  readonly reason: string
  /** The start of the record. */
  readonly text: string
}
