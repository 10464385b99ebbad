// A table as its routes see it: found by the name in a URL, with its rows as JSON and the values of a URL as its values.
import { MillraceError } from '../../../shared/base/errors.js'
import { suggest } from '../../../shared/base/suggest.js'
import { castTo } from '../../../shared/functions/cast.js'
import { textLiteral } from '../../../shared/functions/literals.js'
import { type IndexedTable, IndexLayout } from '../../../shared/managed/index/layout.js'
import { hasIndex } from '../../../shared/managed/options.js'
import { type Expression, literal } from '../../../shared/plan/expression.js'
import {
  childTypes,
  type Field,
  isBinary,
  isInteger,
  isText,
  nullable,
  type SqlType,
} from '../../../shared/types/sql-type.js'
import { typeName } from '../../../shared/types/type-name.js'
import type { Row, Value } from '../../../shared/values/value.js'
import type { Catalog } from '../../catalog/catalog.js'
import { indexedTableOf, type QualifiedName, type TableDefinition } from '../../catalog/definitions.js'
import { type DirectRead, keyValuesOf } from '../../planner/direct-read.js'
import { columnsOf } from '../../planner/expressions.js'
import { fold } from '../../planner/fold.js'
import { resolveCall } from '../../planner/resolve.js'
import type { JsonWriters } from '../gateway/result-page.js'

const TIME_ZONE = 'UTC'

/** NAME, DATABASE.NAME or CATALOG.DATABASE.NAME. A table whose own name has a dot goes first. */
export function qualifiedName(text: string, catalog: Catalog): QualifiedName {
  const { home } = catalog
  const parts = text.split('.')
  if (parts.length > 3 || catalog.get('table', [...home, text])) return [...home, text]
  return [...home.slice(0, 3 - parts.length), ...parts] as unknown as QualifiedName
}

export class ServedTable {
  readonly definition: TableDefinition
  readonly name: string
  readonly indexed: IndexedTable
  readonly layout: IndexLayout
  /** Takes a row of the table, or of its index. */
  readonly toJson: (row: Row) => string

  constructor(definition: TableDefinition, writers: JsonWriters) {
    const { name, storage, options } = definition
    if (!hasIndex({ name: name[2], storage, options })) {
      throw new MillraceError('unsupported', `The present rows of ${name[2]} are not kept by key.`, {
        hint: `Make a table that keeps them: CREATE MATERIALIZED TABLE ... AS SELECT ... FROM ${name[2]}.`,
      })
    }
    this.definition = definition
    this.name = name[2]
    this.indexed = indexedTableOf(definition)
    this.layout = new IndexLayout(this.indexed)
    const { fields } = this.indexed
    const labels = fields.map((field, i) => `${i > 0 ? ',' : ''}${JSON.stringify(field.name)}:`)
    const cells = fields.map(({ type }) => writers(type, TIME_ZONE, ' '))
    this.toJson = (row) => `{${labels.reduce((json, label, i) => json + label + cells[i](row[i]), '')}}`
  }

  /** For each column that the query string names, by its position: the values that it may have. */
  valuesIn(query: URLSearchParams): Map<number, Value[]> {
    const { fields } = this.indexed
    const allowed = new Map<number, Value[]>()
    for (const [parameter, text] of query) {
      const isNull = parameter === '$null'
      if (RESERVED.includes(parameter) && !isNull) continue
      const name = isNull ? text : parameter
      const column = fields.findIndex((field) => field.name === name)
      if (column < 0) {
        const names = [...fields.map((field) => field.name), ...RESERVED]
        throw new MillraceError('unknown-name', `${this.name} has no column '${name}'.`, {
          hint: suggest(name, names) ?? `The parameters are ${names.join(', ')}.`,
        })
      }
      allowed.set(column, [...(allowed.get(column) ?? []), isNull ? null : parseValue(text, fields[column])])
    }
    return allowed
  }

  /** The rows whose columns have these values, in order of key. */
  readOf(allowed: ReadonlyMap<number, readonly Value[]>): DirectRead {
    const { indexed: table, layout } = this
    const { fields } = table
    const cells = columnsOf(fields)
    const keyValues = keyValuesOf(table, (column) => allowed.get(column))
    const sought = layout.keyColumns.slice(0, keyValues.length)
    const filters = [...allowed]
      .filter(([column]) => !sought.includes(column))
      .sort(([a], [b]) => a - b)
      .map(([column, values]) => isAnyOf(cells[column], values))
    return {
      table,
      keyValues,
      filters,
      projection: cells,
      columns: fields,
      orderBy: [],
      offset: 0,
      limit: Infinity,
      timeZone: TIME_ZONE,
    }
  }
}

const RESERVED = ['$limit', '$after', '$token', '$null']

function isAnyOf(cell: Expression, values: readonly Value[]): Expression {
  const tests = values.map((value) =>
    value === null ? resolveCall('IS NULL', [cell]) : resolveCall('=', [cell, literal(value, cell.type)]),
  )
  return tests.length === 1 ? tests[0] : resolveCall('OR', tests)
}

/** Takes a value as the `json` format writes it, without quotes. It refuses text that a cast would round or cut. */
function parseValue(text: string, { name, type }: Field): Value {
  if (isText(type)) return text
  if (isBinary(type)) return Buffer.from(text, 'base64')
  if (isInteger(type) && /^-?\d{1,15}$/.test(text)) return Number(text) + 0
  if (childTypes(type).length > 0)
    throw new MillraceError(
      'unsupported',
      `Rows cannot be chosen by ${name}, whose type is ${typeName(nullable(type))}.`,
    )
  const plain = type.kind.startsWith('timestamp') ? text.replace('T', ' ').replace(/Z$/, '') : text
  const cast = fold(castTo(textLiteral(plain), nullable(type), 'explicit'), TIME_ZONE)
  const fraction = /\.(\d*?)0*$/.exec(plain)?.[1] ?? ''
  if (cast.kind === 'literal' && cast.value !== null && fraction.length <= fractionDigits(type)) {
    // A TIME holds milliseconds whatever its precision, and a cast drops them.
    if (type.kind === 'time') return 1000 * Math.floor((cast.value as number) / 1000) + Number(fraction.padEnd(3, '0'))
    return cast.value
  }
  throw new MillraceError('bad-value', `${name}=${text.slice(0, 100)} is no ${typeName(nullable(type))}.`, {
    hint: 'Write the value as the rows show it, without quotes.',
  })
}

function fractionDigits(type: SqlType): number {
  if (type.kind === 'decimal') return type.scale
  if (isInteger(type)) return 0
  if (type.kind === 'time') return 3
  return 'precision' in type ? type.precision : Infinity
}
