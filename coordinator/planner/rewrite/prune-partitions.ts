// Tells each source of partitioned files which partitions the statement can use. Its readers keep their own filters.
import { isVolatile } from '../../../shared/functions/registry.js'
import type { Expression } from '../../../shared/plan/expression.js'
import type { TableRead } from '../../../shared/plan/table.js'
import { BOOLEAN } from '../../../shared/types/sql-type.js'
import { allOf, inline, isCall, usedColumns } from '../expressions.js'
import { mapInputs, type Relation } from '../relation.js'

/** The scans must have been narrowed. One source serves all readers of a table, so it reads what any of them can use. */
export function prunePartitions(roots: readonly Relation[]): Relation[] {
  const conditions = new Map<string, (Expression | undefined)[]>()
  const gather = (relation: Relation, reader?: Relation): void => {
    if (relation.kind !== 'scan') return relation.inputs.forEach((input) => gather(input, relation))
    const { read, projection } = relation.narrowed!
    if (read.table.options.connector !== 'filesystem' || read.table.partitionedBy.length === 0) return
    const filter = reader?.kind === 'calc' ? reader.filter : undefined
    const condition = filter && impliedCondition(projection ? inline(filter, projection) : filter, read)
    const { identity } = relation.table
    conditions.set(identity, [...(conditions.get(identity) ?? []), condition])
  }
  const rebuild = (relation: Relation): Relation => {
    if (relation.kind !== 'scan') return mapInputs(relation, rebuild)
    const partitionFilter = anyOf(conditions.get(relation.table.identity) ?? [])
    if (!partitionFilter) return relation
    const source = relation.narrowed!
    return { ...relation, narrowed: { ...source, read: { ...source.read, partitionFilter } } }
  }
  roots.forEach((root) => gather(root))
  return roots.map(rebuild)
}

/** A condition over only the partition columns that is true wherever the filter is. Undefined stands for TRUE. */
function impliedCondition(filter: Expression, read: TableRead): Expression | undefined {
  if (isCall(filter, 'AND', 'OR')) {
    const parts = filter.args.map((arg) => impliedCondition(arg, read))
    return filter.name === 'OR' ? anyOf(parts) : allOf(parts.filter((part) => part !== undefined))
  }
  const isPartitionColumn = (index: number): boolean =>
    index < read.fields.length && read.table.partitionedBy.includes(read.fields[index].name)
  return usedColumns([filter]).every(isPartitionColumn) && !isVolatile(filter) ? filter : undefined
}

function anyOf(conditions: readonly (Expression | undefined)[]): Expression | undefined {
  if (!conditions.every((condition) => condition !== undefined)) return undefined
  return conditions.length > 1 ? { kind: 'call', type: BOOLEAN, name: 'OR', args: conditions } : conditions[0]
}
