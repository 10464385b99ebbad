// The syntax of CSV: where a record ends, and what its cells are. A quote counts only at the start of a cell.
import { RecordError } from '../format.js'
import { quoted, type Spelling } from '../text-reader.js'
import type { CsvSettings, CsvSyntax } from './csv.js'

export interface Cells {
  readonly texts: string[]
  /** The indexes of the cells that were in quotes, if any were. */
  readonly inQuotes?: ReadonlySet<number>
}

/** A record's quotes do not pair up, so it may have been taken to end in the wrong place. */
export class QuoteError extends RecordError {}

/** The option as a user would type it. */
export function delimiterOption(delimiter: string, { prefix }: Spelling): string {
  return `'${prefix}field-delimiter' = '${delimiter.replace('\t', '\\t')}'`
}

function quoteError(reason: string, text: string, { quote, escape, spelling }: CsvSettings): QuoteError {
  const cure =
    !escape && text.includes(`\\${quote}`)
      ? `If a backslash escapes quotes, set '${spelling.prefix}escape-character' = '\\'.`
      : `If quotes are ordinary text in this data, set '${spelling.prefix}disable-quote-character' = 'true'.`
  return new QuoteError(reason, { hint: `A quoted value must be closed, and a quote inside it doubled. ${cure}` })
}

const ESCAPED: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t', 0: '\0' }

export function isPlain(text: string, { quote, escape }: CsvSyntax): boolean {
  return !(quote && text.includes(quote)) && !(escape && text.includes(escape))
}

export function splitCells(text: string, syntax: CsvSettings): Cells {
  if (isPlain(text, syntax)) return { texts: text.split(syntax.delimiter) }
  const texts: string[] = []
  const inQuotes = new Set<number>()
  for (let at = 0; at <= text.length; at++) {
    const open = openingQuote(text, at, syntax)
    const end = cellEnd(text, at, syntax, '')
    if (end < 0) throw quoteError(`the quote of field ${texts.length + 1} is never closed`, text, syntax)
    if (open < 0) texts.push(unescape(text.slice(at, end), syntax))
    else {
      const close = closingQuote(text, open, syntax)
      if (text.slice(close + 1, end).trim() !== '') {
        throw quoteError(`${quoted(text.slice(close + 1, end))} follows the closing quote of a field`, text, syntax)
      }
      inQuotes.add(texts.length)
      texts.push(unescape(text.slice(open + 1, close), syntax, syntax.quote))
    }
    at = end
  }
  return { texts, inQuotes }
}

/** Where the record that starts at `start` has its line break or the text ends. -1 if that is inside quotes. */
export function recordEnd(text: string, start: number, syntax: CsvSyntax, newline: string): number {
  let end = cellEnd(text, start, syntax, newline)
  while (end >= 0 && end < text.length && text[end] !== newline) {
    end = cellEnd(text, end + syntax.delimiter.length, syntax, newline)
  }
  return end
}

function cellEnd(text: string, start: number, syntax: CsvSyntax, newline: string): number {
  const open = openingQuote(text, start, syntax)
  let at = open < 0 ? start : closingQuote(text, open, syntax)
  if (at < 0) return -1
  for (; at < text.length; at++) {
    const mark = text[at]
    if (mark === syntax.escape) at++
    else if (mark === newline || (mark === syntax.delimiter[0] && text.startsWith(syntax.delimiter, at))) return at
  }
  return text.length
}

/** The index of a cell's opening quote, or -1. Spaces before it are allowed, as people type one after a delimiter. */
function openingQuote(text: string, start: number, { quote, delimiter }: CsvSyntax): number {
  let at = start
  while (text[at] === ' ' && delimiter !== ' ') at++
  return at < text.length && text[at] === quote ? at : -1
}

function closingQuote(text: string, open: number, { quote, escape }: CsvSyntax): number {
  for (let at = open + 1; at < text.length; at++) {
    if (text[at] === escape || (text[at] === quote && text[at + 1] === quote)) at++
    else if (text[at] === quote) return at
  }
  return -1
}

function unescape(text: string, { escape }: CsvSyntax, quote?: string): string {
  if (!escape || !text.includes(escape)) return quote ? text.replaceAll(quote + quote, quote) : text
  let plain = ''
  for (let at = 0; at < text.length; at++) {
    if (text[at] === escape && at + 1 < text.length) plain += ESCAPED[text[++at]] ?? text[at]
    else plain += text[at] === quote ? text[++at] : text[at]
  }
  return plain
}
