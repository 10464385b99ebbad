import { MillraceError, type Span } from '../../../shared/base/errors.js'
import { suggest } from '../../../shared/base/suggest.js'
import type { Expression } from '../../../shared/plan/expression.js'
import { nullable } from '../../../shared/types/sql-type.js'
import { typeName } from '../../../shared/types/type-name.js'
import type { Expr } from '../../sql/ast.js'
import { columnsOf, replaceColumns } from '../expressions.js'
import type { Relation } from '../relation.js'
import { outerColumn } from '../rewrite/decorrelate.js'
import type { BindContext } from './context.js'

export interface ScopeColumn {
  readonly name: string
  /** The table's alias, or its full name, any end of which may qualify the column. */
  readonly table: readonly string[]
  readonly expression: Expression
  /** Left out of `*`. */
  readonly system?: boolean
  /** Stands behind the merged column of a USING clause, so it must be qualified. */
  readonly shadowed?: boolean
}

/** What FROM gives: rows, and names for their columns. */
export interface Scope {
  readonly relation: Relation
  readonly columns: readonly ScopeColumn[]
}

export function scopeOf(relation: Relation, table: readonly string[] = []): Scope {
  const columns = columnsOf(relation.columns).map((expression, i) => ({
    name: relation.columns[i].name,
    table,
    expression,
  }))
  return { relation, columns }
}

let frameCount = 0

function nextFrameId(): number {
  const id = frameCount
  frameCount++
  return id
}

/**
 * The names that the expressions of one query block can see, and the rows that they read. A subquery or an OVER among
 * those expressions adds columns to the end of `relation`.
 */
export class Frame {
  readonly id = nextFrameId()
  relation: Relation
  readonly columns: readonly ScopeColumn[]
  readonly context: BindContext
  readonly parent?: Frame
  /** Is asked to bind each expression before the usual rules are, as after GROUP BY or inside MATCH_RECOGNIZE. */
  intercept?: (expr: Expr) => Expression | undefined
  /** Turns a column of this frame into what a reference to it gives. After GROUP BY, it refuses all but the keys. */
  admit: (expression: Expression, name: string, span: Span) => Expression = (expression) => expression

  constructor({ relation, columns }: Scope, context: BindContext, parent?: Frame) {
    this.relation = relation
    this.columns = columns
    this.context = context
    this.parent = parent
  }

  /** A column, or a field in one, of this frame or of one around it. */
  find(parts: readonly string[], span: Span): Expression | undefined {
    const own = this.findHere(parts, span)
    if (own) return this.admit(own, parts.join('.'), span)
    const { parent } = this
    const outer = parent?.find(parts, span)
    return outer && replaceColumns(outer, (column) => outerColumn(parent!.id, column))
  }

  findHere(parts: readonly string[], span: Span): Expression | undefined {
    for (let qualifier = Math.min(3, parts.length - 1); qualifier >= 0; qualifier--) {
      const table = parts.slice(0, qualifier)
      const found = this.#columnsOf(table).filter(({ name }) => name === parts[qualifier])
      if (found.length > 1) throw ambiguous(parts[qualifier], found, span)
      if (found.length === 1)
        return parts.slice(qualifier + 1).reduce((row, name) => fieldOf(row, name, span), found[0].expression)
    }
    return undefined
  }

  /** What `*` or `t.*` stands for. */
  expand(parts: readonly string[], span: Span): { name: string; expression: Expression }[] {
    const columns = this.#columnsOf(parts).filter(({ system }) => !system)
    if (parts.length === 0 || columns.length > 0) {
      return columns.map(({ name, expression }) => ({ name, expression: this.admit(expression, name, span) }))
    }
    const row = this.find(parts, span)
    if (row?.type.kind !== 'row') throw this.unknown([...parts, '*'], span)
    return row.type.fields.map(({ name }) => ({ name, expression: fieldOf(row, name, span) }))
  }

  unknown(parts: readonly string[], span: Span): MillraceError {
    const table = parts.slice(0, -1)
    const inSight = (frame?: Frame): ScopeColumn[] =>
      frame ? [...frame.#columnsOf(table), ...inSight(frame.parent)] : []
    const names = [...new Set(inSight(this).map(({ name }) => name))]
    if (table.length > 0 && names.length === 0) {
      const known = this.columns.flatMap((column) => [...column.table.slice(-1), column.name])
      const message = `There is no table or column named '${table.join('.')}' here.`
      return new MillraceError('unknown-name', message, { span, hint: suggest(table.at(-1)!, known) })
    }
    const listed =
      names.length > 0
        ? `The columns are ${names.slice(0, 20).join(', ')}${names.length > 20 ? ', ...' : '.'}`
        : undefined
    const message = `There is no column '${parts.at(-1)}'${table.length > 0 ? ` in ${table.join('.')}` : ''}.`
    return new MillraceError('unknown-name', message, {
      span,
      hint: suggest(parts.at(-1)!, [...names, 'DISTINCT']) ?? listed,
    })
  }

  #columnsOf(table: readonly string[]): ScopeColumn[] {
    if (table.length === 0) return this.columns.filter(({ shadowed }) => !shadowed)
    return this.columns.filter((column) => table.every((part, i) => column.table.at(i - table.length) === part))
  }
}

export function fieldOf(row: Expression, name: string, span: Span): Expression {
  if (row.type.kind !== 'row') {
    const hint = row.type.kind === 'map' ? `For an entry of a map, write ['${name}'].` : undefined
    throw new MillraceError('type-mismatch', `A ${typeName(row.type)} has no field '${name}'.`, { span, hint })
  }
  const names = row.type.fields.map((field) => field.name)
  const index = names.indexOf(name)
  if (index < 0) {
    const hint = suggest(name, names) ?? `Its fields are ${names.join(', ')}.`
    throw new MillraceError('unknown-name', `The ROW has no field '${name}'.`, { span, hint })
  }
  const { type } = row.type.fields[index]
  return { kind: 'field', row, index, type: row.type.notNull ? type : nullable(type) }
}

function ambiguous(name: string, found: readonly ScopeColumn[], span: Span): MillraceError {
  const choices = new Set(found.map(({ table }) => (table.length > 0 ? `${table.at(-1)}.${name}` : '')))
  const distinct = choices.size === found.length && !choices.has('')
  const hint = distinct
    ? `Write ${[...choices].join(' or ')}.`
    : 'Give each table an alias, and put it before the name.'
  return new MillraceError('ambiguous-name', `More than one table here has a column '${name}'.`, { span, hint })
}
