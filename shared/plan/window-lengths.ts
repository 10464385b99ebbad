// Arithmetic on the lengths of tumbling, hopping and cumulating windows.
import type { Window } from './operations.js'

export function timeBetweenEnds(window: Exclude<Window, { kind: 'session' }>): number {
  if (window.kind === 'tumble') return window.size
  return window.kind === 'hop' ? window.slide : window.step
}

export function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b)
}
