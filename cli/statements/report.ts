// Statements in words, for people.
import type { NodeView } from '../../coordinator/http/views/graph.js'
import type { JobDetail, JobSummary } from '../../coordinator/http/views/statements.js'
import { printable } from '../../shared/base/printable.js'
import { BIGINT, STRING } from '../../shared/types/sql-type.js'
import { clipped, Grid } from '../output/table.js'

type Cell = string | number | bigint | null | undefined

const SHOWN_OFFSETS = 3
const CELL_WIDTH = 60

export function listReport(statements: readonly JobSummary[]): string[] {
  const short = (text: string): string => clipped(text.replace(/\s+/g, ' '), CELL_WIDTH)
  return table(
    ['name', 'status', 'behind', 'offsets', 'detail', 'sql'],
    statements.map(({ name, status, messagesBehind, offsets, statusDetail, findings, sql }) => {
      const shown = offsets
        .slice(0, SHOWN_OFFSETS)
        .map(({ split, offset }) => (offset === null ? split : `${split}@${offset}`))
      const more = offsets.length > shown.length ? [`and ${offsets.length - shown.length} more`] : []
      const detail = short(statusDetail || (findings[0]?.message ?? ''))
      return [name, status, messagesBehind, [...shown, ...more].join(' '), detail, short(sql)]
    }),
  )
}

export function detailReport(job: JobDetail): string[] {
  const facts = {
    Name: job.name,
    Status: job.statusDetail ? `${job.status}. ${job.statusDetail}` : job.status,
    Created: moment(job.createdAt),
    Behind: job.messagesBehind === null ? '' : `${job.messagesBehind} messages`,
    Checkpoints: job.keptEpochs.join(', '),
  }
  const tasks = job.nodes.flatMap((node) => node.tasks)
  const offsets = job.offsets.map(({ table, split, offset, behind }) => [table, split, offset, behind])
  const operators = job.nodes.filter((node) => node.tasks.length > 0).map(operatorRow)
  const failures = job.failures.map(({ at, message, hint }) => [moment(at), message, hint].filter(Boolean).join(' '))
  const late = tasks.flatMap(({ lateSamples }) => lateSamples)
  const bad = tasks.flatMap(({ badSamples }) => badSamples)
  const sections = {
    Diagnosis: job.findings.flatMap(({ severity, message, hint }) => [`${severity}: ${message}`, `  ${hint}`]),
    SQL: job.sql.replaceAll('\t', '  ').split(/\r?\n/),
    Settings: Object.entries(job.settings).map(([key, value]) => `${key} = ${value}`),
    Offsets: offsets.length > 0 ? table(['table', 'split', 'offset', 'behind'], offsets) : [],
    Operators:
      operators.length > 0
        ? table(['operator', 'tasks', 'rows in', 'rows out', 'late', 'bad', 'state bytes', 'watermark'], operators)
        : [],
    Failures: failures,
    History: job.history.map(({ at, message }) => `${moment(at)} ${message}`),
    'Late rows': late.map(({ row, time, watermark }) => `${watermark - time} ms behind the watermark: ${row}`),
    'Bad records': bad.map(({ place, reason, text }) => `${place}: ${reason} ${text}`),
  }
  return [
    ...Object.entries(facts).flatMap(([name, value]) => (value ? `${name}:`.padEnd(13) + value : [])),
    ...Object.entries(sections).flatMap(([title, lines]) =>
      lines.length > 0 ? ['', title, ...lines.map((line) => `  ${line}`)] : [],
    ),
  ].map(printable)
}

function operatorRow({ label, tasks }: NodeView): Cell[] {
  const sum = (read: (task: (typeof tasks)[number]) => number): number =>
    tasks.reduce((all, task) => all + read(task), 0)
  const open = tasks.filter(({ ended }) => !ended)
  return [
    label,
    tasks.length,
    sum(({ rowsIn }) => rowsIn.reduce((a, b) => a + b, 0)),
    sum(({ rowsOut }) => rowsOut),
    sum(({ lateRows }) => lateRows),
    sum(({ badRecords }) => badRecords),
    sum(({ cacheBytes, diskBytes }) => cacheBytes + diskBytes),
    open.length === 0 ? 'ended' : moment(Math.min(...open.map(({ watermark }) => watermark ?? -Infinity))),
  ]
}

/** Empty for no time at all. */
function moment(millis = NaN): string {
  return new Date(millis).toJSON() ?? ''
}

function table(titles: readonly string[], rows: readonly Cell[][]): string[] {
  const columns = titles.map((name, i) => ({
    name,
    type: rows.some((row) => typeof row[i] === 'number') ? BIGINT : STRING,
  }))
  const grid = new Grid(columns, 'UTC')
  const cells = rows.map((row) => grid.cells(row.map((cell) => cell ?? '')))
  return [...grid.heading(), ...cells.map((each) => grid.line(each))]
}
