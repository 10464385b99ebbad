import { crc32 } from 'node:zlib'
import { MillraceError } from '../../base/errors.js'
import type { ObjectStore } from '../../store/object-store.js'
import { passesFilter } from '../../values/hash.js'
import { unpack } from '../../values/pack.js'
import { RESTORE } from '../table-log.js'
import { RecentlyUsed } from './cache.js'
import { type Footer, hashOfKey, type IndexFile, MAGIC, parseEntries, type Run } from './file.js'
import type { Entry, IndexLayout } from './layout.js'

/** From `from` up to, and not including, `to`. */
export interface KeyRange {
  readonly from: string
  readonly to: string
}

/** Every character of a key is below this one. */
const AFTER_ANY_BYTE = '\u0100'

export function keysWithPrefix(prefix: string): KeyRange {
  return { from: prefix, to: prefix + AFTER_ANY_BYTE }
}

export const ALL_KEYS = keysWithPrefix('')

/** The least key that is greater than this one. */
export function keyAfter(key: string): string {
  return `${key}\x00`
}

/** A scan starts with one block, and reads twice as many each time, up to this many. */
const MOST_BLOCKS_PER_READ = 64
/** About what a parsed footer takes, for each of its bytes. */
const FOOTER_HEAP_FACTOR = 2

type ParsedFooter = Omit<Footer, 'filter'> & { readonly filter: Int32Array }

/** A file that an older version of an index names is deleted after a while. Its reader can go on from the latest version. */
export class MissingIndexFile extends MillraceError {}

/** Reads the indexes of a store's tables. It keeps the footers, and the blocks of single keys, that it has used last. */
export class IndexReader {
  readonly #store: ObjectStore
  readonly #footers: RecentlyUsed<ParsedFooter>
  /** Absent for a folder, whose blocks the operating system caches. */
  readonly #blocks?: RecentlyUsed<string>

  constructor(store: ObjectStore, cacheBytes: number) {
    this.#store = store
    this.#footers = new RecentlyUsed(0.875 * cacheBytes)
    if (store.location.includes('://')) this.#blocks = new RecentlyUsed(0.125 * cacheBytes)
  }

  /** The entries of present rows, in order. With `isWholeKey`, the range is that of one key with all its columns. */
  async *rows(runs: readonly Run[], layout: IndexLayout, range: KeyRange, isWholeKey = false): AsyncGenerator<Entry[]> {
    for await (const entries of this.entries(runs, layout, range, isWholeKey)) {
      const present = entries.filter(({ copies }) => copies > 0)
      if (present.length > 0) yield present
    }
  }

  /** What the runs, given oldest first, come to for each key. That includes deletions. */
  async *entries(
    runs: readonly Run[],
    layout: IndexLayout,
    range: KeyRange,
    isWholeKey = false,
  ): AsyncGenerator<Entry[]> {
    if (isWholeKey) {
      yield await this.#find(runs, layout, range.from)
      return
    }
    let inputs = runs.map((run) => ({ batches: this.#scan(run, range), waiting: [] as Entry[] }))
    for (;;) {
      await Promise.all(
        inputs.map(async (input) => {
          if (input.waiting.length === 0) input.waiting = (await input.batches.next()).value ?? []
        }),
      )
      inputs = inputs.filter(({ waiting }) => waiting.length > 0)
      if (inputs.length === 0) return
      // Every input has now been read up to this key.
      const bound = inputs.map(({ waiting }) => waiting.at(-1)!.key).reduce((a, b) => (a < b ? a : b))
      const ready = inputs.map(({ waiting }) =>
        waiting.splice(
          0,
          countUpTo(waiting, bound, ({ key }) => key),
        ),
      )
      yield ready.reduceRight((newer, older) => mergeEntries(older, newer, layout))
    }
  }

  async #find(runs: readonly Run[], layout: IndexLayout, key: string): Promise<Entry[]> {
    const hash = hashOfKey(key)
    let found: Entry | undefined
    for (let i = runs.length - 1; i >= 0 && !(found && layout.isUpsert); i--) {
      const file = runs[i][countUpTo(runs[i], key, ({ firstKey }) => firstKey) - 1] as IndexFile | undefined
      if (!file || key > file.lastKey) continue
      const footer = this.#footers.peek(file.path) ?? (await this.#footer(file))
      if (!passesFilter(footer.filter, hash)) continue
      const block = await this.#block(file, footer, blockOf(footer, key))
      for (const entry of parseEntries(block, key, keyAfter(key))) found = found ? layout.combine(entry, found) : entry
    }
    return found ? [found] : []
  }

  /** No batch is empty. */
  async *#scan(run: Run, { from, to }: KeyRange): AsyncGenerator<Entry[], undefined> {
    let count = 1
    for (const file of run) {
      if (file.lastKey < from || file.firstKey >= to) continue
      const footer = await this.#footer(file)
      const last = blockOf(footer, to)
      for (let block = blockOf(footer, from); block <= last; count = Math.min(2 * count, MOST_BLOCKS_PER_READ)) {
        const end = Math.min(block + count, last + 1)
        const blocks = await (count === 1
          ? this.#block(file, footer, block)
          : this.#readBlocks(file, footer, block, end))
        const entries = parseEntries(blocks, from, to)
        if (entries.length > 0) yield entries
        block = end
      }
    }
    return undefined
  }

  #footer(file: IndexFile): Promise<ParsedFooter> {
    return this.#footers.get(file.path, FOOTER_HEAP_FACTOR * (file.bytes - file.footerAt), async () => {
      const bytes = await this.#read(file, file.footerAt, file.bytes)
      this.#verify(file, bytes, file.footerCrc)
      const footer = unpack<Footer>(bytes)
      return { ...footer, filter: new Int32Array(new Uint8Array(footer.filter).buffer) }
    })
  }

  #block(file: IndexFile, footer: ParsedFooter, block: number): Promise<string> {
    const read = (): Promise<string> => this.#readBlocks(file, footer, block, block + 1)
    return this.#blocks?.get(`${file.path}#${block}`, footer.ends[block] - startOf(footer, block), read) ?? read()
  }

  async #readBlocks(file: IndexFile, footer: ParsedFooter, first: number, end: number): Promise<string> {
    const offset = startOf(footer, first)
    const bytes = await this.#read(file, offset, startOf(footer, end))
    for (let block = first; block < end; block++)
      this.#verify(
        file,
        bytes.subarray(startOf(footer, block) - offset, footer.ends[block] - offset),
        footer.crcs[block],
      )
    return bytes.toString('latin1')
  }

  async #read({ path }: IndexFile, start: number, end: number): Promise<Buffer> {
    const bytes = await this.#store.get(path, { start, end })
    if (bytes) return bytes
    throw new MissingIndexFile('damaged-store', `${path} is missing from ${this.#store.location}.`, { hint: RESTORE })
  }

  #verify({ path }: IndexFile, bytes: Buffer, crc: number): void {
    if (crc32(bytes) === crc) return
    const message = `${path} in ${this.#store.location} is damaged: it does not match its checksum.`
    throw new MillraceError('damaged-store', message, { hint: RESTORE })
  }
}

function startOf({ ends }: ParsedFooter, block: number): number {
  return block === 0 ? MAGIC.length : ends[block - 1]
}

/** The block that would hold the key. */
function blockOf({ firstKeys }: ParsedFooter, key: string): number {
  return Math.max(0, countUpTo(firstKeys, key, (first) => first) - 1)
}

/** How many of the sorted items have a key up to and including this one. */
function countUpTo<T>(items: readonly T[], key: string, keyOf: (item: T) => string): number {
  let low = 0
  let high = items.length
  while (low < high) {
    const middle = (low + high) >>> 1
    if (keyOf(items[middle]) <= key) low = middle + 1
    else high = middle
  }
  return low
}

function mergeEntries(older: Entry[], newer: Entry[], layout: IndexLayout): Entry[] {
  if (older.length === 0 || newer.length === 0) return older.length === 0 ? newer : older
  const merged: Entry[] = []
  let next = 0
  for (const entry of older) {
    while (next < newer.length && newer[next].key < entry.key) merged.push(newer[next++])
    merged.push(newer[next]?.key === entry.key ? layout.combine(entry, newer[next++]) : entry)
  }
  return merged.concat(newer.slice(next))
}
