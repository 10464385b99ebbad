// Function calls. Those with keywords between their brackets become plain calls, with the keywords as strings.
import type { Span } from '../../shared/base/errors.js'
import { STRING } from '../../shared/types/sql-type.js'
import type { Expr, ExprOf, Name, OrderItem, WindowSpec } from './ast.js'
import { call, keyword, parseExpression, parseSum } from './parse-expression.js'
import { parseTableArgument } from './parse-from.js'
import { parseType } from './parse-type.js'
import type { Tokens } from './tokens.js'

/** Reads from the opening bracket on. */
export function parseCall(t: Tokens, path: readonly string[], first: Span): Expr {
  const name = path.join('.').toUpperCase()
  if (name === 'CAST' || name === 'TRY_CAST') {
    const cast = t.bracketed(() => ({ operand: parseExpression(t), type: after(t, 'AS', parseType) }))
    return { kind: 'cast', ...cast, safe: name === 'TRY_CAST', span: t.from(first) }
  }
  let result = t.bracketed((): Omit<ExprOf<'call'>, 'span'> => {
    if (Object.hasOwn(SPECIAL, name)) return call(name, SPECIAL[name](t), first)
    return { kind: 'call', name, path, ...parseArguments(t) }
  })
  if (t.sees('WITHIN', 'GROUP')) throw t.unsupported('WITHIN GROUP')
  result = { ...result, nulls: result.nulls ?? parseNullTreatment(t) }
  if (t.sees('FILTER', '(') && t.accept('FILTER')) {
    result = { ...result, filter: t.bracketed(() => after(t, 'WHERE', parseExpression)) }
  }
  if (t.accept('OVER')) {
    const base = t.sees('(') ? undefined : t.name('a window')
    result = { ...result, over: base ? { base, partitionBy: [], orderBy: [], span: base.span } : parseWindowSpec(t) }
  }
  return { ...result, kind: 'call', span: t.from(first) }
}

export function parseWindowSpec(t: Tokens): WindowSpec {
  const first = t.peek()
  const spec = t.bracketed(() => {
    const base = t.seesName() && !['PARTITION', 'ROWS', 'RANGE'].includes(t.peek().key) ? t.name() : undefined
    return { base, partitionBy: parsePartitionBy(t), orderBy: parseOrderBy(t), frame: parseFrame(t) }
  })
  return { ...spec, span: t.from(first) }
}

export function parsePartitionBy(t: Tokens): Expr[] {
  if (!t.accept('PARTITION')) return []
  const items = after(t, 'BY', () => t.list(() => parseExpression(t)))
  return items.flatMap((item) => (item.kind === 'call' && item.name === 'ROW' && !item.path ? item.args : [item]))
}

export function parseOrderBy(t: Tokens): OrderItem[] {
  if (!t.accept('ORDER')) return []
  t.expect('BY')
  return t.list(() => ({
    expr: parseExpression(t),
    descending: t.acceptOne('ASC', 'DESC') === 'DESC',
    nullsFirst: t.accept('NULLS') ? t.expectOne('FIRST', 'LAST') === 'FIRST' : undefined,
  }))
}

function parseFrame(t: Tokens): WindowSpec['frame'] {
  const unit = t.acceptOne('ROWS', 'RANGE')
  if (!unit) return undefined
  const bound = (): Expr | 'unbounded' | 'current' => {
    if (t.accept('CURRENT', 'ROW')) return 'current'
    const distance = t.accept('UNBOUNDED') ? 'unbounded' : parseSum(t)
    if (t.sees('FOLLOWING')) throw t.unsupported('FOLLOWING', 'On a stream, a frame ends at CURRENT ROW.')
    t.expect('PRECEDING')
    return distance
  }
  const between = t.accept('BETWEEN')
  const preceding = bound()
  const end = t.peek(1)
  if (between && after(t, 'AND', bound) !== 'current') {
    throw t.unsupported('A frame that ends before the current row', 'End it at CURRENT ROW.', end)
  }
  return { unit: unit === 'ROWS' ? 'rows' : 'range', preceding }
}

function parseArguments(t: Tokens): Pick<ExprOf<'call'>, 'args' | 'argNames' | 'distinct' | 'nulls'> {
  const first = t.peek()
  if (t.sees(')')) return { args: [] }
  if (t.accept('*')) return { args: [{ kind: 'star', parts: [], span: first }] }
  const distinct = t.acceptOne('DISTINCT', 'ALL') === 'DISTINCT'
  const argNames: (Name | undefined)[] = []
  const args = t.list(() => {
    const named = t.peek(1).key === '=>' ? t.next() : undefined
    if (named) t.next()
    argNames.push(named && { text: named.text, span: named })
    return parseTableArgument(t) ?? parseExpression(t)
  })
  const nulls = parseNullTreatment(t)
  if (t.sees('ORDER', 'BY')) throw t.unsupported('ORDER BY inside an aggregate')
  return { args, distinct, nulls, argNames: argNames.some(Boolean) ? argNames : undefined }
}

function parseNullTreatment(t: Tokens): ExprOf<'call'>['nulls'] {
  return t.acceptOne('IGNORE NULLS', 'RESPECT NULLS')
}

function after<T>(t: Tokens, key: string, parse: (t: Tokens) => T): T {
  t.expect(key)
  return parse(t)
}

/** The operand after the keyword or a comma, if either comes. */
function optional(t: Tokens, key: string): Expr[] {
  return t.acceptOne(key, ',') ? [parseExpression(t)] : []
}

function unit(t: Tokens): Expr {
  const token = t.peek()
  if (token.kind !== 'word' && token.kind !== 'string') throw t.unexpected('a unit of time, such as DAY')
  const name = t.next().text.toUpperCase()
  return keyword(name.replace(/^SQL_TSI_/, ''), token)
}

const rounding = (t: Tokens): Expr[] => [parseExpression(t), ...(t.accept('TO') ? [unit(t)] : [])]
const unitFirst = (t: Tokens): Expr[] => [unit(t), after(t, ',', parseExpression), after(t, ',', parseExpression)]

function jsonPair(t: Tokens): Expr[] {
  if (!['VALUE', ',', '.', ')'].includes(t.peek(1).key)) t.accept('KEY')
  const key = parseExpression(t)
  t.expectOne('VALUE', ',')
  return [key, parseExpression(t)]
}

function onNull(t: Tokens, usual: string): Expr {
  return keyword(t.acceptOne('NULL ON NULL', 'ABSENT ON NULL')?.split(' ')[0] ?? usual, t.peek())
}

function jsonItems(t: Tokens, usual: string, item: () => Expr[]): Expr[] {
  const items = t.sees(')') || t.sees('NULL', 'ON') || t.sees('ABSENT', 'ON') ? [] : t.list(item).flat()
  return [onNull(t, usual), ...items]
}

/** The document, the path, and a NULL of the RETURNING type. */
function jsonLookup(t: Tokens): Expr[] {
  const span = t.peek()
  const args = [parseExpression(t), after(t, ',', parseExpression)]
  const type = t.accept('RETURNING') ? parseType(t) : STRING
  return [...args, { kind: 'cast', operand: { kind: 'null', span }, type, safe: false, span }]
}

/** What to do ON EMPTY and ON ERROR: each a keyword and a default. */
function jsonBehaviours(t: Tokens, choices: string[]): Record<'EMPTY' | 'ERROR', Expr[]> {
  const span = t.peek()
  const nothing: Expr = { kind: 'null', span }
  const found = { EMPTY: [keyword('NULL', span), nothing], ERROR: [keyword('NULL', span), nothing] }
  for (;;) {
    const choice = t.acceptOne(...choices)
    if (!choice) return found
    const behaviour = [keyword(choice, span), choice === 'DEFAULT' ? parseExpression(t) : nothing]
    t.expect('ON')
    found[t.expectOne('EMPTY', 'ERROR')] = behaviour
  }
}

const SPECIAL: Record<string, (t: Tokens) => Expr[]> = {
  EXTRACT: (t) => [unit(t), after(t, 'FROM', parseExpression)],
  FLOOR: rounding,
  CEIL: rounding,
  CEILING: rounding,
  TIMESTAMPADD: unitFirst,
  TIMESTAMPDIFF: unitFirst,
  POSITION: (t) => [parseSum(t), after(t, 'IN', parseExpression), ...optional(t, 'FROM')],
  SUBSTRING: (t) => [parseExpression(t), ...optional(t, 'FROM'), ...optional(t, 'FOR')],
  OVERLAY: (t) => [parseExpression(t), ...optional(t, 'PLACING'), ...optional(t, 'FROM'), ...optional(t, 'FOR')],
  TRIM(t) {
    const span = t.peek()
    const side = keyword(t.acceptOne('BOTH', 'LEADING', 'TRAILING') ?? 'BOTH', span)
    const first = t.sees('FROM') ? keyword(' ', span) : parseExpression(t)
    return t.accept('FROM') ? [side, first, parseExpression(t)] : [side, keyword(' ', span), first]
  },
  JSON_EXISTS(t) {
    const args = [parseExpression(t), after(t, ',', parseExpression)]
    const onError = t.acceptOne('TRUE', 'FALSE', 'UNKNOWN', 'ERROR')
    if (onError) t.expect('ON', 'ERROR')
    return [...args, keyword(onError ?? 'FALSE', t.peek())]
  },
  JSON_VALUE(t) {
    const args = jsonLookup(t)
    const on = jsonBehaviours(t, ['NULL', 'ERROR', 'DEFAULT'])
    return [...args, ...on.EMPTY, ...on.ERROR]
  },
  JSON_QUERY(t) {
    const args = jsonLookup(t)
    const wrapper = t.accept('WITH')
      ? (t.acceptOne('CONDITIONAL', 'UNCONDITIONAL') ?? 'UNCONDITIONAL')
      : t.acceptOne('WITHOUT')
    if (wrapper) t.expectOne('ARRAY WRAPPER', 'WRAPPER')
    const on = jsonBehaviours(t, ['NULL', 'ERROR', 'EMPTY ARRAY', 'EMPTY OBJECT'])
    return [...args, keyword(wrapper ?? 'WITHOUT', t.peek()), on.EMPTY[0], on.ERROR[0]]
  },
  JSON_OBJECT: (t) => jsonItems(t, 'NULL', () => jsonPair(t)),
  JSON_ARRAY: (t) => jsonItems(t, 'ABSENT', () => [parseExpression(t)]),
  JSON_OBJECTAGG: (t) => [...jsonPair(t), onNull(t, 'NULL')],
  JSON_ARRAYAGG: (t) => [parseExpression(t), onNull(t, 'ABSENT')],
}
