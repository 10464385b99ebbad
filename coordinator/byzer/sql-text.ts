// Generated SQL that remembers which part of the Byzer script each piece of it came from.
import { MillraceError, type Span } from '../../shared/base/errors.js'
import type { SqlType } from '../../shared/types/sql-type.js'
import { plainTypeName } from '../../shared/types/type-name.js'
import { MAX_SCRIPT_LENGTH } from '../sql/lexer.js'

export interface Sql {
  readonly text: string
  /** Where in the script the whole of it came from. */
  readonly origin?: Span
  /** Joined, they are the text. */
  readonly parts: readonly SqlPart[]
}

/** A string is SQL as it stands, so users' text must go through `quote` or `textOf` first. */
export type SqlPart = Sql | string | number

const plain = (piece: SqlPart): string => (typeof piece === 'object' ? piece.text : String(piece))

export function sql(strings: TemplateStringsArray, ...pieces: readonly SqlPart[]): Sql {
  return joined(
    strings.flatMap((text, i) => (i < pieces.length ? [text, pieces[i]] : [text])),
    '',
  )
}

export function joined(pieces: readonly SqlPart[], separator = ', '): Sql {
  const parts = pieces.flatMap((piece, i) => (i > 0 && separator ? [separator, piece] : [piece]))
  const text = parts.reduce<string>((all, part) => all + plain(part), '')
  if (text.length <= MAX_SCRIPT_LENGTH) return { text, parts }
  throw new MillraceError('limit-exceeded', `Written out, the query is longer than ${MAX_SCRIPT_LENGTH >> 20} MiB.`)
}

export function placed(piece: SqlPart, origin: Span): Sql {
  return { text: plain(piece), origin, parts: [piece] }
}

/** The same error, at the narrowest place in the script from which its span of `source` came. */
export function relocated(error: unknown, source: Sql): unknown {
  if (!(error instanceof MillraceError)) return error
  const { code, message, hint, cause, span } = error
  return new MillraceError(code, message, { hint, cause, span: span ? originOf(source, span) : source.origin })
}

function originOf({ parts, origin }: Sql, { start, end }: Span): Span | undefined {
  let offset = 0
  for (const part of parts) {
    const { length } = plain(part)
    if (typeof part === 'object' && start >= offset && end <= offset + length)
      return originOf(part, { start: start - offset, end: end - offset }) ?? origin
    offset += length
  }
  return origin
}

export const quote = (name: string): string => `\`${name.replaceAll('`', '``')}\``
export const textOf = (text: string): string => `'${text.replaceAll("'", "''")}'`

/** For the value of an option, in which `${` would start a variable. */
export const jsonOf = (value: unknown): string => JSON.stringify(value).replaceAll('$', '\\u0024')

export function typeOf(type: SqlType): string {
  if (type.kind === 'row')
    return `ROW<${type.fields.map((each) => `${quote(each.name)} ${typeOf(each.type)}`).join(', ')}>`
  if (type.kind === 'array') return `ARRAY<${typeOf(type.element)}>`
  return ['char', 'varchar', 'null'].includes(type.kind) ? 'STRING' : plainTypeName(type)
}

export function withClause(options: Readonly<Record<string, string | undefined>>): string {
  const given = Object.entries(options).flatMap(([key, value]) =>
    value === undefined ? [] : `${textOf(key)} = ${textOf(value)}`,
  )
  return `WITH (${given.join(', ')})`
}
