import type { Cursor } from '../../shared/functions/aggregate-definition.js'
import { type KeySlot, type TreePage, unpackItem, unpackKey } from './tree-page.js'

/** What a cursor needs of its tree. */
export interface Tree {
  /** Counts changes, so that a cursor knows when to find its place again. */
  readonly version: number
  rootOf(namespace: string): TreePage | undefined
  /** The leaf with the first key from `bound` on, or going backwards with the last key below it. */
  leafAt(namespace: string, bound: string, step: 1 | -1, root: TreePage): TreePage | undefined
}

/** Its key and value are unpacked only if they are read. They stay those of its entry, even when that has been deleted. */
export class TreeCursor<V> implements Cursor<V> {
  readonly #tree: Tree
  readonly #namespace: string
  readonly #start: string
  readonly #step: 1 | -1
  #leaf?: TreePage
  #isOnlyLeaf = false
  #index = 0
  #version = -1
  // The entry, as it was when the cursor came to it.
  #bytes?: Buffer
  #slot: KeySlot = ''
  #key?: string
  #item: unknown

  constructor(tree: Tree, namespace: string, start: string, step: 1 | -1) {
    this.#tree = tree
    this.#namespace = namespace
    this.#start = start
    this.#step = step
  }

  get key(): string {
    const slot = this.#slot
    if (typeof slot === 'string') return slot
    this.#key ??= this.#isCurrent ? this.#leaf!.keyAt(this.#index) : unpackKey(this.#bytes!, slot)
    return this.#key
  }

  get value(): V {
    if (this.#item === undefined)
      this.#item = this.#isCurrent ? this.#leaf!.itemAt(this.#index) : unpackItem(this.#bytes!, this.#slot as number)
    return this.#item as V
  }

  next(): boolean {
    const index = this.#index + this.#step
    if (this.#isCurrent && index >= 0 && index < this.#leaf!.size) return this.#moveTo(this.#leaf!, index)
    if (this.#isCurrent && this.#isOnlyLeaf) return false
    const root = this.#tree.rootOf(this.#namespace)
    if (root === undefined) return false
    const bound = this.#leaf === undefined ? this.#start : this.#step > 0 ? `${this.key}\x00` : this.key
    const leaf = this.#tree.leafAt(this.#namespace, bound, this.#step, root)
    if (leaf === undefined) return false
    this.#isOnlyLeaf = leaf === root
    this.#leaf = leaf
    this.#version = this.#tree.version
    return this.#moveTo(leaf, leaf.lowerBound(bound) - (this.#step > 0 ? 0 : 1))
  }

  get #isCurrent(): boolean {
    return this.#version === this.#tree.version
  }

  #moveTo(leaf: TreePage, index: number): true {
    this.#index = index
    this.#bytes = leaf.bytes
    this.#slot = leaf.keys[index]
    this.#key = undefined
    this.#item = leaf.items[index]
    return true
  }
}
