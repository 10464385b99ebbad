// The format of SQL tests: see docs/testing.md.
import { dirname, join } from 'node:path'
import { type Script, ScriptError } from '../../library/script.js'
import { MillraceError } from '../../shared/base/errors.js'
import { readAsSaved, readScript } from '../scripts.js'

/** What a query gives. Rows are lines of cells, sorted. */
export type Answer =
  | { readonly kind: 'append' | 'updating'; readonly columns?: string; readonly rows: readonly string[] }
  | { readonly kind: 'error' }

/** Rows that stand in for a table's own, as JSON lines. */
export interface InlineInput {
  readonly table: string
  readonly lines: readonly string[]
  /** They stand before the first test, and serve all. */
  readonly shared?: boolean
}

export interface SqlTest {
  readonly name: string
  readonly line: number
  /** The setup, and last the test's own statements. Each has its file's lines in their places. */
  readonly scripts: readonly Script[]
  readonly inputs: readonly InlineInput[]
  readonly expected?: Answer
  /** The lines of the file that hold the answer, or where it would go: from and before. */
  readonly answerLines: readonly [number, number]
}

export interface TestFile {
  readonly script: Script
  readonly tests: readonly SqlTest[]
}

const directive = (name: string, line: string): string | undefined =>
  new RegExp(`^-- ${name}:(.*)$`).exec(line)?.[1].trim()

export async function readTestFile(path: string): Promise<TestFile> {
  const script = await readAsSaved(path)
  const lines = script.text.split(/\r?\n/)
  const starts = [...lines.keys()].filter((i) => directive('test', lines[i]) !== undefined)
  if (starts.length === 0)
    throw new MillraceError('usage', `${path} has no tests.`, { hint: 'Begin each with a line "-- test: its name".' })
  const excerpt = (from: number, to: number): Script => ({
    ...script,
    text: '\n'.repeat(from) + lines.slice(from, to).join('\n'),
  })
  const withIncludes = async (from: number, to: number): Promise<Script[]> => {
    const at = lines.findIndex((line, i) => i >= from && i < to && directive('include', line))
    if (at < 0) return [excerpt(from, to)]
    const included = await readScript(join(dirname(path), directive('include', lines[at])!))
    return [excerpt(from, at), included, ...(await withIncludes(at + 1, to))]
  }
  const setup = await withIncludes(0, starts[0])
  const shared = inputsIn(lines.slice(0, starts[0])).map((input) => ({ ...input, shared: true }))
  const tests = starts.map(async (start, n): Promise<SqlTest> => {
    let end = starts[n + 1] ?? lines.length
    while (lines[end - 1].trim() === '') end--
    const at = lines.findIndex((line, i) => i > start && i < end && directive('expect', line) !== undefined)
    let after = at < 0 ? end : at + 1
    while (after < end && /^-- (columns:|\|)/.test(lines[after])) after++
    return {
      name: directive('test', lines[start])!,
      line: start + 1,
      scripts: [...setup, ...(await withIncludes(start, end))],
      inputs: [...shared, ...inputsIn(lines.slice(start, end))],
      expected: at < 0 ? undefined : parseAnswer(lines.slice(at, after), excerpt(0, at + 1)),
      answerLines: [at < 0 ? end : at, after],
    }
  })
  return { script, tests: await Promise.all(tests) }
}

/** The file's text with these answers in place of the old ones. */
export function withAnswers({ script, tests }: TestFile, answers: ReadonlyMap<SqlTest, Answer>): string {
  const lines = script.text.split(/\r?\n/)
  for (const test of tests.toReversed()) {
    const [from, to] = test.answerLines
    if (answers.has(test)) lines.splice(from, to - from, ...answerLines(answers.get(test)!))
  }
  return lines.join(script.text.includes('\r\n') ? '\r\n' : '\n')
}

function answerLines(answer: Answer): string[] {
  if (answer.kind === 'error') return ['-- expect: error']
  return [`-- expect: ${answer.kind}`, `-- columns: ${answer.columns}`, ...answer.rows.map((row) => `-- | ${row}`)]
}

/** A row as it stands in a test. A cell that could be misread is a JSON string. */
export function rowLine(cells: readonly (string | null)[]): string {
  const needsQuotes = (cell: string): boolean => /^$|^[ "]| $|\|/.test(cell) || [...cell].some(isAsciiControl)
  const written = (cell: string | null): string => {
    if (cell === null) return '<NULL>'
    return needsQuotes(cell) ? JSON.stringify(cell) : cell
  }
  return cells.map(written).join(' | ')
}

function isAsciiControl(character: string): boolean {
  return character < ' ' || character === '\x7f'
}

function parseAnswer([first, ...rest]: readonly string[], upToIt: Script): Answer {
  const kind = directive('expect', first)
  if (kind === 'error') return { kind }
  if (kind !== 'append' && kind !== 'updating') {
    const span = { start: upToIt.text.length - first.length, end: upToIt.text.length }
    throw new ScriptError(new MillraceError('syntax', 'A test expects append, updating or error.', { span }), upToIt)
  }
  const columns = rest.map((line) => directive('columns', line)).find((text) => text !== undefined)
  const rows = rest.filter((line) => line.startsWith('-- |')).map((line) => rowLine(parseCells(line.slice(4))))
  return { kind, columns, rows: rows.sort() }
}

/** Spaces around a cell are only layout, so a table that someone has lined up reads the same. */
function parseCells(line: string): string[] {
  const cells = [...`${line}|`.matchAll(/ *("(?:[^"\\]|\\.)*"|[^|]*?) *\|/gs)].map(([, cell]) => cell)
  return cells.map((cell) => {
    try {
      return cell.startsWith('"') ? (JSON.parse(cell) as string) : cell
    } catch {
      return cell
    }
  })
}

function inputsIn(lines: readonly string[]): InlineInput[] {
  return lines.flatMap((line, i) => {
    const table = directive('input', line)
    if (!table) return []
    const end = lines.findIndex((each, j) => j > i && !/^--\s*([+-][IUD]\s*)?\{/.test(each))
    return { table, lines: lines.slice(i + 1, end < 0 ? undefined : end).map((each) => each.slice(2).trim()) }
  })
}
