import {
  type Decoder,
  type FileBatch,
  type FileInput,
  type FormatRead,
  type RecordError,
  type RowCollector,
} from '../format.js'
import { type Frame, type Framer, lineAt, readTextFile, type TextChunk } from '../text-file.js'
import { quoted } from '../text-reader.js'
import { isPlain, QuoteError, recordEnd } from './cells.js'
import type { CsvSettings, CsvSyntax } from './csv.js'
import { csvDecoder, type Layout } from './decoder.js'
import { HEAD_LINES, type TypeCheck, typeCheck } from './head.js'
import { findLayout } from './layout.js'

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
  #layout!: Layout
  #decoder!: Decoder
  #fits?: TypeCheck
  /** Of the record that was cut last. */
  #spansLines = false
  #emptyRows = 0
  #warnedOfJoinedRows = false

  constructor(read: FormatRead, settings: CsvSettings, file: FileInput) {
    this.#read = read
    this.#settings = settings
    this.#file = file
  }

  next(chunk: TextChunk, from: number): Frame | undefined {
    if (!this.#syntax) return this.#passHead(chunk)
    this.#spansLines = false
    const line = lineAt(chunk, from)
    const text = line && chunk.text.slice(line.start, line.end)
    if (!text || isPlain(text, this.#syntax) || (this.#settings.comments && /^ *#/.test(text))) return line
    const end = recordEnd(chunk.text, from, this.#syntax, chunk.newline)
    // A quote that the file never closes spoils only its own line.
    if (end < 0) return chunk.last ? line : undefined
    const rest = lineAt(chunk, end - 1)
    this.#spansLines = rest !== undefined && rest.end > line.end
    return rest && { ...rest, start: from }
  }

  /** A stray quote runs on to the next one, and takes the lines between with it. */
  spoilsOneLine(error: RecordError): boolean {
    return error instanceof QuoteError
  }

  finish(): void {
    if (this.#emptyRows === 0 || this.#settings.header === 'none') return
    const rows = `${this.#emptyRows} ${this.#emptyRows === 1 ? 'row' : 'rows'} of only empty fields in ${this.#file.name}`
    this.#file.warn(
      this.#layout.header === undefined
        ? `Read ${rows}. If a spreadsheet left such rows, drop them with WHERE.`
        : `Passed over ${rows}. A row that starts with "" is kept.`,
    )
  }

  decode(bytes: Buffer, start: number, end: number, out: RowCollector): void {
    const spansLines = this.#spansLines
    this.#spansLines = false
    this.#decoder.decode(bytes, start, end, out)
    if (spansLines) this.#checkForJoinedRows(bytes, start, end)
  }

  /** Two stray quotes make one valid record of several lines. It shows in that each line would be a row by itself. */
  #checkForJoinedRows(bytes: Buffer, start: number, end: number): void {
    if (this.#warnedOfJoinedRows || this.#settings.quoteIsGiven) return
    const { delimiter, width, maxWidth, cells } = this.#layout
    const isRow = (line: string): boolean => {
      const texts = line.split(delimiter)
      if (texts.length < width || texts.length > maxWidth) return false
      this.#fits ??= typeCheck(this.#settings)
      return cells.every((cell, column) => this.#fits!(texts[cell], column))
    }
    const lines = bytes.toString('utf8', start, end).split(/\r\n?|\n/)
    if (maxWidth === 1 || !lines.every((line) => line.trim() === '' || isRow(line))) return
    this.#warnedOfJoinedRows = true
    const { prefix } = this.#settings.spelling
    this.#file.warn(
      `In ${this.#file.name}, quotes join ${lines.length} lines that each look like a row, from ${quoted(lines[0])} on. ` +
        `If quotes are ordinary text there, set '${prefix}disable-quote-character' = 'true'. ` +
        `If not, set '${prefix}quote-character' = '"'.`,
    )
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
    this.#layout = layout
    this.#decoder = csvDecoder(this.#read, this.#settings, layout, () => {
      this.#emptyRows++
    })
    return { start: 0, end: 0, next: frames[layout.preamble - 1]?.next ?? 0, passed: layout.preambleRecords }
  }
}
