// Expressions, from the loosest operator to the tightest.
import { MillraceError, type Span } from '../../shared/base/errors.js'
import { type Expr, type ExprOf, subexpressions } from './ast.js'
import { parseCall } from './parse-call.js'
import { parseQuery, seesQuery } from './parse-query.js'
import { acceptLocalTimeZone, parseIntervalUnits, seesIntervalUnit } from './parse-type.js'
import type { Tokens } from './tokens.js'

export function call(name: string, args: readonly Expr[], span: Span): ExprOf<'call'> {
  return { kind: 'call', name, args, span }
}

export function keyword(text: string, span: Span): Expr {
  return { kind: 'string', text, span }
}

export function parseExpression(t: Tokens): Expr {
  return t.nested(() => parseLogical(t, 'OR', () => parseLogical(t, 'AND', () => parseNot(t))))
}

function parseLogical(t: Tokens, operator: string, operand: () => Expr): Expr {
  const first = t.peek()
  const operands = [operand()]
  while (t.accept(operator)) operands.push(operand())
  return operands.length === 1 ? operands[0] : call(operator, operands, t.from(first))
}

function parseNot(t: Tokens): Expr {
  const first = t.peek()
  return t.nested(() => (t.accept('NOT') ? call('NOT', [parseNot(t)], t.from(first)) : parsePredicate(t)))
}

function parsePredicate(t: Tokens): Expr {
  const first = t.peek()
  let left = parseSum(t)
  for (;;) {
    const test = parseTest(t, left, first)
    if (!test) return left
    left = test
    t.deepen()
  }
}

const OPPOSITE = { '=': '<>', '<>': '=', '<': '>=', '>=': '<', '>': '<=', '<=': '>' }

/** A comparison or a test that follows `left`, if there is one. */
function parseTest(t: Tokens, left: Expr, first: Span): Expr | undefined {
  const make = (name: string, ...args: Expr[]): Expr => call(name, args, t.from(first))
  const comparison = t.acceptOne('=', '<>', '<=', '>=', '<', '>')
  if (comparison) {
    if (!['ANY', 'SOME', 'ALL'].includes(t.peek().key) || t.peek(1).key !== '(')
      return make(comparison, left, parseSum(t))
    if (t.next().key !== 'ALL') return parseIn(t, left, first, comparison)
    return make('NOT', parseIn(t, left, first, OPPOSITE[comparison]))
  }
  if (t.accept('IS')) {
    const not = t.accept('NOT') ? 'NOT ' : ''
    const test = t.expectOne('NULL', 'TRUE', 'FALSE', 'UNKNOWN', 'DISTINCT FROM', 'JSON')
    if (test === 'DISTINCT FROM') return make(`IS ${not}${test}`, left, parseSum(t))
    if (test !== 'JSON') return make(`IS ${not}${test === 'UNKNOWN' ? 'NULL' : test}`, left)
    const json = make('IS JSON', left, keyword(t.acceptOne('VALUE', 'SCALAR', 'ARRAY', 'OBJECT') ?? 'VALUE', first))
    return not ? make('NOT', json) : json
  }
  if (t.accept('OVERLAPS')) {
    const periods = [left, parseSum(t)].map((side) => (side.kind === 'call' && side.name === 'ROW' ? side.args : []))
    if (periods.every((period) => period.length === 2)) return make('OVERLAPS', ...periods.flat())
    throw t.error('OVERLAPS compares two periods.', 'Write (start, end) OVERLAPS (start, end).', t.from(first))
  }
  const negated = t.sees('NOT') && ['IN', 'BETWEEN', 'LIKE', 'SIMILAR'].includes(t.peek(1).key) && t.accept('NOT')
  let test: Expr
  switch (t.acceptOne('IN', 'BETWEEN', 'LIKE', 'SIMILAR TO')) {
    case undefined:
      if (negated) t.expect('SIMILAR', 'TO')
      return undefined
    case 'IN':
      test = parseIn(t, left, first)
      break
    case 'BETWEEN': {
      const symmetric = t.acceptOne('SYMMETRIC', 'ASYMMETRIC') === 'SYMMETRIC'
      const low = parseSum(t)
      t.expect('AND')
      const high = parseSum(t)
      for (const operand of [left, low, high]) checkRepeatable(operand)
      const between = (from: Expr, to: Expr): Expr => make('AND', make('>=', left, from), make('<=', left, to))
      test = symmetric ? make('OR', between(low, high), between(high, low)) : between(low, high)
      break
    }
    case 'LIKE':
      test = make('LIKE', left, ...parsePattern(t))
      break
    case 'SIMILAR TO':
      test = make('SIMILAR TO', left, ...parsePattern(t))
  }
  return negated ? make('NOT', test) : test
}

function parsePattern(t: Tokens): Expr[] {
  const pattern = parseSum(t)
  return t.accept('ESCAPE') ? [pattern, parseSum(t)] : [pattern]
}

function parseIn(t: Tokens, value: Expr, first: Span, comparison = '='): Expr {
  if (seesQuery(t, 1) || comparison !== '=') {
    return { kind: 'in-query', value, comparison, query: t.bracketed(() => parseQuery(t)), span: t.from(first) }
  }
  return call('IN', [value, ...t.bracketed(() => t.list(() => parseExpression(t)))], t.from(first))
}

export function parseSum(t: Tokens): Expr {
  return parseChain(t, ['+', '-'], () => parseChain(t, ['*', '/', '%', '||'], () => parseUnary(t)))
}

function parseChain(t: Tokens, operators: string[], operand: () => Expr): Expr {
  const first = t.peek()
  let left = operand()
  for (;;) {
    const operator = t.acceptOne(...operators)
    if (!operator) return left
    left = call(operator, [left, operand()], t.from(first))
    t.deepen()
  }
}

function parseUnary(t: Tokens): Expr {
  const first = t.peek()
  const sign = t.acceptOne('-', '+')
  if (sign === '-' && t.peek().kind === 'number')
    return { kind: 'number', text: `-${t.next().text}`, span: t.from(first) }
  if (sign) {
    const operand = t.nested(() => parseUnary(t))
    return call(sign === '-' ? 'NEGATE' : 'UNARY +', [operand], t.from(first))
  }
  for (let value = parsePrimary(t); ; t.deepen()) {
    if (t.accept('.')) value = { kind: 'field', row: value, name: t.name('a field name').text, span: t.from(first) }
    else if (t.accept('[')) {
      const index = parseExpression(t)
      t.expect(']')
      value = call('ITEM', [value, index], t.from(first))
    } else return value
  }
}

function parsePrimary(t: Tokens): Expr {
  const first = t.peek()
  const literal = parseLiteral(t)
  if (literal) return literal
  if (t.accept('?')) return { kind: 'parameter', index: t.nextParameter(), span: first }
  if (t.accept('CASE')) return parseCase(t, first)
  if (t.accept('EXISTS')) return { kind: 'exists', query: t.bracketed(() => parseQuery(t)), span: t.from(first) }
  if (t.sees('(')) {
    if (seesQuery(t, 1)) return { kind: 'subquery', query: t.bracketed(() => parseQuery(t)), span: t.from(first) }
    const items = t.bracketed(() => t.list(() => parseExpression(t)))
    if (items.length > 1) return call('ROW', items, t.from(first))
    const [item] = items
    if (item.kind !== 'call' || item.name !== '-' || !seesIntervalUnit(t)) return item
    const unit = t.peek()
    const { from, to = '' } = parseIntervalUnits(t)
    return call('TIME DIFFERENCE', [...item.args, keyword(from, unit), keyword(to, unit)], t.from(first))
  }
  const collection = t.acceptOne('ARRAY [', 'MAP [')
  if (collection) {
    const items = t.sees(']') ? [] : t.list(() => parseExpression(t))
    t.expect(']')
    return call(first.key, items, t.from(first))
  }
  if (['LEFT', 'RIGHT', 'CAST'].includes(first.key) && t.peek(1).key === '(')
    return parseCall(t, [t.next().text], first)
  if (!t.seesName()) throw t.unexpected('an expression')
  const parts = [t.next().text]
  while (t.accept('.')) {
    if (t.accept('*')) return { kind: 'star', parts, span: t.from(first) }
    parts.push(t.peek().kind === 'word' ? t.next().text : t.name().text)
  }
  return t.sees('(') ? parseCall(t, parts, first) : { kind: 'name', parts, span: t.from(first) }
}

function parseLiteral(t: Tokens): Expr | undefined {
  const first = t.peek()
  const { kind, key } = first
  if (kind === 'number' || kind === 'bytes') return { kind, text: t.next().text, span: first }
  if (kind === 'string') return { kind, text: t.next().text, span: first }
  if (t.accept('NULL')) return { kind: 'null', span: first }
  if (t.acceptOne('TRUE', 'FALSE')) return { kind: 'boolean', value: key === 'TRUE', span: first }
  if (t.accept('INTERVAL')) {
    const negative = t.acceptOne('-', '+') === '-'
    const text = t.peek().kind === 'number' ? t.next().text : t.string("a length in quotes, as in INTERVAL '5' SECOND")
    const interval: Expr = { kind: 'interval', text, ...parseIntervalUnits(t), span: t.from(first) }
    return negative ? call('NEGATE', [interval], interval.span) : interval
  }
  if (t.sees('TIMESTAMP', 'WITH', 'LOCAL')) {
    t.next()
    acceptLocalTimeZone(t)
    return { kind: 'timestamp-ltz', text: t.string(), span: t.from(first) }
  }
  if (t.peek(1).kind !== 'string' || !t.acceptOne('DATE', 'TIME', 'TIMESTAMP')) return undefined
  return { kind: key.toLowerCase() as 'date' | 'time' | 'timestamp', text: t.string(), span: t.from(first) }
}

function parseCase(t: Tokens, first: Span): Expr {
  const subject = t.sees('WHEN') ? undefined : parseExpression(t)
  if (subject) checkRepeatable(subject)
  const args: Expr[] = []
  t.expect('WHEN')
  do {
    const options = subject ? t.list(() => parseExpression(t)) : [parseExpression(t)]
    const tests = subject ? options.map((option) => call('=', [subject, option], option.span)) : options
    t.expect('THEN')
    args.push(tests.length === 1 ? tests[0] : call('OR', tests, tests[0].span), parseExpression(t))
  } while (t.accept('WHEN'))
  args.push(t.accept('ELSE') ? parseExpression(t) : { kind: 'null', span: first })
  t.expect('END')
  return call('CASE', args, t.from(first))
}

export const MAX_REPEATED_SIZE = 10_000

/** BETWEEN and CASE x WHEN stand for comparisons that repeat an operand, so one inside another doubles it. */
function checkRepeatable(operand: Expr): void {
  const parts = [operand]
  for (const part of parts) {
    for (const inner of subexpressions(part)) parts.push(inner)
    if (parts.length > MAX_REPEATED_SIZE) throw tooLargeToRepeat('this operand', operand.span)
  }
}

export function tooLargeToRepeat(what: string, span?: Span): MillraceError {
  const message = `Written out, ${what} has more than ${MAX_REPEATED_SIZE} parts.`
  return new MillraceError('limit-exceeded', message, { span, hint: 'Compute it in a subquery.' })
}
