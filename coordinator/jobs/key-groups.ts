import { ALL_KEY_GROUPS, KEY_GROUPS, type KeyGroups } from '../../shared/contract/checkpoint.js'

/** Where one task of each parallel stage runs, and what it owns. */
export interface TaskSlot {
  /** Of its worker. Unlike a worker's id, it stays the same when the worker connects again. */
  readonly address: string
  /** In the order in which the task came to own them. */
  readonly groups: KeyGroups
}

/**
 * Shares the key groups evenly among tasks at these addresses, and moves as few as that allows. A task that has too many
 * gives up those that it got last. So a worker that leaves, and one that then joins, cause the same groups to move.
 */
export function assignKeyGroups(addresses: readonly string[], before: readonly TaskSlot[]): TaskSlot[] {
  const unclaimed = [...before]
  const staying = addresses.map((address) => {
    const index = unclaimed.findIndex((slot) => slot.address === address)
    return index < 0 ? undefined : unclaimed.splice(index, 1)[0]
  })
  // A newcomer takes the place of a worker that has gone.
  const owned = staying.map((slot) => [...((slot ?? unclaimed.shift())?.groups ?? [])])

  // Where the groups do not divide evenly, the tasks that have the most keep one more.
  const fullestFirst = owned.toSorted((a, b) => b.length - a.length)
  const shareOf = (groups: number[]): number =>
    Math.floor(KEY_GROUPS / owned.length) + (fullestFirst.indexOf(groups) < KEY_GROUPS % owned.length ? 1 : 0)
  for (const groups of owned) groups.splice(shareOf(groups))

  const kept = new Set(owned.flat())
  const free = ALL_KEY_GROUPS.filter((group) => !kept.has(group))
  for (const groups of owned) groups.push(...free.splice(0, shareOf(groups) - groups.length))
  return addresses.map((address, task) => ({ address, groups: owned[task] }))
}
