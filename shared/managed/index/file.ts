// A file of a table's index: the four bytes "MRi1", blocks of entries in order of key, and a `Footer` in MessagePack.
// An entry is three varints (the length of its key, its copies in zigzag form, the length of its value), the key and the value.
import { crc32 } from 'node:zlib'
import type { CheckpointFiles, FileRef } from '../../store/checkpoint-files.js'
import { filterOf, hashText, scramble } from '../../values/hash.js'
import { packWithoutFloats } from '../../values/pack.js'
import type { Entry } from './layout.js'

export const MAGIC = 'MRi1'
const BLOCK_BYTES = 2 << 10
const FILE_BYTES = 4 << 20

export interface IndexFile extends FileRef {
  readonly firstKey: string
  readonly lastKey: string
  /** Its entries, each counted as often as it has copies, and at least once. */
  readonly rows: number
  readonly footerAt: number
  readonly footerCrc: number
}

/** Files whose keys rise from each to the next. */
export type Run = readonly IndexFile[]

/** Each list has an item for each block. */
export interface Footer {
  readonly firstKeys: readonly string[]
  readonly ends: readonly number[]
  readonly crcs: readonly number[]
  /** A Bloom filter of `hashOfKey`, as little-endian words of 32 bits. */
  readonly filter: Uint8Array
}

export function hashOfKey(key: string): number {
  return scramble(hashText(key))
}

export function rowsIn(runs: readonly Run[]): number {
  return runs.flat().reduce((sum, { rows }) => sum + rows, 0)
}

/** Stores entries that come in order of key, as one run. */
export async function writeRun(
  batches: AsyncIterable<readonly Entry[]> | Iterable<readonly Entry[]>,
  files: CheckpointFiles,
): Promise<Run> {
  const run: IndexFile[] = []
  let file = new FileBuilder()
  for await (const entries of batches) {
    for (const entry of entries) {
      file.add(entry)
      if (file.bytes < FILE_BYTES) continue
      run.push(await file.store(files))
      file = new FileBuilder()
    }
  }
  if (file.rows > 0) run.push(await file.store(files))
  return run
}

class FileBuilder {
  bytes = MAGIC.length
  rows = 0
  readonly #parts: Buffer[] = [Buffer.from(MAGIC)]
  readonly #footer = { firstKeys: [] as string[], ends: [] as number[], crcs: [] as number[] }
  readonly #hashes: number[] = []
  /** One character for each byte. */
  #block = ''
  #lastKey = ''

  add({ key, copies, value }: Entry): void {
    if (this.#block === '') this.#footer.firstKeys.push(key)
    this.#block += varint(key.length) + varint(copies < 0 ? -2 * copies - 1 : 2 * copies) + varint(value.length)
    this.#block += key + value
    this.#hashes.push(hashOfKey(key))
    this.#lastKey = key
    this.rows += Math.max(1, Math.abs(copies))
    if (this.#block.length >= BLOCK_BYTES) this.#endBlock()
  }

  async store(files: CheckpointFiles): Promise<IndexFile> {
    if (this.#block !== '') this.#endBlock()
    const filter = Buffer.from(filterOf(this.#hashes).buffer)
    const footer = packWithoutFloats({ ...this.#footer, filter } satisfies Footer)
    const facts = {
      firstKey: this.#footer.firstKeys[0],
      lastKey: this.#lastKey,
      rows: this.rows,
      footerAt: this.bytes,
      footerCrc: crc32(footer),
    }
    return { ...(await files.write(Buffer.concat([...this.#parts, footer]))), ...facts }
  }

  #endBlock(): void {
    const block = Buffer.from(this.#block, 'latin1')
    this.#block = ''
    this.#parts.push(block)
    this.bytes += block.length
    this.#footer.ends.push(this.bytes)
    this.#footer.crcs.push(crc32(block))
  }
}

function varint(value: number): string {
  return value < 0x80
    ? String.fromCharCode(value)
    : String.fromCharCode(0x80 | (value % 0x80)) + varint(Math.floor(value / 0x80))
}

/** The entries of whole blocks whose keys are from `from` up to, and not including, `to`. */
export function parseEntries(blocks: string, from: string, to: string): Entry[] {
  const entries: Entry[] = []
  let at = 0
  const readVarint = (): number => {
    let value = 0
    for (let scale = 1; ; scale *= 0x80) {
      const byte = blocks.charCodeAt(at)
      at++
      value += (byte & 0x7f) * scale
      if (byte < 0x80) return value
    }
  }
  while (at < blocks.length) {
    const keyLength = readVarint()
    const zigzag = readVarint()
    const valueLength = readVarint()
    const key = blocks.slice(at, at + keyLength)
    at += keyLength + valueLength
    if (key < from) continue
    if (key >= to) break
    entries.push({
      key,
      copies: zigzag % 2 ? -(zigzag + 1) / 2 : zigzag / 2,
      value: blocks.slice(at - valueLength, at),
    })
  }
  return entries
}
