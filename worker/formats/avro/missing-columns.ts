import type { AvroType } from '../../../shared/avro/schema.js'
import { suggest } from '../../../shared/base/suggest.js'
import type { Field } from '../../../shared/types/sql-type.js'

/** For each field that the schema lacks, the words of a warning that follow the name of a file or a schema. */
export function missingColumns(schema: AvroType, fields: readonly Field[]): string[] {
  if (schema.kind !== 'record') return []
  const names = schema.fields.map(({ name }) => name)
  return fields
    .filter(({ name }) => !names.includes(name))
    .map(({ name }) => `has no column ${name}, so it is NULL. ${suggest(name, names) ?? ''}`.trim())
}
