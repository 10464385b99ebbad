// How a column's type is laid over a field. Reading and writing share these rules.
import { type ProtoField, type ProtoMessage, type ProtoType, unknownType } from '../../../shared/protobuf/schema.js'
import { isWrapped } from '../../../shared/protobuf/sql-mapping.js'
import { isGoogleWrapper } from '../../../shared/protobuf/well-known.js'
import { childTypes, type Field, INT, notNull, type SqlType } from '../../../shared/types/sql-type.js'
import { plainTypeName } from '../../../shared/types/type-name.js'
import { RecordError } from '../format.js'

export function knownType({ type }: ProtoField): Exclude<ProtoType, { kind: 'unknown' }> {
  if (type.kind === 'unknown') throw unknownType(type)
  return type
}

/** Whether the column stands for the `value` in the field's message, and not for that message. */
export function unwraps(field: ProtoField, message: ProtoMessage, type: SqlType): boolean {
  return isWrapped(field) || (isGoogleWrapper(message.name) && type.kind !== 'row')
}

/** The type of each value of a repeated field: an array's element, or a ROW for the entry of a map. */
export function itemType(field: ProtoField, type: SqlType): SqlType {
  if (type.kind === 'array') return type.element
  const names = field.type.kind === 'message' ? field.type.fields.map(({ name }) => name) : []
  if ((type.kind !== 'map' && type.kind !== 'multiset') || names.join() !== 'key,value') throw misfit(field, type)
  const [key, value = notNull(INT)] = childTypes(type)
  const fields: Field[] = [
    { name: 'key', type: key },
    { name: 'value', type: value },
  ]
  return { kind: 'row', fields }
}

/** The fields of the oneof that a ROW stands for. Undefined if the column is something else. */
export function oneofMembers({ fields }: ProtoMessage, { name, type }: Field): ProtoField[] | undefined {
  const members = fields.filter(({ oneof }) => oneof === name)
  return type.kind === 'row' && members.length > 0 ? members : undefined
}

/** The names that a column may have. */
export function namesIn({ fields }: ProtoMessage): string[] {
  return fields.flatMap(({ name, oneof }) => (oneof === undefined ? name : [name, oneof]))
}

export function misfit({ type: own, presence }: ProtoField, type: SqlType): RecordError {
  const name = 'name' in own ? own.name : own.kind
  const list = own.kind === 'message' && own.isMapEntry ? 'a map' : `repeated ${name}`
  return new RecordError(`it is ${presence === 'repeated' ? list : name}, which does not fit ${plainTypeName(type)}`, {
    hint: "Declare the column with the field's own type, and CAST it in the query.",
  })
}
