// Which statements use the rows of a table without a connector.
import { isOwned, type TableStorage } from '../../shared/managed/storage.js'
import { fingerprint } from '../../shared/plan/expression.js'
import type { Plan } from '../../shared/plan/plan.js'
import type { TableSpec } from '../../shared/plan/table.js'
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
  return statement && (statement.record.unreadable || writes(statement.record.plan, storage!)) ? statement : undefined
}

/** All that it writes to has been dropped, so nothing can go on from it. */
export function isObsolete({ nodes }: Plan, catalog: Catalog): boolean {
  const isDropped = (storage?: TableStorage): boolean =>
    isOwned(storage) && !catalog.tables.some((table) => table.storage?.id === storage.id)
  return nodes.every((node) => node.kind !== 'sink' || isDropped(node.write.table.storage))
}

/** These say which records a table has, and what they hold. The others say how to reach them, or how fast. */
const DEFINES_ROWS = /^(connector|topic|topic-pattern|path|table-name|fields\..*|(key\.|value\.)?(format|fields.*))$/

/** Whether two plans compute the same from the same records, so that one may add to the rows of the other. */
export function sameResult(a: Plan, b: Plan): boolean {
  const essenceOf = ({ name, options, storage }: TableSpec): unknown => [
    storage?.id ?? name,
    Object.fromEntries(Object.entries(options).filter(([option]) => DEFINES_ROWS.test(option))),
  ]
  const meaning = ({ nodes, timeZone, functions }: Plan): string => {
    const parts = nodes.map((node) => {
      if (node.kind === 'source')
        return [node.id, essenceOf(node.read.table), node.projection, node.watermark?.expression]
      if (node.kind === 'lookup-join')
        return [essenceOf(node.lookup.table), node.key, node.filter, node.projection, node.condition]
      return node.kind === 'sink' ? [node.id, node.inputs] : node
    })
    return fingerprint([parts, timeZone, functions.map(({ name, code }) => [name, code])])
  }
  return meaning(a) === meaning(b)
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
