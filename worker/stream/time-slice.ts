import { setImmediate } from 'node:timers/promises'

export const SLICE_MS = 20
let sliceEnds = 0

/** Whether tasks have held the event loop long enough that sockets and timers should have a turn. */
export function sliceIsOver(): boolean {
  return performance.now() > sliceEnds
}

export async function nextSlice(): Promise<void> {
  await setImmediate()
  if (sliceIsOver()) sliceEnds = performance.now() + SLICE_MS
}
