import type { Cursor, SortedMaps } from '../../shared/functions/aggregate-definition.js'
import { exactKey } from '../../shared/values/key.js'
import { heapBytesOf } from './heap-bytes.js'
import type { ValueState } from './value-state.js'

/**
 * A node of a B+ tree. In a leaf, whose height is 0, `items[i]` is the value of `keys[i]`. Above that, it is the number
 * of the page that holds the keys from `keys[i]` on; `keys[0]` is then not used. The counts of
 * pages and of appended values are kept in the root alone.
 */
type Page = [keys: string[], items: unknown[], height: number, pages: number, appended: number]

const PAGE_ENTRIES = 64
const RECENT_PAGES = 1024

/** Judges a page by its first and last entries. */
export function weighPage(page: unknown): number {
  const [keys, items] = page as Page
  const last = keys.length - 1
  const item = last === 0 ? heapBytesOf(items[0]) : (heapBytesOf(items[0]) + heapBytesOf(items[last])) >>> 1
  // An array that grows has room for at least sixteen more.
  return (last === 0 ? 200 : 450) + keys.length * (20 + heapBytesOf(keys[last]) + item)
}

/**
 * One sorted map for each scope, as a B+ tree whose pages are ordinary cached values. So a small map is a single value,
 * a hot key never becomes a huge one, and a range is read by point lookups, with no LevelDB iterator and no promise.
 *
 * The root is stored under the scope, and page n under the scope followed by n. No scope may be a prefix of another.
 * A page is dropped when it is empty; pages are not merged.
 */
export class SortedState<V> implements SortedMaps<V> {
  /** Counts changes, so that a cursor knows when to find its place again. */
  version = 0
  readonly #pages: ValueState<Page>
  readonly #recent = new Array<{ scope: string; number: number; key: string } | undefined>(RECENT_PAGES)

  constructor(pages: ValueState<unknown>) {
    this.#pages = pages as ValueState<Page>
  }

  isEmpty(scope: string): boolean {
    return this.#pages.get(scope) === undefined
  }

  get(scope: string, key: string): V | undefined {
    let page = this.#pages.get(scope)
    if (page === undefined) return undefined
    while (page[2] > 0) page = this.#child(scope, page, childIndex(page[0], key))
    const index = lowerBound(page[0], key)
    return index < page[0].length && page[0][index] === key ? (page[1][index] as V) : undefined
  }

  set(scope: string, key: string, value: V): void {
    this.version++
    const root = this.#pages.get(scope)
    if (root === undefined) return this.#pages.set(scope, [[key], [value], 0, 0, 0])
    const right = this.#insert(scope, root, scope, root, key, value)
    if (right === undefined) return
    const left = this.#addPage(scope, root, [root[0], root[1], root[2], 0, 0])
    const children = [left, this.#addPage(scope, root, right)]
    this.#pages.set(scope, [['', right[0][0]], children, root[2] + 1, root[3], root[4]])
  }

  /** For a map that is only a list: adds a value after all others. */
  append(scope: string, value: V): void {
    const root = this.#pages.get(scope)
    if (root === undefined) return this.set(scope, exactKey(0), value)
    const key = exactKey(++root[4])
    const roomInRoot = root[2] === 0 && root[0].length < PAGE_ENTRIES
    if (roomInRoot) insertAt(root, root[0].length, key, value)
    this.#pages.set(scope, root)
    if (roomInRoot) this.version++
    else this.set(scope, key, value)
  }

  delete(scope: string, key: string): void {
    this.version++
    const root = this.#pages.get(scope)
    if (root === undefined || this.#remove(scope, scope, root, key)) return
    if (root[2] > 0 && root[1].length === 1) {
      const [keys, items, height] = this.#child(scope, root, 0)
      this.#pages.delete(this.#pageKey(scope, root, 0))
      this.#pages.set(scope, [keys, items, height, root[3], root[4]])
    }
  }

  clear(scope: string): void {
    this.version++
    const clearBelow = (page: Page): void => {
      for (let i = 0; page[2] > 0 && i < page[1].length; i++) {
        if (page[2] > 1) clearBelow(this.#child(scope, page, i))
        this.#pages.delete(this.#pageKey(scope, page, i))
      }
    }
    const root = this.#pages.get(scope)
    if (root === undefined) return
    clearBelow(root)
    this.#pages.delete(scope)
  }

  ascending(scope: string, from = ''): Cursor<V> {
    return new TreeCursor(this, scope, from, 1)
  }

  descending(scope: string, before = '\u0100'): Cursor<V> {
    return new TreeCursor(this, scope, before, -1)
  }

  /** The leaf with the first key from `bound` on, or going backwards with the last key below it. */
  leafAt(scope: string, bound: string, step: 1 | -1, page = this.#pages.get(scope)): Page | undefined {
    if (page === undefined) return undefined
    const [keys, items, height] = page
    if (height === 0)
      return (step > 0 ? bound === '' || keys[keys.length - 1] >= bound : keys[0] < bound) ? page : undefined
    for (let i = childIndex(keys, bound); i >= 0 && i < items.length; i += step) {
      const leaf = this.leafAt(scope, bound, step, this.#child(scope, page, i))
      if (leaf) return leaf
    }
    return undefined
  }

  /** Gives the right half of the page if it had to split. */
  #insert(scope: string, root: Page, stored: string, page: Page, key: string, value: V): Page | undefined {
    const [keys, items, height] = page
    let index: number
    if (height === 0) {
      index = lowerBound(keys, key)
      if (index < keys.length && keys[index] === key) items[index] = value
      else insertAt(page, index, key, value)
    } else {
      index = childIndex(keys, key)
      const childKey = this.#pageKey(scope, page, index)
      const right = this.#insert(scope, root, childKey, this.#pages.get(childKey)!, key, value)
      if (right === undefined) return undefined
      insertAt(page, ++index, right[0][0], this.#addPage(scope, root, right))
    }
    // Keys that arrive in order leave full pages behind them.
    const cut = index === PAGE_ENTRIES ? index : PAGE_ENTRIES / 2
    const right: Page | undefined =
      keys.length > PAGE_ENTRIES ? [keys.splice(cut), items.splice(cut), height, 0, 0] : undefined
    this.#pages.set(stored, page)
    return right
  }

  /** Whether the page became empty, and is gone. */
  #remove(scope: string, stored: string, page: Page, key: string): boolean {
    const [keys, , height] = page
    const index = height === 0 ? lowerBound(keys, key) : childIndex(keys, key)
    if (height === 0) {
      if (keys[index] !== key) return false
    } else if (!this.#remove(scope, this.#pageKey(scope, page, index), this.#child(scope, page, index), key))
      return false
    removeAt(page, index)
    if (keys.length === 0) this.#pages.delete(stored)
    else this.#pages.set(stored, page)
    return keys.length === 0
  }

  #child(scope: string, page: Page, index: number): Page {
    return this.#pages.get(this.#pageKey(scope, page, index))!
  }

  /** Gives the very same string for a recent page, which the cache then finds without hashing or comparing it. */
  #pageKey(scope: string, parent: Page, index: number): string {
    const number = parent[1][index] as number
    const slot = (number + 37 * scope.charCodeAt(0)) & (RECENT_PAGES - 1)
    const recent = this.#recent[slot]
    if (recent?.number === number && recent.scope === scope) return recent.key
    return (this.#recent[slot] = { scope, number, key: scope + exactKey(number) }).key
  }

  #addPage(scope: string, root: Page, page: Page): number {
    this.#pages.set(scope + exactKey(++root[3]), page)
    this.#pages.set(scope, root)
    return root[3]
  }
}

class TreeCursor<V> implements Cursor<V> {
  key = ''
  value!: V
  readonly #tree: SortedState<V>
  readonly #scope: string
  readonly #start: string
  readonly #step: 1 | -1
  #leaf?: Page
  #index = 0
  #version = -1

  constructor(tree: SortedState<V>, scope: string, start: string, step: 1 | -1) {
    this.#tree = tree
    this.#scope = scope
    this.#start = start
    this.#step = step
  }

  next(): boolean {
    let leaf = this.#leaf
    this.#index += this.#step
    if (!leaf || this.#version !== this.#tree.version || this.#index < 0 || this.#index >= leaf[0].length) {
      const bound = !leaf ? this.#start : this.#step > 0 ? `${this.key}\x00` : this.key
      leaf = this.#tree.leafAt(this.#scope, bound, this.#step)
      if (!leaf) return false
      this.#leaf = leaf
      this.#index = lowerBound(leaf[0], bound) - (this.#step > 0 ? 0 : 1)
      this.#version = this.#tree.version
    }
    this.key = leaf[0][this.#index]
    this.value = leaf[1][this.#index] as V
    return true
  }
}

function insertAt([keys, items]: Page, index: number, key: string, item: unknown): void {
  for (let i = keys.length; i > index; i--) {
    keys[i] = keys[i - 1]
    items[i] = items[i - 1]
  }
  keys[index] = key
  items[index] = item
}

function removeAt([keys, items]: Page, index: number): void {
  for (let i = index + 1; i < keys.length; i++) {
    keys[i - 1] = keys[i]
    items[i - 1] = items[i]
  }
  keys.pop()
  items.pop()
}

/** The first index from `low` on whose key is not below `key`. Streams mostly add at the end, and take from the start. */
function lowerBound(keys: readonly string[], key: string, low = 0): number {
  if (key === '') return low
  if (keys[keys.length - 1] < key) return keys.length
  for (let high = keys.length - 1; low < high;) {
    const middle = (low + high) >>> 1
    if (keys[middle] < key) low = middle + 1
    else high = middle
  }
  return low
}

function childIndex(keys: readonly string[], key: string): number {
  const index = lowerBound(keys, key, 1)
  return index < keys.length && keys[index] === key ? index : index - 1
}
