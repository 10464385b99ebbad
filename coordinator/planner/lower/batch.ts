// Batch mode runs the streaming operators over inputs that end, with no watermark before the end, and so with no late row.
// After each step that may take rows back, a `final-rows` node waits for that end.
import type { SortKey } from '../../../shared/plan/operations.js'
import { isTimestamp } from '../../../shared/types/sql-type.js'
import { type BindContext, invalid } from '../bind/context.js'
import { columnsOf } from '../expressions.js'
import type { Relation, RelationOf } from '../relation.js'
import { resolveCall } from '../resolve.js'
import type { PlanBuilder } from './builder.js'
import type { Built } from './built.js'
import { addCalc } from './calc.js'
import { lowerRank } from './ordering.js'
import { indexOf, sortKey } from './time.js'

export function isBatchMode(scans: readonly RelationOf<'scan'>[], { settings, isSnapshot }: BindContext): boolean {
  const mode = settings.values['execution.runtime-mode']
  const endless = scans.find(({ table }) => !table.traits.bounded)
  if (mode !== 'batch' || !endless) return mode !== 'streaming' && !endless
  if (isSnapshot) {
    const hint = 'Keep its rows with CREATE MATERIALIZED TABLE, and read that.'
    throw invalid(`${endless.table.spec.name} has no present rows, since it never ends.`, endless.span, hint)
  }
  throw invalid(
    `Batch mode needs inputs that end, and ${endless.table.spec.name} does not.`,
    endless.span,
    "Give it an end, such as 'scan.bounded.mode' = 'latest-offset' for a topic, or SET 'execution.runtime-mode' = 'streaming'.",
  )
}

/** The rows that are left when the input has ended, as inserts. With `orderBy`, they are in order and in one task. */
export function finalRows(
  input: Built,
  builder: PlanBuilder,
  beforeWatermark: boolean,
  orderBy: readonly SortKey[] = [],
): Built {
  if (input.node.changelog === 'append' && orderBy.length === 0) return input
  const partitionBy = orderBy.length > 0 ? [] : [...input.columns.keys()]
  return builder.add({ kind: 'final-rows', orderBy, beforeWatermark }, [{ from: input, partitionBy }], {
    columns: input.columns,
    changelog: 'append',
    state: { boundedBy: 'the input', ttl: [] },
  })
}

export function lowerBatchSort(relation: RelationOf<'sort'>, input: Built, builder: PlanBuilder): Built {
  const { offset, limit } = relation
  // A top-N first keeps the state small, and the work of sorting with it.
  const top =
    limit === undefined || relation.orderBy.length === 0
      ? input
      : lowerRank(
          { ...relation, kind: 'rank', partitionBy: [], first: 1, last: offset + limit, emitRank: false },
          input,
          builder,
        )
  const rows = finalRows(top, builder, true, relation.orderBy.map(sortKey))
  if (limit === undefined && offset === 0) return rows
  const operation = { kind: 'limit', offset, count: limit ?? Infinity, endsStatement: false } as const
  return builder.add(operation, [{ from: rows, partitionBy: [] }], {
    columns: rows.columns,
    state: { boundedBy: 'one counter', ttl: [] },
  })
}

/** With no watermark to keep up with, any timestamp in milliseconds can place rows in windows or in a pattern's order. */
export function withEventTime(relation: Relation, rows: Built, builder: PlanBuilder): Built {
  const time = timeColumnOf(relation)
  if (time === undefined) return rows
  const { type, time: attribute } = rows.columns[time]
  if (attribute || !isTimestamp(type) || type.precision > 3) return rows
  const cells = columnsOf(rows.columns)
  const timed = addCalc(builder, rows, resolveCall('IS NOT NULL', [cells[time]]), cells, rows.columns)
  return { ...timed, columns: timed.columns.with(time, { ...timed.columns[time], time: 'event' }) }
}

function timeColumnOf(relation: Relation): number | undefined {
  if (relation.kind === 'match') return relation.match.time as number
  const window = relation.kind === 'window' || relation.kind === 'aggregate' ? relation.window : undefined
  return window && indexOf(window.time)
}
