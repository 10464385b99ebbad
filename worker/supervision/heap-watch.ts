// Finds out whose memory fills the task thread's heap, so that a slow leak is not put down to whoever happens to be
// running when the heap is full. It costs one look at the heap's size now and then, until a third of the heap is in use.
import { getHeapSpaceStatistics, getHeapStatistics } from 'node:v8'
import { resourceLimits } from 'node:worker_threads'
import type { FunctionModules } from '../operators/function-modules.js'
import { noteHeapHolder } from '../stream/owner.js'
import type { HeapSampler } from './heap-sampler.js'

const LOOK_MS = 250
// These are shares of the heap's limit.
const SAMPLE_FROM = 0.33
const SAMPLE_UNTIL = 0.2
/** Asking the sampler collects all garbage, so it is asked only about a heap that is this full and has grown since. */
const VERDICTS_FROM = 0.55
const GROWTH_BETWEEN_VERDICTS = 0.07
/** V8 gives up from here on, once its collections free next to nothing. */
const FULL = 0.8

export function watchHeap(modules: FunctionModules): void {
  const limit = getHeapStatistics().heap_size_limit - resourceLimits.maxYoungGenerationSizeMb! * 2 ** 20
  let sampler: HeapSampler | undefined
  let usedAtVerdict = 0
  const look = async (): Promise<void> => {
    const used = oldGenerationBytes() / limit
    if (!sampler && used > SAMPLE_FROM) {
      const { HeapSampler } = await import('./heap-sampler.js')
      sampler = new HeapSampler(modules)
      usedAtVerdict = 0
    } else if (sampler && used < SAMPLE_UNTIL) {
      sampler.stop()
      sampler = undefined
      noteHeapHolder(undefined)
    } else if (sampler && used > Math.max(VERDICTS_FROM, usedAtVerdict + GROWTH_BETWEEN_VERDICTS)) {
      const holder = sampler.largestHolder()
      usedAtVerdict = oldGenerationBytes() / limit
      // While more room is left than anyone has gained, code that fills it all at once is the more guilty.
      const suspect = holder && holder.bytes / limit > FULL - usedAtVerdict ? holder.owner : undefined
      noteHeapHolder(suspect)
      // Its statement may fill another worker's heap first, and must then leave nothing behind in this one.
      if (holder) modules.discardOf(holder.owner.run)
    }
    timer.refresh()
  }
  // A Node that was built without its inspector has no sampler. The watch then ends, and the running code is blamed.
  const timer = setTimeout(() => void look().catch(() => {}), LOOK_MS).unref()
}

function oldGenerationBytes(): number {
  const oldSpaces = getHeapSpaceStatistics().filter(({ space_name: name }) => !name.startsWith('new_'))
  return oldSpaces.reduce((sum, space) => sum + space.space_used_size, 0)
}
