// Avro schemas, parsed and with their names resolved.
import { messageOf, MillraceError } from '../base/errors.js'

const PRIMITIVES = ['null', 'boolean', 'int', 'long', 'float', 'double', 'bytes', 'string'] as const

/** A record that holds itself makes a cycle. */
export type AvroType = {
  readonly logical?: LogicalType
  /** What Kafka Connect calls it, such as `io.debezium.time.MicroTimestamp`. */
  readonly connectName?: string
  /** The former names of a named type. */
  readonly aliases?: readonly string[]
} & (
  | { readonly kind: (typeof PRIMITIVES)[number] }
  | { readonly kind: 'fixed'; readonly name: string; readonly size: number }
  | { readonly kind: 'enum'; readonly name: string; readonly symbols: readonly string[] }
  | { readonly kind: 'array' | 'map'; readonly element: AvroType }
  | { readonly kind: 'union'; readonly branches: readonly AvroType[] }
  | { readonly kind: 'record'; readonly name: string; readonly fields: readonly AvroField[] }
)

export type AvroOf<K extends AvroType['kind']> = AvroType & { readonly kind: K }

export interface AvroField {
  readonly name: string
  readonly type: AvroType
  readonly aliases: readonly string[]
  /** As JSON. An integer too long for a number is text. Undefined if there is none. */
  readonly default?: unknown
}

/** `nanos` is the length of the unit that the number counts. A `local` timestamp is a reading of a clock. */
export type LogicalType =
  | { readonly kind: 'decimal'; readonly precision: number; readonly scale: number }
  | { readonly kind: 'date' }
  | { readonly kind: 'time'; readonly nanos: number }
  | { readonly kind: 'timestamp'; readonly nanos: number; readonly local: boolean }

const UNIT_NANOS = { millis: 1_000_000, micros: 1000, nanos: 1 }

const MAX_DEPTH = 200
const STRING_OR_LONG = /"(?:[^"\\]|\\.)*"|(?<![\w.+-])(-?\d{16,})(?![\w.])/g

/** `references` are the schemas whose names it uses, each after those that it uses in turn. */
export function parseAvroSchema(text: string, references: readonly { readonly schema: string }[] = []): AvroType {
  const parser = new SchemaParser()
  for (const { schema } of references) parser.type(readJson(schema), '', 0)
  return parser.type(readJson(text), '', 0)
}

/** The branches of a union that are not null, or else the type alone. */
export function presentBranches(type: AvroType): readonly AvroType[] {
  return type.kind === 'union' ? type.branches.filter(({ kind }) => kind !== 'null') : [type]
}

/** The record that a field of a record holds, if it does. */
export function recordIn(outer: AvroType, name: string): AvroType | undefined {
  const field = outer.kind === 'record' ? outer.fields.find((field) => field.name === name) : undefined
  return field && presentBranches(field.type).find(({ kind }) => kind === 'record')
}

/** For messages, and for the field that holds this branch when a union is a ROW. */
export function avroName(type: AvroType): string {
  return 'name' in type ? type.name.slice(type.name.lastIndexOf('.') + 1) : type.kind
}

/** The names of the ROW's fields for a union of several types: full names where short ones would clash. */
export function branchNames(union: AvroType): string[] {
  const branches = presentBranches(union)
  return branches.map((branch) => {
    const clashes = branches.some((other) => other !== branch && avroName(other) === avroName(branch))
    return clashes && 'name' in branch ? branch.name.replaceAll('.', '_') : avroName(branch)
  })
}

function invalid(reason: string): MillraceError {
  return new MillraceError('invalid-option', `The Avro schema is not valid: ${reason}`)
}

function readJson(text: string): unknown {
  try {
    return JSON.parse(text.replace(STRING_OR_LONG, (token, long?: string) => (long ? `"${long}"` : token)))
  } catch (error) {
    throw invalid(messageOf(error))
  }
}

type Members = Readonly<Record<string, unknown>>

class SchemaParser {
  readonly #named = new Map<string, AvroType>()

  type(json: unknown, namespace: string, depth: number): AvroType {
    if (depth > MAX_DEPTH) throw invalid(`it is nested more than ${MAX_DEPTH} levels deep`)
    const inner = (part: unknown): AvroType => this.type(part, namespace, depth + 1)
    if (typeof json === 'string') return this.#lookUp(json, namespace)
    if (Array.isArray(json)) return { kind: 'union', branches: json.map(inner) }
    if (typeof json !== 'object' || json === null) throw invalid('a type is missing')
    const members = json as Members
    switch (members.type) {
      case 'array':
        return { kind: 'array', element: inner(members.items) }
      case 'map':
        return { kind: 'map', element: inner(members.values) }
      case 'enum':
        return this.#define(members, {
          kind: 'enum',
          name: fullName(members, namespace),
          symbols: names(members, 'symbols'),
        })
      case 'fixed': {
        const size = members.size as number
        if (!Number.isInteger(size) || size < 0) throw invalid('a fixed has no size')
        const logical = logicalType('fixed', members)
        return this.#define(members, { kind: 'fixed', name: fullName(members, namespace), size, logical })
      }
      case 'record':
      case 'error':
        return this.#record(members, fullName(members, namespace), depth)
      default: {
        const type = inner(members.type)
        const logical = logicalType(type.kind, members)
        const connectName = members['connect.name']
        if (logical) return { ...type, logical }
        return typeof connectName === 'string' && !('name' in type) ? { ...type, connectName } : type
      }
    }
  }

  #record(members: Members, name: string, depth: number): AvroType {
    const fields: AvroField[] = []
    const record = this.#define(members, { kind: 'record', name, fields })
    if (!Array.isArray(members.fields)) throw invalid(`the record ${name} has no fields`)
    for (const field of members.fields as (Members | null)[]) {
      if (typeof field?.name !== 'string') throw invalid(`a field of ${name} has no name`)
      if (fields.some((other) => other.name === field.name)) throw invalid(`${name} has two fields ${field.name}`)
      const type = this.type(field.type, name.slice(0, Math.max(name.lastIndexOf('.'), 0)), depth + 1)
      const aliases = field.aliases ? names(field, 'aliases') : []
      fields.push({ name: field.name, type, aliases, default: field.default })
    }
    return record
  }

  #define({ aliases }: Members, named: AvroOf<'record' | 'enum' | 'fixed'>): AvroType {
    const type = Array.isArray(aliases) ? { ...named, aliases: aliases.map(String) } : named
    this.#named.set(type.name, type)
    return type
  }

  #lookUp(name: string, namespace: string): AvroType {
    const kind = PRIMITIVES.find((primitive) => primitive === name)
    const type = kind ? { kind } : (this.#named.get(`${namespace}.${name}`) ?? this.#named.get(name))
    if (!type) throw invalid(`there is no type '${name}'`)
    return type
  }
}

function fullName({ type, name, namespace }: Members, enclosing: string): string {
  if (typeof name !== 'string') throw invalid(`a ${type as string} has no name`)
  const space = typeof namespace === 'string' ? namespace : enclosing
  return name.includes('.') || space === '' ? name : `${space}.${name}`
}

function names(members: Members, key: string): string[] {
  const list = members[key]
  if (Array.isArray(list) && list.every((each) => typeof each === 'string')) return list
  throw invalid(`'${key}' is not a list of names`)
}

/** Avro says to pass over a logical type that is unknown or does not fit. */
function logicalType(base: AvroType['kind'], members: Members): LogicalType | undefined {
  const name = String(members.logicalType)
  if (name === 'decimal' && (base === 'bytes' || base === 'fixed')) {
    const precision = Number(members.precision)
    const scale = Number(members.scale ?? 0)
    const valid = Number.isInteger(precision) && Number.isInteger(scale) && scale >= 0 && scale <= precision
    return valid && precision > 0 && scale <= 1000 ? { kind: 'decimal', precision, scale } : undefined
  }
  if (base === 'int' && name === 'date') return { kind: 'date' }
  if (base === 'int' && name === 'time-millis') return { kind: 'time', nanos: UNIT_NANOS.millis }
  if (base !== 'long') return undefined
  if (name === 'time-micros') return { kind: 'time', nanos: UNIT_NANOS.micros }
  const match = /^(local-)?timestamp-(millis|micros|nanos)$/.exec(name)
  if (!match) return undefined
  return { kind: 'timestamp', nanos: UNIT_NANOS[match[2] as keyof typeof UNIT_NANOS], local: Boolean(match[1]) }
}
