// A source that gives no rows, or skips records.
import { offsetOf } from '../../shared/contract/checkpoint.js'
import type { TableSpec } from '../../shared/plan/table.js'
import type { Finding } from './finding.js'
import { type ObservedNode, ROWS_OUT } from './observed-node.js'
import { counted, lasting, placed, quoted } from './words.js'

/** A shorter pause in the input is not worth a word. */
const NOTICED_PAUSE_MS = 30_000

export function sourceFindings(source: ObservedNode): Finding[] {
  const { node, splits, facts } = source
  if (node.kind !== 'source') return []
  const { table } = node.read
  const rows = source.total(ROWS_OUT)
  const bad = source.total(({ badRecords }) => badRecords)
  if (bad > 0) return [badRecords(source, table, bad, rows)]
  if (source.watermark === Infinity || splits.some(({ backlog }) => backlog)) return []
  const reading = fileBeingRead(source)
  if (reading !== undefined) return source.lately(ROWS_OUT) > 0 ? [] : [stillReading(reading, table)]
  if (rows === 0 && !facts.restored) return [nothingRead(source, table)]

  const quiet = facts.now - splits.reduce((last, { quietSince }) => Math.max(last, quietSince), facts.startedAt)
  const flowing = facts.stats.some(({ rowsOut, before }) => rowsOut > before.rowsOut)
  if (flowing || quiet < NOTICED_PAUSE_MS || splits.length === 0 || splits.some(({ backlog }) => backlog !== 0))
    return []
  const message = `All of ${table.name} has been read, and no record has come for ${lasting(quiet)}.`
  return [{ code: 'caught-up', severity: 'note', message, hint: 'If there should be more, check what writes to it.' }]
}

/** A file is an open split until all of it has been read. Standard input may instead be waiting for its writer. */
export function fileBeingRead({ node, splits }: ObservedNode): string | undefined {
  if (node.kind !== 'source' || node.read.table.options.connector !== 'filesystem') return undefined
  return splits.find(({ split }) => split !== 'standard input')?.split
}

function stillReading(file: string, { name }: TableSpec): Finding {
  const message = `The file ${file} of ${name} is still being read, and has given no row in the last few seconds.`
  return {
    code: 'still-reading',
    severity: 'note',
    message,
    hint: 'Wait, since a large record or a slow disk takes time.',
  }
}

function badRecords({ tasks }: ObservedNode, { name }: TableSpec, bad: number, rows: number): Finding {
  const last = tasks.flatMap(({ badSamples }) => badSamples).at(-1)!
  const share = rows === 0 ? `No record of ${name} can be read, with` : `Not all of ${name} can be read, with`
  return {
    code: rows === 0 ? 'all-records-bad' : 'bad-records',
    severity: 'warning',
    message: `${share} ${counted(bad, 'record')} skipped so far, the last being: ${quoted(placed(last))}`,
    hint: "Make the table's format and columns fit the records, or keep them with 'scan.bad-records.table'.",
  }
}

function nothingRead({ splits, facts }: ObservedNode, { name, options, storage }: TableSpec): Finding {
  const waited = lasting(facts.now - facts.startedAt)
  const empty = (message: string, hint: string): Finding => ({
    code: 'source-empty',
    severity: 'warning',
    message,
    hint,
  })
  if (options.connector === 'filesystem') {
    return empty(`No file of ${name} has given a row in ${waited}.`, "Put a file there, or check the table's 'path'.")
  }
  if (splits.length === 0 || splits.some(({ backlog }) => backlog === undefined)) {
    return empty(`${name} has given no row in ${waited}.`, 'Check that what it reads exists, and can be reached.')
  }
  const mode = options['scan.startup.mode'] ?? (options.connector === 'kafka' ? 'group-offsets' : 'earliest-offset')
  const place = storage || !options.topic ? `The table ${name}` : `The topic ${options.topic} of ${name}`
  const [furthest] = splits.toSorted((a, b) => Number(offsetOf(b.position)) - Number(offsetOf(a.position)))
  const offset = offsetOf(furthest.position)
  if (!offset || mode === 'earliest-offset') {
    const writer = storage && facts.writerOf(storage)
    if (writer !== undefined) {
      const message = `${place} has no rows yet, and the statement ${writer} is filling it.`
      const hint = `Its rows show with each checkpoint of ${writer}; if none come, see why that is silent.`
      return { ...empty(message, hint), severity: 'note' }
    }
    const hint = storage ? 'INSERT INTO it, or start what should.' : "Write to it, or check the table's 'topic'."
    return empty(`${place} is empty, and no record has come in ${waited}.`, hint)
  }
  return {
    code: 'read-from-end',
    severity: 'warning',
    message: `${place} is read from its end (offset ${offset} of ${furthest.split}, by '${mode}'), and no new record has come in ${waited}.`,
    hint: "To read the records that are already there, set 'scan.startup.mode' = 'earliest-offset' on the table.",
  }
}
