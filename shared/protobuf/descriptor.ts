// Reads a compiled file, which is a FileDescriptorProto. Confluent's clients in Python and .NET register their schemas so,
// and not every registry turns them back into text. The numbers here are those of google/protobuf/descriptor.proto.
import protobuf from 'protobufjs/minimal.js'
import { messageOf } from '../base/errors.js'
import {
  type EnumDeclaration,
  type FieldDeclaration,
  type FileDeclaration,
  invalidSchema,
  MAX_NESTING,
  type MessageDeclaration,
  type ProtoOptions,
} from './declarations.js'
import { unescapeBytes } from './tokens.js'

const FILE = { package: 2, imports: 3, messages: 4, enums: 5, options: 8, syntax: 12 }
const MESSAGE = { name: 1, fields: 2, messages: 3, enums: 4, options: 7, oneofs: 8 }
const FIELD = { name: 1, number: 3, label: 4, type: 5, typeName: 6, default: 7, options: 8, oneof: 9, optional: 17 }
const ENUM = { name: 1, values: 2 }
const ENUM_VALUE = { name: 1, number: 2 }
const ONEOF = { name: 1 }
const FILE_OPTIONS = { javaPackage: 1, features: 50 }
const MESSAGE_OPTIONS = { mapEntry: 7 }
const FIELD_OPTIONS = { packed: 2, features: 21, confluentMeta: 1088 }
const META = { params: 2, key: 1, value: 2 }

/** Each list is by number, from 1. */
const TYPES = `double float int64 uint64 int32 fixed64 fixed32 bool string group message bytes uint32 enum sfixed32
  sfixed64 sint32 sint64`.split(/\s+/)
const LABELS = [undefined, 'required', 'repeated'] as const
const FEATURES = [
  { name: 'field_presence', number: 1, values: ['EXPLICIT', 'IMPLICIT', 'LEGACY_REQUIRED'] },
  { name: 'repeated_field_encoding', number: 3, values: ['PACKED', 'EXPANDED'] },
  { name: 'message_encoding', number: 5, values: ['LENGTH_PREFIXED', 'DELIMITED'] },
]

/** The fields of one message, by number. */
class Members {
  readonly #integers = new Map<number, number>()
  readonly #parts = new Map<number, Uint8Array[]>()

  constructor(bytes: Uint8Array) {
    for (const reader = protobuf.Reader.create(bytes); reader.pos < reader.len;) {
      const tag = reader.uint32()
      const number = tag >>> 3
      const wireType = tag & 7
      if (wireType === 0) this.#integers.set(number, reader.int32())
      else if (wireType !== 2) reader.skipType(wireType)
      else if (this.#parts.has(number)) this.#parts.get(number)!.push(reader.bytes())
      else this.#parts.set(number, [reader.bytes()])
    }
  }

  integer(number: number): number | undefined {
    return this.#integers.get(number)
  }

  flag(number: number): string | undefined {
    return this.#integers.has(number) ? String(this.#integers.get(number) !== 0) : undefined
  }

  /** With a character for each byte. */
  texts(number: number): string[] {
    return (this.#parts.get(number) ?? []).map((bytes) => Buffer.from(bytes).toString('latin1'))
  }

  text(number: number): string {
    return this.texts(number).at(-1) ?? ''
  }

  list(number: number): Members[] {
    return (this.#parts.get(number) ?? []).map((bytes) => new Members(bytes))
  }

  one(number: number): Members {
    return new Members(Buffer.concat(this.#parts.get(number) ?? []))
  }
}

/** The text of a `.proto` file has a semicolon or a brace. */
export function isDescriptor(text: string): boolean {
  return /^[A-Za-z\d+/]+=*$/.test(text)
}

export function parseDescriptor(base64: string, name: string): FileDeclaration {
  try {
    const file = new Members(Buffer.from(base64, 'base64'))
    const options = file.one(FILE.options)
    const syntax = file.text(FILE.syntax)
    return {
      syntax: syntax === 'proto3' || syntax === 'editions' ? syntax : 'proto2',
      package: file.text(FILE.package),
      imports: file.texts(FILE.imports),
      options: optionsOf(options.one(FILE_OPTIONS.features), [
        ['java_package', options.text(FILE_OPTIONS.javaPackage)],
      ]),
      messages: file.list(FILE.messages).map((each) => messageIn(each, 1)),
      enums: file.list(FILE.enums).map(enumIn),
    }
  } catch (error) {
    throw invalidSchema(name, `it is neither a .proto file nor a descriptor in base64 (${messageOf(error)})`)
  }
}

function messageIn(message: Members, depth: number): MessageDeclaration {
  if (depth > MAX_NESTING) throw new Error(`it is nested more than ${MAX_NESTING} levels deep`)
  const oneofs = message.list(MESSAGE.oneofs).map((oneof) => oneof.text(ONEOF.name))
  return {
    name: message.text(MESSAGE.name),
    options: new Map([['map_entry', message.one(MESSAGE.options).flag(MESSAGE_OPTIONS.mapEntry) ?? 'false']]),
    fields: message.list(MESSAGE.fields).map((field) => fieldIn(field, oneofs)),
    messages: message.list(MESSAGE.messages).map((each) => messageIn(each, depth + 1)),
    enums: message.list(MESSAGE.enums).map(enumIn),
  }
}

function fieldIn(field: Members, oneofs: readonly string[]): FieldDeclaration {
  const type = TYPES[(field.integer(FIELD.type) ?? 0) - 1] ?? ''
  const options = field.one(FIELD.options)
  const params = options.one(FIELD_OPTIONS.confluentMeta).list(META.params)
  const given = field.texts(FIELD.default).at(-1)
  // An `optional` field of proto3 is compiled into a oneof of its own.
  const isOptional = field.flag(FIELD.optional) === 'true'
  return {
    name: field.text(FIELD.name),
    number: field.integer(FIELD.number) ?? 0,
    label: isOptional ? 'optional' : LABELS[(field.integer(FIELD.label) ?? 1) - 1],
    type: field.text(FIELD.typeName) || type,
    oneof: isOptional ? undefined : oneofs[field.integer(FIELD.oneof) ?? -1],
    isGroup: type === 'group',
    options: optionsOf(options.one(FIELD_OPTIONS.features), [
      ['packed', options.flag(FIELD_OPTIONS.packed)],
      ['default', given && type === 'bytes' ? unescapeBytes(given) : given],
      ...params.map((param) => [`params.${param.text(META.key)}`, param.text(META.value)] as const),
    ]),
  }
}

function enumIn(members: Members): EnumDeclaration {
  const values = members.list(ENUM.values)
  if (values.length === 0) throw new Error('an enum has no values')
  return {
    name: members.text(ENUM.name),
    values: values.map((value) => [value.text(ENUM_VALUE.name), value.integer(ENUM_VALUE.number) ?? 0]),
  }
}

function optionsOf(features: Members, others: readonly (readonly [string, string | undefined])[]): ProtoOptions {
  const chosen = FEATURES.map(
    ({ name, number, values }) => [`features.${name}`, values[(features.integer(number) ?? 0) - 1]] as const,
  )
  return new Map([...chosen, ...others].filter((entry): entry is [string, string] => entry[1] !== undefined))
}
