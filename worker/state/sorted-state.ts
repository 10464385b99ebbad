import type { Cursor, SortedMaps } from '../../shared/functions/aggregate-definition.js'
import { detach } from '../../shared/values/detach.js'
import { exactKey } from '../../shared/values/key.js'
import { heapBytesOf } from './heap-bytes.js'
import type { ValueState } from './value-state.js'

/**
 * A node of a B+ tree. In a leaf, whose height is 0, `items[i]` is the value of `keys[i]`. In an inner page, it is the
 * number of the page that holds the keys from `keys[i]` on, and `keys[0]` is not used. The two counters are kept in the
 * root alone, and are 0 in other pages.
 */
type Page = [keys: string[], items: unknown[], height: number, lastPageNumber: number, lastAppended: number]
const KEYS = 0
const ITEMS = 1
const HEIGHT = 2
const LAST_PAGE_NUMBER = 3
const LAST_APPENDED = 4

const PAGE_ENTRIES = 64
const RECENT_PAGES = 1024

/** Estimates a page's size on the heap from its first and last entries. */
export function weighPage(page: unknown): number {
  const [keys, items] = page as Page
  const last = keys.length - 1
  const item = last === 0 ? heapBytesOf(items[0]) : (heapBytesOf(items[0]) + heapBytesOf(items[last])) >>> 1
  // An array that grows has room for at least sixteen more.
  return (last === 0 ? 200 : 450) + keys.length * (20 + heapBytesOf(keys[last]) + item)
}

/**
 * One sorted map for each namespace, as a B+ tree whose pages are ordinary cached values. So a small map is a single value,
 * a hot key never becomes a huge one, and a range is read by point lookups, with no LevelDB iterator and no promise.
 *
 * The root is stored under the namespace, and page n under the namespace followed by n. No namespace may be a prefix of another.
 * A page is dropped when it is empty; pages are not merged.
 */
export class SortedState<V> implements SortedMaps<V> {
  /** Counts changes, so that a cursor knows when to find its place again. */
  version = 0
  readonly #pages: ValueState<Page>
  readonly #recent = new Array<{ namespace: string; number: number; key: string } | undefined>(RECENT_PAGES)

  constructor(pages: ValueState<unknown>) {
    this.#pages = pages as ValueState<Page>
  }

  isEmpty(namespace: string): boolean {
    return this.#pages.get(namespace) === undefined
  }

  get(namespace: string, key: string): V | undefined {
    let page = this.#pages.get(namespace)
    if (page === undefined) return undefined
    while (page[HEIGHT] > 0) page = this.#child(namespace, page, childIndex(page[KEYS], key))
    const index = lowerBound(page[KEYS], key)
    return index < page[KEYS].length && page[KEYS][index] === key ? (page[ITEMS][index] as V) : undefined
  }

  set(namespace: string, key: string, value: V): void {
    this.version++
    const root = this.#pages.get(namespace)
    // A key that was never compared still consists of its parts, each of which may keep a whole batch's text alive.
    if (root === undefined) return this.#pages.set(namespace, [[detach(key) as string], [value], 0, 0, 0])
    const right = this.#insert(namespace, root, namespace, root, key, value)
    if (right === undefined) return
    // The root has split. Its halves move into two new pages, and the tree grows by a level.
    const left = this.#addPage(namespace, root, [root[KEYS], root[ITEMS], root[HEIGHT], 0, 0])
    const children = [left, this.#addPage(namespace, root, right)]
    this.#pages.set(namespace, [
      ['', right[KEYS][0]],
      children,
      root[HEIGHT] + 1,
      root[LAST_PAGE_NUMBER],
      root[LAST_APPENDED],
    ])
  }

  /** For a map that is only a list: adds a value after all others. */
  append(namespace: string, value: V): void {
    const root = this.#pages.get(namespace)
    if (root === undefined) return this.set(namespace, exactKey(0), value)
    root[LAST_APPENDED]++
    const key = exactKey(root[LAST_APPENDED])
    const roomInRoot = root[HEIGHT] === 0 && root[KEYS].length < PAGE_ENTRIES
    if (roomInRoot) insertAt(root, root[KEYS].length, key, value)
    this.#pages.set(namespace, root)
    if (roomInRoot) this.version++
    else this.set(namespace, key, value)
  }

  delete(namespace: string, key: string): void {
    this.version++
    const root = this.#pages.get(namespace)
    if (root === undefined || this.#remove(namespace, namespace, root, key)) return
    // A root with one child gives way to that child.
    if (root[HEIGHT] > 0 && root[ITEMS].length === 1) {
      const [keys, items, height] = this.#child(namespace, root, 0)
      this.#pages.delete(this.#pageKey(namespace, root, 0))
      this.#pages.set(namespace, [keys, items, height, root[LAST_PAGE_NUMBER], root[LAST_APPENDED]])
    }
  }

  /** Removes and gives the first entry, and those after it in its page for as long as `isTaken` says so. */
  takeFirst(namespace: string, isTaken: (value: V) => boolean): { keys: string[]; values: V[] } {
    const [leafKeys, items] = this.leafAt(namespace, '', 1, this.rootOf(namespace)!)!
    let count = 1
    while (count < items.length && isTaken(items[count] as V)) count++
    const taken = { keys: leafKeys.slice(0, count), values: items.slice(0, count) as V[] }
    leafKeys.splice(0, count - 1)
    items.splice(0, count - 1)
    // Deleting the last of them stores the changed page, or drops it.
    this.delete(namespace, leafKeys[0])
    return taken
  }

  clear(namespace: string): void {
    this.version++
    const clearBelow = (page: Page): void => {
      for (let i = 0; page[HEIGHT] > 0 && i < page[ITEMS].length; i++) {
        if (page[HEIGHT] > 1) clearBelow(this.#child(namespace, page, i))
        this.#pages.delete(this.#pageKey(namespace, page, i))
      }
    }
    const root = this.#pages.get(namespace)
    if (root === undefined) return
    clearBelow(root)
    this.#pages.delete(namespace)
  }

  ascending(namespace: string, from = ''): Cursor<V> {
    return new TreeCursor(this, namespace, from, 1)
  }

  descending(namespace: string, before = '\u0100'): Cursor<V> {
    return new TreeCursor(this, namespace, before, -1)
  }

  rootOf(namespace: string): Page | undefined {
    return this.#pages.get(namespace)
  }

  /** The leaf with the first key from `bound` on, or going backwards with the last key below it. */
  leafAt(namespace: string, bound: string, step: 1 | -1, page: Page): Page | undefined {
    const keys = page[KEYS]
    if (page[HEIGHT] === 0) {
      const hasEntry = step > 0 ? bound === '' || keys[keys.length - 1] >= bound : keys[0] < bound
      return hasEntry ? page : undefined
    }
    for (let i = childIndex(keys, bound); i >= 0 && i < keys.length; i += step) {
      const leaf = this.leafAt(namespace, bound, step, this.#child(namespace, page, i))
      if (leaf) return leaf
    }
    return undefined
  }

  /** Gives the right half of the page if it had to split. */
  #insert(namespace: string, root: Page, pageKey: string, page: Page, key: string, value: V): Page | undefined {
    const [keys, items, height] = page
    let index: number
    if (height === 0) {
      index = lowerBound(keys, key)
      if (index < keys.length && keys[index] === key) items[index] = value
      else insertAt(page, index, key, value)
    } else {
      index = childIndex(keys, key)
      const childKey = this.#pageKey(namespace, page, index)
      const right = this.#insert(namespace, root, childKey, this.#pages.get(childKey)!, key, value)
      if (right === undefined) return undefined
      index++
      insertAt(page, index, right[KEYS][0], this.#addPage(namespace, root, right))
    }
    // A page that overflows at its end splits there, so that keys which arrive in order leave full pages behind them.
    const cut = index === PAGE_ENTRIES ? index : PAGE_ENTRIES / 2
    const right: Page | undefined =
      keys.length > PAGE_ENTRIES ? [keys.splice(cut), items.splice(cut), height, 0, 0] : undefined
    this.#pages.set(pageKey, page)
    return right
  }

  /** Whether the page became empty, and is gone. */
  #remove(namespace: string, pageKey: string, page: Page, key: string): boolean {
    const [keys, , height] = page
    const index = height === 0 ? lowerBound(keys, key) : childIndex(keys, key)
    if (height === 0) {
      if (keys[index] !== key) return false
    } else if (
      !this.#remove(namespace, this.#pageKey(namespace, page, index), this.#child(namespace, page, index), key)
    )
      return false
    removeAt(page, index)
    if (keys.length === 0) this.#pages.delete(pageKey)
    else this.#pages.set(pageKey, page)
    return keys.length === 0
  }

  #child(namespace: string, page: Page, index: number): Page {
    return this.#pages.get(this.#pageKey(namespace, page, index))!
  }

  /** Gives the very same string for a recent page, which saves joining it anew. */
  #pageKey(namespace: string, parent: Page, index: number): string {
    const number = parent[ITEMS][index] as number
    const slot = (number + 37 * namespace.charCodeAt(0)) & (RECENT_PAGES - 1)
    const recent = this.#recent[slot]
    if (recent?.number === number && recent.namespace === namespace) return recent.key
    const key = namespace + exactKey(number)
    this.#recent[slot] = { namespace, number, key }
    return key
  }

  #addPage(namespace: string, root: Page, page: Page): number {
    root[LAST_PAGE_NUMBER]++
    this.#pages.set(namespace + exactKey(root[LAST_PAGE_NUMBER]), page)
    this.#pages.set(namespace, root)
    return root[LAST_PAGE_NUMBER]
  }
}

class TreeCursor<V> implements Cursor<V> {
  key = ''
  value!: V
  readonly #tree: SortedState<V>
  readonly #namespace: string
  readonly #start: string
  readonly #step: 1 | -1
  #leaf?: Page
  #isOnlyLeaf = false
  #index = 0
  #version = -1

  constructor(tree: SortedState<V>, namespace: string, start: string, step: 1 | -1) {
    this.#tree = tree
    this.#namespace = namespace
    this.#start = start
    this.#step = step
  }

  next(): boolean {
    let leaf = this.#leaf
    this.#index += this.#step
    const isCurrent = leaf !== undefined && this.#version === this.#tree.version
    if (!leaf || !isCurrent || this.#index < 0 || this.#index >= leaf[KEYS].length) {
      if (isCurrent && this.#isOnlyLeaf) return false
      const root = this.#tree.rootOf(this.#namespace)
      if (root === undefined) return false
      const bound = !leaf ? this.#start : this.#step > 0 ? `${this.key}\x00` : this.key
      leaf = this.#tree.leafAt(this.#namespace, bound, this.#step, root)
      if (!leaf) return false
      this.#isOnlyLeaf = leaf === root
      this.#leaf = leaf
      this.#index = lowerBound(leaf[KEYS], bound) - (this.#step > 0 ? 0 : 1)
      this.#version = this.#tree.version
    }
    this.key = leaf[KEYS][this.#index]
    this.value = leaf[ITEMS][this.#index] as V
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
