import { createHash } from 'node:crypto'
import type { Plan, PlanNode } from '../../../shared/plan/plan.js'
import type { TableSpec } from '../../../shared/plan/table.js'

/** A table that a job reads or writes. */
export interface TableView {
  /** Equal for tables that stand for the same topic, folder or database table. */
  readonly id: string
  readonly name: string
  /** A table without one has `materialized`, `store` or `kafka`, by where its rows are kept. */
  readonly connector: string
}

const PLACE_OPTIONS = ['topic', 'topic-pattern', 'properties.bootstrap.servers', 'path', 'table-name']

export function tableView({ name, options, storage }: Pick<TableSpec, 'name' | 'options' | 'storage'>): TableView {
  if (storage?.kind === 'topic') return { id: storage.id, name, connector: 'kafka' }
  if (storage) return { id: storage.id, name, connector: storage.materialized ? 'materialized' : 'store' }
  const place = PLACE_OPTIONS.flatMap((option) => options[option] ?? [])
  // A database's URL may hold a password, so only its last part counts.
  const database = options.url?.replace(/\?.*/s, '').split('/').at(-1)
  const identity = JSON.stringify(place.length > 0 ? [place, options['table-name'] && database] : name)
  const id = createHash('sha256').update(identity).digest('hex').slice(0, 16)
  return { id, name, connector: options.connector ?? 'none' }
}

export function tableOf(node: PlanNode): TableView | undefined {
  if (node.kind === 'source') return tableView(node.read.table)
  if (node.kind === 'lookup-join') return tableView(node.lookup.table)
  return node.kind === 'sink' ? tableView(node.write.table) : undefined
}

export function tablesOf({ nodes }: Plan): Record<'reads' | 'writes', TableView[]> {
  const distinct = (chosen: readonly PlanNode[]): TableView[] => [
    ...new Map(chosen.flatMap((node) => tableOf(node) ?? []).map((table) => [table.id, table])).values(),
  ]
  return {
    reads: distinct(nodes.filter(({ kind }) => kind !== 'sink')),
    writes: distinct(nodes.filter(({ kind }) => kind === 'sink')),
  }
}
