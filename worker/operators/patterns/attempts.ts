// The attempts at a match that are under way for one key.
//
// Every row starts an attempt, so a run of n rows that fit `A+` would leave n attempts, and each further row would cost n
// steps. But attempts that stand at the same point of the pattern, and that no DEFINE can tell apart, will take the same rows
// from here on. So only the earliest goes on, and carries the others as followers. If it is dropped, by WITHIN or by AFTER
// MATCH, the first follower that may stay takes its place.
import type { MatchRead, PatternVariable } from '../../../shared/plan/match.js'

/**
 * A match, or the beginning of one. A pattern is a sequence and its rows are neighbours, so the number of its first row
 * and how many rows each variable so far has taken say everything about it.
 */
export type Attempt = readonly [start: number, startTime: number, counts: readonly number[], followers?: Follower[]]
export const START = 0
export const START_TIME = 1
const COUNTS = 2
const FOLLOWERS = 3

/** An attempt as it was when it began to follow, without the count of the variable that it had reached. */
type Follower = readonly [start: number, startTime: number, earlierCounts: readonly number[]]

const sum = (counts: readonly number[]): number => counts.reduce((total, count) => total + count, 0)

/** The numbers of the rows that a variable took, or with null of all rows: from, and before. */
export function rowsOf([start, , counts]: Attempt, variable: number | null): [number, number] {
  let from = start
  for (let i = 0; i < (variable ?? counts.length) && i < counts.length; i++) from += counts[i]
  return variable === null ? [start, from] : [from, from + (counts[variable] ?? 0)]
}

/** Gives the followers to each of the attempts that one attempt has become. */
export function passFollowersOn(from: Attempt, to: readonly Attempt[]): readonly Attempt[] {
  const followers = from[FOLLOWERS]
  if (!followers) return to
  return to.map(([start, startTime, counts], i) => [start, startTime, counts, i === 0 ? followers : [...followers]])
}

/** Keeps the attempts whose first rows `mayStay` accepts, in order of their first rows. A later row is never less acceptable. */
export function keepAttempts(
  attempts: readonly Attempt[],
  mayStay: (start: number, startTime: number) => boolean,
): Attempt[] {
  const kept: Attempt[] = []
  for (const attempt of attempts) {
    if (mayStay(attempt[START], attempt[START_TIME])) {
      kept.push(attempt)
      continue
    }
    const followers = attempt[FOLLOWERS] ?? []
    const first = followers.findIndex(([start, startTime]) => mayStay(start, startTime))
    if (first >= 0) kept.push(takeOver(attempt, followers[first], followers.slice(first + 1)))
  }
  sortByStart(kept)
  return kept
}

export function sortByStart(attempts: Attempt[]): void {
  if (attempts.length > 1) attempts.sort((a, b) => a[START] - b[START])
}

/** The follower's variable ends where the leader's does, and the later variables have the very same rows. */
function takeOver(leader: Attempt, [start, startTime, earlierCounts]: Follower, followers: Follower[]): Attempt {
  const variable = earlierCounts.length
  const [, end] = rowsOf(leader, variable)
  const counts = [...earlierCounts, end - start - sum(earlierCounts), ...leader[COUNTS].slice(variable + 1)]
  return [start, startTime, counts, followers]
}

/** Makes followers of the open attempts whose future is that of an earlier one. */
export function mergeAlike(open: readonly Attempt[], pattern: readonly PatternVariable[]): Attempt[] {
  if (open.length < 2) return [...open]
  const merged: Attempt[] = []
  const leaders = new Map<string, number>()
  open.forEach((attempt, i) => {
    const [start, startTime, counts, followers] = attempt
    // Attempts with one first row are in order of preference, which a follower would lose.
    const hasSiblings = open[i - 1]?.[START] === start || open[i + 1]?.[START] === start
    const future = futureOf(attempt, pattern)
    const index = leaders.get(future)
    const leader = index === undefined ? undefined : merged[index]
    const lastStart = leader?.[FOLLOWERS]?.at(-1)?.[START] ?? leader?.[START] ?? Infinity
    if (leader && lastStart < start && !hasSiblings && !followers?.length) {
      const all = leader[FOLLOWERS] ?? []
      all.push([start, startTime, counts.slice(0, -1)])
      merged[index!] = [leader[START], leader[START_TIME], leader[COUNTS], all]
      return
    }
    leaders.set(future, merged.length)
    merged.push(attempt)
  })
  return merged
}

/** Equal for two attempts that will take the same rows from here on. */
function futureOf(attempt: Attempt, pattern: readonly PatternVariable[]): string {
  const counts = attempt[COUNTS]
  const variable = counts.length - 1
  const { min, max } = pattern[variable]
  const relevantCount = max === null ? Math.min(counts[variable], min) : counts[variable]
  const reads = pattern.slice(variable).flatMap(({ define }) => define?.reads ?? [])
  return [variable, relevantCount, ...reads.map((read) => rowsBehind(read, attempt))].join()
}

/** Names the rows so far that a read may still depend on. */
function rowsBehind(read: MatchRead, attempt: Attempt): string {
  if (read.kind === 'classifier') return ''
  const [from, to] = rowsOf(attempt, read.variable)
  if (from === to) return ''
  return `${read.kind === 'last' ? Math.max(from, to - 1 - read.offset) : from}-${to}`
}
