// The statements of Byzer that a streaming script needs. Any other is refused by name.
import { MillraceError, type Span } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'
import { unsupported } from '../planner/bind/context.js'
import type { Name, Query } from '../sql/ast.js'
import type { Token } from '../sql/lexer.js'
import { parseQuery } from '../sql/parse-query.js'
import { Tokens } from '../sql/tokens.js'
import { withEnd } from './lexer.js'
import { Options } from './options.js'
import { respelled } from './spark-tokens.js'

/** format.`path`, and its options. */
export interface DataLocation {
  readonly format: Name
  readonly path: Name
  readonly options: Options
}

export type Statement = { readonly span: Span } & (
  | { readonly kind: 'set'; readonly name: string; readonly value: string; readonly options: Options }
  | { readonly kind: 'connect'; readonly format: Name; readonly name: Name; readonly options: Options }
  | { readonly kind: 'select'; readonly query: Query; readonly name: Name }
  | ({ readonly kind: 'load'; readonly name: Name } & DataLocation)
  | ({ readonly kind: 'register' } & DataLocation)
  | ({ readonly kind: 'save'; readonly table: Name } & DataLocation)
)

export type StatementOf<K extends Statement['kind']> = Statement & { readonly kind: K }

const KINDS = ['set', 'connect', 'load', 'select', 'register', 'save']

export function parseStatement(script: string, tokens: readonly Token[]): Statement {
  const span = { start: tokens[0].start, end: tokens.at(-1)!.end }
  if (tokens[0].key === 'SELECT') return parseSelect(script, tokens, span)
  const t = new Tokens(script, undefined, withEnd(tokens))
  const statement = parseCommand(t, span)
  if (t.peek().kind !== 'end') throw t.unexpected("';'")
  return statement
}

function parseSelect(script: string, tokens: readonly Token[], span: Span): Statement {
  const last = tokens.at(-1)!
  if (tokens.at(-2)?.key !== 'AS' || !isName(last)) {
    const hint = 'End it with: as NAME;'
    throw new MillraceError('syntax', 'A select must give its result a name.', { span: last, hint })
  }
  const t = new Tokens(script, undefined, withEnd(respelled(tokens.slice(0, -2))))
  const query = parseQuery(t)
  if (t.peek().kind !== 'end') throw t.unexpected("'as NAME;'")
  return { kind: 'select', query, name: { text: last.text, span: last }, span }
}

function parseCommand(t: Tokens, span: Span): Statement {
  const first = t.next()
  switch (first.key) {
    case 'SET': {
      const { text: name } = parseKey(t)
      t.expect('=')
      return { kind: 'set', name, value: parseValue(t), options: parseOptions(t, first), span }
    }
    case 'CONNECT':
      return { kind: 'connect', format: word(t), options: parseOptions(t, first), name: parseAs(t), span }
    case 'LOAD':
      return { kind: 'load', ...parsePath(t), options: parseOptions(t, first), name: parseAs(t), span }
    case 'REGISTER': {
      const place = parsePath(t)
      if (t.sees('AS')) parseAs(t)
      const options = parseOptions(t, first)
      if (t.sees('AS')) parseAs(t)
      return { kind: 'register', ...place, options, span }
    }
    case 'SAVE': {
      if (['OVERWRITE', 'IGNORE', 'ERRORIFEXISTS'].includes(t.peek().key))
        throw t.unsupported(`save ${t.peek().text}`, 'Write save append.')
      t.accept('APPEND')
      const table = word(t)
      t.expect('AS')
      const place = { ...parsePath(t), options: parseOptions(t, first) }
      if (t.sees('PARTITIONBY')) throw t.unsupported('partitionBy')
      return { kind: 'save', table, ...place, span }
    }
    default: {
      const name = first.key === '!' ? `!${t.next().text}` : first.text
      const hint = suggest(name, KINDS) ?? `Millrace runs ${KINDS.join(', ')}.`
      throw unsupported(`The Byzer statement ${name}`, t.from(first), hint)
    }
  }
}

function isName({ kind }: Token): boolean {
  return kind === 'word' || kind === 'quoted'
}

function word(t: Tokens): Name {
  if (!isName(t.peek())) throw t.unexpected('a name')
  const token = t.next()
  return { text: token.text, span: token }
}

function parseAs(t: Tokens): Name {
  t.expect('AS')
  return word(t)
}

function parsePath(t: Tokens): Pick<DataLocation, 'format' | 'path'> {
  const format = word(t)
  t.expect('.')
  return { format, path: word(t) }
}

/** Such as kafka.bootstrap.servers, with or without backticks. */
function parseKey(t: Tokens): Name {
  const first = t.peek()
  let text = first.kind === 'string' ? t.next().text : word(t).text
  while (!t.sees('=') && t.peek().kind !== 'end' && t.peek().start === t.from(first).end) text += t.next().text
  return { text, span: t.from(first) }
}

function parseValue(t: Tokens): string {
  if (t.peek().kind === 'symbol' || t.peek().kind === 'end') throw t.unexpected('a value in quotes')
  return t.next().text
}

function parseOptions(t: Tokens, statement: Span): Options {
  const options = new Options(statement)
  if (!t.acceptOne('OPTIONS', 'WHERE')) return options
  do {
    const { text: key, span } = parseKey(t)
    t.expect('=')
    options.add({ key, value: parseValue(t), span: t.from(span) })
  } while (t.accept('AND'))
  return options
}
