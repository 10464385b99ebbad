// CREATE, ALTER and DROP of catalogs and databases.
import { type CatalogContents, DEFAULT_NAMESPACE, sameName, startsWith } from '../catalog/catalog.js'
import { changedOptions, optionsOf } from '../catalog/define-table.js'
import type { Definition, Definitions, Properties } from '../catalog/definitions.js'
import { invalid, unsupported } from '../planner/bind/context.js'
import type { Option } from '../sql/ast.js'
import type { StatementOf } from '../sql/statement.js'
import type { StatementContext } from './context.js'
import { checkWritable } from './definitions.js'
import type { SessionNames } from './names.js'
import { removeRows } from './tables.js'

/** Flink's name for a catalog that is in no other system. Here such a catalog is in the store. */
export const CATALOG_TYPE = 'generic_in_memory'

export function createNamespace(
  create: StatementOf<'create-namespace'>,
  { names, warn }: StatementContext,
): Promise<void> {
  const { object, path, comment } = create
  if (path.parts.length > (object === 'catalog' ? 1 : 2))
    throw invalid(`This is too long a name for a ${object}.`, path.span)
  if (object === 'catalog') checkCatalogOptions(create.options, warn)
  const options = optionsOf(create.options)
  const full = object === 'database' && path.parts.length === 1 ? [names.namespace[0], ...path.parts] : path.parts
  if (!names.catalog.hasNamespace(full)) checkWritable(full, { temporary: false, path }, names)
  return names.catalog.change((draft) => {
    if (names.catalog.hasNamespace(full)) return false
    draft.namespaces.push(full)
    if (object === 'catalog')
      draft.namespaces.push([
        full[0],
        options['default-database'] ?? ('type' in options ? 'default' : DEFAULT_NAMESPACE[1]),
      ])
    setProperties(draft, full, { comment, options })
    return true
  })
}

export async function alterNamespace(
  statement: StatementOf<'alter-namespace'>,
  { names, warn }: StatementContext,
): Promise<void> {
  const { object, path, change } = statement
  const length = object === 'catalog' ? 1 : 2
  if (statement.ifExists && !names.catalog.hasNamespace([names.namespace[0], ...path.parts].slice(-length))) return
  const full = names.existingNamespace(path, length)
  checkWritable(full, { temporary: false, path }, names)
  if (object === 'catalog' && change.kind === 'set-options') checkCatalogOptions(change.options, warn)
  await names.catalog.change((draft) => {
    const { comment, options } = names.catalog.propertiesOf(full)
    const changed =
      change.kind === 'comment'
        ? { comment: change.comment, options }
        : { comment, options: changedOptions(options, change) }
    setProperties(draft, full, changed)
    const entry = [...full, changed.options['default-database']]
    const namesEntry = object === 'catalog' && entry[1] !== options['default-database'] && entry[1] !== undefined
    if (namesEntry && !names.catalog.hasNamespace(entry)) draft.namespaces.push(entry)
    return true
  })
}

export async function dropNamespace(
  full: readonly string[],
  { cascade, path }: StatementOf<'drop'>,
  context: StatementContext,
): Promise<void> {
  const { names } = context
  checkWritable(full, { temporary: false, path }, names)
  checkUnused(full, path, names)
  const inside = (definitions: Definitions): Definition[] =>
    definitions.all.filter(({ name }) => startsWith(name, full))
  const held = inside(names.catalog.contents.definitions)
  if (held.length > 0 && !cascade) {
    throw invalid(
      `${full.join('.')} still holds ${held[0].name[2]}.`,
      path.span,
      'Add CASCADE to drop all that it holds.',
    )
  }
  for (const definition of held) if (definition.kind === 'table') await removeRows(definition, context)
  await names.catalog.change((draft) => {
    for (const definition of inside(draft.definitions)) draft.definitions.delete(definition)
    draft.namespaces = draft.namespaces.filter((each) => !startsWith(each, full))
    draft.properties = draft.properties.filter(({ name }) => !startsWith(name, full))
    return true
  })
}

/** A new session needs a database to start in. */
function checkUnused(full: readonly string[], { span }: StatementOf<'drop'>['path'], names: SessionNames): void {
  const name = full.join('.')
  if (startsWith(names.namespace, full))
    throw invalid(`${name} is the current one, and cannot be dropped.`, span, 'Go to another first, with USE.')
  if (names.catalog.contents.namespaces.some((each) => each.length === 2 && !startsWith(each, full))) return
  throw invalid(`Without ${name} there would be no database.`, span, 'Create another first.')
}

function checkCatalogOptions(options: readonly Option[], warn: (message: string) => void): void {
  const type = options.find(({ key, value }) => key === 'type' && value !== CATALOG_TYPE)
  if (type)
    throw unsupported(`A catalog of type '${type.value}'`, type.span, 'Leave out WITH: catalogs live in the store.')
  for (const { key, value, span } of options) {
    if (key === 'default-database' && value === '') throw invalid('The name of a database cannot be empty.', span)
    if (key !== 'type' && key !== 'default-database')
      warn(`The option '${key}' of a catalog has no effect in Millrace.`)
  }
}

function setProperties(draft: CatalogContents, name: readonly string[], properties: Properties): void {
  const others = draft.properties.filter((each) => !sameName(each.name, name))
  const isEmpty = properties.comment === undefined && Object.keys(properties.options).length === 0
  draft.properties = isEmpty ? others : [...others, { name, ...properties }]
}
