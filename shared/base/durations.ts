/** Node's timers take no longer delay: they would fire at once. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1

const UNITS = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['min', 60_000],
  ['s', 1000],
  ['ms', 1],
] as const

/** Milliseconds as people say them, such as `1 min 30 s`, in at most `parts` units. */
export function formatDuration(millis: number, parts: number = UNITS.length): string {
  if (millis < 0) return `-${formatDuration(-millis, parts)}`
  const first = UNITS.findIndex(([, length]) => millis >= length)
  if (first < 0) return '0 s'
  const words = UNITS.slice(first, first + parts).flatMap(([name, length]) => {
    const count = Math.floor(millis / length)
    millis -= count * length
    return count > 0 ? `${count} ${name}` : []
  })
  return words.join(' ')
}
