import { MillraceError } from '../../../shared/base/errors.js'
import { type Field, type SqlType, STRING } from '../../../shared/types/sql-type.js'
import { type Batch, kindAt } from '../../../shared/values/batch.js'
import { displayer } from '../../../shared/values/display.js'
import { pack } from '../../../shared/values/pack.js'
import type { Value } from '../../../shared/values/value.js'
import { type Ordering, orderOf } from '../../live/order.js'
import { errorReply } from '../refusal.js'
import { Reply } from '../router.js'
import { logicalType } from './logical-type.js'
import type { Heading, Page } from './operation.js'
import type { SavedSession } from './saved-session.js'

/** Writes a value, or NULL, as the json format does. That lives with the worker, and `cli` hands it over. */
export type JsonWriters = (type: SqlType, timeZone: string, timeSeparator?: 'T' | ' ') => (value: Value) => string

/** PACKED is for our own clients: MessagePack of `Packed`, so that every value arrives exactly as it is held. */
const ROW_FORMATS = ['JSON', 'PLAIN_TEXT', 'PACKED'] as const
export type RowFormat = (typeof ROW_FORMATS)[number]

export interface Packed {
  readonly columns: readonly Field[]
  readonly batches: readonly Batch[]
  readonly ordering?: Ordering
}

/** What our own clients read of a page. */
export interface PageBody {
  readonly resultType: 'NOT_READY' | 'PAYLOAD' | 'EOS'
  readonly millrace: Partial<Pick<Heading, 'kind' | 'updating' | 'timeZone' | 'statement' | 'query' | 'key'>> & {
    readonly notices: readonly string[]
    readonly packed?: string
    readonly session?: SavedSession
  }
}

export const KINDS = ['INSERT', 'UPDATE_BEFORE', 'UPDATE_AFTER', 'DELETE'] as const

export function rowFormatOf(text: string | null): RowFormat {
  const format = ROW_FORMATS.find((each) => each === (text?.toUpperCase() ?? 'JSON'))
  if (format) return format
  throw new MillraceError('usage', `There is no rowFormat ${text}.`, { hint: 'Use JSON or PLAIN_TEXT.' })
}

/** `uriAt` gives the address of this page at 0, and of the next at 1. */
export function writePage(
  page: Page,
  format: RowFormat,
  writers: JsonWriters,
  uriAt: (ahead: number) => string,
): Reply {
  const { type: resultType, notices } = page
  if (page.type === 'FAILED') {
    const { status, body } = errorReply(page.error, notices)
    return Reply.of(body, status)
  }
  if (page.type === 'NOT_READY') return Reply.of({ resultType, nextResultUri: uriAt(0), millrace: { notices } })

  const { heading, batches, session } = page
  const { columns, stateId, ordering, ...facts } = heading
  const packed =
    format === 'PACKED' ? pack({ columns, batches, ordering } satisfies Packed).toString('base64') : undefined
  const described = columns.map(({ name, type }) => ({ name, logicalType: logicalType(type), comment: null }))
  const head = JSON.stringify({
    resultType,
    isQueryResult: heading.kind === 'query',
    jobID: stateId,
    resultKind: heading.kind === 'done' ? 'SUCCESS' : 'SUCCESS_WITH_CONTENT',
    nextResultUri: resultType === 'EOS' ? undefined : uriAt(1),
    millrace: { ...facts, notices, packed, session },
  })
  // The rows are spliced in as text, since a BIGINT or a DECIMAL has more digits than a JavaScript number.
  const data = format === 'PACKED' ? '' : writeRows(heading, batches, format === 'JSON' ? writers : asText(writers))
  const results = `{"columns":${JSON.stringify(described)},"rowFormat":"${format}","data":[${data}]}`
  return new Reply(`${head.slice(0, -1)},"results":${results}}`)
}

function asText(writers: JsonWriters): JsonWriters {
  return (type, timeZone) => {
    const display = displayer(type, timeZone)
    const write = writers(STRING, timeZone)
    return (value) => write(value === null ? null : display(value))
  }
}

function writeRows({ columns, timeZone, ordering }: Heading, batches: readonly Batch[], writers: JsonWriters): string {
  const cells = columns.map(({ type }) => writers(type, timeZone))
  const sortKeyOf = ordering && orderOf(ordering.fields, ordering.orderBy)
  const rows: string[] = []
  for (const batch of batches) {
    batch.rows.forEach((row, at) => {
      let fields = ''
      for (let i = 0; i < cells.length; i++) fields += (i > 0 ? ',' : '') + cells[i](row[i])
      const order = sortKeyOf ? `,"order":${JSON.stringify(sortKeyOf(row))}` : ''
      rows.push(`{"kind":"${KINDS[kindAt(batch, at)]}","fields":[${fields}]${order}}`)
    })
  }
  return rows.join(',')
}
