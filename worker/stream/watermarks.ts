export interface WatermarkStatus {
  /** Infinity once the input has ended. */
  readonly watermark: number
  readonly idle: boolean
}

/**
 * The least watermark of the inputs that are neither idle nor ended. With none of those, the result is idle and at the
 * greatest of the idle ones, so that it does not depend on which went quiet first.
 */
export function mergeWatermarks(inputs: Iterable<WatermarkStatus>): WatermarkStatus {
  let least = Infinity
  let greatestIdle: number | undefined
  for (const { watermark, idle } of inputs) {
    if (!idle) least = Math.min(least, watermark)
    else greatestIdle = Math.max(greatestIdle ?? -Infinity, watermark)
  }
  if (least === Infinity && greatestIdle !== undefined) return { watermark: greatestIdle, idle: true }
  return { watermark: least, idle: false }
}
