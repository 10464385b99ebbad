// The binlog has DDL as SQL, and so it has the changes of a client that has set its own `binlog_format`.

export interface TableName {
  readonly schema: string
  readonly name: string
}

/** `rewritten` has its cause, which completes "orders has been ...". Each effect means that the table was altered too. */
export type Effect = 'altered' | 'emptied' | { readonly rewritten: string }

interface Token {
  readonly text: string
  /** In upper case, if it is not quoted. */
  readonly keyword?: string
}

/** What stands in a comment with `!` is run. Other comments and strings are passed over. */
const TOKEN =
  /\/\*!\d*|\/\*.*?\*\/|(?:--\s|#)[^\n]*|'(?:[^'\\]+|\\.)*'|`((?:[^`]+|``)*)`|"((?:[^"]+|"")*)"|([\w$\x80-\uffff]+|[.,(])/gs
const WRITES = ['INSERT', 'REPLACE', 'UPDATE', 'DELETE', 'LOAD', 'WITH']
const MOVES_ROWS = / (?:(?:DROP|TRUNCATE|EXCHANGE|IMPORT|DISCARD) PARTITION|(?:IMPORT|DISCARD) TABLESPACE) /
const RENAMES_TABLE = / RENAME (?!COLUMN |INDEX |KEY )/

export class LoggedSql {
  readonly #tokens: Token[] = []
  readonly #schema: string
  readonly #fold: (name: string) => string

  /** `schema` is the client's default. `fold` makes names equal that the server takes for the same. */
  constructor(sql: string, schema: string, fold: (name: string) => string) {
    this.#schema = schema
    this.#fold = fold
    for (const match of sql.matchAll(TOKEN)) {
      const [, backQuoted, quoted, word] = match as (string | undefined)[]
      const text = word ?? backQuoted?.replaceAll('``', '`') ?? quoted?.replaceAll('""', '"')
      if (text !== undefined) this.#tokens.push({ text, keyword: word?.toUpperCase() })
    }
  }

  /** `columns` are those that are read. */
  effectOn(table: TableName, columns: readonly string[]): Effect | undefined {
    const [verb = '', object = ''] = this.#tokens.map(({ keyword }) => keyword)
    if (verb === 'DROP' && (object === 'DATABASE' || object === 'SCHEMA'))
      return this.#isSame(this.#tokens.at(-1)!.text, table.schema) ? 'emptied' : undefined
    const places = this.#placesOf(table)
    if (places.length === 0) return undefined
    if (verb === 'TRUNCATE') return 'emptied'
    if (WRITES.includes(verb)) return { rewritten: 'named by a change that was logged as SQL' }
    if (object !== 'TABLE' && object !== 'TABLES') return undefined
    if (verb === 'DROP') return 'emptied'
    if (verb === 'RENAME') return { rewritten: 'replaced by a RENAME' }
    return verb === 'ALTER' ? this.#effectOfAlter(places, columns) : undefined
  }

  #effectOfAlter(places: readonly number[], columns: readonly string[]): Effect | undefined {
    const keywords = ` ${this.#tokens.map(({ keyword }) => keyword ?? '?').join(' ')} `
    const isSubject = places[0] === 2
    const follows = (...words: string[]): boolean =>
      places.some((place) => words.includes(this.#tokens[place - 1].keyword!))
    if (RENAMES_TABLE.test(keywords) && (isSubject || follows('RENAME', 'TO', 'AS')))
      return { rewritten: 'replaced by a RENAME' }
    if (MOVES_ROWS.test(keywords) && follows('TABLE')) return { rewritten: 'given other partitions or files' }
    if (!isSubject) return undefined
    const replaced = columns.find((column) => this.#replaces(column.toLowerCase()))
    return replaced === undefined ? 'altered' : { rewritten: `given a new column in place of ${replaced}` }
  }

  /** Whether the column is dropped, or its name goes to or comes from another. */
  #replaces(column: string): boolean {
    const tokens = this.#tokens.filter(({ keyword }) => keyword !== 'COLUMN' && keyword !== 'TO')
    const isColumn = (i: number): boolean => tokens[i]?.text.toLowerCase() === column
    return tokens.some(({ keyword }, i) =>
      keyword === 'CHANGE' || keyword === 'RENAME'
        ? isColumn(i + 1) !== isColumn(i + 2)
        : keyword === 'DROP' && isColumn(i + 1),
    )
  }

  /** Where each mention of the table begins. */
  #placesOf({ schema, name }: TableName): number[] {
    const tokens = this.#tokens
    return tokens.flatMap(({ text }, i) => {
      if (!this.#isSame(text, name) || tokens[i + 1]?.keyword === '.') return []
      const isQualified = tokens[i - 1]?.keyword === '.'
      if (!this.#isSame(isQualified ? tokens[i - 2].text : this.#schema, schema)) return []
      return isQualified ? i - 2 : i
    })
  }

  #isSame(a: string, b: string): boolean {
    return this.#fold(a) === this.#fold(b)
  }
}
