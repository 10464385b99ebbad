import { RecordError } from '../format.js'
import { type Frame, type Framer, lineAt, type TextChunk } from '../text-file.js'

const STRUCTURE = /["{}[\],\r\n]/g
const STRING_STOP = /["\\\r\n]/g

const isSpace = (code: number): boolean => code === 0x20 || code === 0x0a || code === 0x0d || code === 0x09

/** Finds the records of a JSON file: one on each line, or spread over lines, or the elements of an array. */
export class JsonFramer implements Framer {
  #inArray = false

  next(chunk: TextChunk, from: number): Frame | undefined {
    const { text } = chunk
    let start = from
    while (start < text.length && (isSpace(text.charCodeAt(start)) || (this.#inArray && text[start] === ','))) start++
    if (start === text.length) return start > from ? { start, end: start, next: start } : undefined
    if (text[start] === (this.#inArray ? ']' : '[')) {
      this.#inArray = !this.#inArray
      return { start, end: start, next: start + 1 }
    }
    if (!this.#inArray) {
      const line = lineAt(chunk, start)
      if (!line || text[start] !== '{' || text[line.end - 1] === '}') return line
    }
    const end = this.#endOfValue(text, start) ?? (chunk.last ? text.length : undefined)
    return end === undefined ? undefined : { start, end, next: end }
  }

  finish(): void {
    if (this.#inArray) throw new RecordError("the file's array has no closing ']', so the file may be cut short")
  }

  /**
   * Finds the end of a value by counting brackets. Outside an array, a line that starts with a brace also ends it, so
   * that a broken record does not swallow the records after it.
   */
  #endOfValue(text: string, start: number): number | undefined {
    let depth = 0
    STRUCTURE.lastIndex = start
    while (STRUCTURE.test(text)) {
      const after = STRUCTURE.lastIndex
      const character = text[after - 1]
      if (character === '"') STRUCTURE.lastIndex = endOfString(text, after)
      else if (character === '{' || character === '[') depth++
      else if (depth === 0) return Math.max(after - 1, start + 1)
      else if (character === '}' || character === ']') {
        depth--
        if (depth === 0) return after
      } else if (character === '\n' && text[after] === '{' && !this.#inArray) return after - 1
    }
    return undefined
  }
}

/** Just after the closing quote. A string that lacks one ends with its line. */
function endOfString(text: string, from: number): number {
  STRING_STOP.lastIndex = from
  while (STRING_STOP.test(text)) {
    const stop = text[STRING_STOP.lastIndex - 1]
    if (stop !== '\\') return STRING_STOP.lastIndex - (stop === '"' ? 0 : 1)
    STRING_STOP.lastIndex++
  }
  return text.length
}
