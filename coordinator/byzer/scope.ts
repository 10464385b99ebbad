import { MillraceError, type Span } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'
import { column } from '../../shared/plan/expression.js'
import type { Field, SqlType } from '../../shared/types/sql-type.js'
import { plainTypeName } from '../../shared/types/type-name.js'
import type { ScopeColumn } from '../planner/bind/frame.js'
import { quote, sql, type Sql } from './sql-text.js'
import { type Column, type Rows, sameName } from './table.js'
import { bound } from './typing.js'

/** An expression in Flink's SQL. */
export interface Term {
  readonly sql: Sql
  readonly type: SqlType
  /** The name that it has in a select list or a struct, unless it is given one. */
  readonly name?: string
  /** Of a text literal. */
  readonly text?: string
  readonly isTime?: boolean
}

/** The tables of one FROM clause. As in Spark, a name has any letter case. */
export class Scope {
  readonly #visible: (Term & { readonly table: string; readonly name: string; concealed?: boolean })[] = []
  readonly #bindable: ScopeColumn[] = []
  readonly #origins = new Map<string, string | undefined>()

  add(table: string, { columns, hidden }: Pick<Rows, 'columns' | 'hidden'>): void {
    for (const { id, name, type, isTime, origin } of columns) {
      const reference = `${quote(table)}.${quote(id)}`
      this.#visible.push({ table, name, type, isTime, sql: sql`${reference}` })
      this.#origins.set(reference, origin)
    }
    for (const { name, type } of [...columns.map(({ id, type }) => ({ name: id, type })), ...hidden])
      this.#bindable.push({ table: [table], name, expression: column(this.#bindable.length, type) })
  }

  /** For USING: gives both columns of this name. From then on the name alone means the left one, which comes first. */
  merge(name: string, position: number, span: Span): [Term, Term] {
    const [left, right, third] = this.#visible.filter((each) => !each.concealed && sameName(each.name, name))
    if (!right || third) throw new MillraceError('unknown-name', `Each side must have one column '${name}'.`, { span })
    right.concealed = true
    this.#visible.splice(position, 0, ...this.#visible.splice(this.#visible.indexOf(left), 1))
    return [left, right]
  }

  /** Takes a table's one column out of `*`, and gives it. */
  conceal(table: string): Term {
    const found = this.#visible.find((each) => each.table === table)!
    found.concealed = true
    return found
  }

  term(source: Sql): Term {
    return { sql: source, type: bound(source, this.#bindable).type }
  }

  has(name: string): boolean {
    return this.#columnsOf().some((each) => sameName(each.name, name))
  }

  find(parts: readonly string[], span: Span): Term {
    for (const qualified of parts.length > 1 ? [1, 0] : [0]) {
      const name = parts[qualified]
      const found = this.#columnsOf(qualified ? parts[0] : undefined).filter((each) => sameName(each.name, name))
      if (found.length > 1) {
        const hint = "Put its table's name before it."
        throw new MillraceError('ambiguous-name', `More than one column is called '${name}'.`, { span, hint })
      }
      if (found.length === 1) return fieldAt({ ...found[0], name }, parts.slice(qualified + 1), span)
    }
    const names = this.#visible.map(({ name }) => name)
    const hint =
      suggest(parts.at(-1)!, names) ?? (names.length > 0 ? `The columns are ${names.join(', ')}.` : undefined)
    throw new MillraceError('unknown-name', `There is no column '${parts.join('.')}'.`, { span, hint })
  }

  /** What `*` or `name.*` stands for. */
  expand(parts: readonly string[], span: Span): Term[] {
    const columns = parts.length > 1 ? [] : this.#columnsOf(parts[0])
    return columns.length > 0 ? columns : membersOf(this.find(parts.length > 0 ? parts : ['*'], span), span)
  }

  /** The expression over the columns of the source, if all that it reads comes straight from there. */
  originOf({ text }: Sql): Column['origin'] {
    let known = true
    const origin = text.replace(/'[^']*'|(?:`[^`]*`)+\.(?:`[^`]*`)+/g, (piece) => {
      if (piece.startsWith("'")) return piece
      known &&= this.#origins.get(piece) !== undefined
      return `(${this.#origins.get(piece)})`
    })
    return known ? origin : undefined
  }

  #columnsOf(table?: string): (Term & { readonly name: string })[] {
    return this.#visible.filter((each) => (table === undefined ? !each.concealed : sameName(each.table, table)))
  }
}

export function membersOf(row: Term, span?: Span): Term[] {
  if (row.type.kind !== 'row')
    throw new MillraceError('type-mismatch', `A ${plainTypeName(row.type)} has no fields.`, { span })
  return row.type.fields.map(({ name, type }: Field) => ({ name, type, sql: sql`(${row.sql}).${quote(name)}` }))
}

export function fieldAt(row: Term, path: readonly string[], span: Span): Term {
  return path.reduce((outer, name) => {
    const members = membersOf(outer, span)
    const found = members.find((member) => sameName(member.name!, name))
    if (found) return found
    const hint = `Its fields are ${members.map((member) => member.name).join(', ')}.`
    throw new MillraceError('unknown-name', `The struct has no field '${name}'.`, { span, hint })
  }, row)
}
