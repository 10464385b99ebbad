// What one file of a Protobuf schema declares, before the names of its types are resolved.
import { MillraceError } from '../base/errors.js'

/**
 * By name, such as `packed` or `features.field_presence`. A value has one character for each byte, since a default need
 * not be text. Confluent's parameters of a field stand here too, such as `params.scale`.
 */
export type ProtoOptions = ReadonlyMap<string, string>

export interface FileDeclaration {
  readonly syntax: 'proto2' | 'proto3' | 'editions'
  readonly package: string
  readonly imports: readonly string[]
  readonly options: ProtoOptions
  readonly messages: readonly MessageDeclaration[]
  readonly enums: readonly EnumDeclaration[]
}

export interface MessageDeclaration {
  readonly name: string
  /** It is not written in the file, but holds an entry of a `map<K, V>`. */
  readonly isImplied?: boolean
  readonly options: ProtoOptions
  readonly fields: readonly FieldDeclaration[]
  readonly messages: readonly MessageDeclaration[]
  readonly enums: readonly EnumDeclaration[]
}

export interface FieldDeclaration {
  readonly name: string
  readonly number: number
  readonly label?: 'optional' | 'required' | 'repeated'
  readonly type: string
  readonly oneof?: string
  readonly isGroup?: boolean
  readonly options: ProtoOptions
}

export interface EnumDeclaration {
  readonly name: string
  readonly values: readonly (readonly [name: string, number: number])[]
}

/** The limit of Google's libraries, for schemas and for messages alike. */
export const MAX_NESTING = 100

/** `place` is such as `order.proto:12`. */
export function invalidSchema(place: string, reason: string, hint?: string): MillraceError {
  return new MillraceError('invalid-option', `The Protobuf schema is not valid, at ${place}: ${reason}`, { hint })
}
