// A field that a JSON record lacks is NULL, so a table that does not fit its records would give NULLs without a word.
import { suggest } from '../../../shared/base/suggest.js'
import type { Field, SqlType } from '../../../shared/types/sql-type.js'
import type { Decoder } from '../format.js'
import { looseName } from '../loose-name.js'
import { recordText } from '../record-text.js'
import { type Json, parseJson } from './tree.js'

const CHECKED_RECORDS = 500
const SHOWN_NAMES = 10
const KEPT_NAMES = 200

type Warn = (message: string, column: string) => void

/** The objects that stand for a table's rows, or for one ROW within them. */
interface Level {
  readonly path: string
  /** The fields that no object has had yet. */
  readonly unseen: Set<string>
  /** The names that objects had, and that are no field. */
  readonly others: Set<string>
  objects: number
}

/** Looks at the first records for the fields that a query reads, until it has seen each. */
export class NameCheck {
  readonly #fields: readonly Field[]
  readonly #declared: ReadonlySet<string>
  readonly #warn: Warn
  readonly #levels = new Map<readonly Field[], Level>()
  #records = 0

  /** `declared` are all of the table's fields, of which the query reads `fields`. */
  constructor(fields: readonly Field[], declared: readonly Field[], warn: Warn) {
    this.#fields = fields
    this.#declared = new Set(declared.map(({ name }) => name))
    this.#warn = warn
    this.#addLevel(fields, '')
  }

  /** Takes a record that has been decoded. `origin` is such as `the topic orders`. */
  see(bytes: Buffer, start: number, end: number, origin: string): void {
    if (this.#levels.size === 0) return
    const text = recordText(bytes, start, end)
    if (text.trim() === '') return
    for (const row of [parseJson(text)].flat()) this.#seeRow(row, this.#fields)
    this.#records++
    if (this.#records < CHECKED_RECORDS) return
    this.report(origin)
    this.#levels.clear()
  }

  /** Warns of each field that no record has had so far, once. */
  report(origin: string): void {
    for (const [fields, { path, unseen, others, objects }] of this.#levels) {
      // One record that only leaves a field out says little.
      if (objects === 0 || (objects === 1 && others.size === 0)) continue
      const names = [...others]
      const records = this.#records === 1 ? 'the one record' : `any of the ${this.#records} records`
      for (const name of unseen) {
        const near = names.find((other) => looseName(other) === looseName(name))
        const listed = names.length === 0 ? '' : `Other fields there: ${names.slice(0, SHOWN_NAMES).join(', ')}.`
        const hint = near
          ? `Did you mean '${near}'? Names in JSON must match exactly.`
          : (suggest(name, names) ?? listed)
        this.#warn(
          `The column ${path}${name} is NULL: it is not in ${records} read so far from ${origin}. ${hint}`.trim(),
          path + name,
        )
      }
      this.#levels.delete(fields)
    }
  }

  #addLevel(fields: readonly Field[], path: string): void {
    const unseen = new Set(fields.map(({ name }) => name))
    if (unseen.size > 0) this.#levels.set(fields, { path, unseen, others: new Set(), objects: 0 })
    for (const { name, type } of fields) {
      let inner = type
      while (inner.kind === 'array' || inner.kind === 'map') inner = inner.kind === 'map' ? inner.value : inner.element
      if (inner.kind === 'row') this.#addLevel(inner.fields, `${path}${name}.`)
    }
  }

  #seeRow(object: Json, fields: readonly Field[]): void {
    if (!(object instanceof Map)) return
    for (const { name, type } of fields) this.#seeValue(object.get(name) ?? null, type)
    const level = this.#levels.get(fields)
    if (!level) return
    level.objects++
    for (const name of object.keys()) {
      level.unseen.delete(name)
      const isField = level.path === '' ? this.#declared.has(name) : fields.some((field) => field.name === name)
      if (!isField && level.others.size < KEPT_NAMES) level.others.add(name)
    }
    if (level.unseen.size === 0) this.#levels.delete(fields)
  }

  #seeValue(value: Json, type: SqlType): void {
    if (type.kind === 'row') this.#seeRow(value, type.fields)
    else if (type.kind === 'array' && Array.isArray(value)) for (const item of value) this.#seeValue(item, type.element)
    else if (type.kind === 'map' && value instanceof Map)
      for (const item of value.values()) this.#seeValue(item, type.value)
  }
}

/** For messages. The reader in file.ts calls the check itself, with each file's name. */
export function withNameCheck(decoder: Decoder, check: NameCheck, origin: string): Decoder {
  return {
    decode(bytes, start, end, out) {
      decoder.decode(bytes, start, end, out)
      check.see(bytes, start, end, origin)
    },
    caughtUp: () => check.report(origin),
  }
}
