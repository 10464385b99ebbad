// Protobuf schemas, with their names resolved and the rules of their syntax applied to each field.
import { MillraceError } from '../base/errors.js'
import { suggest } from '../base/suggest.js'
import type { FieldDeclaration, FileDeclaration, MessageDeclaration, ProtoOptions } from './declarations.js'
import { isDescriptor, parseDescriptor } from './descriptor.js'
import { parseProto } from './parse.js'
import { WELL_KNOWN_FILES } from './well-known.js'

const INTEGERS = ['int32', 'sint32', 'sfixed32', 'uint32', 'fixed32'] as const
const LONGS = ['int64', 'sint64', 'sfixed64', 'uint64', 'fixed64'] as const
const SCALARS = [...INTEGERS, ...LONGS, 'bool', 'float', 'double', 'string', 'bytes'] as const

export type IntegerKind = (typeof INTEGERS)[number] | (typeof LONGS)[number]
export type ScalarKind = (typeof SCALARS)[number]

/** An `unknown` type is an error only where a column needs it, so files that only define options may be missing. */
export type ProtoType =
  | { readonly kind: ScalarKind }
  | ProtoEnum
  | ProtoMessage
  | { readonly kind: 'unknown'; readonly name: string; readonly missingImports: readonly string[] }

export interface ProtoEnum {
  readonly kind: 'enum'
  readonly name: string
  /** The first is the default. */
  readonly values: readonly (readonly [name: string, number: number])[]
}

/** A message that holds itself makes a cycle. */
export interface ProtoMessage {
  readonly kind: 'message'
  /** With its package, and the messages around it. */
  readonly name: string
  readonly fields: readonly ProtoField[]
  readonly nested: readonly ProtoMessage[]
  readonly isMapEntry: boolean
  /** It is not written in the file, but follows from a `map<K, V>`. */
  readonly isImplied: boolean
}

export interface ProtoField {
  readonly name: string
  readonly number: number
  readonly type: ProtoType
  /** Only an `implicit` field cannot tell its default from its absence. */
  readonly presence: 'implicit' | 'explicit' | 'required' | 'repeated'
  readonly oneof?: string
  /** A list of numbers is written as one field. */
  readonly isPacked: boolean
  /** Its message stands between two tags, and has no length. */
  readonly isGroup: boolean
  readonly options: ProtoOptions
}

export interface ProtoSchema {
  readonly package: string
  readonly javaPackage: string
  /** Those at the top of the file. */
  readonly messages: readonly ProtoMessage[]
}

export interface NamedFile {
  /** As it is imported. */
  readonly name: string
  readonly declaration: FileDeclaration
}

interface SchemaText {
  readonly schema: string
  readonly references: readonly { readonly name: string; readonly schema: string }[]
}

/** From a registry, which gives each file as text or compiled. `name` is for messages. */
export function parseProtoSchema({ schema, references }: SchemaText, name: string): ProtoSchema {
  const parse = (text: string, name: string): FileDeclaration =>
    isDescriptor(text) ? parseDescriptor(text, name) : parseProto(text, name)
  const imported = references.map(({ name, schema }) => ({ name, declaration: parse(schema, name) }))
  return linkSchema(parse(schema, name), imported)
}

let wellKnown: readonly FileDeclaration[] | undefined

export function linkSchema(main: FileDeclaration, imported: readonly NamedFile[]): ProtoSchema {
  wellKnown ??= WELL_KNOWN_FILES.map((text) => parseProto(text, 'the well-known types'))
  const files = [...imported.map(({ declaration }) => declaration), main]
  const isKnown = (name: string): boolean =>
    /^(google\/(protobuf|type)|confluent)\//.test(name) || imported.some((file) => file.name === name)
  const linker = new Linker(files.flatMap(({ imports }) => imports.filter((name) => !isKnown(name))))
  const messages = [...wellKnown, ...files].map((file) => linker.declare(file, file.package, file)).at(-1)!
  linker.finish()
  return { package: main.package, javaPackage: main.options.get('java_package') || main.package, messages }
}

/** The nested ones too, without the entries of maps. */
function allMessages(messages: readonly ProtoMessage[]): ProtoMessage[] {
  return messages.flatMap((message) => (message.isMapEntry ? [] : [message, ...allMessages(message.nested)]))
}

export function shortName({ name }: ProtoMessage): string {
  return name.slice(name.lastIndexOf('.') + 1)
}

/** By its full name, or by as much of the end of that as tells it from the others. */
export function findMessage({ messages }: ProtoSchema, name: string): ProtoMessage | undefined {
  const all = allMessages(messages)
  const found = all.filter((message) => message.name.endsWith(`.${name}`))
  const exact = all.find((message) => message.name === name) ?? messages.find((each) => shortName(each) === name)
  return exact ?? (found.length === 1 ? found[0] : undefined)
}

export function requireMessage(schema: ProtoSchema, name: string): ProtoMessage {
  const found = findMessage(schema, name)
  if (found) return found
  const all = allMessages(schema.messages)
  const names = all.map((message) => message.name)
  const hint = suggest(name, [...names, ...all.map(shortName)]) ?? `It has ${names.slice(0, 20).join(', ') || 'none'}.`
  throw new MillraceError('invalid-option', `The Protobuf schema has no message ${name}`, { hint })
}

/** The messages at the top of the file that no other one holds, and that are so likely to be those of its records. */
export function recordMessages({ messages }: ProtoSchema): readonly ProtoMessage[] {
  const holds = (outer: ProtoMessage, inner: ProtoMessage): boolean =>
    outer.fields.some(({ type }) => type === inner) || outer.nested.some((each) => holds(each, inner))
  const outermost = messages.filter((inner) => !messages.some((outer) => outer !== inner && holds(outer, inner)))
  if (messages.length > 0) return outermost.length > 0 ? outermost : [messages[0]]
  throw new MillraceError('invalid-option', 'The Protobuf schema has no message')
}

export function unknownType({ name, missingImports }: ProtoType & { kind: 'unknown' }): MillraceError {
  const hint =
    missingImports.length > 0 ? `These imports were not found: ${missingImports.join(', ')}.` : 'Is an import missing?'
  return new MillraceError('invalid-option', `The Protobuf schema uses the type ${name}, and does not define it`, {
    hint,
  })
}

const within = (scope: string, name: string): string => (scope ? `${scope}.${name}` : name)

class Linker {
  readonly #missingImports: readonly string[]
  readonly #types = new Map<string, ProtoType>()
  /** Fields are made last, since they may name any type. */
  readonly #unfinished: (() => void)[] = []

  constructor(missingImports: readonly string[]) {
    this.#missingImports = missingImports
  }

  declare(
    holder: Pick<MessageDeclaration, 'messages' | 'enums'>,
    scope: string,
    file: FileDeclaration,
  ): ProtoMessage[] {
    for (const { name, values } of holder.enums)
      this.#types.set(within(scope, name), { kind: 'enum', name: within(scope, name), values })
    return holder.messages.map((declared) => {
      const name = within(scope, declared.name)
      const fields: ProtoField[] = []
      const message: ProtoMessage = {
        kind: 'message',
        name,
        fields,
        nested: this.declare(declared, name, file),
        isMapEntry: declared.options.get('map_entry') === 'true',
        isImplied: declared.isImplied ?? false,
      }
      this.#types.set(name, message)
      this.#unfinished.push(() => fields.push(...declared.fields.map((field) => this.#field(field, message, file))))
      return message
    })
  }

  finish(): void {
    for (const finish of this.#unfinished) finish()
  }

  #field(field: FieldDeclaration, message: ProtoMessage, file: FileDeclaration): ProtoField {
    const { name, number, label, oneof, options } = field
    const feature = (name: string): string | undefined =>
      options.get(`features.${name}`) ?? file.options.get(`features.${name}`)
    const type = this.#resolve(field.type, message.name)
    const isMessage = type.kind === 'message' || type.kind === 'unknown'
    const presence = (): ProtoField['presence'] => {
      if (label === 'repeated' || label === 'required') return label
      if (feature('field_presence') === 'LEGACY_REQUIRED') return 'required'
      if (message.isMapEntry) return 'implicit'
      if (isMessage || oneof !== undefined || label === 'optional') return 'explicit'
      return file.syntax === 'proto3' || feature('field_presence') === 'IMPLICIT' ? 'implicit' : 'explicit'
    }
    const packsByDefault = file.syntax !== 'proto2' && feature('repeated_field_encoding') !== 'EXPANDED'
    const isInMap = message.isMapEntry || (type.kind === 'message' && type.isMapEntry)
    return {
      name,
      number,
      type,
      presence: presence(),
      oneof,
      isPacked: options.has('packed') ? options.get('packed') === 'true' : packsByDefault,
      isGroup: field.isGroup || (isMessage && !isInMap && feature('message_encoding') === 'DELIMITED'),
      options,
    }
  }

  /** A name is looked for in the message that uses it, and then further out. */
  #resolve(name: string, scope: string): ProtoType {
    const kind = SCALARS.find((scalar) => scalar === name)
    if (kind) return { kind }
    const parts = scope.split('.')
    const candidates = name.startsWith('.')
      ? [name.slice(1)]
      : [...parts.map((_, dropped) => [...parts.slice(0, parts.length - dropped), name].join('.')), name]
    const found = candidates.map((candidate) => this.#types.get(candidate)).find(Boolean)
    return found ?? { kind: 'unknown', name, missingImports: this.#missingImports }
  }
}
