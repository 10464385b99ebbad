// The planner looks names up without waiting, so the topics that a statement may mean are fetched before it is planned.
import type { TableDefinition } from '../catalog/definitions.js'
import { EXAMPLES } from '../catalog/examples.js'
import type { Hint, Path } from '../sql/ast.js'
import type { Statement } from '../sql/statement.js'
import type { SessionNames } from './names.js'
import type { Settings } from './settings.js'

/** The names as the statement needs them. Kafka is asked only about a name that the catalog does not settle. */
export async function namesFor(statement: Statement, names: SessionNames, { values }: Settings): Promise<SessionNames> {
  if (!names.storages.hasKafka) return names
  const wanted = new Map<string, TableDefinition['options']>()
  const seen = new Set<object>()
  const mention = (parts: readonly string[], from: SessionNames): void => {
    const found = from.find('table', parts)
    if (!found && parts[0] !== EXAMPLES && !wanted.has(parts.at(-1)!)) wanted.set(parts.at(-1)!, {})
    if (!found || seen.has(found)) return
    seen.add(found)
    if (found.kind === 'view')
      pathsIn(found.query.node).forEach((path) => mention(path.parts, from.within(found.namespace)))
    if (found.kind !== 'table') return
    if (found.storage?.kind === 'topic' && found.storage.inferred) wanted.set(found.storage.name, found.options)
    for (const name of ['scan.bad-records.table', 'sink.bad-rows.table'])
      if (found.options[name]) mention(found.options[name].split('.'), from)
  }
  const paths = relationsOf(statement)
  for (const { parts } of paths) mention(parts, names)
  const lateRows = values['millrace.late-rows.table']
  if (paths.length > 0 && lateRows) mention(lateRows.split('.'), names)
  const lists = statement.kind === 'show' && statement.what === 'TABLES'
  return lists || wanted.size > 0 ? names.withTopics(await names.storages.findTopics(wanted)) : names
}

function relationsOf(statement: Statement): Path[] {
  switch (statement.kind) {
    case 'explain':
      return relationsOf(statement.statement)
    case 'create-table':
      return pathsIn(
        statement.query && (statement.ifNotExists || statement.mustExist)
          ? statement
          : [statement.like, statement.query],
      )
    case 'create-view':
      return pathsIn(statement.query)
    case 'drop':
      return statement.object === 'table' ? [statement.path] : []
    case 'use':
    case 'create-namespace':
    case 'alter-namespace':
    case 'create-function':
    case 'alter-function':
    case 'create-model':
    case 'alter-model':
    case 'describe-object':
      return []
    case 'rename':
    case 'show-create':
      return statement.object === 'table' || statement.object === 'view' ? [statement.path] : []
    default:
      return pathsIn(statement)
  }
}

function pathsIn(tree: unknown): Path[] {
  return tableReferences(tree).flatMap(({ path }) => (path.isFile ? [] : path))
}

interface TableReference {
  readonly path: Path
  readonly hints?: readonly Hint[]
}

/** A node of the syntax tree names a table, a view or a file by its `path`. That of a call is a plain array. */
export function tableReferences(tree: unknown): TableReference[] {
  const references: TableReference[] = []
  for (const pending = [tree]; pending.length > 0;) {
    const node = pending.pop()
    if (typeof node !== 'object' || node === null) continue
    if ('path' in node && node.path && !Array.isArray(node.path)) references.push(node as TableReference)
    for (const child of Object.values(node)) pending.push(child)
  }
  return references
}
