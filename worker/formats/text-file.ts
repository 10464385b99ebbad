// Reading and writing files of text records, whatever their format.
import { BatchBuilder, kindAt } from '../../shared/values/batch.js'
import { type Decoder, type Encoder, type FileBatch, type FileEncoder, type FileInput, RecordError } from './format.js'
import { MAX_RECORD_BYTES, recordTooLarge } from './limits.js'

/** A part of a file, starting where the last record ended. */
export interface TextChunk {
  readonly bytes: Buffer
  /** The bytes as Latin-1, so that an index into one is an index into the other. */
  readonly text: string
  /** What ends a line. A CR before an LF belongs to it. */
  readonly newline: '\n' | '\r'
  /** The file ends with this chunk. */
  readonly last: boolean
}

/** A record, and where to look for the next. An empty one only moves on. */
export interface Frame {
  readonly start: number
  readonly end: number
  readonly next: number
  /** How many records an empty frame moves past. */
  readonly passed?: number
}

/** Cuts one file into records. */
export interface Framer {
  /** The record at or after `from`, or undefined if the chunk does not hold all of it. */
  next(chunk: TextChunk, from: number): Frame | undefined
  /** An empty frame is a record too. */
  readonly keepsEmpty?: boolean
  /** Whether the fault lies in a record's first line, so that each of its other lines may be a record. */
  spoilsOneLine?(error: RecordError): boolean
  /** Throws a `RecordError` if the file may not end here. */
  finish?(): void
}

export function lineAt({ text, newline, last }: TextChunk, start: number): Frame | undefined {
  const found = text.indexOf(newline, start)
  if (found < 0 && (!last || start >= text.length)) return undefined
  const stop = found < 0 ? text.length : found
  return { start, end: stop > start && text[stop - 1] === '\r' ? stop - 1 : stop, next: found < 0 ? stop : stop + 1 }
}

/**
 * An incomplete record below this size is searched again after each piece of input. A larger one waits until the input
 * has doubled, since searching it each time would take quadratic time.
 */
const RETRY_BYTES = 2 ** 20

export async function* readTextFile(file: FileInput, framer: Framer, decoder: Decoder): AsyncGenerator<FileBatch> {
  const rows = new BatchBuilder()
  let pending: Buffer[] = []
  let size = 0
  let searched = 0
  let line = 1
  let records = 0
  let newline: TextChunk['newline'] | undefined

  function* drain(last: boolean): Generator<FileBatch> {
    const bytes = pending.length === 1 ? pending[0] : Buffer.concat(pending)
    const text = bytes.toString('latin1')
    newline ??= text.includes('\n') ? '\n' : /\r./.test(text) ? '\r' : undefined
    const chunk = { bytes, text, last, newline: newline ?? '\n' }
    let nextBreak = text.indexOf(chunk.newline)
    const lineOf = (at: number): number => {
      for (; nextBreak >= 0 && nextBreak < at; nextBreak = text.indexOf(chunk.newline, nextBreak + 1)) line++
      return line
    }
    const decode = ({ start, end }: Frame): void => {
      try {
        decoder.decode(bytes, start, end, rows)
      } catch (error) {
        if (!(error instanceof RecordError)) throw error
        let part = framer.spoilsOneLine?.(error) ? lineAt(chunk, start) : undefined
        file.reject(error, `${file.name}:${lineOf(start)}`, bytes.subarray(start, part?.end ?? end))
        // Together these lines count as one record, so a position means the same whether or not they can be read.
        while (part && part.next < end) {
          part = lineAt(chunk, part.next)!
          decode(part)
        }
      }
    }
    let at = 0
    for (let frame = framer.next(chunk, at); frame; frame = framer.next(chunk, at)) {
      at = frame.next
      records += frame.passed ?? 0
      if (frame.start === frame.end && !framer.keepsEmpty) continue
      records++
      if (records <= file.skip) continue
      decode(frame)
      if (rows.size >= file.batchRows) yield { batch: rows.take(), records }
    }
    lineOf(at)
    pending = at < bytes.length ? [bytes.subarray(at)] : []
    size = bytes.length - at
    searched = size
    if (size > MAX_RECORD_BYTES) {
      throw recordTooLarge('A quote or a bracket that is never closed can cause this.').at(`${file.name}:${line}`)
    }
    if (records > file.skip) yield { batch: rows.take(), records }
  }

  for await (const piece of file.text()) {
    pending.push(piece)
    size += piece.length
    // A pipe may send nothing more for a long time, so a line that is complete is read at once.
    const endsPipedLine = file.open === undefined && piece.at(-1) === 0x0a
    if (searched < RETRY_BYTES || size > Math.min(2 * searched, MAX_RECORD_BYTES) || endsPipedLine) yield* drain(false)
  }
  yield* drain(true)
  try {
    framer.finish?.()
  } catch (error) {
    if (!(error instanceof RecordError)) throw error
    file.reject(error, `${file.name}:${line}`, Buffer.alloc(0))
  }
}

/** Writes a record on each line, under a header if there is one. */
export function lineEncoder(encoder: Encoder, header = ''): FileEncoder {
  return {
    write(batch, out) {
      out.text(header)
      header = ''
      batch.rows.forEach((row, i) => {
        encoder.encode(row, kindAt(batch, i), out)
        out.byte(0x0a)
      })
    },
  }
}
