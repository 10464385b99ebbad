// Finds a column's field in a record that was written with another version of its schema. Names come first. A field may be
// renamed as long as it keeps its number, so a name that the record's message lacks is looked up in other versions of it.
import { suggest } from '../../../shared/base/suggest.js'
import type { ProtoField, ProtoMessage, ProtoSchema } from '../../../shared/protobuf/schema.js'
import type { Field } from '../../../shared/types/sql-type.js'
import type { FoundField, ProtoReading } from '../protobuf/reader.js'
import { namesIn, oneofMembers } from '../protobuf/shapes.js'

/** The messages that a version of a schema defines or uses, by full name. */
export type Version = ReadonlyMap<string, ProtoMessage>

export function versionOf({ messages }: ProtoSchema): Version {
  const byName = new Map<string, ProtoMessage>()
  const waiting = [...messages]
  for (const message of waiting) {
    if (byName.has(message.name)) continue
    byName.set(message.name, message)
    waiting.push(...message.nested, ...message.fields.flatMap(({ type }) => (type.kind === 'message' ? type : [])))
  }
  return byName
}

const named = (message: ProtoMessage | undefined, name: string): ProtoField | undefined =>
  message?.fields.find((field) => field.name === name)

export class EvolvedReading implements ProtoReading {
  readonly readsDefaults = false
  /** For each column that was not found, the words of a warning that follow the name of the schema. */
  readonly lacking: string[] = []
  readonly #own?: Version
  readonly #versions: readonly Version[]

  /** `own` is the table's schema, whose defaults apply. `others` have the newest first. */
  constructor(own: Version | undefined, others: readonly Version[]) {
    this.#own = own
    this.#versions = own ? [own, ...others] : others
  }

  /** A oneof may be renamed too, and a field may move into one. */
  findOneof(message: ProtoMessage, column: Field): readonly ProtoField[] | undefined {
    if (namesIn(message).includes(column.name)) return oneofMembers(message, column)
    const others = this.#versions.flatMap((version) => version.get(message.name) ?? [])
    const members = others.map((other) => oneofMembers(other, column)).find(Boolean)
    return members && message.fields.filter(({ number }) => members.some((member) => member.number === number))
  }

  find(message: ProtoMessage, { name, type }: Field): FoundField | undefined {
    const field = named(message, name)
    const expected = named(this.#own?.get(message.name), name)
    // A field that changes its type gets a new number, and may take over the old one's name.
    const isReplaced = field && expected && field.number !== expected.number && field.type.kind !== expected.type.kind
    if (field && !isReplaced) return { field }
    const newer = this.#versions.map((version) => version.get(message.name)).find((other) => named(other, name))
    const twin = named(newer, name)
    const sameNumber = twin && message.fields.find(({ number }) => number === twin.number)
    // A name that both versions have belongs to a field that has moved, or to one that was replaced.
    const heir = sameNumber && named(newer, sameNumber.name)
    if (sameNumber && (!heir || heir.type.kind !== sameNumber.type.kind)) return { field: sameNumber }
    if (twin && (expected || type.notNull)) return { field: twin, isAbsent: true }
    const hint = twin ? '' : (suggest(name, namesIn(message)) ?? '')
    this.lacking.push(`has no field ${name} in ${message.name}, so it is NULL. ${hint}`.trim())
    return undefined
  }
}
