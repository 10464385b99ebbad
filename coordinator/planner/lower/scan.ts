import type { Expression } from '../../../shared/plan/expression.js'
import { isCall } from '../expressions.js'
import type { RelationOf } from '../relation.js'
import type { PlanBuilder } from './builder.js'
import type { Built, KnownColumn } from './built.js'
import { isNondeterministicColumn } from './determinism.js'
import { digest, meaningOf } from './identity.js'

/** Upserts become a retract changelog here, unless the reader goes `byKey` and so needs no old rows. */
export function lowerScan(
  { table, narrowed, columns: fields }: RelationOf<'scan'>,
  builder: PlanBuilder,
  byKey = false,
): Built {
  const source = narrowed!
  const position = (name: string): number => table.columns.findIndex((each) => each.name === name)
  const computed = (name: string): Expression => table.projection[position(name)]
  const columns = fields.map((field, i): KnownColumn => {
    const own = { ...field, nondeterministic: isNondeterministicColumn(table, position(field.name)) }
    if (i === source.watermark?.column) return { ...own, time: 'event' }
    return isCall(computed(field.name), 'PROCTIME') ? { ...own, time: 'processing' } : own
  })
  const key = table.spec.primaryKey.map((name) => fields.findIndex((field) => field.name === name))
  const upsertKeys = key.length > 0 && !key.includes(-1) ? [key] : []
  const rows = digest(table.identity)
  const stored = [...table.spec.fields.map(({ name }) => name), ...table.metadata.map((field) => `$${field.key}`)]
  const meaning = { rows, columns: fields.map(({ name }) => digest([rows, meaningOf(computed(name), stored)])) }
  const { changelog } = table.traits
  const facts = { columns, upsertKeys, meaning, updatedBy: `the changelog of ${table.spec.name}` }
  const state = { boundedBy: `the keys of ${table.spec.name}`, ttl: [0] }
  const read = builder.add({ kind: 'source', ...source }, [], {
    ...facts,
    changelog,
    identity: table.identity,
    state: table.traits.remembersRows && state,
  })
  if (changelog !== 'upsert' || byKey) return read
  return builder.add({ kind: 'normalize' }, [{ from: read, partitionBy: key }], {
    ...facts,
    changelog: 'retract',
    state,
  })
}
