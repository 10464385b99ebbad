// Checks and converts what a user's connector yields.
import { inspect } from 'node:util'
import { messageOf } from '../../../shared/base/errors.js'
import type { TableRead } from '../../../shared/plan/table.js'
import { nullable } from '../../../shared/types/sql-type.js'
import { rowFromJs } from '../../../shared/user-functions/js-values.js'
import {
  type Batch,
  BatchBuilder,
  DELETE,
  INSERT,
  KIND_SYMBOLS,
  type RowKind,
  UPDATE_AFTER,
  UPDATE_BEFORE,
} from '../../../shared/values/batch.js'
import { RecordError } from '../../formats/format.js'
import type { SourceContext } from '../connector.js'
import type { ConnectorCalls } from './calls.js'

export interface ReadBatch {
  readonly batch: Batch
  /** As JSON. */
  readonly position: string
}

const KINDS: Readonly<Record<string, readonly RowKind[]>> = {
  append: [INSERT],
  upsert: [INSERT, UPDATE_AFTER, DELETE],
  retract: [INSERT, UPDATE_BEFORE, UPDATE_AFTER, DELETE],
}

const shown = (value: unknown): string =>
  inspect(value, { maxStringLength: 80, maxArrayLength: 8, breakLength: Infinity })

/** Whether JSON gives the same back, which it does not for a Date, a Map or a bigint. */
function isPlain(value: unknown, depth = 0): boolean {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return true
  if (typeof value !== 'object' || depth > 100) return Number.isFinite(value)
  if (Array.isArray(value)) return value.every((item) => isPlain(item, depth + 1))
  const isRecord = [Object.prototype, null].includes(Object.getPrototypeOf(value) as object | null)
  return isRecord && Object.values(value).every((member) => member === undefined || isPlain(member, depth + 1))
}

export function batchConverter(
  { table, fields, byKey }: TableRead,
  calls: ConnectorCalls,
  context: SourceContext,
): (yielded: unknown, split: string) => ReadBatch {
  const { changelog } = table.userConnector!
  const wholeRow = rowFromJs(fields)
  const keyOnly = rowFromJs(
    fields.map(({ name, type }) => ({ name, type: table.primaryKey.includes(name) ? type : nullable(type) })),
  )
  const goesByKey = changelog === 'upsert' || byKey
  const kindOf = (change: unknown): RowKind => {
    const kind = KINDS[changelog].find((kind) => KIND_SYMBOLS[kind] === (change as { op?: unknown } | null)?.op)
    if (kind !== undefined) return kind
    const allowed = KINDS[changelog].map((kind) => KIND_SYMBOLS[kind]).join(', ')
    throw calls.misuse(
      `gave the change ${shown(change)}, and with the changelog '${changelog}' an op is one of ${allowed}`,
    )
  }
  return (yielded, split) => {
    const { rows, changes, position } = Object(yielded) as Record<string, unknown>
    const items: unknown = rows ?? changes
    if (!Array.isArray(items) || (rows && changes))
      throw calls.misuse(`yielded ${shown(yielded)}, and not { rows, position } or { changes, position }`)
    if (!isPlain(position)) throw calls.misuse(`gave the position ${shown(position)}, which is not plain JSON`)
    const text = JSON.stringify(position)
    const batch = new BatchBuilder()
    for (const item of items as unknown[]) {
      const kind = rows ? INSERT : kindOf(item)
      const row = rows ? item : (item as { row?: unknown }).row
      try {
        batch.add((goesByKey && (kind === DELETE || kind === UPDATE_BEFORE) ? keyOnly : wholeRow)(row), kind)
      } catch (error) {
        const place = `${split || table.name}@${text}`
        const reason = new RecordError(messageOf(error).replace(/\.$/, ''))
        context.reject({ error: reason.at(place), place, bytes: Buffer.from(shown(row)) })
      }
    }
    return { batch: batch.take(), position: text }
  }
}
