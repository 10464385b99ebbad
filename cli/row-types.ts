// TypeScript for the rows that the library gives. It follows `toJs` in shared/user-functions/js-values.ts.
import type { BigintMode } from '../library/index.js'
import { unreachable } from '../shared/base/errors.js'
import type { Field, SqlType } from '../shared/types/sql-type.js'

export interface Relation {
  readonly name: string
  readonly columns: readonly Field[]
}

const HEADING = '// Written by `millrace types`. Change the SQL, and run that again.'

export function rowTypes(relations: readonly Relation[], bigint: BigintMode): string {
  const taken = new Set<string>()
  const sorted = relations.toSorted((a, b) => (a.name < b.name ? -1 : 1))
  const named = sorted.map((relation) => ({ ...relation, typeName: freeName(relation.name, taken) }))
  const rows = named.map(({ typeName, columns }) =>
    declaration(
      typeName,
      columns.map((column) => member(column, bigint)),
    ),
  )
  const tables = named.map(({ name, typeName }) => `${propertyName(name)}: ${typeName}`)
  return `${[HEADING, ...rows, declaration('Tables', tables)].join('\n\n')}\n`
}

function declaration(name: string, members: readonly string[]): string {
  return [`export interface ${name} {`, ...members.map((line) => `  ${line}`), '}'].join('\n')
}

/** `top_products` becomes `TopProductsRow`. The ending keeps it from hiding a type such as `Date`. */
function freeName(table: string, taken: Set<string>): string {
  const words = table.split(/[^\p{ID_Continue}]|_/u).map((word) => word.replace(/^./u, (first) => first.toUpperCase()))
  const wanted = `${words.join('')}Row`.replace(/^(?!\p{ID_Start})/u, '_')
  let name = wanted
  for (let count = 2; taken.has(name); count++) name = wanted + count
  taken.add(name)
  return name
}

function propertyName(name: string): string {
  return /^[A-Za-z_$][\w$]*$/.test(name) ? name : JSON.stringify(name)
}

function member({ name, type }: Field, bigint: BigintMode): string {
  return `${propertyName(name)}: ${valueType(type, bigint)}`
}

function valueType(type: SqlType, bigint: BigintMode): string {
  const present = presentType(type, bigint)
  return type.notNull || type.kind === 'null' ? present : `${present} | null`
}

function presentType(type: SqlType, bigint: BigintMode): string {
  switch (type.kind) {
    case 'null':
    case 'boolean':
      return type.kind
    case 'bigint':
      return bigint
    case 'tinyint':
    case 'smallint':
    case 'int':
    case 'float':
    case 'double':
    case 'interval-months':
    case 'interval-millis':
      return 'number'
    case 'char':
    case 'varchar':
    case 'decimal':
    case 'date':
    case 'time':
    case 'timestamp':
      return 'string'
    case 'timestamp-ltz':
      return type.precision <= 3 ? 'Date' : 'string'
    case 'binary':
    case 'varbinary':
      return 'Uint8Array'
    case 'array':
      return `Array<${valueType(type.element, bigint)}>`
    case 'map':
      return `Map<${valueType(type.key, bigint)}, ${valueType(type.value, bigint)}>`
    case 'multiset':
      return `Map<${valueType(type.element, bigint)}, number>`
    case 'row':
      return `{ ${type.fields.map((field) => member(field, bigint)).join('; ')} }`
    default:
      return unreachable(type)
  }
}
