// Sends late rows, bad records and refused rows to the tables that the user named for them.
import { suggest } from '../../shared/base/suggest.js'
import { textLiteral } from '../../shared/functions/literals.js'
import { describeNode } from '../../shared/plan/describe.js'
import type { Expression } from '../../shared/plan/expression.js'
import { BYTES, type Field, STRING, timestamp } from '../../shared/types/sql-type.js'
import { parseWhole } from '../sql/parse-script.js'
import { type BindContext, fromCatalog, invalid } from './bind/context.js'
import { findSink, toSinkRow } from './bind/insert.js'
import type { SinkTable } from './bind/table.js'
import { columnsOf } from './expressions.js'
import type { PlanBuilder } from './lower/builder.js'
import type { Built } from './lower/built.js'
import { lowerCalc, lowerUnion } from './lower/calc.js'
import { type Relation, UNIT } from './relation.js'
import { resolveCall } from './resolve.js'

const LATE_ROW: Field[] = [
  { name: 'row_text', type: STRING },
  { name: 'event_time', type: timestamp(3) },
  { name: 'watermark_time', type: timestamp(3) },
]

const BAD_RECORD: Field[] = [
  { name: 'place', type: STRING },
  { name: 'record', type: BYTES },
  { name: 'reason', type: STRING },
]

/** The rows for each such table. It takes, by name, any of the columns above, `origin` and `dropped_at`. */
export function lowerSideOutputs(
  nodes: readonly Built[],
  deadLetters: ReadonlyMap<string, string>,
  builder: PlanBuilder,
  context: BindContext,
): { sink: SinkTable; rows: Built }[] {
  const lateTable = context.settings.values['millrace.late-rows.table']
  const origins = new Map<string, Built[]>()
  for (const built of nodes) {
    const table = built.node.state?.dropsLate ? lateTable : deadLetters.get(built.node.id)
    if (table !== undefined) origins.set(table, [...(origins.get(table) ?? []), built])
  }
  return [...origins].map(([name, from]) =>
    fromCatalog(`table ${name} for late rows or bad records`, undefined, () => {
      const sink = findSink(
        parseWhole(name, (t) => t.path()),
        {},
        context,
      )
      if (sink.deadLetters !== undefined) {
        const hint = `Run ALTER TABLE ${name} RESET ('sink.bad-rows.table').`
        throw invalid("It cannot have a 'sink.bad-rows.table' of its own.", undefined, hint)
      }
      const parts = from.map((origin) => sideOutputRows(origin, sink, builder, context))
      return { sink, rows: parts.length === 1 ? parts[0] : lowerUnion(parts[0].columns, parts, builder) }
    }),
  )
}

function sideOutputRows(origin: Built, sink: SinkTable, builder: PlanBuilder, context: BindContext): Built {
  const columns = origin.node.kind === 'source' || origin.node.kind === 'sink' ? BAD_RECORD : LATE_ROW
  const projection = columnsOf(columns)
  const offered = new Map<string, Expression>(columns.map(({ name }, i) => [name, projection[i]]))
  offered.set('origin', textLiteral(describeNode(origin.node)))
  offered.set('dropped_at', resolveCall('PROCTIME', []))
  const known = [...[...LATE_ROW, ...BAD_RECORD].map(({ name }) => name), 'origin', 'dropped_at']
  const unknown = sink.columns.find(({ name }) => !known.includes(name))
  if (unknown) {
    throw invalid(
      `Nothing fills its column ${unknown.name}.`,
      undefined,
      suggest(unknown.name, known) ?? `Use some of ${known.join(', ')}.`,
    )
  }
  const rows = builder.add({ kind: 'calc', projection }, [{ from: origin, aside: true }], { columns })
  const lowerOver = (relation: Relation): Built =>
    relation.kind === 'calc' ? lowerCalc(relation, lowerOver(relation.inputs[0]), builder, context.functions) : rows
  return lowerOver(toSinkRow({ ...UNIT, columns }, offered, sink, context))
}
