// The lines that the shell answers itself. Each has DuckDB's name, and psql's where that has one.
import { MillraceError } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'

export const MODES = ['table', 'wide', 'vertical', 'csv', 'json'] as const
export type Mode = (typeof MODES)[number]

export type Command =
  | { readonly kind: 'help' | 'quit' | 'toggle-vertical' }
  | { readonly kind: 'sql'; readonly sql: string }
  | { readonly kind: 'read'; readonly path: string }
  | { readonly kind: 'output'; readonly path?: string }
  | { readonly kind: 'mode'; readonly mode?: Mode }

export const HELP = `End a statement with ; and press Enter.

  .tables, \\d             lists the tables and views
  .describe NAME, \\d NAME lists the columns of one
  .schema NAME            prints the CREATE TABLE of one
  .statements             lists the statements
  .read FILE, \\i FILE     runs a script
  .mode MODE              prints results as ${MODES.join(', ')}
  \\x                      switches between table and vertical
  .output FILE, \\o FILE   writes results to a file, until .output without one
  .quit, \\q, Ctrl-D       leaves

  Tab         completes a keyword, a function, a table or a column
  Up, Down    move between lines, and then through the history
  Ctrl-R      searches the history
  Alt-Enter   starts a new line, even after a ;
  Ctrl-C      drops what is typed, or stops the query

While a query runs, Tab switches between its table and its changelog.`

const LINE = /^(?:[.\\]([a-z?]+)(?:[ \t]+(.*?))?|!?(help|\?|quit|exit|q))[ \t]*;?$/i
const NAMES = ['tables', 'describe', 'schema', 'statements', 'read', 'mode', 'output', 'help', 'quit']

export function isCommand(text: string): boolean {
  return LINE.test(text.trim())
}

/** Undefined for SQL. */
export function commandOf(text: string): Command | undefined {
  const match = LINE.exec(text.trim())
  if (!match) return undefined
  const name = (match[1] ?? match[3]).toLowerCase()
  const argument = match[2] || undefined
  const required = (what: string): string => {
    if (argument === undefined) throw new MillraceError('usage', `${text.trim()} needs ${what}.`)
    return argument
  }
  switch (name) {
    case 'help':
    case 'h':
    case '?':
      return { kind: 'help' }
    case 'quit':
    case 'exit':
    case 'q':
      return { kind: 'quit' }
    case 'tables':
    case 'dt':
    case 'describe':
    case 'd':
      return { kind: 'sql', sql: argument === undefined ? 'SHOW TABLES' : `DESCRIBE ${argument}` }
    case 'schema':
      return { kind: 'sql', sql: `SHOW CREATE TABLE ${required("a table's name")}` }
    case 'statements':
      return { kind: 'sql', sql: 'SHOW STATEMENTS' }
    case 'read':
    case 'i':
      return { kind: 'read', path: unquoted(required('a file')) }
    case 'output':
    case 'o':
      return { kind: 'output', path: argument && unquoted(argument) }
    case 'mode':
      return { kind: 'mode', mode: argument === undefined ? undefined : modeNamed(argument) }
    case 'x':
      return { kind: 'toggle-vertical' }
  }
  const hint = suggest(
    `.${name}`,
    NAMES.map((each) => `.${each}`),
  )
  throw new MillraceError('usage', `The shell has no command ${text.trim().split(/[\s;]/)[0]}.`, {
    hint: hint ?? 'Type help for a list.',
  })
}

function modeNamed(word: string): Mode {
  // `line` is DuckDB's name for it.
  const mode = MODES.find((each) => each === word.toLowerCase().replace(/^line$/, 'vertical'))
  if (mode) return mode
  throw new MillraceError('usage', `There is no mode ${word}.`, { hint: `Use one of ${MODES.join(', ')}.` })
}

const unquoted = (path: string): string => path.replace(/^(['"])(.*)\1$/, '$2')
