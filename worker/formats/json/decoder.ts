import type { Field } from '../../../shared/types/sql-type.js'
import { INSERT } from '../../../shared/values/batch.js'
import type { Value } from '../../../shared/values/value.js'
import { type Decoder, RecordError, type RowCollector } from '../format.js'
import { MAX_RECORD_BYTES } from '../limits.js'
import { recordText } from '../record-text.js'
import { compileRowReader } from './compile.js'
import { type JsonReading, rowConverter } from './convert.js'
import { GIVE_UP, Scanner } from './scanner.js'
import { type Json, parseJson } from './tree.js'

/** After this many records the reader is compiled again, for the order and spacing of members seen in them. */
const WARM_UP_RECORDS = 200

/**
 * Parses the whole record and then converts it. As in Flink, an array at the top is a row for each element.
 * `rewrite` may change each before it is converted.
 */
export function plainDecoder(fields: readonly Field[], reading: JsonReading, rewrite?: (json: Json) => void): Decoder {
  const convertRow = rowConverter(fields, reading)
  const convert = (json: Json): Value[] => {
    rewrite?.(json)
    return convertRow(json)
  }
  return {
    decode(bytes, start, end, out) {
      const text = recordText(bytes, start, end)
      if (text.trim() === '') return
      const json = parseJson(text)
      for (const row of Array.isArray(json) ? json.map(convert) : [convert(json)]) out.add(row, INSERT)
    },
  }
}

/** Scans with generated code, and leaves to the plain decoder whatever that gives up on. */
export class JsonDecoder implements Decoder {
  readonly #scanner = new Scanner()
  readonly #compile: () => (scanner: Scanner) => Value[]
  readonly #plain: Decoder
  #read: (scanner: Scanner) => Value[]
  #warmUpLeft = WARM_UP_RECORDS

  constructor(fields: readonly Field[], reading: JsonReading, plain = plainDecoder(fields, reading)) {
    const compilation = { ...reading, shapes: new Map() }
    this.#compile = () => compileRowReader(fields, compilation)
    this.#read = this.#compile()
    this.#plain = plain
  }

  decode(bytes: Buffer, start: number, end: number, out: RowCollector): void {
    const scanner = this.#scanner
    if (this.#warmUpLeft > 0) {
      this.#warmUpLeft--
      if (this.#warmUpLeft === 0) this.#read = this.#compile()
    }
    let row: Value[]
    try {
      if (end - start > MAX_RECORD_BYTES) throw GIVE_UP
      scanner.begin(bytes, start, end)
      row = this.#read(scanner)
      scanner.finish()
    } catch (error) {
      if (error !== GIVE_UP && !(error instanceof RecordError)) throw error
      return this.#plain.decode(bytes, start, end, out)
    }
    out.add(row, INSERT)
  }
}
