import type { Expr, From, Join, MatchRecognize, Name, Path } from './ast.js'
import { parseCall, parseOrderBy, parsePartitionBy } from './parse-call.js'
import { parseExpression } from './parse-expression.js'
import { parseAlias, parseHints, parseQuery, seesQuery } from './parse-query.js'
import type { Tokens } from './tokens.js'

export function parseFrom(t: Tokens): From {
  return t.nested(() => {
    const first = t.peek()
    let left = parseTableReference(t)
    for (;;) {
      const join = parseJoin(t)
      if (!join) return left
      left = { kind: 'join', left, ...join, span: t.from(first) }
      t.deepen()
    }
  })
}

/** `TABLE t PARTITION BY k` or `DESCRIPTOR(c)`, as the argument of a table function. */
export function parseTableArgument(t: Tokens): Expr | undefined {
  const first = t.peek()
  if (t.sees('DESCRIPTOR', '(') && t.accept('DESCRIPTOR')) {
    return { kind: 'descriptor', column: t.bracketed(() => t.name('a column name')), span: t.from(first) }
  }
  if (t.sees('MODEL') && t.seesName(1))
    throw t.unsupported('A call of a model', 'Call it from an async function in JavaScript.')
  if (!t.accept('TABLE')) return undefined
  const source = t.sees('(') ? parsePrimary(t) : parseNamedTable(t)
  const column = (name: Name): Expr => ({ kind: 'name', parts: [name.text], span: name.span })
  const partitionBy = t.accept('PARTITION', 'BY') ? (t.sees('(') ? t.names() : [t.name()]).map(column) : []
  // In `PARTITION BY a, b, DESCRIPTOR(ts)` a comma may lead to either.
  while (partitionBy.length > 0 && t.sees(',') && t.seesName(1) && t.peek(2).key === ',') {
    t.next()
    partitionBy.push(column(t.name()))
  }
  return { kind: 'table', source, partitionBy, span: t.from(first) }
}

function parseJoin(t: Tokens): Omit<Join, 'kind' | 'left'> | undefined {
  if (t.acceptOne(',', 'CROSS JOIN', 'CROSS APPLY')) return { type: 'inner', right: parseTableReference(t) }
  const natural = t.accept('NATURAL')
  const word = t.acceptOne('INNER', 'LEFT', 'RIGHT', 'FULL')
  if (word && word !== 'INNER') t.accept('OUTER')
  if (!natural && !word && !t.sees('JOIN')) return undefined
  t.expect('JOIN')
  const join = { type: (word ?? 'INNER').toLowerCase() as Join['type'], right: parseTableReference(t) }
  if (natural) return { ...join, using: 'natural' }
  return t.expectOne('ON', 'USING') === 'ON' ? { ...join, on: parseExpression(t) } : { ...join, using: t.names() }
}

function parseTableReference(t: Tokens): From {
  const first = t.peek()
  const aliased = (source: From): From => {
    if (t.sees('PIVOT', '(') || t.sees('UNPIVOT', '('))
      throw t.unsupported(t.peek().key, 'Use aggregates with FILTER (WHERE ...), or UNNEST.')
    const name = parseAlias(t)
    if (!name) return source
    const columns = t.sees('(') ? t.names() : undefined
    const hints = source.kind === 'table' ? parseHints(t) : []
    if (source.kind === 'table') source = { ...source, hints: [...source.hints, ...hints] }
    return { kind: 'alias', source, name, columns, span: t.from(first) }
  }
  const source = aliased(parsePrimary(t))
  if (!t.accept('MATCH_RECOGNIZE')) return source
  return aliased({ kind: 'match', source, ...t.bracketed(() => parseMatch(t)), span: t.from(first) })
}

function parsePrimary(t: Tokens): From {
  const first = t.peek()
  const lateral = t.accept('LATERAL')
  if (t.sees('(')) {
    if (bracketsHoldQuery(t))
      return { kind: 'query', query: t.bracketed(() => parseQuery(t)), lateral, span: t.from(first) }
    return t.bracketed(() => parseFrom(t))
  }
  if (t.sees('UNNEST', '(') && t.accept('UNNEST')) {
    const collections = t.bracketed(() => t.list(() => parseExpression(t)))
    if (collections.length > 1) throw t.unsupported('UNNEST of several collections', 'Use one UNNEST for each.', first)
    return {
      kind: 'unnest',
      collection: collections[0],
      ordinality: t.accept('WITH', 'ORDINALITY'),
      span: t.from(first),
    }
  }
  if (t.accept('TABLE')) return t.bracketed(() => parseTableFunction(t))
  return t.seesName() && t.peek(1).key === '(' ? parseTableFunction(t) : parseNamedTable(t)
}

/** Tells `((SELECT ...) UNION ...)` from `((SELECT ...) a JOIN b ...)`, by what follows each inner bracket. */
function bracketsHoldQuery(t: Tokens): boolean {
  let opening = 0
  while (t.peek(opening).key === '(') opening++
  if (!seesQuery(t, opening) && !(t.peek(opening).key === 'TABLE' && t.seesName(opening + 1))) return false
  for (let i = opening, depth = opening; opening > 1 && t.peek(i).kind !== 'end'; i++) {
    if (t.peek(i).key === '(') depth++
    if (t.peek(i).key !== ')') continue
    depth--
    if (depth >= opening) continue
    if (![')', 'UNION', 'INTERSECT', 'EXCEPT', 'ORDER', 'LIMIT', 'OFFSET', 'FETCH'].includes(t.peek(i + 1).key))
      return false
    opening--
  }
  return true
}

function parseTableFunction(t: Tokens): From {
  const path = t.path('a table function')
  const call = parseCall(t, path.parts, path.span)
  if (call.kind !== 'call') throw t.error('Expected a table function.', undefined, call.span)
  return { kind: 'function', call, span: call.span }
}

export function parseTableOrFile(t: Tokens): Path {
  const first = t.peek()
  return first.kind === 'string' ? { parts: [t.string()], isFile: true, span: t.from(first) } : t.path('a table')
}

function parseNamedTable(t: Tokens): From {
  const path = parseTableOrFile(t)
  const hints = parseHints(t)
  const asOf = t.accept('FOR', 'SYSTEM_TIME', 'AS', 'OF') ? parseExpression(t) : undefined
  return { kind: 'table', path, hints, asOf, span: t.from(path.span) }
}

function parseMatch(t: Tokens): Omit<MatchRecognize, 'kind' | 'source'> {
  const partitionBy = parsePartitionBy(t)
  const orderBy = parseOrderBy(t)
  const measure = (): { expr: Expr; name: Name } => {
    if (t.peek(2).key === '(') t.acceptOne('FINAL', 'RUNNING')
    const expr = parseExpression(t)
    t.expect('AS')
    return { expr, name: t.name() }
  }
  const measures = t.accept('MEASURES') ? t.list(measure) : []
  if (t.sees('ALL', 'ROWS')) throw t.unsupported('ALL ROWS PER MATCH', 'Use ONE ROW PER MATCH.')
  if (t.accept('ONE')) t.expect('ROW', 'PER', 'MATCH')
  const afterMatch = parseAfterMatch(t)
  t.expect('PATTERN', '(')
  const pattern = [parseVariable(t)]
  while (!t.accept(')')) pattern.push(parseVariable(t))
  const within = t.accept('WITHIN') ? parseExpression(t) : undefined
  if (t.sees('SUBSET')) throw t.unsupported('SUBSET')
  t.expect('DEFINE')
  const define = t.list(() => {
    const name = t.name('a pattern variable')
    t.expect('AS')
    return { name, expr: parseExpression(t) }
  })
  return { partitionBy, orderBy, measures, afterMatch, pattern, within, define }
}

function parseAfterMatch(t: Tokens): MatchRecognize['afterMatch'] {
  if (!t.accept('AFTER')) return { kind: 'next-row' }
  t.expect('MATCH', 'SKIP')
  if (t.accept('PAST', 'LAST', 'ROW')) return { kind: 'past-last-row' }
  t.expect('TO')
  if (t.accept('NEXT', 'ROW')) return { kind: 'next-row' }
  return {
    kind: t.acceptOne('FIRST', 'LAST') === 'FIRST' ? 'to-first' : 'to-last',
    variable: t.name('a pattern variable'),
  }
}

function parseVariable(t: Tokens): MatchRecognize['pattern'][number] {
  if (['(', '|', '^', '{'].includes(t.peek().key) || t.sees('PERMUTE', '(')) {
    throw t.unsupported(
      'A group, alternative or anchor in a pattern',
      'Write a sequence of variables, each with its own quantifier.',
    )
  }
  const name = t.name('a pattern variable')
  const quantifier = t.acceptOne('*', '+', '?', '{')
  if (!quantifier) return { name, min: 1, max: 1, greedy: true }
  let min = quantifier === '+' ? 1 : 0
  let max = quantifier === '?' ? 1 : null
  if (quantifier === '{') {
    min = t.sees(',') ? 0 : t.integer()
    if (t.accept(',')) max = t.sees('}') ? null : t.integer()
    else max = min
    if (max !== null && max < Math.max(min, 1))
      throw t.error('This quantifier matches nothing.', undefined, t.from(name.span))
    t.expect('}')
  }
  return { name, min, max, greedy: !t.accept('?') }
}
