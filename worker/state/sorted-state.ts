import type { Cursor, SortedMaps } from '../../shared/functions/aggregate-definition.js'
import { detach } from '../../shared/values/detach.js'
import { exactKey } from '../../shared/values/key.js'
import type { Prefetcher } from './lookahead.js'
import { type Tree, TreeCursor } from './tree-cursor.js'
import { TreePage } from './tree-page.js'
import type { ValueState } from './value-state.js'

const PAGE_ENTRIES = 64
/** A leaf that is read back for a change is copied whole. So it also splits if it was stored larger than this. */
const COLD_LEAF_BYTES = 1000
const LEAST_ENTRIES_TO_SPLIT = 12
const RECENT_PAGES = 1024

/** Where a key is, or would be, for as long as the tree has this version. */
interface Place {
  readonly version: number
  readonly namespace: string
  readonly key: string
  readonly pageKey: string
  readonly leaf: TreePage
  readonly index: number
  readonly isTaken: boolean
}

/** The upper half of a page that has split, and the key from which its parent is to lead to it. */
interface Split {
  readonly separator: string
  readonly right: TreePage
}

/**
 * One sorted map for each namespace, as a B+ tree whose pages are ordinary cached values. So a small map is a single value,
 * a hot key never becomes a huge one, and a range is read by point lookups, with no LevelDB iterator and no promise.
 *
 * The root is stored under the namespace, and page n under the namespace followed by n. No namespace may be a prefix of another.
 * A page is dropped when it is empty; pages are not merged.
 */
export class SortedState<V> implements SortedMaps<V>, Tree, Prefetcher {
  version = 0
  readonly #pages: ValueState<TreePage>
  readonly #recent = new Array<{ namespace: string; number: number; key: string } | undefined>(RECENT_PAGES)
  /** A change mostly follows a `get` of the same key, and need not search again. */
  #lastRead?: Place

  constructor(pages: ValueState<TreePage>) {
    this.#pages = pages
  }

  isEmpty(namespace: string): boolean {
    return this.#pages.get(namespace) === undefined
  }

  /** It reads every page, and so is for small maps. */
  count(namespace: string, page = this.#pages.get(namespace)): number {
    if (page === undefined || page.height === 0) return page?.size ?? 0
    let count = 0
    for (let i = 0; i < page.size; i++) count += this.count(namespace, this.#child(namespace, page, i))
    return count
  }

  get(namespace: string, key: string): V | undefined {
    let page = this.#pages.get(namespace)
    if (page === undefined) return undefined
    let pageKey = namespace
    while (page.height > 0) {
      pageKey = this.#pageKey(namespace, page, page.childIndex(key))
      page = this.#pages.get(pageKey)!
    }
    const index = page.lowerBound(key)
    const isTaken = page.hasKeyAt(index, key)
    this.#lastRead = { version: this.version, namespace, key, pageKey, leaf: page, index, isTaken }
    return isTaken ? (page.itemAt(index) as V) : undefined
  }

  set(namespace: string, key: string, value: V): void {
    const place = this.#placeOf(namespace, key)
    this.version++
    if (place && (place.isTaken || !isFull(place.leaf))) {
      if (place.isTaken) place.leaf.replace(place.index, key, value)
      else place.leaf.insert(place.index, key, value)
      return this.#pages.set(place.pageKey, place.leaf)
    }
    const root = this.#pages.get(namespace)
    // A key that was never compared still consists of its parts, each of which may keep a whole batch's text alive.
    if (root === undefined) return this.#pages.set(namespace, new TreePage([detach(key) as string], [value], 0))
    const split = this.#insert(namespace, root, namespace, root, key, value)
    if (split === undefined) return
    // The root has split. Its halves move into two new pages, and the tree grows by a level.
    const children: number[] = []
    const above = withCountersOf(root, new TreePage(['', split.separator], children, root.height + 1))
    children.push(this.#addPage(namespace, above, root.split(0)), this.#addPage(namespace, above, split.right))
    this.#pages.set(namespace, above)
  }

  /** For a map that is only a list: adds a value after all others. */
  append(namespace: string, value: V): void {
    const root = this.#pages.get(namespace)
    if (root === undefined) return this.set(namespace, exactKey(0), value)
    this.version++
    root.lastAppended++
    const key = exactKey(root.lastAppended)
    const roomInRoot = root.height === 0 && !isFull(root)
    if (roomInRoot) root.insert(root.size, key, value)
    this.#pages.set(namespace, root)
    if (!roomInRoot) this.set(namespace, key, value)
  }

  delete(namespace: string, key: string): void {
    const place = this.#placeOf(namespace, key)
    if (!place?.isTaken || place.leaf.size === 1) return this.#deleteFrom(namespace, key, 1)
    this.version++
    place.leaf.remove(place.index)
    this.#pages.set(place.pageKey, place.leaf)
  }

  /** Removes and gives the first entry, and those after it in its page for as long as `isTaken` says so. */
  takeFirst(namespace: string, isTaken: (value: V) => boolean): { keys: string[]; values: V[] } {
    const leaf = this.leafAt(namespace, '', 1, this.rootOf(namespace)!)!
    const keys: string[] = []
    const values: V[] = []
    for (let i = 0; i < leaf.size && (i === 0 || isTaken(leaf.itemAt(i) as V)); i++) {
      keys.push(leaf.keyAt(i))
      values.push(leaf.itemAt(i) as V)
    }
    this.#deleteFrom(namespace, keys[0], keys.length)
    return { keys, values }
  }

  clear(namespace: string): void {
    this.version++
    const root = this.#pages.get(namespace)
    if (root === undefined) return
    this.#clearBelow(namespace, root)
    this.#pages.delete(namespace)
  }

  ascending(namespace: string, from = ''): Cursor<V> {
    return new TreeCursor(this, namespace, from, 1)
  }

  descending(namespace: string, before = '\u0100'): Cursor<V> {
    return new TreeCursor(this, namespace, before, -1)
  }

  prefetch(namespaces: readonly string[], keyHashes: Int32Array, count: number): void {
    this.#pages.prefetch(namespaces, keyHashes, count)
  }

  rootOf(namespace: string): TreePage | undefined {
    return this.#pages.get(namespace)
  }

  leafAt(namespace: string, bound: string, step: 1 | -1, page: TreePage): TreePage | undefined {
    if (page.height === 0) {
      const hasEntry = step > 0 ? bound === '' || !page.isBelow(page.size - 1, bound) : page.isBelow(0, bound)
      return hasEntry ? page : undefined
    }
    for (let i = page.childIndex(bound); i >= 0 && i < page.size; i += step) {
      const leaf = this.leafAt(namespace, bound, step, this.#child(namespace, page, i))
      if (leaf) return leaf
    }
    return undefined
  }

  #placeOf(namespace: string, key: string): Place | undefined {
    const place = this.#lastRead
    return place?.version === this.version && place.key === key && place.namespace === namespace ? place : undefined
  }

  #insert(
    namespace: string,
    root: TreePage,
    pageKey: string,
    page: TreePage,
    key: string,
    value: V,
  ): Split | undefined {
    const wasFull = isFull(page)
    let index: number
    if (page.height === 0) {
      index = page.lowerBound(key)
      if (page.hasKeyAt(index, key)) {
        page.replace(index, key, value)
        this.#pages.set(pageKey, page)
        return undefined
      }
      page.insert(index, key, value)
    } else {
      index = page.childIndex(key)
      const childKey = this.#pageKey(namespace, page, index)
      const below = this.#insert(namespace, root, childKey, this.#pages.get(childKey)!, key, value)
      if (below === undefined) return undefined
      index++
      page.insert(index, below.separator, this.#addPage(namespace, root, below.right))
      this.#pages.set(namespace, root)
    }
    const split = wasFull ? splitAfterInsert(page, index) : undefined
    this.#pages.set(pageKey, page)
    return split
  }

  /** Removes the key, and the entries after it in its leaf, so many in all. */
  #deleteFrom(namespace: string, key: string, count: number): void {
    this.version++
    const root = this.#pages.get(namespace)
    if (root === undefined || this.#remove(namespace, namespace, root, key, count)) return
    // A root with one child gives way to that child.
    if (root.height > 0 && root.size === 1) {
      const child = this.#child(namespace, root, 0)
      this.#pages.delete(this.#pageKey(namespace, root, 0))
      this.#pages.set(namespace, withCountersOf(root, child))
    }
  }

  /** Whether the page became empty, and is gone. */
  #remove(namespace: string, pageKey: string, page: TreePage, key: string, count: number): boolean {
    if (page.height === 0) {
      const index = page.lowerBound(key)
      if (!page.hasKeyAt(index, key)) return false
      page.remove(index, count)
    } else {
      const index = page.childIndex(key)
      const childKey = this.#pageKey(namespace, page, index)
      if (!this.#remove(namespace, childKey, this.#pages.get(childKey)!, key, count)) return false
      page.remove(index)
    }
    if (page.size === 0) this.#pages.delete(pageKey)
    else this.#pages.set(pageKey, page)
    return page.size === 0
  }

  #clearBelow(namespace: string, page: TreePage): void {
    for (let i = 0; page.height > 0 && i < page.size; i++) {
      if (page.height > 1) this.#clearBelow(namespace, this.#child(namespace, page, i))
      this.#pages.delete(this.#pageKey(namespace, page, i))
    }
  }

  #child(namespace: string, page: TreePage, index: number): TreePage {
    return this.#pages.get(this.#pageKey(namespace, page, index))!
  }

  /** Gives the very same string for a recent page, which saves joining it anew. */
  #pageKey(namespace: string, parent: TreePage, index: number): string {
    const number = parent.itemAt(index) as number
    const slot = (number + 37 * namespace.charCodeAt(0)) & (RECENT_PAGES - 1)
    const recent = this.#recent[slot]
    if (recent?.number === number && recent.namespace === namespace) return recent.key
    const key = namespace + exactKey(number)
    this.#recent[slot] = { namespace, number, key }
    return key
  }

  /** The caller must store the root, whose counter has changed. */
  #addPage(namespace: string, root: TreePage, page: TreePage): number {
    root.lastPageNumber++
    this.#pages.set(namespace + exactKey(root.lastPageNumber), page)
    return root.lastPageNumber
  }
}

function isFull({ size, height, storedBytes }: TreePage): boolean {
  return size >= PAGE_ENTRIES || (height === 0 && size >= LEAST_ENTRIES_TO_SPLIT && storedBytes > COLD_LEAF_BYTES)
}

/** A page that overflows at its end splits there, so that keys which arrive in order leave full pages behind them. */
function splitAfterInsert(page: TreePage, index: number): Split {
  const right = page.split(index === page.size - 1 ? index : page.size >> 1)
  const first = right.keyAt(0)
  if (page.height > 0) return { separator: first, right }
  // As much of the key as tells the two leaves apart. That is little of a random id, so inner pages stay small.
  const last = page.keyAt(page.size - 1)
  let common = 0
  while (common < last.length && last.charCodeAt(common) === first.charCodeAt(common)) common++
  return { separator: first.slice(0, common + 1), right }
}

function withCountersOf(root: TreePage, newRoot: TreePage): TreePage {
  newRoot.lastPageNumber = root.lastPageNumber
  newRoot.lastAppended = root.lastAppended
  return newRoot
}
