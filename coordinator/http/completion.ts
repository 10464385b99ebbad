import { quoteName } from '../catalog/create-sql.js'
import { isRelation } from '../catalog/definitions.js'
import { EXAMPLE_NAMESPACES } from '../catalog/examples.js'
import type { Session } from '../session/session.js'
import { KEYWORDS } from '../sql/keywords.js'
import { RESERVED } from '../sql/tokens.js'
import { columnsOf, namesFrom, pathSql } from './catalog.js'

// The text is unfinished, so it is matched loosely and not parsed.
const NAME = '(?:[\\p{L}_$][\\p{L}\\p{N}_$]*|`(?:[^`]|``)+`)'
const BEFORE_TABLE = '\\b(?:FROM|JOIN|INTO|TABLE|VIEW|DESCRIBE|EXTENDED)\\s+'
const MENTION = new RegExp(`${BEFORE_TABLE}(?=(${NAME}(?:\\.${NAME})*)(?:\\s+(?:AS\\s+)?(${NAME}))?)`, 'giu')
const TYPED = new RegExp(`(${BEFORE_TABLE})?((?:${NAME}\\.)*)(\`?[\\p{L}\\p{N}_$]*)$`, 'iu')
/** Only these words can come after the ones that a pattern matches. */
const ONLY_AFTER: readonly (readonly [RegExp, readonly string[]])[] = [
  [/\b(?:GROUP|ORDER|PARTITION|PARTITIONED)\s+$/i, ['BY']],
  [/\bSYSTEM_TIME\s+AS\s+$/i, ['OF']],
  [/\bPRIMARY\s+$/i, ['KEY']],
  [/\b(?:INNER|CROSS|OUTER)\s+$/i, ['JOIN']],
  [/\b(?:LEFT|RIGHT|FULL)\s+$/i, ['JOIN', 'OUTER']],
  [/\bINSERT\s+$/i, ['INTO', 'OVERWRITE']],
  [/\bIS\s+$/i, ['NULL', 'NOT', 'TRUE', 'FALSE', 'DISTINCT']],
]
const TYPES =
  'ARRAY BIGINT BOOLEAN BYTES DATE DECIMAL DOUBLE FLOAT INT MAP ROW SMALLINT STRING TIME TIMESTAMP TIMESTAMP_LTZ TINYINT'
const AFTER_AS = /\bAS\s+$/i
const IN_CAST = /CAST\s*\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\bAS\s+$/i
/** A text that ends in a comment or a string leaves one of these open. */
const PIECES = /(?:--|\/\/)[^\n]*|\/\*[^]*?(?:\*\/|$)|'[^']*(?:'|$)|`[^`]*`/g
/** No name is longer, and the search for the last one stays quick. */
const LOOK_BACK = 500
const MAX_TABLES = 50

/** The word that ends a text, and that a candidate replaces. */
export function typedWord(before: string): string {
  return TYPED.exec(before.slice(-LOOK_BACK))![3]
}

/** The keywords, functions, tables and columns that the word in front of `position` may become. */
export async function complete(session: Session, sql: string, position: number): Promise<string[]> {
  const before = sql.slice(0, position)
  if (endsInCommentOrString(before)) return []
  const [, wantsTable, dotted, word] = TYPED.exec(before.slice(-LOOK_BACK))!
  const fits = (candidate: string): boolean => candidate.toLowerCase().startsWith(word.replace('`', '').toLowerCase())
  const lead = before.slice(-LOOK_BACK, before.length - word.length)
  const only = ONLY_AFTER.find(([pattern]) => pattern.test(lead))?.[1]
  if (only) return only.filter(fits)
  if (IN_CAST.test(lead)) return TYPES.split(' ').filter(fits)
  // Within a query, the word after AS is a name that is being given.
  if (AFTER_AS.test(lead) && /\bSELECT\b/i.test(lead.split(';').at(-1)!)) return []

  const qualifier = partsOf(dotted)
  const mentions = [...sql.matchAll(MENTION)]
    .slice(0, MAX_TABLES)
    .map(([, path, alias = '']) => ({ path: partsOf(path), alias: partsOf(alias)[0] }))
  const named = mentions.filter(({ path, alias }) => [undefined, alias, path.at(-1)].includes(qualifier.at(-1)))
  // Before FROM has been written, the column may be of any table.
  const mayBeOfAny = mentions.length === 0 && qualifier.length === 0 && word !== '' && /\bSELECT\b/i.test(lead)
  const tables = mayBeOfAny ? nearTables(session) : named.map(({ path }) => path)
  const names = wantsTable
    ? await tablesUnder(session, qualifier)
    : (await Promise.all(tables.map((path) => columnsOf(session, path)))).flat().map(({ name }) => name)
  const words =
    wantsTable || qualifier.length > 0 || word === '' || word.startsWith('`')
      ? []
      : [...KEYWORDS, ...(await namesFrom(session, 'SHOW FUNCTIONS'))]

  const plain = (name: string): boolean =>
    !word.startsWith('`') && /^[\p{L}_$][\p{L}\p{N}_$]*$/u.test(name) && !RESERVED.has(name.toUpperCase())
  const spelt = names.filter(fits).map((name) => (plain(name) ? name : quoteName(name)))
  return [...new Set([...spelt, ...words.filter(fits).sort()])]
}

function endsInCommentOrString(text: string): boolean {
  const last = [...text.matchAll(PIECES)].at(-1)
  if (!last || last.index + last[0].length < text.length) return false
  return !/^(?:\/\*[^]*\*\/|'[^]*'|`[^]*)$/.test(last[0])
}

/** Those of the current database, and then the examples. */
function nearTables({ names }: Session): (readonly string[])[] {
  const definitions = [names.namespace, ...EXAMPLE_NAMESPACES.slice(-1)].flatMap((namespace) => names.list(namespace))
  return definitions
    .filter(isRelation)
    .slice(0, MAX_TABLES)
    .map(({ name }) => name)
}

async function tablesUnder(session: Session, parts: readonly string[]): Promise<string[]> {
  const from = parts.length > 0 ? ` FROM ${pathSql(parts)}` : ''
  const lists = [`SHOW TABLES${from}`, parts.length > 0 ? `SHOW DATABASES${from}` : 'SHOW CATALOGS']
  return (await Promise.all(lists.map((show) => namesFrom(session, show)))).flat()
}

function partsOf(path: string): string[] {
  return [...path.matchAll(new RegExp(NAME, 'gu'))].map(([name]) =>
    name.startsWith('`') ? name.slice(1, -1).replaceAll('``', '`') : name,
  )
}
