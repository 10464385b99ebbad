// V8 samples allocations with their stacks, and forgets those that are collected. All statements run the same code, so a
// stack alone would not say whose it is. While this samples, each owner's calls go through a function of its own.
import { type HeapProfiler, Session } from 'node:inspector'
import { compileFunction } from 'node:vm'
import type { FunctionModules } from '../operators/function-modules.js'
import { interceptCalls, type Owner } from '../stream/owner.js'

const BYTES_PER_SAMPLE = 64 << 10

/** Calls the action, and so stands in its stack. */
type Frame = <T>(action: () => T) => T

export interface Holder {
  readonly owner: Owner
  /** What all owners of its run hold together. */
  readonly bytes: number
}

export class HeapSampler {
  /** It talks to this thread's own V8, opens no port, and answers before `post` returns. */
  readonly #session = new Session()
  readonly #modules: FunctionModules
  readonly #frames = new Map<number, Frame>()
  /** By the file name of their frames. */
  readonly #owners = new Map<string, Owner>()
  /** By the file name of their modules, which may have been discarded since. */
  readonly #moduleOwners = new Map<string, Owner>()

  constructor(modules: FunctionModules) {
    this.#modules = modules
    this.#session.connect()
    this.#session.post('HeapProfiler.startSampling', { samplingInterval: BYTES_PER_SAMPLE })
    interceptCalls((owner, action) => this.#frameOf(owner)(action))
  }

  stop(): void {
    interceptCalls(undefined)
    this.#session.post('HeapProfiler.stopSampling')
    this.#session.disconnect()
  }

  /** Of the run that holds the most of what was allocated since the start, the owner that holds the most. */
  largestHolder(): Holder | undefined {
    for (const [filename, owner] of this.#modules.owners()) this.#moduleOwners.set(filename, owner)
    const byOwner = new Map<Owner, number>()
    this.#session.post('HeapProfiler.getSamplingProfile', (error, answer) => {
      if (!error) this.#count(answer.profile.head, undefined, byOwner)
    })
    const byRun = new Map<string, number>()
    for (const [{ run }, bytes] of byOwner) byRun.set(run, (byRun.get(run) ?? 0) + bytes)
    const run = largest([...byRun])
    const owner = largest([...byOwner].filter(([each]) => each.run === run))
    return owner && { owner, bytes: byRun.get(owner.run)! }
  }

  /** Adds up a tree of calls. Each call's bytes go to the nearest owner among its callers. */
  #count(call: HeapProfiler.SamplingHeapProfileNode, caller: Owner | undefined, bytes: Map<Owner, number>): void {
    const { url } = call.callFrame
    // A function that goes on after an `await` has no caller on the stack, so only its module tells whose it is.
    const owner = this.#owners.get(url) ?? caller ?? this.#moduleOwners.get(url)
    if (owner) bytes.set(owner, (bytes.get(owner) ?? 0) + call.selfSize)
    for (const child of call.children) this.#count(child, owner, bytes)
  }

  #frameOf(owner: Owner): Frame {
    let frame = this.#frames.get(owner.id)
    if (!frame) {
      const filename = `owner:${owner.id}`
      frame = compileFunction('return action()', ['action'], { filename }) as Frame
      this.#frames.set(owner.id, frame)
      this.#owners.set(filename, owner)
    }
    return frame
  }
}

function largest<T>(sizes: (readonly [T, number])[]): T | undefined {
  return sizes.sort(([, a], [, b]) => b - a).at(0)?.[0]
}
