// A field starts with a tag, which holds its number and says how its value is laid out.
import type { ProtoField, ProtoType } from '../../../shared/protobuf/schema.js'

export const VARINT = 0
export const EIGHT_BYTES = 1
export const WITH_LENGTH = 2
export const GROUP_START = 3
export const GROUP_END = 4
export const FOUR_BYTES = 5

const NOT_VARINTS: Partial<Record<ProtoType['kind'], number>> = {
  fixed64: EIGHT_BYTES,
  sfixed64: EIGHT_BYTES,
  double: EIGHT_BYTES,
  fixed32: FOUR_BYTES,
  sfixed32: FOUR_BYTES,
  float: FOUR_BYTES,
  string: WITH_LENGTH,
  bytes: WITH_LENGTH,
  message: WITH_LENGTH,
}

/** Of one value of the field. */
export function wireTypeOf({ type, isGroup }: ProtoField): number {
  return isGroup ? GROUP_START : (NOT_VARINTS[type.kind] ?? VARINT)
}

export function isPackable(field: ProtoField): boolean {
  return wireTypeOf(field) !== WITH_LENGTH && !field.isGroup
}

export function tagOf({ number }: ProtoField, wireType: number): number {
  return number * 8 + wireType
}
