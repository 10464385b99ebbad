/** Enough to hide the delay of a remote store, and few enough to bound memory and descriptors. */
const AT_ONCE = 8

/** Works on a few items at a time. After a failure it starts no more, and throws once those under way have ended. */
export async function sideBySide<T, R>(items: readonly T[], work: (item: T) => Promise<R>): Promise<R[]> {
  const results: R[] = []
  const failures: unknown[] = []
  let next = 0
  const workThrough = async (): Promise<void> => {
    while (next < items.length && failures.length === 0) {
      const at = next
      next++
      results[at] = await work(items[at])
    }
  }
  await Promise.all(items.slice(0, AT_ONCE).map(() => workThrough().catch((error) => failures.push(error))))
  if (failures.length > 0) throw failures[0]
  return results
}
