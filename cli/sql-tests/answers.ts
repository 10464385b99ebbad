import type { Rows } from '../../library/connection.js'
import { plainTypeName } from '../../shared/types/type-name.js'
import { INSERT, isRetraction, kindAt } from '../../shared/values/batch.js'
import { cellPrinter } from '../output/cells.js'
import { type Answer, rowLine } from './test-file.js'

export type Observed = Exclude<Answer, { kind: 'error' }> & {
  /** Whether anything but an insert came. */
  readonly updated: boolean
  /** The first row that was retracted without having been emitted. */
  readonly stray?: string
}

/** Reads a result to its end, and applies its changes. */
export async function observe({
  columns,
  changes,
  timeZone,
  updating,
}: Pick<Rows, 'columns' | 'changes' | 'timeZone' | 'updating'>): Promise<Observed> {
  const cellsOf = cellPrinter(columns, timeZone)
  const counts = new Map<string, number>()
  let updated = false
  let stray: string | undefined
  for await (const batch of changes) {
    batch.rows.forEach((row, i) => {
      const line = rowLine(cellsOf(row))
      const count = (counts.get(line) ?? 0) + (isRetraction(kindAt(batch, i)) ? -1 : 1)
      updated ||= kindAt(batch, i) !== INSERT
      if (count < 0) stray ??= line
      else if (count === 0) counts.delete(line)
      else counts.set(line, count)
    })
  }
  const rows = [...counts].flatMap(([line, count]) => new Array<string>(count).fill(line)).sort()
  const heading = columns.map(({ name, type }) => `${name} ${plainTypeName(type)}`).join(' | ')
  return { kind: updating ? 'updating' : 'append', columns: heading, rows, updated, stray }
}

/** How a result differs from its expected answer, as lines for a person. Empty if it does not. */
export function differences(expected: Answer, actual: Observed): string[] {
  if (expected.kind === 'error') return [`Expected an error, but the query gave ${actual.rows.length} rows.`]
  const lines: string[] = []
  if (actual.stray !== undefined) lines.push(`It retracted a row that it had not emitted: ${actual.stray}`)
  if (expected.kind === 'append' && (actual.updated || actual.kind !== 'append'))
    lines.push('Expected only inserts, but the query updates its rows.')
  if (expected.columns !== undefined && expected.columns !== actual.columns) {
    lines.push('The columns differ (- expected, + actual):', `- ${expected.columns}`, `+ ${actual.columns}`)
  }
  const diff: string[] = []
  for (let i = 0, j = 0; i < expected.rows.length || j < actual.rows.length;) {
    if (expected.rows[i] === actual.rows[j]) {
      i++
      j++
    } else if (j === actual.rows.length || expected.rows[i] < actual.rows[j]) diff.push(`- ${expected.rows[i++]}`)
    else diff.push(`+ ${actual.rows[j++]}`)
  }
  if (diff.length > 0) lines.push('The rows differ (- expected, + actual):', `  ${actual.columns}`, ...diff)
  return lines
}
