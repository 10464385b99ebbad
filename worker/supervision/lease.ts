/**
 * The time before which the coordinator cannot have declared this worker lost and moved its tasks. The supervisor renews it,
 * and the task thread reads it before each write. It is on the monotonic clock, which all threads of a process share.
 */
export class Lease {
  readonly memory: SharedArrayBuffer
  /** In nanoseconds. */
  readonly #end: BigInt64Array

  constructor(memory = new SharedArrayBuffer(8)) {
    this.memory = memory
    this.#end = new BigInt64Array(memory)
  }

  /** The clock, in milliseconds. */
  static now(): number {
    return Number(process.hrtime.bigint()) / 1e6
  }

  get isValid(): boolean {
    return process.hrtime.bigint() < Atomics.load(this.#end, 0)
  }

  extendTo(millis: number): void {
    const end = millis === Infinity ? 2n ** 62n : BigInt(Math.floor(millis * 1e6))
    if (end > Atomics.load(this.#end, 0)) Atomics.store(this.#end, 0, end)
  }

  revoke(): void {
    Atomics.store(this.#end, 0, 0n)
  }
}
