// Says whose code is running, so that a fault which no `catch` can reach is still put down to the right statement: an
// endless loop, a promise that nobody awaits, or a full heap. In a supervised thread, every callback and every promise
// inherits the owner of the code that made it. Elsewhere this costs next to nothing, and nobody reads it.
import { createHook, executionAsyncResource } from 'node:async_hooks'

export interface Owner {
  /** Never 0, which stands for nobody. */
  readonly id: number
  readonly run: string
  /** Such as `the function shout`, or `the operator [2] Join`. */
  readonly name: string
  readonly isUserFunction: boolean
}

/** The slots of the memory that a supervisor reads while the thread is stuck, or after it has died. */
export const CURRENT_OWNER = 0
/** It changes whenever a user's function returns, which tells a slow statement from a stuck one. */
export const PROGRESS = 1
/** Whose memory has been filling the heap, or 0. */
export const HEAP_HOLDER = 2
export const ACTIVITY_BYTES = 12

const OWNER = Symbol('owner')
type Resource = { [OWNER]?: Owner }

let activity: Int32Array = new Int32Array(ACTIVITY_BYTES / 4)
let announce = (_owner: Owner): void => {}
let current: Owner | undefined
let lastId = 0
/** Set while allocations are sampled. */
let callInFrame: (<T>(owner: Owner, action: () => T) => T) | undefined

export function newOwner(run: string, name: string, isUserFunction = false): Owner {
  lastId++
  const owner = { id: lastId, run, name, isUserFunction }
  announce(owner)
  return owner
}

/** Makes this the owner of the code that runs from now on, and gives the one before, which the caller must put back. */
function switchOwner(owner: Owner | undefined): Owner | undefined {
  const before = current
  current = owner
  activity[CURRENT_OWNER] = owner === undefined ? 0 : owner.id
  return before
}

export function asOwner<T>(owner: Owner, action: () => T): T {
  const before = switchOwner(owner)
  try {
    return callInFrame ? callInFrame(owner, action) : action()
  } finally {
    switchOwner(before)
  }
}

/** Has `asOwner` make its calls through `call`, which can leave the owner's mark on the stack. */
export function interceptCalls(call: typeof callInFrame): void {
  callInFrame = call
}

export function noteHeapHolder(owner: Owner | undefined): void {
  activity[HEAP_HOLDER] = owner === undefined ? 0 : owner.id
}

export function noteProgress(): void {
  activity[PROGRESS]++
}

/** Of a promise, or without one of the callback that is running. */
export function ownerOf(promise?: Promise<unknown>): Owner | undefined {
  return promise ? (promise as Resource)[OWNER] : current
}

export function trackOwners(shared: SharedArrayBuffer, onNewOwner: (owner: Owner) => void): void {
  activity = new Int32Array(shared)
  announce = onNewOwner
  createHook({
    init(_id, _type, _trigger, resource: Resource) {
      resource[OWNER] = current
    },
    before() {
      switchOwner((executionAsyncResource() as Resource)[OWNER])
    },
    after() {
      switchOwner(undefined)
    },
  }).enable()
}
