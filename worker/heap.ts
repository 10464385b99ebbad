// How V8 should treat a process of Millrace's own that runs a worker. A program that embeds Millrace is left alone.
import { setFlagsFromString } from 'node:v8'
import type { StateMemory } from './state/state-memory.js'

/** What a worker's heap holds beside its state. */
const OWN_BYTES = 16 << 20
/** How much garbage may gather between two full collections. */
const GARBAGE_BYTES = 80 << 20
/** The same, once the cache is so full that state goes to the disk. LevelDB and its buffers then need the room. */
const GARBAGE_BYTES_WHEN_FULL = 20 << 20
const FULL_SHARE = 0.8

let owned = false
let growthPercent: number | undefined

/**
 * Allows this process's heap to be tuned. No flag is set until a worker runs, because from then on Node compiles its own
 * modules from their source, which would slow the start.
 */
export function ownHeap(): void {
  owned = true
}

/** V8 lets garbage grow as a share of the live heap. No one share suits both an empty cache and a full one. */
export function fitHeapTo({ bytes, heapBytes, budget }: StateMemory): void {
  if (!owned) return
  if (growthPercent === undefined) tune()
  const garbageBytes = bytes > FULL_SHARE * budget ? GARBAGE_BYTES_WHEN_FULL : GARBAGE_BYTES
  const percent = Math.min(300, Math.max(60, 20 * Math.round((5 * garbageBytes) / (OWN_BYTES + heapBytes))))
  if (percent === growthPercent) return
  growthPercent = percent
  setFlagsFromString(`--heap-growing-percent=${percent}`)
}

/** V8 reads these settings each time that it needs them, so they can be set late. */
function tune(): void {
  // Rows die young, so a nursery that grows to its full size at once saves most of the collector's work.
  setFlagsFromString('--semi-space-growth-factor=16')
  // Cached state survives for a while, from which V8 would conclude that all later state should be born old.
  setFlagsFromString('--no-allocation-site-pretenuring')
  // Helper threads shorten a pause of a few milliseconds, and cost more CPU than they save.
  setFlagsFromString('--no-parallel-scavenge')
  // Loops run over one batch and are entered again at once, so compiling them a second time in mid-run gains nothing.
  setFlagsFromString('--no-use-osr')
  // The same small functions would otherwise be compiled into each of their callers, which costs more than the calls do.
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=400')
  setFlagsFromString('--no-turbo-loop-peeling')
  // Code that is optimized too early meets a new case, and is compiled again. Later versions have a middle tier for that.
  if (parseInt(process.versions.node) <= 20) setFlagsFromString('--interrupt-budget=250000')
}
