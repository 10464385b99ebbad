// A SELECT over what its tables hold now: once, or again whenever that changes.
import { at } from '../../shared/base/errors.js'
import type { IndexedTable } from '../../shared/managed/index/layout.js'
import type { IndexVersion } from '../../shared/managed/index/versions.js'
import { fingerprint } from '../../shared/plan/expression.js'
import type { PlanNode } from '../../shared/plan/plan.js'
import type { Field } from '../../shared/types/sql-type.js'
import type { Coordinator } from '../coordinator.js'
import { directResults, readDirectly, TooLarge } from '../live/direct-results.js'
import type { Feed } from '../live/shared-results.js'
import { streamedResults, type StreamedWatch } from '../live/streamed-results.js'
import { planDirectRead } from '../planner/direct-read.js'
import { planQuery, planWatch } from '../planner/planner.js'
import type { StatementOf } from '../sql/statement.js'
import type { StatementContext } from './context.js'
import { stalenessOf } from './materialized.js'
import type { Outcome } from './session.js'
import { Settings } from './settings.js'

export interface Watch extends Feed {
  readonly columns: readonly Field[]
}

/** A checkpoint of a watched query stores nothing, so it can have many. */
const WATCH_INTERVAL = '200 ms'

export async function readPresentRows(
  { query, span }: StatementOf<'query'>,
  sql: string,
  given: StatementContext,
  coordinator: Coordinator,
): Promise<Outcome> {
  const { tables } = coordinator
  const context = inSnapshotMode(given)
  const direct = at(span, () => planDirectRead(query, context))
  if (direct) warnOfStaleness(direct.table, context)
  const rows = direct && (await readDirectly(direct, tables))
  if (rows) return { kind: 'listing', columns: direct.columns, rows }

  const plan = at(span, () => planQuery(query, context))
  const versions = new Map<string, { table: IndexedTable; version: IndexVersion }>()
  const nodes: PlanNode[] = []
  for (const node of plan.nodes) {
    if (node.kind !== 'source' || !node.read.table.snapshot) {
      nodes.push(node)
      continue
    }
    const table = node.read.table as IndexedTable
    const version = versions.get(table.storage.id)?.version ?? (await tables.latest(table))
    warnOfStaleness(table, context)
    versions.set(table.storage.id, { table, version })
    nodes.push({ ...node, read: { ...node.read, table: { ...node.read.table, snapshot: { version } } } })
  }
  const started = coordinator.startQuery({
    sql,
    plan: { ...plan, nodes },
    settings: context.settings,
    warn: context.warn,
  })
  for (const { table, version } of versions.values()) tables.indexOf(table).pin(version, started.job.ended)
  return { kind: 'query', query: started }
}

export function watchOf(
  { query, span }: StatementOf<'query'>,
  sql: string,
  context: StatementContext,
  coordinator: Coordinator,
): Watch {
  const { warn } = context
  const settings = new Settings({
    ...context.settings.given,
    'execution.runtime-mode': 'streaming',
    'execution.checkpointing.interval': WATCH_INTERVAL,
  })
  const streamed = (): StreamedWatch => ({
    ...at(span, () => planWatch(query, { ...context, settings })),
    sql,
    settings,
    warn,
  })
  const direct = at(span, () => planDirectRead(query, inSnapshotMode(context)))
  if (!direct) {
    const watch = streamed()
    const { plan, orderBy, columns } = watch
    const key = fingerprint([plan, orderBy, columns, settings.given])
    return { key, columns, results: (signal) => streamedResults(watch, coordinator, signal) }
  }
  warnOfStaleness(direct.table, context, true)
  return {
    key: fingerprint(direct),
    columns: direct.columns,
    async *results(signal) {
      try {
        yield* directResults(direct, coordinator.tables, signal)
      } catch (error) {
        if (!(error instanceof TooLarge)) throw error
        yield* streamedResults(streamed(), coordinator, signal)
      }
    },
  }
}

function warnOfStaleness(
  { storage }: IndexedTable,
  { names, statements, warn }: StatementContext,
  isFollowed = false,
): void {
  const table = names.catalog.tables.find((each) => each.storage?.id === storage.id)
  const staleness = table && stalenessOf(table, statements, isFollowed)
  if (staleness) warn(staleness)
}

export function inSnapshotMode(context: StatementContext): StatementContext {
  const settings = new Settings({ ...context.settings.given, 'execution.runtime-mode': 'batch' })
  return { ...context, settings, isSnapshot: true }
}
