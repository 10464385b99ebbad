import {
  type Decoder,
  type FileBatch,
  type FileInput,
  type FormatRead,
  RecordError,
  type RowCollector,
} from '../format.js'
import { type Frame, type Framer, lineAt, readTextFile, type TextChunk } from '../text-file.js'
import { isPlain, recordEnd } from './cells.js'
import type { CsvSettings, CsvSyntax } from './csv.js'
import { csvDecoder } from './decoder.js'
import { findLayout, HEAD_LINES } from './layout.js'

export function csvFileReader(read: FormatRead, settings: CsvSettings): (file: FileInput) => AsyncIterable<FileBatch> {
  return (file) => {
    const csv = new CsvFile(read, settings, file)
    return readTextFile(file, csv, csv)
  }
}

/** Learns one file's layout from its head, and then cuts and decodes its records. */
class CsvFile implements Framer, Decoder {
  readonly #read: FormatRead
  readonly #settings: CsvSettings
  readonly #file: FileInput
  /** As it appears in a chunk's Latin-1 text. */
  #syntax?: CsvSyntax
  #decoder!: Decoder
  /** The next record could be a header that names no column. */
  #mayBeHeader = false

  constructor(read: FormatRead, settings: CsvSettings, file: FileInput) {
    this.#read = read
    this.#settings = settings
    this.#file = file
  }

  next(chunk: TextChunk, from: number): Frame | undefined {
    if (!this.#syntax) return this.#passHead(chunk)
    const line = lineAt(chunk, from)
    const text = line && chunk.text.slice(line.start, line.end)
    if (!text || isPlain(text, this.#syntax) || (this.#settings.comments && /^ *#/.test(text))) return line
    const end = recordEnd(chunk.text, from, this.#syntax, chunk.newline)
    // A quote that the file never closes spoils only its own line.
    if (end < 0) return chunk.last ? line : undefined
    const rest = lineAt(chunk, end - 1)
    return rest && { ...rest, start: from }
  }

  decode(bytes: Buffer, start: number, end: number, out: RowCollector): void {
    try {
      this.#decoder.decode(bytes, start, end, out)
    } catch (error) {
      if (!this.#mayBeHeader || !(error instanceof RecordError) || error.hint || !error.field) throw error
      const skip = `'${this.#settings.spelling.prefix}header' = 'skip'`
      const hint = `If this line is a header, name the columns as it does, or set ${skip} to take them in order.`
      throw new RecordError(error.message, { field: error.field, hint })
    } finally {
      this.#mayBeHeader = false
    }
  }

  #passHead(chunk: TextChunk): Frame | undefined {
    const frames: Frame[] = []
    while (frames.length < HEAD_LINES) {
      const line = lineAt(chunk, frames.at(-1)?.next ?? 0)
      if (!line) break
      frames.push(line)
    }
    const whole = chunk.last || frames.length === HEAD_LINES
    // A file is judged by the same lines however it arrives. Standard input cannot be kept waiting.
    if (!whole && this.#file.open !== undefined) return undefined
    const lines = frames.map(({ start, end }) => chunk.bytes.toString('utf8', start, end))
    const layout = findLayout(lines, whole, this.#settings, this.#file)
    if (!layout) return undefined
    this.#syntax = { ...this.#settings, delimiter: Buffer.from(layout.delimiter).toString('latin1') }
    this.#decoder = csvDecoder(this.#read, this.#settings, layout)
    this.#mayBeHeader = layout.preamble === 0 && this.#file.skip === 0
    return { start: 0, end: 0, next: frames[layout.preamble - 1]?.next ?? 0 }
  }
}
