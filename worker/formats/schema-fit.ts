// The errors for a table, or a row, that a schema has no room for.
import { MillraceError } from '../../shared/base/errors.js'
import type { Row } from '../../shared/values/value.js'
import type { ByteWriter } from '../encoding/byte-writer.js'
import { RecordError } from './format.js'

type RowWriter = (row: Row, out: ByteWriter) => void

/** `compile` matches the columns to a schema in this format, and throws a `RecordError` where they differ. */
export function fitted<T>(format: string, compile: () => T): T {
  try {
    return compile()
  } catch (error) {
    throw explained(error, 'type-mismatch', `The table does not fit its ${format} schema`)
  }
}

/** The same for a writer, which may throw such an error for a row too. */
export function checkedWriter(format: string, compile: () => RowWriter): RowWriter {
  const write = fitted(format, compile)
  return (row, out) => {
    try {
      write(row, out)
    } catch (error) {
      throw explained(error, 'bad-value', `A row cannot be written as ${format}`)
    }
  }
}

function explained(error: unknown, code: 'type-mismatch' | 'bad-value', what: string): unknown {
  if (!(error instanceof RecordError)) return error
  const { field, message, hint } = error
  return new MillraceError(code, `${what}${field && `, field ${field}`}: ${message}`, { hint })
}
