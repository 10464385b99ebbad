// The DESCRIBE statements, and SHOW COLUMNS.
import {
  aggregateFunction,
  isAggregateFunction,
  isScalarFunction,
  scalarFunction,
} from '../../shared/functions/registry.js'
import { maskedOption } from '../../shared/security/secrets.js'
import { BOOLEAN, type Field, nullable, STRING } from '../../shared/types/sql-type.js'
import { typeName } from '../../shared/types/type-name.js'
import type { Row } from '../../shared/values/value.js'
import { startsWith } from '../catalog/catalog.js'
import { columnExtras } from '../catalog/create-sql.js'
import { newBindContext } from '../planner/bind/context.js'
import { bindView, findRelation } from '../planner/bind/from.js'
import { bindColumns } from '../planner/bind/table.js'
import type { Path } from '../sql/ast.js'
import type { StatementOf } from '../sql/statement.js'
import type { StatementContext } from './context.js'
import { existing, isTemporary } from './definitions.js'
import { filtered, type Listing, textListing } from './listing.js'
import { type SessionNames, SYSTEM_NAMESPACE } from './names.js'
import { CATALOG_TYPE } from './namespaces.js'

export function describe({ path, extended, like }: StatementOf<'describe'>, context: StatementContext): Listing {
  const binding = newBindContext(context)
  const found = findRelation(path, [], binding)
  const table = found.kind === 'table' ? found : undefined
  const fields =
    found.kind === 'table' ? bindColumns(found, binding).columns : bindView(found, binding, path.span).columns
  const commented = table?.columns.some(({ comment }) => comment !== undefined)
  const rows = fields.flatMap(({ name, type }, i): Row[] => {
    const column = table?.columns[i]
    if (column?.system && !extended) return []
    const watermark = table?.watermark?.column.text === name ? table.watermark.expr.text : null
    const isProcessingTime = column?.kind === 'computed' && /^PROCTIME\s*\(\s*\)$/i.test(column.expr.text)
    let attribute = ''
    if (watermark) attribute = ' *ROWTIME*'
    else if (isProcessingTime) attribute = ' *PROCTIME*'
    const key = table?.primaryKey.includes(name) ? `PRI(${table.primaryKey.join(', ')})` : null
    const extras = (column && columnExtras(column)) ?? null
    return [
      [
        name,
        typeName(nullable(type)) + attribute,
        !type.notNull,
        key,
        extras,
        watermark,
        ...(commented ? [column?.comment ?? null] : []),
      ],
    ]
  })
  return filtered(columnListing(['key', 'extras', 'watermark', ...(commented ? ['comment'] : [])], rows), like)
}

export function describeObject(
  { object, path, extended }: StatementOf<'describe-object'>,
  { names }: StatementContext,
): Listing {
  if (object === 'model') {
    const { input, output } = existing(object, path, names)
    const row = ({ name, type }: Field, isInput: boolean): Row => [
      name,
      typeName(nullable(type)),
      !type.notNull,
      isInput,
    ]
    return columnListing(
      ['is input'],
      [...input.map((field) => row(field, true)), ...output.map((field) => row(field, false))],
    )
  }
  const facts =
    object === 'function'
      ? functionFacts(path, extended, names)
      : namespaceFacts(names.existingNamespace(path, object === 'catalog' ? 1 : 2), extended, names)
  return textListing(['info name', 'info value'], facts)
}

function columnListing(more: readonly string[], rows: readonly Row[]): Listing {
  const titles = ['name', 'type', 'null', ...more]
  return {
    columns: titles.map((name) => ({ name, type: name === 'null' || name === 'is input' ? BOOLEAN : STRING })),
    rows,
  }
}

function namespaceFacts(name: readonly string[], extended: boolean, { catalog }: SessionNames): Row[] {
  const { comment = '', options } = catalog.propertiesOf(name)
  const isCatalog = name.length === 1
  const shown = extended ? Object.entries(options).filter(([key]) => !isCatalog || key !== 'type') : []
  return [
    ['name', name.at(-1)!],
    isCatalog ? ['type', CATALOG_TYPE] : ['catalog', name[0]],
    ['comment', comment],
    ...shown.sort().map(([key, value]) => [`option:${key}`, maskedOption(key, value)]),
  ]
}

function functionFacts(path: Path, extended: boolean, names: SessionNames): Row[] {
  const name = path.parts.join('.').toUpperCase()
  const isScalar = isScalarFunction(name)
  if (!names.find('function', path.parts) && (isScalar || isAggregateFunction(name))) {
    const { usage, doc } = isScalar ? scalarFunction(name) : aggregateFunction(name)
    const details = [
      ['kind', isScalar ? 'SCALAR' : 'AGGREGATE'],
      ['signature', usage],
      ['description', doc],
    ]
    return [['is system function', 'true'], ['is temporary', 'false'], ...(extended ? details : [])]
  }
  const found = existing('function', path, names)
  const { compiled, module, language = 'JAVASCRIPT' } = found
  const details = compiled && [
    ['kind', compiled.kind.toUpperCase()],
    ...(compiled.connector
      ? [['options', Object.keys(compiled.connector.options).join(', ')]]
      : [
          ['signature', `${found.name[2]}(${compiled.parameters.map((type) => typeName(type)).join(', ')})`],
          ['result type', typeName(compiled.returns)],
        ]),
  ]
  return [
    ['is system function', String(startsWith(found.name, SYSTEM_NAMESPACE))],
    ['is temporary', String(isTemporary(found, names))],
    ['class name', module],
    ['function language', language],
    ...(extended && details ? details : []),
  ]
}
