import { type Field, nullable } from '../../../shared/types/sql-type.js'

/** The fields of a change's old row. Where changes go by a key, that row need hold nothing else. */
export function oldRowFields(fields: readonly Field[], key: readonly string[] | undefined): readonly Field[] {
  return fields.map((field) => (!key || key.includes(field.name) ? field : { ...field, type: nullable(field.type) }))
}
