// The partitions that ALTER TABLE lists in the catalog. As in Flink's own catalog, they make and delete no files.
import { MillraceError } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'
import type { Option } from '../sql/ast.js'
import type { PartitionChange } from '../sql/statement.js'
import type { TableDefinition } from './definitions.js'

type Partition = readonly string[]

/** Such as `day=2025-01-31/hour=7`. */
export function partitionName({ partitionedBy }: TableDefinition, partition: Partition): string {
  return partitionedBy.map((column, i) => `${column}=${partition[i]}`).join('/')
}

/** The partitions that have these values, which may be of only some of the columns. */
export function partitionsWith(table: TableDefinition, values: readonly Option[]): Partition[] {
  const { name, partitionedBy, partitions = [] } = table
  if (partitionedBy.length === 0) throw new MillraceError('invalid-query', `${name[2]} has no PARTITIONED BY clause.`)
  const unknown = values.find(({ key }) => !partitionedBy.includes(key))
  if (unknown) {
    throw new MillraceError('unknown-name', `${name[2]} is not partitioned by '${unknown.key}'.`, {
      span: unknown.span,
      hint: suggest(unknown.key, partitionedBy),
    })
  }
  return partitions.filter((partition) =>
    values.every(({ key, value }) => partition[partitionedBy.indexOf(key)] === value),
  )
}

export function changedPartitions(table: TableDefinition, change: PartitionChange): readonly Partition[] {
  let { partitions = [] } = table
  for (const values of change.partitions) {
    const [listed] = partitionsWith({ ...table, partitions }, values) as (Partition | undefined)[]
    const { span } = values[0]
    const partition = table.partitionedBy.map((column) => {
      const given = values.find(({ key }) => key === column)
      if (!given) throw new MillraceError('invalid-query', `The partition lacks a value for ${column}.`, { span })
      return given.value
    })
    const adds = change.kind === 'add-partitions'
    if (adds && !listed) partitions = [...partitions, partition]
    else if (!adds && listed) partitions = partitions.filter((other) => other !== listed)
    else if (!change.lenient) {
      const message = `${table.name[2]} ${adds ? 'already has the' : 'has no'} partition ${partitionName(table, partition)}.`
      const hint = `Write ${adds ? 'ADD IF NOT' : 'DROP IF'} EXISTS PARTITION.`
      throw new MillraceError(adds ? 'already-exists' : 'unknown-name', message, { span, hint })
    }
  }
  return partitions
}
