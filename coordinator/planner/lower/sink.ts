import type { Span } from '../../../shared/base/errors.js'
import { type Expression, someExpression } from '../../../shared/plan/expression.js'
import type { PlanNode } from '../../../shared/plan/plan.js'
import { invalid } from '../bind/context.js'
import type { SinkTable } from '../bind/table.js'
import { isCall } from '../expressions.js'
import type { Relation } from '../relation.js'
import type { PlanBuilder } from './builder.js'
import type { Built } from './built.js'

/** `occurrence` tells apart the INSERTs of one statement set into one table. */
export function lowerSink(sink: SinkTable, occurrence: number, input: Built, builder: PlanBuilder, span?: Span): Built {
  const { spec, traits, metadata } = sink
  const key = spec.primaryKey.map((name) => spec.fields.findIndex((field) => field.name === name))
  let rows = input
  if (input.node.changelog !== 'append' && traits.accepts !== 'retract') {
    if (traits.accepts === 'append' || key.length === 0) throw cannotUpdate(sink, input, span)
    const materialize = !input.node.upsertKeys.some((own) => own.every((index) => key.includes(index)))
    const facts = {
      columns: input.columns,
      changelog: 'upsert',
      upsertKeys: [key],
      state: materialize ? builder.unbounded(1) : undefined,
    } as const
    rows = builder.add(
      !materialize && followsSource(input.node, builder)
        ? { kind: 'upsert', materialize, ordered: true }
        : { kind: 'upsert', materialize },
      [{ from: input, partitionBy: materialize ? key : undefined }],
      facts,
    )
  }
  // Each key must have one writer, or two of its rows could be written in either order.
  const ordersKeys = traits.accepts === 'upsert' || traits.ordersKeys
  const needsExchange = ordersKeys && key.length > 0 && rows === input && input.node.upsertKeys.length === 0
  const { changelog, upsertKeys } = rows.node
  const edge = { from: rows, partitionBy: needsExchange ? key : undefined }
  const write = { table: spec, metadata, changelog }
  const refusals = {
    ...(sink.skipBadRows && { skipBadRows: true as const }),
    ...(traits.refusesStagedRows && { refusesStagedRows: true as const }),
  }
  return builder.add({ kind: 'sink', write, ...refusals }, [edge], {
    columns: rows.columns,
    changelog,
    upsertKeys,
    identity: [sink.identity, occurrence],
  })
}

/** These turn one change into one change at most, with the two halves of an update side by side. */
const ONE_TO_ONE: readonly PlanNode['kind'][] = ['calc', 'async-call', 'normalize', 'recall', 'lookup-join']

function followsSource(node: PlanNode, builder: PlanBuilder): boolean {
  if (node.kind === 'source') return true
  return ONE_TO_ONE.includes(node.kind) && followsSource(builder.node(node.inputs[0].from), builder)
}

/**
 * Whether the relation only copies an upsert table's columns to a sink with the same key. The sink can then take the
 * upserts as they are: with no state, and in the order of their partition.
 */
export function copiesByKey(relation: Relation, { spec, traits }: SinkTable): boolean {
  const [scan] = relation.inputs
  if (traits.accepts !== 'upsert' || relation.kind !== 'calc' || relation.filter || scan.kind !== 'scan') return false
  // A deletion holds NULL outside its key, on which a calculation could fail.
  const computes = (part: Expression): boolean => part.kind === 'call' && !isCall(part, 'CAST')
  if (relation.projection.some((cell) => someExpression(cell, computes))) return false
  const sourceOfKey = spec.primaryKey.map((name) => {
    const cell = relation.projection[spec.fields.findIndex((field) => field.name === name)]
    return cell.kind === 'column' ? scan.columns[cell.index].name : undefined
  })
  const { primaryKey } = scan.table.spec
  return sourceOfKey.length === primaryKey.length && primaryKey.every((name) => sourceOfKey.includes(name))
}

function cannotUpdate({ spec, traits }: SinkTable, input: Built, span?: Span): Error {
  const key = input.node.upsertKeys.find((columns) => columns.length > 0)?.map((index) => input.columns[index].name)
  const declare = `PRIMARY KEY (${key?.join(', ') ?? '...'}) NOT ENFORCED`
  const message = `The query updates its rows, because of ${input.updatedBy}, but ${spec.name} takes only inserts.`
  if (traits.accepts === 'upsert') return invalid(message, span, `Declare ${declare} on it.`)
  return invalid(
    message,
    span,
    `Write to a table that takes updates, such as upsert-kafka with ${declare}, or aggregate by a window so that each row is final.`,
  )
}
