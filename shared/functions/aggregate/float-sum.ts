// A sum of doubles without rounding, so that taking a value back leaves exactly the sum of the others.

/**
 * The values that are not finite are only counted. The sum of the others is held as parts: doubles of rising magnitude
 * that share no binary place (Shewchuk's expansions). Huge values are scaled down and kept apart, so no part overflows.
 * This layout is stored.
 */
export type FloatSum = [parts: number[], hugeParts: number[], nans: number, infinities: number, minusInfinities: number]
const PARTS = 0
const HUGE_PARTS = 1
const NANS = 2
const INFINITIES = 3
const MINUS_INFINITIES = 4

const HUGE = 2 ** 960
const HUGE_SCALE = 2 ** 64

export function emptyFloatSum(): FloatSum {
  return [[], [], 0, 0, 0]
}

/** Goes on from a plain sum. One that is not finite has lost its other values, so no retraction can make it finite. */
export function floatSumFrom(total: number): FloatSum {
  const sum = emptyFloatSum()
  changeFloatSum(sum, total, 1)
  for (const counter of [NANS, INFINITIES, MINUS_INFINITIES] as const) if (sum[counter] > 0) sum[counter] = Infinity
  return sum
}

/** Adds the value, or with a sign of -1 takes it back. */
export function changeFloatSum(sum: FloatSum, value: number, sign: 1 | -1): void {
  if (Math.abs(value) < HUGE) addPart(sum[PARTS], sign * value)
  else if (Number.isFinite(value)) addPart(sum[HUGE_PARTS], (sign * value) / HUGE_SCALE)
  else if (Number.isNaN(value)) sum[NANS] += sign
  else sum[value > 0 ? INFINITIES : MINUS_INFINITIES] += sign
}

export function mergeFloatSums(sum: FloatSum, other: FloatSum): void {
  for (const list of [PARTS, HUGE_PARTS] as const) for (const part of other[list]) addPart(sum[list], part)
  for (const counter of [NANS, INFINITIES, MINUS_INFINITIES] as const) sum[counter] += other[counter]
}

/** The double that is nearest to the sum. */
export function valueOfFloatSum([parts, hugeParts, nans, infinities, minusInfinities]: FloatSum): number {
  if (nans > 0 || (infinities > 0 && minusInfinities > 0)) return NaN
  if (infinities > 0) return Infinity
  if (minusInfinities > 0) return -Infinity
  if (hugeParts.length === 0) return nearest(parts)
  const scaled = [...hugeParts]
  for (const part of parts) addPart(scaled, part / HUGE_SCALE)
  return nearest(scaled) * HUGE_SCALE
}

/** Carries the value up through the parts. What each addition rounds away stays behind as a part. */
function addPart(parts: number[], value: number): void {
  let carried = value
  let kept = 0
  for (const part of parts) {
    const total = carried + part
    const lost = Math.abs(carried) >= Math.abs(part) ? part - (total - carried) : carried - (total - part)
    if (lost !== 0) parts[kept++] = lost
    carried = total
  }
  if (carried !== 0) parts[kept++] = carried
  if (kept < parts.length) parts.length = kept
}

function nearest(parts: readonly number[]): number {
  let total = 0
  for (let i = parts.length - 1; i >= 0; i--) {
    const next = total + parts[i]
    const lost = parts[i] - (next - total)
    total = next
    if (lost === 0) continue
    // If exactly half a step was lost, the smaller parts decide which way it should have gone.
    const beyond = total + 2 * lost
    const isTie = beyond - total === 2 * lost
    return isTie && i > 0 && Math.sign(parts[i - 1]) === Math.sign(lost) ? beyond : total
  }
  return total
}
