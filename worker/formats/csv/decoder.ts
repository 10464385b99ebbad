import { isBinary, isText, type SqlType } from '../../../shared/types/sql-type.js'
import { INSERT } from '../../../shared/values/batch.js'
import type { Value } from '../../../shared/values/value.js'
import { type Decoder, type FormatRead, RecordError, within } from '../format.js'
import { recordText } from '../record-text.js'
import { nullRefused, textReader, type TextReader } from '../text-reader.js'
import { type Cells, delimiterOption, splitCells } from './cells.js'
import type { CsvSettings } from './csv.js'

/** How the records of one file or topic are laid out. */
export interface Layout {
  readonly delimiter: string
  /** How many cells a record has. */
  readonly width: number
  /** It may have this many, where a header's last cells have no names. */
  readonly maxWidth: number
  /** The cell of each of the table's columns. */
  readonly cells: readonly number[]
  /** The line that named the columns. */
  readonly header?: string
  /** The header has a space after each delimiter, and so has the data. */
  readonly spaced?: boolean
  /** A header that does not name the table's columns. It is a bad record, whichever columns are read. */
  readonly strayHeader?: { readonly text: string; readonly reason: string; readonly hint: string }
  /** See `Spelling`. */
  readonly pointsMayGroup?: boolean
}

export function positional({ columns }: CsvSettings, delimiter: string): Layout {
  return { delimiter, width: columns.length, maxWidth: columns.length, cells: columns.map((_, i) => i) }
}

/** `onEmptyRow` is told of each row of only empty cells. Under a header, such a row is passed over. */
export function csvDecoder(
  read: FormatRead,
  tableSettings: CsvSettings,
  layout = positional(tableSettings, tableSettings.delimiter),
  onEmptyRow?: () => void,
): Decoder {
  const { delimiter, width, maxWidth, header, strayHeader, pointsMayGroup } = layout
  const settings = { ...tableSettings, delimiter, spelling: { ...tableSettings.spelling, pointsMayGroup } }
  const positions = new Map(settings.columns.map(({ name }, i) => [name, i]))
  const columns = read.fields.map(({ name, type }) => {
    const declared = positions.get(name)!
    return {
      name,
      cell: layout.cells[declared],
      read: cellReader(settings.columns[declared].type, type, settings, read.timeZone),
      isText: isText(type),
    }
  })
  const isBlank = (text: string): boolean => text.trim() === ''
  // Other white space, such as a no-break space, is written without quotes, and so may be a value.
  const isEmpty = (text: string): boolean => /^[ \t\r\n]*$/.test(text)
  const isBlankLine = width === 1 ? isEmpty : isBlank
  return {
    decode(bytes, start, end, out) {
      let text = recordText(bytes, start, end)
      if (text.endsWith('\n')) text = text.slice(0, text.endsWith('\r\n') ? -2 : -1)
      if ((isBlankLine(text) && !text.includes(delimiter)) || (settings.comments && /^ *#/.test(text))) return
      if (strayHeader && isSameRecord(text, strayHeader.text)) {
        throw new RecordError(strayHeader.reason, { hint: strayHeader.hint })
      }
      const cells = splitCells(text, settings)
      const { texts, inQuotes } = cells
      // Files that were joined repeat their header.
      if (header !== undefined && width > 1 && isSameRecord(text, header)) return
      if (!inQuotes?.size && texts.every(isEmpty)) {
        onEmptyRow?.()
        if (header !== undefined) return
      }
      for (let i = 1; layout.spaced && i < texts.length; i++) {
        if (texts[i].startsWith(' ') && !inQuotes?.has(i)) texts[i] = texts[i].slice(1)
      }
      if (texts.length < width || (texts.length > maxWidth && !texts.slice(maxWidth).every(isBlank))) {
        if (!settings.lenient) throw wrongWidth(cells, layout, settings)
      }
      const row = columns.map(({ name, cell, read, isText }) =>
        isText && inQuotes?.has(cell) ? texts[cell] : within(name, read, texts[cell]),
      )
      out.add(row, INSERT)
    },
  }
}

/** The lines of `known` are joined with LF, whatever the file has. */
function isSameRecord(text: string, known: string): boolean {
  return text === known || (text[0] === known[0] && known.includes('\n') && text.replace(/\r\n?/g, '\n') === known)
}

function wrongWidth(
  { texts }: Cells,
  { width, maxWidth, header, delimiter }: Layout,
  { spelling }: CsvSettings,
): RecordError {
  const other = [';', '\t', '|', ','].find((mark) => mark !== delimiter && texts[0].includes(mark))
  let hint: string | undefined
  if (texts.length === 1 && other) {
    hint = `It may have other delimiters: set ${delimiterOption(other, spelling)}.`
  } else if (texts.length > width) {
    hint = 'A value that holds the delimiter needs quotes. A header line lets a table take only some of the columns.'
  }
  const wanted = `the ${header === undefined ? 'table' : 'header'} has ${texts.length > width ? maxWidth : width}`
  return new RecordError(`it has ${texts.length} ${texts.length === 1 ? 'field' : 'fields'}, and ${wanted}`, { hint })
}

/** `type` is what the query reads of the `declared` one. */
export function cellReader(
  declared: SqlType,
  type: SqlType,
  settings: CsvSettings,
  timeZone: string,
): (text?: string) => Value {
  return nullable(presentReader(declared, type, settings, timeZone), type, settings)
}

/** A cell is undefined where a short record is tolerated. */
function nullable(read: TextReader, type: SqlType, { nullLiteral, lenient }: CsvSettings): (text?: string) => Value {
  const mayBeEmpty = isText(type) || (nullLiteral !== undefined && (isBinary(type) || type.kind === 'array'))
  return (text) => {
    try {
      if (text !== undefined && text !== nullLiteral && (mayBeEmpty || text.trim() !== '')) return read(text)
    } catch (error) {
      if (!lenient || !(error instanceof RecordError)) throw error
    }
    if (type.notNull) throw nullRefused()
    return null
  }
}

function presentReader(declared: SqlType, type: SqlType, settings: CsvSettings, timeZone: string): TextReader {
  const scalar = (of: SqlType): TextReader => textReader(of, settings.spelling, timeZone)
  if (type.kind === 'array') {
    const element = nullable(scalar(type.element), type.element, settings)
    return (text) =>
      text === '' ? [] : text.split(settings.elementDelimiter).map((item, i) => within(i, element, item))
  }
  if (type.kind !== 'row' || declared.kind !== 'row') return scalar(type)
  const fields = type.fields.map(({ name, type }) => ({
    name,
    at: declared.fields.findIndex((field) => field.name === name),
    read: nullable(scalar(type), type, settings),
  }))
  return (text) => {
    const items = text.split(settings.elementDelimiter)
    if (items.length !== declared.fields.length) {
      throw new RecordError(`it has ${items.length} values, and the ROW has ${declared.fields.length}`)
    }
    return fields.map(({ name, at, read }) => within(name, read, items[at]))
  }
}
