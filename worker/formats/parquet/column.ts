// One leaf column of a Parquet file, as a series of entries. Only the page that is being read is held decoded.
import type { ColumnMetaData, Compressors, SchemaTree } from 'hyparquet'
import { parquetHeader, readPage } from 'hyparquet/src/column.js'
import { DEFAULT_PARSERS } from 'hyparquet/src/convert.js'
import { decompressPage, readDataPage, readDataPageV2 } from 'hyparquet/src/datapage.js'
import { getMaxDefinitionLevel } from 'hyparquet/src/schema.js'

type PageDecoder = Parameters<typeof readPage>[2]
type PageHeader = ReturnType<typeof parquetHeader>

const INT96_BYTES = 12
const NO_LEVELS = new Uint16Array()

/**
 * An entry has a definition level, which counts the optional and repeated fields on its path that are present, and a
 * repetition level, which says which list it continues. Only an entry at the highest definition level has a value.
 */
export class ColumnCursor {
  /** From the schema's root to the column. */
  readonly #schemaPath: SchemaTree[]
  readonly #maxDefinition: number
  #decoder!: PageDecoder
  #chunk!: { view: DataView; offset: number }
  #dictionary?: ArrayLike<unknown>

  /** These describe the current page. Levels that are all alike may be absent. */
  #definitions = NO_LEVELS
  #repetitions = NO_LEVELS
  #values: ArrayLike<unknown> = []
  /** Positions in `#values`, if those are the dictionary. */
  #indexes?: Uint32Array
  #entries = 0
  #nextEntry = 0
  #nextValue = 0

  constructor(schemaPath: SchemaTree[]) {
    this.#schemaPath = schemaPath
    this.#maxDefinition = getMaxDefinitionLevel(schemaPath)
  }

  get path(): string[] {
    return this.#schemaPath.at(-1)!.path
  }

  /** Starts on the column's part of a row group. */
  open(bytes: ArrayBuffer, { type, codec }: ColumnMetaData, compressors: Compressors): void {
    const { element } = this.#schemaPath.at(-1)!
    // The library loses the day of an INT96 whose nanoseconds are negative, so it is asked for the bytes.
    const physical =
      type === 'INT96'
        ? ({ type: 'FIXED_LEN_BYTE_ARRAY', element: { ...element, type_length: INT96_BYTES } } as const)
        : { type, element }
    const place = { pathInSchema: this.path, schemaPath: this.#schemaPath }
    this.#decoder = { ...physical, ...place, codec, compressors, parsers: DEFAULT_PARSERS }
    this.#chunk = { view: new DataView(bytes), offset: 0 }
    this.#dictionary = undefined
    this.#entries = 0
    this.#nextEntry = 0
  }

  /** Of the next entry. */
  definition(): number {
    this.#requireEntry()
    return this.#definitions.length > 0 ? this.#definitions[this.#nextEntry] : this.#maxDefinition
  }

  /** Of the next entry. It is 0 where a row ends. */
  repetition(): number {
    return this.#hasEntry() ? this.#repetitions[this.#nextEntry] : 0
  }

  /** Passes an entry that has no value. */
  skip(): void {
    this.#requireEntry()
    this.#nextEntry++
  }

  take(): unknown {
    this.skip()
    const value = this.#values[this.#indexes ? this.#indexes[this.#nextValue] : this.#nextValue]
    this.#nextValue++
    if (value === undefined) throw new Error(`a page of ${this.path.join('.')} lacks some of its values`)
    return value
  }

  #requireEntry(): void {
    if (!this.#hasEntry()) throw new Error('a row group lacks some of its rows')
  }

  #hasEntry(): boolean {
    while (this.#nextEntry === this.#entries) {
      if (this.#chunk.offset >= this.#chunk.view.byteLength - 1) return false
      const header = parquetHeader(this.#chunk)
      if (header.type !== 'DICTIONARY_PAGE') this.#readDataPage(header)
      else this.#dictionary = readPage(this.#chunk, header, this.#decoder, undefined, undefined, 0).data
    }
    return true
  }

  #readDataPage(header: PageHeader): void {
    const { codec, compressors } = this.#decoder
    const { data_page_header: version1, data_page_header_v2: version2, uncompressed_page_size: size } = header
    const described = version1 ?? version2
    if (!described) throw new Error(`it has a page of the unknown kind ${header.type}`)
    const packed = new Uint8Array(this.#chunk.view.buffer, this.#chunk.offset, header.compressed_page_size)
    this.#chunk.offset += packed.length
    const { definitionLevels, repetitionLevels, dataPage } = version1
      ? readDataPage(decompressPage(packed, size, codec, compressors), version1, this.#decoder)
      : readDataPageV2(packed, header, this.#decoder)

    // A page may have a million entries, and typed arrays hold them in a fraction of the memory.
    this.#definitions = new Uint16Array(definitionLevels ?? [])
    this.#repetitions = new Uint16Array(repetitionLevels)
    const usesDictionary = described.encoding.endsWith('_DICTIONARY')
    this.#indexes = usesDictionary ? new Uint32Array(dataPage as ArrayLike<number>) : undefined
    this.#values = usesDictionary ? (this.#dictionary ?? []) : dataPage
    this.#entries = described.num_values
    this.#nextEntry = 0
    this.#nextValue = 0
  }
}
