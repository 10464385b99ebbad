// Which statements use the rows of a table without a connector.
import { isOwned, type TableStorage } from '../../shared/managed/storage.js'
import { fingerprint } from '../../shared/plan/expression.js'
import type { Plan } from '../../shared/plan/plan.js'
import type { Catalog } from '../catalog/catalog.js'
import type { TableDefinition } from '../catalog/definitions.js'
import type { NamedStatement, Statements } from '../jobs/statements.js'

export function reads({ nodes }: Plan, { id }: TableStorage): boolean {
  return nodes.some((node) => {
    if (node.kind === 'lookup-join') return node.lookup.table.storage?.id === id
    return node.kind === 'source' && node.read.table.storage?.id === id
  })
}

export function writes({ nodes }: Plan, { id }: TableStorage): boolean {
  return nodes.some((node) => node.kind === 'sink' && node.write.table.storage?.id === id)
}

/** The statement that fills a materialized table, unless it has been deleted. */
export function writerOf(
  { materialized, storage }: TableDefinition,
  statements: Statements,
): NamedStatement | undefined {
  const statement = materialized && statements.find(materialized.statement)
  if (!statement) return undefined
  const { unreadable, plan, takeover } = statement.record
  return unreadable || writes(plan, storage!) || takeover?.table?.replaced.id === storage!.id ? statement : undefined
}

/** All that it writes to has been dropped, so nothing can go on from it. A damaged record's plan is empty, and is not obsolete. */
export function isObsolete({ nodes }: Plan, catalog: Catalog): boolean {
  const isDropped = (storage?: TableStorage): boolean =>
    isOwned(storage) && !catalog.tables.some((table) => table.storage?.id === storage.id)
  const sinks = nodes.filter((node) => node.kind === 'sink')
  return sinks.length > 0 && sinks.every(({ write }) => isDropped(write.table.storage))
}

/** Whether two plans do the same to the same tables, at whatever addresses those are reached and on whatever lines. */
export function sameWork(a: Plan, b: Plan): boolean {
  const work = (plan: Plan): string =>
    JSON.stringify(JSON.parse(fingerprint(plan)), (key, value: unknown) => {
      if (key === 'sourceMap') return undefined
      return key === 'storage' ? ((value as TableStorage).id ?? value) : value
    })
  return work(a) === work(b)
}
