import { quoteName } from '../catalog/create-sql.js'
import type { Session } from '../session/session.js'
import { KEYWORDS } from '../sql/keywords.js'
import { RESERVED } from '../sql/tokens.js'
import { columnsOf, namesFrom, pathSql } from './catalog.js'

// The text is unfinished, so it is matched loosely and not parsed.
const NAME = '(?:[\\p{L}_$][\\p{L}\\p{N}_$]*|`(?:[^`]|``)+`)'
const BEFORE_TABLE = '\\b(?:FROM|JOIN|INTO|TABLE|VIEW|DESCRIBE|EXTENDED)\\s+'
const MENTION = new RegExp(`${BEFORE_TABLE}(?=(${NAME}(?:\\.${NAME})*)(?:\\s+(?:AS\\s+)?(${NAME}))?)`, 'giu')
const TYPED = new RegExp(`(${BEFORE_TABLE})?((?:${NAME}\\.)*)(\`?[\\p{L}\\p{N}_$]*)$`, 'iu')
/** No name is longer, and the search for the last one stays quick. */
const LOOK_BACK = 500
const MAX_TABLES = 50

/** The word that ends a text, and that a candidate replaces. */
export function typedWord(before: string): string {
  return TYPED.exec(before.slice(-LOOK_BACK))![3]
}

/** The keywords, functions, tables and columns that the word in front of `position` may become. */
export async function complete(session: Session, sql: string, position: number): Promise<string[]> {
  const [, wantsTable, dotted, word] = TYPED.exec(sql.slice(0, position).slice(-LOOK_BACK))!
  const qualifier = partsOf(dotted)
  const mentions = [...sql.matchAll(MENTION)]
    .slice(0, MAX_TABLES)
    .map(([, path, alias = '']) => ({ path: partsOf(path), alias: partsOf(alias)[0] }))
  const named = mentions.filter(({ path, alias }) => [undefined, alias, path.at(-1)].includes(qualifier.at(-1)))
  const names = wantsTable
    ? await tablesUnder(session, qualifier)
    : (await Promise.all(named.map(({ path }) => columnsOf(session, path)))).flat().map(({ name }) => name)
  const words =
    wantsTable || qualifier.length > 0 || word === '' || word.startsWith('`')
      ? []
      : [...KEYWORDS, ...(await namesFrom(session, 'SHOW FUNCTIONS'))]

  const fits = (candidate: string): boolean => candidate.toLowerCase().startsWith(word.replace('`', '').toLowerCase())
  const plain = (name: string): boolean =>
    !word.startsWith('`') && /^[\p{L}_$][\p{L}\p{N}_$]*$/u.test(name) && !RESERVED.has(name.toUpperCase())
  const spelt = names.filter(fits).map((name) => (plain(name) ? name : quoteName(name)))
  return [...new Set([...spelt, ...words.filter(fits).sort()])]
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
