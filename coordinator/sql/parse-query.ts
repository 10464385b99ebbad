import { MillraceError } from '../../shared/base/errors.js'
import type {
  CommonTable,
  Expr,
  Grouping,
  Hint,
  Name,
  Option,
  Query,
  RowCount,
  SelectItem,
  SetOperation,
} from './ast.js'
import { parseOrderBy, parseWindowSpec } from './parse-call.js'
import { parseExpression } from './parse-expression.js'
import { parseFrom } from './parse-from.js'
import type { Tokens } from './tokens.js'

const MAX_GROUPING_SETS = 4096

export function seesQuery(t: Tokens, ahead = 0): boolean {
  return ['SELECT', 'WITH', 'VALUES'].includes(t.peek(ahead).key)
}

export function parseQuery(t: Tokens): Query {
  return t.nested((): Query => {
    const first = t.peek()
    if (t.accept('WITH')) {
      if (t.sees('RECURSIVE') && t.seesName(1)) throw t.unsupported('WITH RECURSIVE')
      const tables = t.list(() => parseCommonTable(t))
      return { kind: 'with', tables, body: parseQuery(t), span: t.from(first) }
    }
    const query = parseSetOperations(t, ['UNION', 'EXCEPT'], () =>
      parseSetOperations(t, ['INTERSECT'], () => parseTerm(t)),
    )
    const orderBy = parseOrderBy(t)
    const { limit, offset } = parseLimit(t)
    if (orderBy.length === 0 && limit === undefined && offset === undefined) return query
    return { kind: 'ordered', query, orderBy, limit, offset, span: t.from(first) }
  })
}

export function parseAlias(t: Tokens): Name | undefined {
  return t.accept('AS') || t.seesName() ? t.name('an alias') : undefined
}

export function parseHints(t: Tokens): Hint[] {
  if (!t.accept('/*+')) return []
  const hints: Hint[] = []
  const word = (): string => (t.peek().kind === 'string' || t.peek().kind === 'number' ? t.next() : t.name()).text
  const option = (): Option => {
    const first = t.peek()
    const key = word()
    if (!t.accept('=')) return { key, value: '', span: t.from(first) }
    const value = t.peek().kind === 'string' ? t.optionValue() : word()
    return { key, value, span: t.from(first) }
  }
  while (!t.accept('*/')) {
    hints.push({ name: t.name('a hint'), options: t.sees('(') ? t.bracketed(() => t.list(option)) : [] })
    t.accept(',')
  }
  return hints
}

function parseCommonTable(t: Tokens): CommonTable {
  const name = t.name()
  const columns = t.sees('(') ? t.names() : undefined
  t.expect('AS')
  return { name, columns, query: t.bracketed(() => parseQuery(t)) }
}

function parseSetOperations(t: Tokens, operators: SetOperation['operator'][], operand: () => Query): Query {
  const first = t.peek()
  let left = operand()
  for (;;) {
    const operator = t.acceptOne(...operators)
    if (!operator) return left
    const all = t.acceptOne('ALL', 'DISTINCT') === 'ALL'
    left = { kind: 'set-operation', operator, all, left, right: operand(), span: t.from(first) }
    t.deepen()
  }
}

function parseRowCount(t: Tokens): RowCount {
  const first = t.peek()
  return t.accept('?') ? { kind: 'parameter', index: t.nextParameter(), span: t.from(first) } : t.integer()
}

function parseLimit(t: Tokens): { limit?: RowCount; offset?: RowCount } {
  let limit = t.accept('LIMIT') && !t.accept('ALL') ? parseRowCount(t) : undefined
  const offset = t.accept('OFFSET') ? parseRowCount(t) : undefined
  if (offset !== undefined) t.acceptOne('ROWS', 'ROW')
  if (limit !== undefined && t.sees('FETCH')) throw t.error('A query takes LIMIT or FETCH, but not both.')
  if (t.accept('FETCH')) {
    t.expectOne('FIRST', 'NEXT')
    limit = t.peek().kind === 'number' || t.sees('?') ? parseRowCount(t) : 1
    t.expectOne('ROWS', 'ROW')
    t.expect('ONLY')
  } else if (limit === undefined && t.accept('LIMIT')) limit = parseRowCount(t)
  return { limit, offset }
}

function parseTerm(t: Tokens): Query {
  const first = t.peek()
  if (t.sees('(')) return t.bracketed(() => parseQuery(t))
  if (t.accept('VALUES'))
    return { kind: 'values', rows: t.list(() => cellsOf(parseExpression(t))), span: t.from(first) }
  if (t.accept('TABLE')) {
    const path = t.path('a table')
    const span = t.from(first)
    const from = { kind: 'table', path, hints: [], span } as const
    const items: SelectItem[] = [{ expr: { kind: 'star', parts: [], span } }]
    return { kind: 'select', hints: [], distinct: false, items, from, windows: [], span }
  }
  t.expect('SELECT')
  const clause = (key: string): Expr | undefined => (t.accept(key) ? parseExpression(t) : undefined)
  return {
    kind: 'select',
    hints: parseHints(t),
    distinct: t.acceptOne('DISTINCT', 'ALL') === 'DISTINCT',
    items: t.list(() => parseSelectItem(t)),
    from: t.accept('FROM') ? parseFrom(t) : undefined,
    where: clause('WHERE'),
    groupBy: t.accept('GROUP') ? parseGroupBy(t) : undefined,
    having: clause('HAVING'),
    windows: t.accept('WINDOW') ? t.list(() => parseNamedWindow(t)) : [],
    qualify: clause('QUALIFY'),
    span: t.from(first),
  }
}

function parseNamedWindow(t: Tokens): { name: Name; spec: ReturnType<typeof parseWindowSpec> } {
  const name = t.name('a name for the window')
  t.expect('AS')
  return { name, spec: parseWindowSpec(t) }
}

function parseSelectItem(t: Tokens): SelectItem {
  const span = t.peek()
  if (t.accept('*')) return { expr: { kind: 'star', parts: [], span } }
  const expr = parseExpression(t)
  const last = t.peek(-1)
  const alias = expr.kind === 'star' ? undefined : parseAlias(t)
  return alias || last.kind !== 'word' ? { expr, alias } : withUnitAsAlias(expr, { text: last.text, span: last })
}

/** In `SELECT (a - b) day`, the last word is a unit if a and b are times, and otherwise only an alias. It serves as both. */
function withUnitAsAlias(expr: Expr, word: Name): SelectItem {
  if (expr.kind !== 'call' || expr.span.end !== word.span.end) return { expr }
  if (expr.name === 'TIME DIFFERENCE' && !expr.path) {
    const [a, b, unit, to] = expr.args
    return to.kind === 'string' && to.text === '' ? { expr: { ...expr, args: [a, b, unit] }, alias: word } : { expr }
  }
  if (expr.args.length === 0) return { expr }
  const { expr: right, alias } = withUnitAsAlias(expr.args.at(-1)!, word)
  return { expr: { ...expr, args: expr.args.with(-1, right) }, alias }
}

/** The members of `(a, b)` or `ROW(a, b)`, or else the expression itself. */
function cellsOf(expr: Expr): readonly Expr[] {
  return expr.kind === 'call' && expr.name === 'ROW' ? expr.args : [expr]
}

function parseGroupBy(t: Tokens): Grouping[] {
  const span = t.peek()
  t.expect('BY')
  const groupings = t.list(() => parseGrouping(t))
  if (groupings.reduce((product, sets) => product * sets.length, 1) > MAX_GROUPING_SETS) throw tooManySets(t.from(span))
  return groupings
}

function parseGrouping(t: Tokens): Grouping {
  const first = t.peek()
  if (t.accept('(', ')')) return [[]]
  if (t.accept('GROUPING', 'SETS')) return t.bracketed(() => t.list(() => t.nested(() => parseGrouping(t))).flat())
  const kind = t.peek(1).key === '(' ? t.acceptOne('ROLLUP', 'CUBE') : undefined
  if (!kind) return [cellsOf(parseExpression(t))]
  const items = t.bracketed(() => t.list(() => cellsOf(parseExpression(t))))
  if (kind === 'ROLLUP')
    return Array.from({ length: items.length + 1 }, (_, i) => items.slice(0, items.length - i).flat())
  if (2 ** items.length > MAX_GROUPING_SETS) throw tooManySets(t.from(first))
  return Array.from({ length: 2 ** items.length }, (_, absent) => items.filter((_, i) => !((absent >> i) & 1)).flat())
}

function tooManySets(span: Expr['span']): MillraceError {
  return new MillraceError('limit-exceeded', `This makes more than ${MAX_GROUPING_SETS} grouping sets.`, { span })
}
