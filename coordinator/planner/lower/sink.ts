import type { Span } from '../../../shared/base/errors.js'
import { invalid } from '../bind/context.js'
import type { SinkTable } from '../bind/table.js'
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
      { kind: 'upsert', materialize },
      [{ from: input, partitionBy: materialize ? key : undefined }],
      facts,
    )
  }
  // Each key must have one writer, or two of its rows could be written in either order.
  const needsExchange =
    traits.accepts === 'upsert' && key.length > 0 && rows === input && input.node.upsertKeys.length === 0
  const { changelog, upsertKeys } = rows.node
  const edge = { from: rows, partitionBy: needsExchange ? key : undefined }
  const write = { table: spec, metadata, changelog }
  return builder.add({ kind: 'sink', write }, [edge], {
    columns: rows.columns,
    changelog,
    upsertKeys,
    identity: [sink.identity, occurrence],
  })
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
