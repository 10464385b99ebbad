import { MillraceError } from '../../../shared/base/errors.js'
import type { Value } from '../../../shared/values/value.js'
import type { Cells } from '../jdbc/dialect.js'
import type { Definition } from './definition.js'
import { SPLIT } from './outlet.js'
import type { Source } from './remote-rows.js'

const FORMAT = 1

/** Where one captured table stands at a checkpoint. */
export interface Position {
  /** The same for all the tables of a reader. Null for a table that is only copied. */
  readonly log: string | null
  /** The cursor of the copy, and null when no copy is under way. */
  readonly copiedTo: Cells | null
  /** The rows from this key on are in the state, and have not been emitted. Null once all have been. */
  readonly heldFrom: string | null
  /** Rows have changed with no word in the log, so another copy is due. */
  readonly isStale: boolean
  /** The name and the type of each value of the rows in the state. */
  readonly layout: readonly string[]
  readonly definition: Definition
}

type Stored = readonly [
  Position['log'],
  format: number,
  Position['copiedTo'],
  Position['heldFrom'],
  isStale: boolean,
  Position['layout'],
  Definition,
]

export function storedPosition({ log, copiedTo, heldFrom, isStale, layout, definition }: Position): Stored {
  return [log, FORMAT, copiedTo, heldFrom, isStale, layout, definition]
}

export function logPositionOf(stored: Value): string {
  const [log] = stored as Stored
  return log!
}

export function restoredPosition({ context, table }: Source): Position | undefined {
  const stored = context.positions.get(SPLIT) as Stored | undefined
  if (!stored) return undefined
  const [log, format, copiedTo, heldFrom, isStale, layout, definition] = stored
  if (format !== FORMAT) throw cannotGoOn(table.spec.name, 'a later version of Millrace has read it')
  const wasSnapshot = log === null
  const isSnapshot = table.startup === 'snapshot'
  if (wasSnapshot !== isSnapshot)
    throw cannotGoOn(table.spec.name, "its 'scan.startup.mode' has been changed to or from 'snapshot'")
  return { log, copiedTo, heldFrom, isStale, layout, definition }
}

export function cannotGoOn(table: string, reason: string): MillraceError {
  return new MillraceError('incompatible-state', `Table ${table} cannot go on from its checkpoint, since ${reason}`, {
    hint: 'Put the statement back as it was, or start it afresh with `millrace run --rebuild`.',
  })
}
