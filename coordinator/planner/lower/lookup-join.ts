// FOR SYSTEM_TIME AS OF processing time: the right table is not read as a stream, but asked for each key.
import type { Expression } from '../../../shared/plan/expression.js'
import type { TableRead } from '../../../shared/plan/table.js'
import { digitsOf } from '../../../shared/types/coercion.js'
import { isInteger, isText, isTimestamp, nullable, type SqlType } from '../../../shared/types/sql-type.js'
import { typeName } from '../../../shared/types/type-name.js'
import { invalid, unsupported } from '../bind/context.js'
import { allOf, columnsOf, conjuncts, inline, isCall, shift, usedColumns } from '../expressions.js'
import type { Relation, RelationOf } from '../relation.js'
import type { PlanBuilder } from './builder.js'
import type { Built } from './built.js'
import { digest, meaningByPosition } from './identity.js'
import { carried } from './time.js'

/** A table under filters and projections, which are here all in terms of the row that is read. */
interface LookedUp {
  readonly read: TableRead
  readonly filters: readonly Expression[]
  readonly projection: readonly Expression[]
}

/** A field of the table, and the value that it must have for a term of the condition to hold. */
interface KeyPart {
  readonly field: number
  readonly value: Expression
  /** The term of the condition, if finding rows by this key already makes it true. */
  readonly settles?: Expression
}

export function lowerLookupJoin(
  relation: RelationOf<'join'>,
  left: Built,
  builder: PlanBuilder,
  deterministic: boolean,
): Built {
  const { span } = relation
  const table = lookedUp(relation.inputs[1])
  if (!table) {
    const hint =
      "Only materialized, 'jdbc' and 'faker' tables can be looked up. Join on event time, or use a regular join to see the latest row."
    throw unsupported('A processing-time temporal join to a stream', span, hint)
  }
  const { read, filters, projection } = table
  const { name, primaryKey } = read.table
  const width = left.columns.length
  const terms = conjuncts(relation.condition)
  const parts = terms
    .flatMap((term) => keyPart(term, width, table) ?? [])
    .filter(({ field }) => field < read.fields.length)
    .filter(({ field }, i, all) => all.findIndex((other) => other.field === field) === i)
  if (parts.length === 0) {
    const hint = 'Add an equality on one of its own columns to ON. If the types differ, CAST the other side.'
    throw invalid(`A lookup join needs a key to find rows of ${name} by.`, span, hint)
  }
  const key = parts.map(({ field }) => field)
  const unique = primaryKey.length > 0 && primaryKey.every((column) => key.some((i) => read.fields[i].name === column))
  const operation = {
    kind: 'lookup-join',
    type: relation.type === 'left' ? 'left' : 'inner',
    lookup: {
      table: read.table,
      fields: read.fields,
      ...(read.metadata.length > 0 && { metadata: read.metadata }),
      key,
    },
    key: parts.map(({ value }) => value),
    filter: allOf(filters),
    projection,
    condition: allOf(terms.filter((term) => !parts.some(({ settles }) => settles === term))),
  } as const
  // Options are left out of what it means, so that a new password or cache keeps the state of what follows.
  const rows = digest([{ ...operation, lookup: [name, key.map((i) => read.fields[i].name)] }, left.meaning])
  const columns = carried(relation.columns, left.columns)
  const facts = {
    columns,
    upsertKeys: unique ? left.node.upsertKeys : [],
    meaning: meaningByPosition(rows, relation.columns),
  }
  if (left.node.changelog === 'append') return builder.add(operation, [{ from: left }], facts)
  if (deterministic) {
    const partitionBy = left.node.upsertKeys[0] ?? [...left.columns.keys()]
    const upsertKeys = facts.upsertKeys.slice(0, 1)
    const identity = [rows, partitionBy, columns.map(({ type }) => typeName(type))]
    return builder.add(operation, [{ from: left, partitionBy }], {
      ...facts,
      upsertKeys,
      identity,
      state: builder.unbounded(1),
    })
  }
  // A retraction may find other rows than its row did. A reader that cannot do with that has this lowered again, with state.
  const built = builder.add(operation, [{ from: left }], {
    ...facts,
    columns: columns.map((each, i) => (i < width ? each : { ...each, nondeterministic: true })),
  })
  const keepsEachRowOnce = unique && operation.type === 'left'
  return keepsEachRowOnce ? built : { ...built, nondeterministicRows: true }
}

function lookedUp(relation: Relation): LookedUp | undefined {
  if (relation.kind === 'scan') {
    const { read, projection = columnsOf(relation.columns) } = relation.narrowed!
    return relation.table.traits.lookup && { read, filters: [], projection }
  }
  if (relation.kind !== 'calc') return undefined
  const below = lookedUp(relation.inputs[0])
  if (!below) return undefined
  const overRead = (expression: Expression): Expression => inline(expression, below.projection)
  return {
    read: below.read,
    filters: [...below.filters, ...conjuncts(relation.filter).map(overRead)],
    projection: relation.projection.map(overRead),
  }
}

function keyPart(term: Expression, width: number, { projection }: LookedUp): KeyPart | undefined {
  if (!isCall(term, '=')) return undefined
  const value = term.args.find((arg) => usedColumns([arg]).every((index) => index < width))
  const right = term.args.find((arg) => arg !== value && usedColumns([arg]).every((index) => index >= width))
  if (!value || !right) return undefined
  const cell = inline(shift(right, -width), projection)
  if (cell.kind === 'column') return { field: cell.index, value, settles: term }
  const [operand] = isCall(cell, 'CAST') ? cell.args : []
  if (operand?.kind !== 'column') return undefined
  if (isText(operand.type) && isText(cell.type) && cell.type.length >= operand.type.length) {
    return { field: operand.index, value, settles: term }
  }
  if (!keepsApart(operand.type, cell.type)) return undefined
  // The way back may round or wrap around, so the term is still tested on what is found.
  return {
    field: operand.index,
    value: { kind: 'call', name: 'TRY_CAST', args: [value], type: nullable(operand.type) },
  }
}

/** Whether a cast gives different values different results, which can be cast back. */
function keepsApart(from: SqlType, to: SqlType): boolean {
  if (isTimestamp(from)) return to.kind === from.kind && to.precision >= from.precision
  if (from.kind === 'date') return to.kind === 'timestamp'
  if (!isInteger(from) && from.kind !== 'decimal') return false
  if (to.kind === 'varchar') return to.length > 40
  const before = digitsOf(from)
  const after = digitsOf(to)
  if (to.kind === 'double') return before.precision <= 15 && before.scale === 0
  return after.scale >= before.scale && after.precision - after.scale >= before.precision - before.scale
}
