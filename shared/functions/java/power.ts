/** Splits a double into halves whose products are exact. */
const SPLITTER = 2 ** 27 + 1

/** What rounding took from `a * b`. */
function productError(a: number, b: number): number {
  const aHigh = SPLITTER * a - (SPLITTER * a - a)
  const bHigh = SPLITTER * b - (SPLITTER * b - b)
  return aHigh * bHigh - a * b + aHigh * (b - bHigh) + (a - aHigh) * bHigh + (a - aHigh) * (b - bHigh)
}

/** V8 can be a digit off where Java is exact, as in 10 to the -5, so whole powers are taken in twice the precision. */
export function power(base: number, exponent: number): number {
  if (exponent === 2) return base * base
  const rough = base ** exponent
  const size = Math.abs(rough)
  if (!Number.isInteger(exponent) || Math.abs(exponent) > 1024 || !(size > 1e-280 && size < 1e280)) return rough
  let high = 1
  let low = 0
  for (let bit = 31 - Math.clz32(Math.abs(exponent)); bit >= 0; bit--) {
    low = productError(high, high) + 2 * high * low
    high *= high
    if (((Math.abs(exponent) >> bit) & 1) === 0) continue
    low = productError(high, base) + low * base
    high *= base
  }
  if (exponent >= 0) return high + low
  const inverse = 1 / high
  return inverse + inverse * (1 - inverse * high - productError(inverse, high) - inverse * low)
}
