// The memory of full-sized pages, cut from large slabs. A buffer for each page would cost a lookup one more miss of the
// processor's cache, and only a full collection would give its memory back.
export const PAGE_BYTES = 32 << 10
const PAGES_PER_SLAB = 32
/** So many slabs without a page in use are kept for the next pages. */
const SPARE_SLABS = 4

/** Each slab that has a free page, and where those start. */
const freePages = new Map<Buffer, number[]>()
let emptySlabs = 0

export function takePage(): { slab: Buffer; start: number } {
  if (freePages.size === 0) {
    const starts = Array.from({ length: PAGES_PER_SLAB }, (_, page) => page * PAGE_BYTES)
    freePages.set(Buffer.allocUnsafeSlow(PAGES_PER_SLAB * PAGE_BYTES), starts)
    emptySlabs++
  }
  const [[slab, starts]] = freePages
  if (starts.length === PAGES_PER_SLAB) emptySlabs--
  if (starts.length === 1) freePages.delete(slab)
  return { slab, start: starts.pop()! }
}

export function givePageBack(slab: Buffer, start: number): void {
  const starts = freePages.get(slab) ?? []
  starts.push(start)
  freePages.set(slab, starts)
  if (starts.length < PAGES_PER_SLAB) return
  if (emptySlabs < SPARE_SLABS) emptySlabs++
  else freePages.delete(slab)
}
